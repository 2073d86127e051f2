//! CONNECT tunnels, shaped as opaque bytes.
//!
//! What the client sends is held for one round trip, and what comes back flows at the link's rate.
//! So a request and its answer cost what they would in plain HTTP. Opening the tunnel is free, as
//! opening a connection is.

use std::future::poll_fn;
use std::io;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response, Uri};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::net::tcp::ReadHalf;
use tokio::sync::mpsc;
use tokio::time::Instant;

use super::allow;
use crate::clock::Urgency;
use crate::layers::Arrival;
use crate::link::Transfer;
use crate::server::Seat;
use crate::{Body, Limits, Link};

const UP_BUFFER_BYTES: usize = 16 * 1024;
const UP_BUFFERS_IN_FLIGHT: usize = 256;
const DOWN_BUFFER_BYTES: usize = 128 * 1024;

/// Connects to `target`, and relays once the client has its answer.
pub(super) async fn open(target: &Uri, mut request: Request<Body>) -> io::Result<Response<Body>> {
    let (host, port) = allow::destination(target).ok_or(io::ErrorKind::InvalidInput)?;
    let mut server = TcpStream::connect((host.trim_matches(['[', ']']), port)).await?;
    server.set_nodelay(true)?;
    let link = request.extensions_mut().remove::<Arrival>().map(|arrival| arrival.link);
    let seat = request.extensions_mut().remove::<Seat>();
    tokio::spawn(async move {
        let Ok(client) = hyper::upgrade::on(request).await else { return };
        let (from_client, to_client) = tokio::io::split(TokioIo::new(client));
        let (from_server, to_server) = server.split();
        let activity = Activity::default();
        let idle_timeout =
            seat.as_ref().map_or(Limits::default().idle_timeout, |seat| seat.idle_timeout);
        let relay = async {
            tokio::try_join!(
                delay_up(from_client, to_server, link.as_ref(), &activity),
                throttle_down(from_server, to_client, link.as_ref(), &activity),
            )
        };
        // Either side hanging up is how tunnels end, so there is nobody to tell.
        tokio::select! {
            _ = relay => {}
            () = activity.idle_for(idle_timeout) => {}
        }
    });
    Ok(Response::new(Body::default()))
}

/// When a tunnel last moved a byte. `None` while the link is holding some, as in an outage.
struct Activity(Mutex<Option<Instant>>);

impl Default for Activity {
    fn default() -> Self {
        Self(Mutex::new(Some(Instant::now())))
    }
}

impl Activity {
    fn update(&self, change: impl FnOnce(Option<Instant>) -> Option<Instant>) -> Option<Instant> {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *last = change(*last);
        *last
    }

    async fn idle_for(&self, timeout: Duration) {
        loop {
            let deadline = self.update(|last| last).unwrap_or_else(Instant::now) + timeout;
            if deadline <= Instant::now() {
                return;
            }
            tokio::time::sleep_until(deadline).await;
        }
    }
}

async fn delay_up(
    mut client: impl AsyncRead + Unpin,
    mut server: impl AsyncWrite + Unpin,
    link: Option<&Link>,
    activity: &Activity,
) -> io::Result<()> {
    let (sender, mut in_flight) = mpsc::channel(UP_BUFFERS_IN_FLIGHT);
    let read = async move {
        let mut buffer = vec![0; UP_BUFFER_BYTES];
        loop {
            let count = client.read(&mut buffer).await?;
            activity.update(|last| last.map(|_| Instant::now()));
            let due = link.map(|link| {
                let now_s = link.clock().now_s();
                link.clock().alarm(now_s + link.trace().rtt_s(now_s), Urgency::Exact)
            });
            if count == 0
                || sender.send((due, Bytes::copy_from_slice(&buffer[..count]))).await.is_err()
            {
                return Ok(());
            }
        }
    };
    let write = async {
        while let Some((due, data)) = in_flight.recv().await {
            if let Some(alarm) = due {
                alarm.await;
            }
            server.write_all(&data).await?;
        }
        server.shutdown().await
    };
    tokio::try_join!(read, write).map(drop)
}

async fn throttle_down(
    mut server: ReadHalf<'_>,
    mut client: impl AsyncWrite + Unpin,
    link: Option<&Link>,
    activity: &Activity,
) -> io::Result<()> {
    let mut buffer = vec![0; DOWN_BUFFER_BYTES];
    let mut transfer = None;
    loop {
        let count = match server.try_read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                // A quiet tunnel takes no share of the link, and saves none up.
                transfer = None;
                server.read(&mut buffer).await?
            }
            read => read?,
        };
        if count == 0 {
            return client.shutdown().await;
        }
        let mut unsent = &buffer[..count];
        while !unsent.is_empty() {
            let mut released = unsent.len();
            if let Some(link) = link {
                activity.update(|_| None);
                let transfer = transfer.get_or_insert_with(|| {
                    Transfer::begin(link.clone(), link.clock().now_s(), None)
                });
                released = poll_fn(|cx| transfer.poll_release(cx, unsent.len())).await;
            }
            activity.update(|_| Some(Instant::now()));
            client.write_all(&unsent[..released]).await?;
            unsent = &unsent[released..];
        }
    }
}
