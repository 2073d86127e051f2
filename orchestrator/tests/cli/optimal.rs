//! The offline bound and the paper's figures.
