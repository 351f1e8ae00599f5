//! XPath 1.0 over streams and trees.
