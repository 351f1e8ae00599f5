//! What xcerptd has read, derived and delivered.
