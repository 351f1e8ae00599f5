//! XPath on the command line, in rules, and as the `stream` source.

mod command;
mod rules;
mod stream;
