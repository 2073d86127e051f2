//! The history of a live run's sessions, sampled into bounded memory.

use std::collections::BTreeMap;

use serde::Serialize;

use super::timeline::PacketSample;
use super::trimmed;
use crate::present::live_sessions::SessionSnapshot;

/// How many running sessions are sampled.
pub(super) const MAX_WATCHED: usize = 100;
/// How many sessions are remembered, running or not.
const MAX_TRACKS: usize = 200;
const MAX_SAMPLES: usize = 1000;

/// The tick, time (s), capacity (kbit/s), bytes sent, bitrate (kbit/s), buffer (s), rebuffering (s),
/// abandons, packets and latency (s). Counts are running totals, so that no event is lost with a dropped sample.
#[derive(Clone, Copy, Serialize)]
struct Sample(u64, f64, f64, u64, f64, f64, f64, u64, Option<PacketSample>, Option<f64>);

/// One session's history.
#[derive(Clone, Serialize)]
pub(super) struct Track {
    session: usize,
    label: String,
    network: String,
    has_link: bool,
    has_player: bool,
    is_running: bool,
    is_estimate: bool,
    lag_ms: f64,
    /// It waited for a place among the watched, so its start may be missing.
    #[serde(skip)]
    is_partial: bool,
    /// Between the first and the newest, a sample is kept only if this divides its tick.
    stride: u64,
    samples: Vec<Sample>,
}

#[derive(Default)]
pub(super) struct Recorder {
    /// How many looks it has taken.
    pub(super) tick: u64,
    was_full: bool,
    tracks: BTreeMap<usize, Track>,
}

impl Recorder {
    /// Takes one look at the first [`MAX_WATCHED`] running sessions.
    pub(super) fn record(&mut self, snapshots: &[SessionSnapshot]) {
        self.tick += 1;
        // A session beyond the last of a full list is out of sight, but need not have ended.
        let horizon = snapshots.get(MAX_WATCHED - 1).map_or(usize::MAX, |last| last.session);
        self.tracks.range_mut(..=horizon).for_each(|(_, track)| track.is_running = false);
        for snapshot in snapshots {
            let new = || Track::new(snapshot, self.was_full);
            let track = self.tracks.entry(snapshot.session).or_insert_with(new);
            track.extend(snapshot, self.tick);
        }
        self.was_full = snapshots.len() >= MAX_WATCHED;

        while self.tracks.len() > MAX_TRACKS {
            let least_missed =
                self.tracks.values().min_by_key(|it| (it.is_running, !it.is_partial));
            let Some(session) = least_missed.map(|track| track.session) else { break };
            self.tracks.remove(&session);
        }
    }

    /// Every track, with only its samples from after `tick`.
    pub(super) fn since(&self, tick: u64) -> Vec<Track> {
        let news = |track: &Track| Track {
            samples: track.samples[track.samples.partition_point(|it| it.0 <= tick)..].into(),
            label: track.label.clone(),
            network: track.network.clone(),
            ..*track
        };
        self.tracks.values().map(news).collect()
    }
}

impl Track {
    fn new(snapshot: &SessionSnapshot, is_partial: bool) -> Self {
        Self {
            session: snapshot.session,
            label: snapshot.abr.clone(),
            network: snapshot.network.clone(),
            has_link: snapshot.link.is_some(),
            has_player: false,
            is_running: true,
            is_estimate: false,
            lag_ms: 0.0,
            is_partial,
            stride: 1,
            samples: Vec::new(),
        }
    }

    fn extend(&mut self, snapshot: &SessionSnapshot, tick: u64) {
        let (link, player) =
            (snapshot.link.unwrap_or_default(), snapshot.reading.unwrap_or_default());
        self.is_running = true;
        self.is_estimate = player.is_estimate;
        self.has_player = snapshot.reading.is_some();
        self.lag_ms = trimmed(link.lag_s * 1e3, 1);
        let now_s = if self.has_link { link.now_s } else { player.elapsed_s };
        // A link's clock stands still until its first request.
        if now_s <= 0.0 {
            return;
        }
        if matches!(self.samples[..], [_, .., newest] if !newest.0.is_multiple_of(self.stride)) {
            self.samples.pop();
        }
        if self.samples.len() >= MAX_SAMPLES {
            self.stride *= 2;
            let first_tick = self.samples[0].0;
            self.samples.retain(|it| it.0 == first_tick || it.0.is_multiple_of(self.stride));
        }
        self.samples.push(Sample(
            tick,
            trimmed(now_s, 3),
            trimmed(link.capacity_bps / 1e3, 1),
            link.sent_bytes,
            trimmed(player.bitrate_bps / 1e3, 1),
            trimmed(player.buffer_s, 2),
            trimmed(player.rebuffer_s, 3),
            player.abandons,
            link.packets.map(|it| {
                PacketSample::new(
                    it.queue_delay_s,
                    it.window_bytes,
                    it.dropped_packets + it.lost_packets,
                )
            }),
            player.live.map(|live| trimmed(live.latency_s, 2)),
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::present::live_sessions::Reading;

    fn look(recorder: &mut Recorder, sessions: std::ops::Range<usize>) {
        let reading = Reading { elapsed_s: recorder.tick as f64 + 1.0, ..Reading::default() };
        let snapshot = |session| SessionSnapshot {
            session,
            network: String::new(),
            abr: String::new(),
            reading: Some(reading),
            link: None,
            labels_link: true,
        };
        recorder.record(&sessions.map(snapshot).collect::<Vec<_>>());
    }

    #[test]
    fn a_long_session_is_thinned_evenly_from_its_start_to_now() {
        let mut recorder = Recorder::default();
        (0..10_001).for_each(|_| look(&mut recorder, 0..1));
        let ticks =
            |since| recorder.since(since)[0].samples.iter().map(|it| it.0).collect::<Vec<_>>();
        let expected = [1].into_iter().chain((16..=10_000).step_by(16)).chain([10_001]);
        assert_eq!(ticks(0), expected.collect::<Vec<_>>());
        assert_eq!(ticks(9_984), [10_000, 10_001]);
    }

    #[test]
    fn ended_sessions_stay_until_newer_ones_need_the_room() {
        let mut recorder = Recorder::default();
        (0..500).for_each(|session| look(&mut recorder, session..session + 1));
        let tracks = recorder.since(0);
        assert!(tracks.iter().map(|track| track.session).eq(500 - MAX_TRACKS..500));
        assert!(tracks.iter().all(|track| track.is_running == (track.session == 499)));
    }

    #[test]
    fn glimpses_of_a_crowds_last_moments_do_not_displace_whole_sessions() {
        let mut recorder = Recorder::default();
        (0..1000).step_by(MAX_WATCHED).for_each(|at| look(&mut recorder, at..at + MAX_WATCHED));
        assert!(recorder.tracks.keys().copied().take(MAX_WATCHED).eq(0..MAX_WATCHED));
    }
}
