//! The sessions that pass through `testbed proxy`, one for each `sid`.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use testbed_proxy::{Clock, Link, Pace};

use super::{Ladder, Record, Session, State};
use crate::metrics::{Board, Watch};
use crate::output;
use crate::results::{Row, SessionResult};

const MAX_OPEN_SESSIONS: usize = 256;
/// Rows are kept for the final table, so their number is bounded too.
const MAX_SESSIONS: usize = 100_000;

pub(crate) struct Audience {
    /// Real time: a player's buffer drains at that pace, whatever the link's speed.
    clock: Clock,
    network: String,
    link: Option<Link>,
    board: Arc<Board>,
    seats: Mutex<Seats>,
    overflow: Once,
}

#[derive(Default)]
struct Seats {
    by_sid: HashMap<String, Viewer>,
    /// How many have ever been taken.
    count: usize,
}

struct Viewer {
    row: Row,
    session: Session,
    /// When its session was last handed out, which is before the journal hears of it.
    found_s: f64,
    _watch: Arc<Watch>,
}

impl Audience {
    pub(crate) fn new(network: &str, link: Option<Link>, board: Arc<Board>) -> Self {
        let (clock, network) = (Clock::start(Pace::new(1.0)), network.into());
        Self { clock, network, link, board, seats: Mutex::default(), overflow: Once::new() }
    }

    /// The record's session, which begins now if it is new and there is room.
    pub(crate) fn session_of(&self, record: &Record) -> Option<Session> {
        // A page that is left open goes on reporting that its video has ended.
        let is_over = matches!(record.state, Some(State::Ended | State::Failed));
        if *record == Record::default()
            || (is_over && !record.is_state_change && !record.is_for_video())
        {
            return None;
        }
        let sid = record.session.as_deref().unwrap_or("(no sid)");
        let mut seats = self.seats();
        if !seats.by_sid.contains_key(sid) {
            if seats.by_sid.len() >= MAX_OPEN_SESSIONS || seats.count >= MAX_SESSIONS {
                self.overflow.call_once(|| output::warn(format!(
                    "sessions past {MAX_OPEN_SESSIONS} at once, or {MAX_SESSIONS} in all, are served but not scored"
                )));
                return None;
            }
            // From 1, since session 0 on the board is the link.
            seats.count += 1;
            let viewer = self.seat(sid, seats.count);
            seats.by_sid.insert(sid.into(), viewer);
        }
        let viewer = seats.by_sid.get_mut(sid)?;
        viewer.found_s = self.clock.now_s();
        if let Some(content) = &record.content {
            viewer.row.video.clone_from(content);
        }
        Some(viewer.session.clone())
    }

    fn seat(&self, sid: &str, number: usize) -> Viewer {
        let row = Row {
            session: number,
            video: "(no cid)".into(),
            network: self.network.clone(),
            abr: sid.into(),
            players: 1,
            ..Row::default()
        };
        let (session, watch) = (Session::new(self.clock), Arc::new(self.board.watch(&row, None)));
        session.time_downloads(&watch);
        let read = session.clone();
        watch.read_with(move || {
            let (journal, now_s) = (read.journal(), read.now_s());
            let mut viewing = journal.viewing(journal.last_seen_s(now_s));
            viewing.buffer_s = journal.buffer_s(now_s);
            journal.reading(now_s, &viewing)
        });
        Viewer { row, session, found_s: 0.0, _watch: watch }
    }

    /// Ends the sessions that are full or have been silent for `idle_s`, and scores those that
    /// had any video. With 0, that is all of them.
    pub(crate) fn end_idle(&self, idle_s: f64) -> Vec<SessionResult> {
        let is_done = |_: &String, viewer: &mut Viewer| {
            let (journal, now_s) = (viewer.session.journal(), self.clock.now_s());
            journal.is_full() || now_s - journal.last_seen_s(now_s).max(viewer.found_s) >= idle_s
        };
        let ended: Vec<_> = self.seats().by_sid.extract_if(is_done).collect();
        ended.iter().filter_map(|(_, viewer)| self.score(viewer)).collect()
    }

    fn score(&self, viewer: &Viewer) -> Option<SessionResult> {
        let (journal, now_s) = (viewer.session.journal(), self.clock.now_s());
        if !journal.has_video() {
            return None;
        }
        let (ended_s, link) = (journal.last_seen_s(now_s), self.link.as_ref().map(Link::stats));
        let link_zero_s = link.map_or(0.0, |link| (now_s - link.now_s).max(0.0));
        let (row, viewing) = (viewer.row.clone(), journal.viewing(ended_s));
        let mut result = journal.result(row, &viewing, Ladder::Reported, (link_zero_s, ended_s));
        link.inspect(|link| result.row.set_lag(link.lag_s));
        if journal.has_failed() {
            result.row.fail("the player reported a fatal error".into());
        }
        self.board.count_ended(result.row.status);
        Some(result)
    }

    fn seats(&self) -> MutexGuard<'_, Seats> {
        self.seats.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::super::parse;
    use super::*;

    #[test]
    fn sessions_are_capped_and_ending_them_makes_room() {
        let board = Board::new("proxy", 0);
        let audience = Audience::new("net", None, Arc::clone(&board));
        let join = |sid: usize| audience.session_of(&parse(format!("sid={sid}").as_bytes()));
        assert_eq!((0..1000).filter_map(join).count(), MAX_OPEN_SESSIONS);
        assert!(join(0).is_some());
        assert!(audience.end_idle(0.0).is_empty(), "none of them asked for video");
        assert_eq!(board.running_count(), 0);
        assert!(join(999).is_some());
    }
}
