//! Incremental relational algebra with recursion, over rows of integers.
