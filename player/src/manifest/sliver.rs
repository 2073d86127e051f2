//! Last segments that a manifest implies and no packager wrote. A declared length is often that of
//! the audio, which runs a little past the video.
//!
//! A sliver is under 1 s and under half of the segment before. One that is missing is left out of
//! the video, though a real player may still ask for it and fail.

use super::warnings::warn;
use super::{Fetch, Listing};

const MAX_SLIVER_S: f64 = 1.0;
/// Each takes a request. Slivers past these are taken to exist.
const MAX_CHECKS: usize = 2_000;

impl Listing {
    /// Notes whether the last segment, of which `played_s` is played, is a sliver.
    pub(super) fn mark_sliver(&mut self, played_s: f64) {
        if let ([.., before_s, _], Some(last)) = (&self.lengths_s[..], self.media.last()) {
            let is_short = (0.0..MAX_SLIVER_S.min(before_s / 2.0)).contains(&played_s);
            self.ends_in_sliver = is_short && last.range.is_none();
        }
    }
}

/// Looks for one manifest's slivers.
#[derive(Default)]
pub(super) struct Checker {
    checks: usize,
}

impl Checker {
    pub(super) fn drop_if_missing(
        &mut self,
        listing: &mut Listing,
        fetch: &mut impl Fetch,
        warnings: &mut Vec<String>,
    ) {
        if !listing.ends_in_sliver || self.checks == MAX_CHECKS {
            return;
        }
        self.checks += 1;
        let last = listing.media.len() - 1;
        let url = &listing.media[last].url;
        if fetch.is_missing(url) {
            let length_s = listing.lengths_s[last];
            let warning =
                format!("left out: a last segment of {length_s:.3} s, whose file is missing");
            warn(warnings, warning);
            listing.truncate(last);
        }
    }
}
