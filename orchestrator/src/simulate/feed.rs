//! A live event's response, whose chunks go onto the link as they are made.

use testbed_player::live::Chunk;

use super::link::LinkModel;
use crate::experiment::input::video::Chunks;

/// It is sent in parts. Each is one chunk or, in packets, all the chunks that are ready.
pub(super) struct Feed {
    chunks: Chunks,
    /// Where the body ends, or a fault breaks it.
    body_bytes: u64,
    /// How many chunks have gone onto the link, and how many the player has been given.
    sent: usize,
    given: usize,
    /// What came before the latest part, and when that began to arrive.
    earlier_bytes: u64,
    first_read_s: f64,
    /// When the next part is ready, once the link waits for it.
    pub(super) due_s: f64,
}

impl Feed {
    /// For a request that is sent at `now_s`. It gives the size of its first part too.
    pub(super) fn new(
        chunks: Chunks,
        body_bytes: u64,
        now_s: f64,
        link: &impl LinkModel,
    ) -> (Self, u64) {
        let mut feed = Self {
            chunks,
            body_bytes,
            sent: 0,
            given: 0,
            earlier_bytes: 0,
            first_read_s: 0.0,
            due_s: f64::INFINITY,
        };
        let part_bytes = feed.take_part(now_s + link.rtt_s(), link);
        (feed, part_bytes)
    }

    /// When the chunks up to `count` could reach the player, on an idle link of any speed.
    fn ready_s(&self, count: usize, link: &impl LinkModel) -> f64 {
        self.chunks.exist_at_s(count) + link.rtt_s() / 2.0
    }

    fn sent_bytes(&self) -> u64 {
        self.chunks.bytes(self.sent).min(self.body_bytes)
    }

    fn take_part<L: LinkModel>(&mut self, at_s: f64, link: &L) -> u64 {
        self.earlier_bytes = self.sent_bytes();
        self.sent += 1;
        while L::PACKET_PAYLOAD_BYTES > 0
            && self.sent < self.chunks.count
            && self.ready_s(self.sent + 1, link) <= at_s
        {
            self.sent += 1;
        }
        self.sent_bytes() - self.earlier_bytes
    }

    pub(super) fn send_part(&mut self, connection: usize, now_s: f64, link: &mut impl LinkModel) {
        let part_bytes = self.take_part(now_s, link);
        link.resume(connection, now_s, part_bytes);
        self.due_s = f64::INFINITY;
    }

    /// Notes a part's first bytes, and says if they are the response's first.
    pub(super) fn begin_part(&mut self, at_s: f64) -> bool {
        self.first_read_s = at_s;
        self.earlier_bytes == 0 && self.given == 0
    }

    pub(super) fn received_bytes(&self, connection: usize, link: &impl LinkModel) -> f64 {
        self.earlier_bytes as f64 + link.received_bytes(connection)
    }

    /// The chunks that have become whole, by this much of the body, since the last were given.
    pub(super) fn whole_chunks(&mut self, received_bytes: f64) -> Chunk {
        let whole = (self.given + 1..=self.sent)
            .take_while(|&it| self.chunks.bytes(it) as f64 <= received_bytes);
        let count = whole.count();
        self.given += count;
        Chunk { length_s: Some(count as f64 * self.chunks.length_s), ..Chunk::default() }
    }

    /// Takes the end of a part. It gives its chunks, and says if more are to come.
    pub(super) fn end_part<L: LinkModel>(&mut self, at_s: f64, link: &L) -> (Chunk, bool) {
        let timed_bytes =
            (self.sent_bytes() - self.earlier_bytes).saturating_sub(L::PACKET_PAYLOAD_BYTES);
        let timed_s = if timed_bytes > 0 { at_s - self.first_read_s } else { 0.0 };
        let chunk = Chunk { timed_bytes, timed_s, ..self.whole_chunks(self.sent_bytes() as f64) };
        let has_more = self.sent_bytes() < self.body_bytes;
        if has_more {
            self.due_s = self.ready_s(self.sent + 1, link).max(at_s);
        }
        (chunk, has_more)
    }
}
