//! Values and answers as bytes.
