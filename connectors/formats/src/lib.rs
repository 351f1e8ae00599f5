//! Bytes to events and terms, and back.
