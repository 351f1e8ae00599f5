//! Xcerpt's parser, static checks and messages.

pub mod model;
