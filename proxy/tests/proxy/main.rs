//! The proxy through its public interface.

#![allow(clippy::unwrap_used)]

mod gateway;
mod shaping;
mod support;
