//! What the simulator needs of a network. Each model of one is a module beside this.

mod ideal;
mod tcp;

pub(super) use ideal::IdealLink;
pub(super) use tcp::TcpLink;

/// A link with a fixed number of connections, which count from 0. Each carries one request at a
/// time, and stays open between requests. The trace starts at the first request.
///
/// The simulator is compiled once for each model, so no model slows another.
pub(super) trait LinkModel {
    /// What arrives all at once, or 0 if bytes flow evenly.
    const PACKET_PAYLOAD_BYTES: u64;

    /// Moves on to the next delivery, or to `until_s` if that comes first.
    fn advance(&mut self, until_s: f64) -> Option<Delivery>;

    /// Sends a request on a connection that has none in flight, opening it if it is closed.
    /// `now_s` is where the last [`Self::advance`] stopped.
    fn request(&mut self, connection: usize, now_s: f64, response: Response);

    /// Sends more of a response whose body so far has arrived. It is delivered as a response is,
    /// with [`Part::Head`] for its first bytes.
    fn resume(&mut self, connection: usize, now_s: f64, body_bytes: u64);

    fn rtt_s(&self) -> f64;

    /// Hangs up, giving up any request in flight.
    fn close(&mut self, connection: usize);

    /// How much of the latest response's body has arrived.
    fn received_bytes(&self, connection: usize) -> f64;
}

/// What the server will send.
#[derive(Clone, Copy, Debug)]
pub(super) struct Response {
    /// Added to the round trip.
    pub(super) delay_s: f64,
    /// With none, the response ends with its head.
    pub(super) body_bytes: Option<u64>,
}

/// A part of a response that has reached the client.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Delivery {
    pub(super) connection: usize,
    pub(super) at_s: f64,
    pub(super) part: Part,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    Head,
    EndOfBody,
}
