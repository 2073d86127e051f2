//! Turns a journal into a reading or a result. A figure that it cannot tell stays empty.

use testbed_player::Scorecard;

use super::request_log::outcome;
use super::{Journal, Viewing};
use crate::present::live_sessions::Reading;
use crate::results::{Row, SessionResult};

/// The ends of a video's ladder, which `utility` and `qoe_lin` are measured from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Ladder<'a> {
    /// Every bitrate, ascending.
    Known(&'a [f64]),
    /// Whatever the player has said of it.
    Reported,
}

impl Journal {
    pub(crate) fn reading(&self, now_s: f64, viewing: &Viewing) -> Reading {
        let played = self.played(viewing);
        let switches = played.windows(2).filter(|pair| pair[0].bitrate_bps != pair[1].bitrate_bps);
        let bitrate_bps = self.fetches.iter().rev().find_map(|fetch| fetch.object.bitrate_bps);
        Reading {
            elapsed_s: now_s - self.began_s.unwrap_or(now_s),
            buffer_s: viewing.buffer_s,
            bitrate_bps: bitrate_bps.unwrap_or(0.0),
            startup_s: viewing.startup_s.unwrap_or_else(|| self.first_wait_s(now_s)),
            rebuffer_s: viewing.rebuffer_s(),
            rebuffers: viewing.stalls.len() as u64,
            switches: switches.count() as u64,
            abandons: self.count("abandoned"),
            is_estimate: viewing.is_estimate,
            live: self.playheads.reading(now_s),
        }
    }

    /// Fills `row` in. The link's clock reads zero when the journal's reads `link_zero_s`.
    pub(crate) fn result(
        &self,
        mut row: Row,
        viewing: &Viewing,
        ladder: Ladder<'_>,
        (link_zero_s, now_s): (f64, f64),
    ) -> SessionResult {
        let (lowest_bps, top_bps) = match ladder {
            Ladder::Known(bps) => (bps.first().copied(), bps.last().copied()),
            Ladder::Reported => (self.lowest_bps, self.top_bps),
        };
        let played = self.played(viewing);
        let mut card = Scorecard::new(top_bps.unwrap_or(0.0));
        card.add_startup(viewing.startup_s.unwrap_or(0.0));
        viewing.stalls.iter().for_each(|stall| card.add_stall(stall.end - stall.start));
        for object in &played {
            let bps = object.bitrate_bps.unwrap_or(1.0);
            let utility = (bps / lowest_bps.unwrap_or(bps)).ln();
            card.add_segment(object.length_s.unwrap_or(1.0), bps, utility);
        }
        self.playheads.add_to(&mut card);
        row.set_scores(&card.scores());

        // The stand-ins above must not show.
        let has_requests = !self.fetches.is_empty() || matches!(ladder, Ladder::Known(_));
        let has_bitrates = has_requests && played.iter().all(|object| object.bitrate_bps.is_some());
        let has_lengths = played.iter().all(|object| object.length_s.is_some());
        let has_stalls = has_lengths || !viewing.is_estimate;
        let has_startup = viewing.startup_s.is_some();
        let has_utility = has_bitrates && has_lengths && has_startup && lowest_bps.is_some();
        row.utility = row.utility.filter(|_| has_utility);
        row.qoe_lin = row.qoe_lin.filter(|_| has_bitrates && has_stalls && top_bps.is_some());
        row.bitrate_kbps = row.bitrate_kbps.filter(|_| has_bitrates);
        row.bitrate_change_kbps = row.bitrate_change_kbps.filter(|_| has_bitrates);
        row.switches = row.switches.filter(|_| has_bitrates);
        row.startup_s = row.startup_s.filter(|_| has_startup);
        row.rebuffer_s = row.rebuffer_s.filter(|_| has_stalls);
        row.rebuffer_ratio = row.rebuffer_ratio.filter(|_| has_lengths);
        row.rebuffer_count = row.rebuffer_count.filter(|_| !viewing.is_estimate);
        row.segments = row.segments.filter(|_| has_requests);
        row.abandons = has_bitrates.then(|| self.count("abandoned"));
        row.retries = has_requests.then(|| self.count("failed"));
        row.wasted_bytes = has_requests.then_some(self.wasted_bytes);
        row.downloaded_bytes = has_requests.then_some(self.downloaded_bytes);
        row.scored_by = Some(viewing.source.into());
        let rungs_bps = if let Ladder::Known(bps) = ladder { Some(bps) } else { None };
        SessionResult::new(row, self.log(viewing, rungs_bps, link_zero_s, now_s))
    }

