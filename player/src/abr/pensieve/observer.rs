//! Pensieve's observation, for a policy that is trained and kept outside this crate.

use super::state::{History, groups};
use crate::Video;
use crate::abr::State;

/// Follows one session, from decision to decision.
#[derive(Default)]
pub struct Observer {
    history: History,
    /// Tells a new download from the last one, which a live stream's jump shows again.
    last_requested_s: Option<f64>,
}

impl Observer {
    /// How many figures an observation of this video has.
    pub fn size(video: &Video) -> usize {
        groups(video.top_rung() + 1).iter().sum()
    }

    /// The figures, in the original's units.
    pub fn observe(&mut self, state: &State<'_>) -> Vec<f32> {
        if let Some(last) = state.previous
            && self.last_requested_s.replace(last.requested_s) != Some(last.requested_s)
        {
            self.history.push(last);
        }
        self.history.observe(state.video, state.segment, state.buffer_s).flat()
    }
}
