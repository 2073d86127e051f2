//! The process that holds the namespace. Only a process with one thread can make one.
//!
//! It is asked for a device or a socket, and answers with its descriptor, or with why not. It ends
//! when its input does, however we end, and the namespace goes with its last descriptor.

use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use netlink_packet_core::{NLM_F_ACK, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::link::{LinkAttribute, LinkMessage};
use nix::sched::{CloneFlags, unshare};
use rustix::net::{
    self, AddressFamily, SendAncillaryBuffer, SendAncillaryMessage, SendFlags, SocketFlags,
    SocketType,
};

use super::refusal::{self, TUN_PATH};
use crate::tcp::{CongestionControl, TcpError};

/// A device's network holds its own address, and the one that stands for the far end.
const PREFIX_BITS: u8 = 30;
/// The device's own queue must never be the one that drops, so it holds the largest window.
const DEVICE_QUEUE_PACKETS: u32 = 10_000;

/// The text that comes with a descriptor.
pub(super) const FILLED: &str = "ok";

#[derive(Clone, Copy)]
pub(super) enum Order {
    /// A TUN device that is up, with this address.
    Device(Ipv4Addr),
    Socket(CongestionControl),
}

impl Order {
    pub(super) fn to_text(self) -> String {
        match self {
            Self::Device(address) => address.to_string(),
            Self::Socket(control) => control.name().into(),
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let control = CongestionControl::ALL.iter().find(|control| control.name() == text);
        control
            .map(|&control| Self::Socket(control))
            .or_else(|| text.parse().ok().map(Self::Device))
    }
}

/// Serves the [`Namespace`](super::Namespace) that started this process. Call it before any thread
/// is started.
pub fn run_helper() -> Result<(), TcpError> {
    let made =
        unshare(CloneFlags::CLONE_NEWUSER | CloneFlags::CLONE_NEWNET).map_err(io::Error::from);
    let (input, mut buffer) = (io::stdin(), [0; 32]);
    let broken = |error| TcpError(format!("only testbed itself can use this: {error}"));
    loop {
        let (length, _) =
            net::recv(&input, &mut buffer, net::RecvFlags::empty()).map_err(broken)?;
        let Some(order) = Order::parse(&String::from_utf8_lossy(&buffer[..length])) else {
            return Ok(());
        };
        let filled = match (&made, order) {
            (Err(error), _) => {
                Err(refusal::of_namespace("make a user and network namespace", error))
            }
            (Ok(()), Order::Device(address)) => device(address),
            (Ok(()), Order::Socket(control)) => socket(control),
        };
        answer(input.as_fd(), &filled).map_err(broken)?;
    }
}

fn device(address: Ipv4Addr) -> Result<OwnedFd, TcpError> {
    // tun-rs would try to create a missing node, and we change nothing on the host.
    std::fs::File::options()
        .read(true)
        .write(true)
        .open(TUN_PATH)
        .map_err(|error| refusal::of_tun(&error))?;
    let builder = tun_rs::DeviceBuilder::new().ipv4(address, PREFIX_BITS, None).offload(true);
    let made = builder.build_sync().and_then(|device| {
        lengthen_queue(device.if_index()?)?;
        device.set_nonblocking(true)?;
        device.as_fd().try_clone_to_owned()
    });
    made.map_err(|error| refusal::of_namespace("make a TUN device in a network namespace", &error))
}

/// tun-rs would use an ioctl for this, which is for the host's root alone. Netlink is for a
/// namespace's owner.
fn lengthen_queue(device_index: u32) -> io::Result<()> {
    let mut link = LinkMessage::default();
    link.header.index = device_index;
    link.attributes.push(LinkAttribute::TxQueueLen(DEVICE_QUEUE_PACKETS));
    let mut request = NetlinkMessage::from(RouteNetlinkMessage::SetLink(link));
    request.header.flags = NLM_F_REQUEST | NLM_F_ACK;
    request.finalize();
    let mut buffer = [0; 1024];
    request.serialize(&mut buffer[..request.buffer_len()]);

    let socket = net::socket(AddressFamily::NETLINK, SocketType::RAW, None)?;
    net::send(&socket, &buffer[..request.buffer_len()], SendFlags::empty())?;
    let length = rustix::io::read(&socket, &mut buffer)?;
    let answer = NetlinkMessage::<RouteNetlinkMessage>::deserialize(&buffer[..length]);
    match answer.map_err(io::Error::other)?.payload {
        NetlinkPayload::Error(error) if error.code.is_some() => Err(error.to_io()),
        _ => Ok(()),
    }
}

/// The host's default is never used, and inside our own namespace we may choose any.
fn socket(control: CongestionControl) -> Result<OwnedFd, TcpError> {
    let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
    let socket = net::socket_with(AddressFamily::INET, SocketType::STREAM, flags, None)
        .map_err(|error| TcpError(format!("cannot make a socket: {error}")))?;
    net::sockopt::set_tcp_congestion(&socket, control.name())
        .map_err(|error| refusal::of_congestion_control(control, &error.into()))?;
    Ok(socket)
}

fn answer(
    channel: BorrowedFd<'_>,
    filled: &Result<OwnedFd, TcpError>,
) -> rustix::io::Result<usize> {
    let descriptors: Vec<BorrowedFd<'_>> = filled.iter().map(AsFd::as_fd).collect();
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    control.push(SendAncillaryMessage::ScmRights(&descriptors));
    let text = filled.as_ref().map_or_else(|error| error.0.as_str(), |_| FILLED);
    net::sendmsg(channel, &[IoSlice::new(text.as_bytes())], &mut control, SendFlags::NOSIGNAL)
}
