//! The video of the worked examples, and moments in playing it.

use std::sync::LazyLock;

use super::{Download, Progress, State};
use crate::Video;

pub(super) static VIDEO: LazyLock<Video> = LazyLock::new(|| {
    Video::constant_bitrate(&[300e3, 750e3, 1200e3, 1850e3, 2850e3, 4300e3], 4.0, 200).unwrap()
});

/// A download that began at time 0, with no latency.
pub(super) fn download(rung: usize, mbps: f64, elapsed_s: f64) -> Download {
    let size_bytes = (mbps * 1e6 * elapsed_s / 8.0).round() as u64;
    Download {
        rung,
        size_bytes,
        length_s: 4.0,
        requested_s: 0.0,
        latency_s: 0.0,
        elapsed_s,
        stall_s: 0.0,
        idle_s: 0.0,
    }
}

/// Two downloads with a latency of 0.1 s: 4 Mbit/s for 1 s, then 2 Mbit/s for 3 s.
pub(super) fn slowing_downloads() -> [Download; 2] {
    [(4.0, 1.0), (2.0, 3.0)].map(|(mbps, body_s)| Download {
        latency_s: 0.1,
        elapsed_s: 0.1 + body_s,
        ..download(0, mbps, body_s)
    })
}

/// The middle of the video, as `previous` ends.
pub(super) fn after(previous: &Download, buffer_s: f64) -> State<'_> {
    State {
        video: &VIDEO,
        now_s: previous.requested_s + previous.elapsed_s,
        segment: 100,
        cut: 100,
        buffer_s,
        waited_s: 0.0,
        previous: Some(previous),
        live: None,
    }
}

/// A download whose first byte took 0.1 s.
pub(super) fn in_flight(rung: usize, mbps: f64, elapsed_s: f64) -> Progress {
    let received_bytes = mbps * 1e6 * (elapsed_s - 0.1) / 8.0;
    let size_bytes = VIDEO.size_bytes(0, rung) as f64;
    Progress { rung, size_bytes, received_bytes, latency_s: 0.1, elapsed_s }
}

#[track_caller]
pub(super) fn assert_near(actual: f64, expected: f64) {
    assert!((actual - expected).abs() < 0.001, "{actual} is not {expected}");
}
