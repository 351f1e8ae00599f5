//! Reads one document and matches programs against it, on all cores.
