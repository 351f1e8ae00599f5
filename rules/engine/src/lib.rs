//! Plans, matches and constructs the results of Xcerpt programs.
