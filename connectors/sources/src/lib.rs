//! Sources that tell xcerptd which documents changed.
