//! Keeps a session's copies of the playlists that it plays up to date (RFC 8216, 6.3.4).
//!
//! A playlist has no clock, so the end of the first copy is taken as the edge, which then moves on
//! in real time. Later copies are placed by their sequence numbers, and correct the edge.

use url::Url;

use super::loader::Loader;
use super::view::{Known, Trip};
use crate::manifest::{LivePlaylist, LivePlaylists, LiveStream};

/// The least time between reloads, whatever a playlist's target duration.
const MIN_RELOAD_S: f64 = 0.1;
/// Playlists whose sequence numbers match have their ends within this many target durations.
const SAME_END_TARGETS: f64 = 2.0;

/// The latest copy of one playlist.
struct Placed {
    copy: LivePlaylist,
    /// The position of its first entry.
    start_s: f64,
    reload_s: f64,
}

impl Placed {
    fn end_s(&self) -> f64 {
        self.start_s + self.copy.length_s()
    }

    /// Where `next` starts by its sequence number, and whether that is exact. Entries that neither
    /// copy lists are taken to be of the usual length.
    fn start_of(&self, next: &LivePlaylist, segment_s: f64) -> (f64, bool) {
        let ahead = i128::from(next.first_sequence) - i128::from(self.copy.first_sequence);
        let (earlier, sign) = if ahead >= 0 { (&self.copy, 1.0) } else { (next, -1.0) };
        let listed = ahead.unsigned_abs().min(earlier.entry_count() as u128);
        let unlisted = ahead.unsigned_abs() - listed;
        let between_s = earlier.starts_s[listed as usize] + unlisted as f64 * segment_s;
        (self.start_s + sign * between_s, unlisted == 0)
    }
}

/// The copies of a session's playlists, by list.
pub(super) struct Copies {
    placed: Vec<Option<Placed>>,
    rungs: usize,
    segment_s: f64,
}

/// An error fails the session.
pub(super) async fn follow(
    stream: &LiveStream,
    has_audio: bool,
    loader: &Loader<'_>,
) -> Result<(), String> {
    let ladder = stream.ladder();
    let parse = |text: &str, url: &Url| {
        let playlists = LivePlaylists::parse(text, url, ladder, has_audio)?;
        let own = playlists.is_lone.then(|| playlists.read(text, url)).transpose()?;
        Ok((playlists, own))
    };
    let ((playlists, own), reply) = loader.manifest(&stream.url, parse).await?;
    let mut copies = Copies::new(ladder.1.len(), stream.video.typical_segment_s());
    if let Some(copy) = own {
        copies.take(&mut loader.view.lock(), 0, copy, reply.trip)?;
    }
    loop {
        let list = loader.wait_for(|now_s| copies.due(&loader.view.lock(), now_s)).await;
        let read = |text: &str, url: &Url| playlists.read(text, url);
        let (copy, reply) = loader.manifest(&playlists.urls[list], read).await?;
        copies.take(&mut loader.view.lock(), list, copy, reply.trip)?;
    }
}

impl Copies {
    pub(super) fn new(rungs: usize, segment_s: f64) -> Self {
        Self { placed: (0..=rungs).map(|_| None).collect(), rungs, segment_s }
    }

    /// The list to load now, of those that the player is using. It starts on the lowest rung.
    pub(super) fn due(&self, known: &Known, now_s: f64) -> Option<usize> {
        let [video, audio] = known.needs.map(|need| need.map(|it| it.list));
        let reload_s = |&list: &usize| self.placed[list].as_ref().map_or(0.0, |it| it.reload_s);
        let lists = [video.unwrap_or(0)].into_iter().chain(audio);
        lists.min_by(|a, b| reload_s(a).total_cmp(&reload_s(b))).filter(|it| reload_s(it) <= now_s)
    }

    /// Puts a copy in place, unless it shows that the stream has stopped.
    pub(super) fn take(
        &mut self,
        known: &mut Known,
        list: usize,
        copy: LivePlaylist,
        trip: Trip,
    ) -> Result<(), String> {
        if copy.has_ended && known.edge_at_start_s.is_none() {
            return Err("the live stream ended before the session began".into());
        }
        let edge_s = known.edge_at_start_s.map(|it| it + trip.answered_s);
        let (start_s, target_s) =
            (self.place(list, &copy, edge_s), copy.target_s.max(self.segment_s));
        let mut new = Placed { copy, start_s, reload_s: 0.0 };
        // A cache may answer with an older copy than the last.
        if let Some(newer) = self.placed[list].take_if(|old| old.end_s() > new.end_s() + 1e-4) {
            new = newer;
        }
        let (is_waited_for, own) = (known.is_waited_for(list), &mut known.lists[list]);
        let has_grown = own.update(new.copy.schedule(new.start_s), trip);
        let (idle_s, patience_s) = (own.idle_s(trip), own.patience_s().max(3.0 * target_s));
        if is_waited_for && idle_s > patience_s && !new.copy.has_ended {
            return Err(known.stopped(idle_s));
        }
        // The last entry was whole when the answer came, and the next was not when it was asked for.
        let (least_s, most_s) =
            (new.end_s() - trip.answered_s, new.end_s() + target_s - trip.sent_s);
        let edge_at_start_s = known.edge_at_start_s.get_or_insert(least_s);
        if has_grown && list < self.rungs && !new.copy.has_ended {
            *edge_at_start_s = edge_at_start_s.min(most_s).max(least_s);
        }
        // A segment stays for a playlist's length after it has left the playlist.
        let expires_s = *edge_at_start_s + trip.answered_s + new.copy.length_s() + target_s;
        known.lists[list].expires_s = (!new.copy.has_ended).then_some(expires_s);
        new.reload_s = match (new.copy.has_ended, has_grown) {
            (true, _) => f64::INFINITY,
            // As hls.js does near the edge, since a target duration is rounded to seconds.
            (_, true) => trip.sent_s + self.segment_s.min(target_s).max(MIN_RELOAD_S),
            // A playlist that brought nothing new is loaded again in half the time.
            (_, false) => trip.sent_s + (self.segment_s.min(target_s) / 2.0).max(MIN_RELOAD_S),
        };
        self.placed[list] = Some(new);
        Ok(())
    }

    /// The position of a copy's first entry. Playlists need not share their sequence numbers, so
    /// another's count only if they put its end near the edge.
    fn place(&self, list: usize, copy: &LivePlaylist, edge_s: Option<f64>) -> f64 {
        let newest = self.placed.iter().flatten().max_by(|a, b| a.end_s().total_cmp(&b.end_s()));
        let Some((newest, edge_s)) = newest.zip(edge_s) else { return 0.0 };
        let own = self.placed[list].as_ref().map(|own| (own, own.start_of(copy, self.segment_s)));
        if let Some((own, (start_s, is_exact))) = own
            && (is_exact || start_s < own.start_s)
        {
            return start_s;
        }
        let slack_s = SAME_END_TARGETS * copy.target_s;
        let likely_s = newest.end_s() - slack_s..=edge_s + slack_s;
        let guesses_s =
            [newest.start_of(copy, self.segment_s)].into_iter().chain(own.map(|it| it.1));
        let mut likely =
            guesses_s.map(|it| it.0).filter(|it| likely_s.contains(&(it + copy.length_s())));
        likely.next().unwrap_or(edge_s - self.segment_s / 2.0 - copy.length_s())
    }
}
