//! Where a player's playhead has been in a live stream, and how far from the edge.

use std::ops::Range;

use testbed_player::Scorecard;

use crate::present::live_sessions::LiveReading;

/// A playhead is not read at quite the moment of its report. One that moves further has jumped.
const SLACK_S: f64 = 0.2;

/// The playhead at one moment. Its rate holds until the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Playhead {
    /// On the player's clock.
    pub(crate) at_s: f64,
    pub(crate) position_s: f64,
    /// `None` in a stall.
    pub(crate) rate: Option<f64>,
}

/// From the first frame on. It is empty unless the stream is live and the playhead is reported.
#[derive(Debug, Default)]
pub(super) struct Playheads {
    seen: Vec<Playhead>,
    /// Our clock less the player's, from the report that came quickest.
    skew_s: f64,
    /// The edge less our clock.
    edge_lead_s: f64,
}

impl Playheads {
    pub(super) fn push(&mut self, now_s: f64, edge_s: f64, playhead: Playhead) {
        let skew_s = now_s - playhead.at_s;
        self.skew_s = if self.is_empty() { skew_s } else { self.skew_s.min(skew_s) };
        self.edge_lead_s = edge_s - now_s;
        self.seen.push(playhead);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.seen.is_empty()
    }

    /// Where it was at a time on our clock, and at what rate it last played. `None` before playback.
    fn at(&self, at_s: f64) -> Option<(f64, f64)> {
        let at_s = at_s - self.skew_s;
        let before = &self.seen[..self.seen.partition_point(|seen| seen.at_s <= at_s)];
        let last = before.last()?;
        let position_s = last.position_s + last.rate.unwrap_or(0.0) * (at_s - last.at_s);
        Some((position_s, before.iter().rev().find_map(|seen| seen.rate).unwrap_or(1.0)))
    }

    pub(super) fn position_s(&self, at_s: f64) -> Option<f64> {
        self.at(at_s).map(|(position_s, _)| position_s)
    }

    pub(super) fn reading(&self, at_s: f64) -> Option<LiveReading> {
        let (position_s, playback_rate) = self.at(at_s)?;
        Some(LiveReading { latency_s: at_s + self.edge_lead_s - position_s, playback_rate })
    }

    /// From each report to the next: its time, the positions that it played, and its rate.
    fn stretches(&self) -> impl Iterator<Item = (Range<f64>, Range<f64>, Option<f64>)> {
        self.seen.iter().zip(self.seen.iter().skip(1)).map(|(from, to)| {
            let reached_s = from.position_s + from.rate.unwrap_or(0.0) * (to.at_s - from.at_s);
            let has_jumped = !(from.position_s..reached_s + SLACK_S).contains(&to.position_s);
            let end_s = if has_jumped { reached_s } else { to.position_s };
            (from.at_s..to.at_s, from.position_s..end_s, from.rate)
        })
    }

    pub(super) fn add_to(&self, card: &mut Scorecard) {
        for (time_s, played_s, rate) in self.stretches() {
            let edge_s = time_s.start.midpoint(time_s.end) + self.skew_s + self.edge_lead_s;
            let latency_s = edge_s - played_s.start.midpoint(played_s.end);
            card.add_latency(time_s.end - time_s.start, latency_s, rate);
        }
    }

    /// The positions that were shown, ascending and apart.
    pub(super) fn shown_s(&self) -> Vec<Range<f64>> {
        let mut spans_s = Vec::from_iter(self.stretches().map(|(_, played_s, _)| played_s));
        spans_s.sort_by(|a, b| a.start.total_cmp(&b.start));
        spans_s.dedup_by(|next, kept| {
            let is_joined = next.start <= kept.end;
            if is_joined {
                kept.end = kept.end.max(next.end);
            }
            is_joined
        });
        spans_s
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn latency_grows_in_a_stall_and_falls_with_speed_and_jumps() {
        let mut playheads = Playheads::default();
        // The page's clock is 100 s ahead, the edge 10 s, and one report comes late.
        for (at_s, late_s, position_s, rate) in [
            (0.0, 0.4, 9.0, Some(1.0)),
            (2.0, 0.0, 11.0, None),
            (6.0, 0.0, 11.0, Some(1.5)),
            (8.0, 0.0, 17.0, Some(1.0)),
            (10.0, 0.0, 19.0, None),
        ] {
            let playhead = Playhead { at_s: at_s + 100.0, position_s, rate };
            playheads.push(at_s + late_s, at_s + late_s + 10.0, playhead);
        }
        let mut card = Scorecard::new(1.0);
        playheads.add_to(&mut card);
        assert_eq!(card.scores().latency_s, Some((2.0 + 4.0 * 3.0 + 2.0 * 4.5 + 2.0) / 10.0));
        assert_eq!(card.scores().playback_rate_error, Some(2.0 * 0.5 / 6.0));
        assert_eq!(playheads.shown_s(), [9.0..14.0, 17.0..19.0]);
        let reading = |at_s| playheads.reading(at_s).map(|it| (it.latency_s, it.playback_rate));
        assert_eq!([-1.0, 4.0, 7.0].map(reading), [None, Some((3.0, 1.0)), Some((4.5, 1.5))]);
    }
}
