//! The process that holds the namespace. Only a process with one thread can make one.
//!
//! It is asked for a device or a socket, and answers with its descriptor, or with why not. It ends
//! when its input does, however we end, and the namespace goes with its last descriptor.

use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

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
/// namespace's owner. A crate for this one message would add a tenth to the time of a first build.
fn lengthen_queue(device_index: u32) -> io::Result<()> {
    const REQUEST_BYTES: u32 = 40;
    const ATTRIBUTE_BYTES: u16 = 8;
    let flags = (libc::NLM_F_REQUEST | libc::NLM_F_ACK) as u16;
    // An nlmsghdr, an ifinfomsg and one rtattr, as netlink(7) and rtnetlink(7) lay them out.
    let request = [
        &REQUEST_BYTES.to_ne_bytes()[..],
        &libc::RTM_SETLINK.to_ne_bytes(),
        &flags.to_ne_bytes(),
        &[0; 12],
        &device_index.to_ne_bytes(),
        &[0; 8],
        &ATTRIBUTE_BYTES.to_ne_bytes(),
        &libc::IFLA_TXQLEN.to_ne_bytes(),
        &DEVICE_QUEUE_PACKETS.to_ne_bytes(),
    ];
    let socket = net::socket(AddressFamily::NETLINK, SocketType::RAW, None)?;
    net::send(&socket, &request.concat(), SendFlags::empty())?;
    // The answer is an nlmsghdr and then a negated errno, or 0.
    let mut answer = [0; 20];
    rustix::io::read(&socket, &mut answer)?;
    let [.., a, b, c, d] = answer;
    match i32::from_ne_bytes([a, b, c, d]) {
        0 => Ok(()),
        negated => Err(io::Error::from_raw_os_error(-negated)),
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
