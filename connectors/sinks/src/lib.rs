//! Stores and files that xcerptd keeps up to date.