    fn count(&self, wanted: &str) -> u64 {
        self.fetches.iter().filter(|fetch| outcome(&self.fetches, fetch) == wanted).count() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::super::journal::{Ending, Transfer};
    use super::super::{Object, State, parse};
    use super::*;
    use crate::results::rounded;

    /// Requests are (CMCD, identity, from, until, ending), and events are CMCD.
    fn score(requests: &[(&str, u64, f64, f64, Ending)], events: &[&str]) -> SessionResult {
        let mut journal = Journal::default();
        for &(text, identity, from_s, until_s, ending) in requests {
            let record = parse(text.as_bytes());
            journal.note(from_s, &record);
            let place = journal.begin(from_s, record.object(identity));
            journal.end(until_s, place, Transfer { first_byte_s: None, bytes: 100, ending });
        }
        events.iter().for_each(|text| journal.note(20.0, &parse(text.as_bytes())));
        journal.result(Row::default(), &journal.viewing(20.0), Ladder::Reported, (0.0, 20.0))
    }

    const REQUESTS: [(&str, u64, f64, f64, Ending); 6] = [
        ("ot=v,br=2000,d=2000,bl=0,tb=2000", 1, 0.0, 1.0, Ending::Complete),
        ("ot=a,br=64,d=2000,bl=9000,tb=64", 2, 1.0, 1.0, Ending::Complete),
        ("ot=v,br=2000,d=2000,bl=2000", 3, 1.0, 4.0, Ending::Dropped),
        ("ot=v,br=1000,d=2000,bl=0,lb=1000", 4, 4.0, 4.5, Ending::Failed),
        ("ot=v,br=1000,d=2000,bl=0", 4, 4.5, 6.0, Ending::Complete),
        ("ot=v,br=1000,d=2000,bl=2000", 4, 6.0, 6.5, Ending::Complete),
    ];

    #[test]
    fn version_1_gives_an_estimate_and_no_start_up() {
        let SessionResult { row, requests, .. } = score(&REQUESTS, &[]);
        assert_eq!(row.scored_by.as_deref(), Some("cmcd-v1 estimate"));
        assert_eq!(
            (row.segments, row.bitrate_kbps, row.switches),
            (Some(2), Some(1500.0), Some(1))
        );
        assert_eq!((row.rebuffer_s, row.qoe_lin), (Some(3.0), Some(1.0 - 2.0 * 3.0 - 1.0)));
        assert_eq!((row.abandons, row.retries, row.wasted_bytes), (Some(1), Some(1), Some(200)));
        assert_eq!((row.startup_s, row.rebuffer_count, row.utility), (None, None, None));
        let video = requests.iter().filter(|row| row.kind == "media");
        let log: Vec<_> = video.map(|row| (row.segment, row.rung, row.stall_s)).collect();
        assert_eq!(log, [(0, 1, 0.0), (1, 1, 0.0), (1, 0, 0.0), (1, 0, 3.0), (1, 0, 0.0)]);
    }

    #[test]
    fn audio_is_logged_in_its_turn_and_changes_no_score() {
        let mut requests = REQUESTS.to_vec();
        requests.push(("ot=a,br=(2000;v 96;a),d=2000", 9, 6.0, 6.1, Ending::Failed));
        let with = score(&requests, &[]);
        let audio = (0..).zip(&with.requests).filter(|(_, row)| row.kind == "audio");
        let audio = audio.map(|(at, row)| (at, row.segment, row.bitrate_kbps, &*row.outcome));
        assert!(audio.eq([(2, 0, 64.0, "complete"), (6, 1, 96.0, "failed")]), "{with:?}");

        requests.retain(|request| !request.0.starts_with("ot=a"));
        let without = score(&requests, &[]);
        let (downloaded_bytes, wasted_bytes) = (Some(300), Some(200));
        assert_eq!(Row { downloaded_bytes, wasted_bytes, ..with.row }, without.row);
        assert!(with.requests.iter().filter(|row| row.kind == "media").eq(&without.requests));
    }

    #[test]
    fn the_estimate_drains_the_buffer_at_the_playback_rate() {
        // The second segment takes 6 s, and is asked for with 4 s in the buffer.
        let rebuffer_s = |keys: &str| {
            let second = format!("ot=v,d=4000,bl=4000,{keys}");
            let first = ("ot=v,d=4000,bl=0,pr=4", 1, 0.0, 1.0, Ending::Complete);
            score(&[first, (&second, 2, 1.0, 7.0, Ending::Complete)], &[]).row.rebuffer_s
        };
        for (keys, expected_s) in [
            ("", 2.0),
            ("pr=2", 4.0),
            ("pr=0.8", 1.0),
            ("pr=0.5", 0.0),
            ("pr=0", 0.0),
            ("pr=1e-300", 0.0),
            ("pr=fast", 2.0),
            // A rate of zero with nothing to play is a stall, and the last rate holds.
            ("pr=0,bl=0", 6.0),
            ("pr=0,su", 5.0),
        ] {
            assert_eq!(rebuffer_s(keys), Some(expected_s), "{keys}");
        }
    }

    #[test]
    fn a_change_of_rate_keeps_the_buffer_and_any_stall() {
        let requests = [
            ("ot=v,d=4000,pr=2", 1, 0.0, 1.0, Ending::Complete),
            ("ot=v,d=4000,pr=0", 2, 2.0, 3.0, Ending::Complete),
            // 6 s were held through the pause, and last until 13 s.
            ("ot=v,d=4000,pr=2", 3, 10.0, 14.0, Ending::Failed),
            ("ot=v,d=4000", 3, 14.0, 15.0, Ending::Complete),
        ];
        assert_eq!(score(&requests, &[]).row.rebuffer_s, Some(2.0));
    }

    #[test]
    fn events_replace_the_estimate() {
        let events = ["e=ps,sta=p,ts=1000,msd=1000", "e=ps,sta=r,ts=3000", "e=ps,sta=p,ts=5000"];
        let row = score(&REQUESTS, &events).row;
        assert_eq!(row.scored_by.as_deref(), Some("cmcd-v2 events"));
        assert_eq!((row.startup_s, row.rebuffer_s), (Some(1.0), Some(2.0)));
        assert_eq!(row.utility, Some(rounded((2.0 * 2f64.ln() - 15.0) / 7.0)));
        let alone = score(&[], &events).row;
        assert_eq!((alone.rebuffer_count, alone.segments, alone.switches), (Some(1), None, None));
    }

    #[test]
    fn a_better_copy_counts_only_if_it_comes_before_the_playhead() {
        let mut journal = Journal::default();
        journal.set_state(1.0, 1.0, 0, State::Playing);
        let copies = [(0, 1e6, 1.0), (1, 1e6, 1.1), (2, 1e6, 1.2), (1, 4e6, 3.5), (2, 4e6, 4.5)];
        for (segment, bps, ended_s) in copies {
            let (segment, bitrate_bps, length_s) = (Some(segment), Some(bps), Some(2.0));
            let object = Object { segment, bitrate_bps, length_s, ..Object::default() };
            let place = journal.begin(1.0, Some(object));
            journal.end(
                ended_s,
                place,
                Transfer { ending: Ending::Complete, ..Transfer::default() },
            );
        }
        let played = journal.played(&journal.viewing(7.0));
        assert!(played.iter().filter_map(|object| object.bitrate_bps).eq([1e6, 1e6, 4e6]));
    }

    #[test]
    fn missing_keys_leave_their_figures_empty() {
        let row = score(&[("ot=v", 1, 0.0, 1.0, Ending::Complete)], &[]).row;
        assert_eq!((row.segments, row.bitrate_kbps, row.rebuffer_s), (Some(1), None, None));
    }
}
