//! Limits on a player's settings, which scenarios and single sessions share.

use anyhow::{Result, ensure};
use testbed_player::Video;
use testbed_player::live::LiveSettings;

use super::input::video::Source;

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

/// The buffer that algorithms are prepared for. They expect to be asked with up to a segment less
/// than that, and a player that holds its latency is asked with its target less a chunk.
pub(crate) fn planned_buffer_s(
    video: &Video,
    source: &Source,
    live: Option<LiveSettings>,
    max_buffer_s: f64,
) -> f64 {
    let segment_s = video.typical_segment_s();
    let most_s = |live: LiveSettings| {
        live.target_latency_s - source.chunk_s().unwrap_or(segment_s) + segment_s
    };
    // A real stream's target may be under a segment, which no algorithm could plan for.
    live.map(most_s)
        .filter(|&most_s| most_s > segment_s)
        .map_or(max_buffer_s, |it| it.min(max_buffer_s))
}
