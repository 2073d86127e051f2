//! Limits on a player's settings, which scenarios and single sessions share.

use anyhow::{Result, ensure};
use testbed_player::Video;
use testbed_player::live::LiveSettings;

/// A shorter time-out would give up on requests before most networks could answer.
pub(crate) const MIN_STALL_TIMEOUT_S: f64 = 0.1;

pub(crate) fn check_buffer(video: &Video, max_buffer_s: f64) -> Result<()> {
    let segment_s = video.longest_segment_s();
    ensure!(
        max_buffer_s > segment_s,
        "a `max_buffer` of {max_buffer_s} s is too small; it must be more than one segment, {segment_s} s"
    );
    Ok(())
}

/// The buffer that algorithms are prepared for. A player that holds its latency in a live stream
/// has no more than that ahead of it as it asks for a segment.
pub(crate) fn planned_buffer_s(
    video: &Video,
    live: Option<LiveSettings>,
    max_buffer_s: f64,
) -> f64 {
    live.map_or(max_buffer_s, |live| {
        max_buffer_s.min(live.target_latency_s + video.typical_segment_s())
    })
}
