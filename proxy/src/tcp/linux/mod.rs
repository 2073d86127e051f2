//! The namespace, its devices, and HTTP across them.

mod batch;
mod client;
mod device;
mod far_socket;
mod helper;
mod namespace;
mod path;
mod refusal;
mod server;
mod tunnel;
mod window;

pub use helper::run_helper;
pub use namespace::Namespace;
pub use path::TcpPath;
