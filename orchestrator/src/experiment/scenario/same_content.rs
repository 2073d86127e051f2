//! Whether two videos are one content in two forms, such as DASH and HLS.

use anyhow::{Context, Result, anyhow, ensure};
use testbed_player::Video;

use super::real_player::Format;
use crate::experiment::input::video::{Found, Source};
use crate::support::output::counted;

/// Packagers round lengths, and some count 1000/1001 of a frame rate as the whole.
const MAX_LENGTH_GAP_S: f64 = 0.5;
const MAX_LENGTH_GAP_SHARE: f64 = 0.002;
/// Containers differ in their overhead, and packagers in what they declare.
const MAX_RATE_RATIO: f64 = 1.25;
/// HLS may count audio in a rung. This allows for 5.1 sound.
const MAX_AUDIO_BPS: f64 = 400e3;

/// Whether each rung of both is made of the very same files.
pub(super) fn shares_segments(one: &Found, other: &Found) -> bool {
    match (&one.source, &other.source) {
        (Source::Manifest { stream: ones, .. }, Source::Manifest { stream: others, .. }) => {
            one.video.top_rung() == other.video.top_rung()
                && ones.resources().eq(others.resources())
        }
        _ => false,
    }
}

/// Refuses an entry's video that cannot be scored as the scenario's.
pub(super) fn check(own: &Found, main: &Found) -> Result<()> {
    compare(own, main).map_err(|difference| {
        anyhow!(
            "{} is not the same content as the scenario's video, {}: {difference}; name another form of that video, or change the scenario's `video`",
            own.name,
            main.name
        )
    })
}

fn compare(own: &Found, main: &Found) -> Result<()> {
    if let [Some(own), Some(main)] = [own, main].map(|it| it.source.stream()?.codec()) {
        ensure!(own == main, "its ladder is {own}, not {main} (`codec` chooses, if it has both)");
    }
    let [own_rungs, main_rungs] = [own, main].map(|it| it.video.bitrates_bps().len());
    ensure!(own_rungs == main_rungs, "it has {}, not {main_rungs}", counted(own_rungs, "rung"));
    if shares_segments(own, main) {
        return Ok(());
    }
    let [own_s, main_s] = [own, main].map(|it| it.video.duration_s());
    ensure!(
        own.source.real_live().is_some()
            || (own_s - main_s).abs() <= MAX_LENGTH_GAP_S.max(main_s * MAX_LENGTH_GAP_SHARE),
        "it lasts {own_s:.1} s, not {main_s:.1} s"
    );
    // A declared rate may be a peak, so real ones are the better evidence.
    let are_real = own.video.has_sizes() && main.video.has_sizes();
    for rung in 0..own_rungs {
        let [own_bps, main_bps] = [own, main].map(|Found { video, .. }| {
            if are_real { mean_bps(video, rung) } else { video.bitrates_bps()[rung] }
        });
        ensure!(
            own_bps <= main_bps * MAX_RATE_RATIO + most_audio_bps(own)
                && main_bps <= own_bps * MAX_RATE_RATIO + most_audio_bps(main),
            "its rung {rung} {} {:.0} kbit/s, not {:.0}",
            if are_real { "averages" } else { "declares" },
            own_bps / 1e3,
            main_bps / 1e3
        );
    }
    Ok(())
}

fn mean_bps(video: &Video, rung: usize) -> f64 {
    let sizes_bytes =
        (0..video.segment_count()).map(|segment| video.size_bytes(segment, rung) as f64);
    sizes_bytes.sum::<f64>() * 8.0 / video.duration_s()
}

fn most_audio_bps(found: &Found) -> f64 {
    match &found.source {
        Source::Manifest { url, .. } if Format::of(url) != Some(Format::Dash) => MAX_AUDIO_BPS,
        _ => 0.0,
    }
}

/// `found`, with each rung at the bitrate that it has in `main`.
pub(super) fn on_ladder_of(found: &Found, main: &Found) -> Result<Found> {
    let video = found.video.on_ladder_of(&main.video).context("the ladders differ in length")?;
    Ok(Found { video, ..found.clone() })
}
