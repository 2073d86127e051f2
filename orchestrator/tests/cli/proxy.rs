//! The proxy alone.
