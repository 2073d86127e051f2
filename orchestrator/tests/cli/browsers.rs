//! Browser players in the matrix.
