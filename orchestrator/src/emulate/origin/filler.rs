//! Serves a size table as a DASH manifest, with segments of zeros.

use std::fmt::Write;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::{CONTENT_TYPE, HeaderValue};
use http::{Response, StatusCode};
use http_body::{Frame, SizeHint};
use testbed_player::video::Rendition;
use testbed_player::{Request, Track, Video};
use testbed_proxy::{Body, Handler, full_body, handler_fn, text_response};

use crate::experiment::address::embedded_request;

pub(crate) const MANIFEST_PATH: &str = "/manifest.mpd";

/// Every body is made of views of this.
static ZEROS: LazyLock<&[u8]> = LazyLock::new(|| vec![0; 4 << 20].leak());

pub(crate) fn handler(video: Arc<Video>) -> Handler {
    handler_fn(move |request| std::future::ready(answer(&video, request.uri().path())))
}

fn answer(video: &Video, path: &str) -> Response<Body> {
    let (content_type, body) = match segment_size_bytes(video, path) {
        Some(size_bytes) => ("video/mp4", zeros(size_bytes)),
        None if path == MANIFEST_PATH => ("application/dash+xml", full_body(manifest(video))),
        None => {
            return text_response(
                StatusCode::NOT_FOUND,
                format!("the video's manifest is {MANIFEST_PATH}\n"),
            );
        }
    };
    let mut response = Response::new(body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

fn segment_size_bytes(video: &Video, path: &str) -> Option<u64> {
    let (track, request) = embedded_request(path)?;
    let track = if track == Track::Audio { video.audio()? } else { video };
    let is_there = has(track, request) && request.segment < track.segment_count();
    is_there.then(|| track.request_bytes(request))
}

/// Whether a track has the rung, and any initialisation segment, that a request names.
pub(super) fn has(track: &Video, Request { rung, init, .. }: Request) -> bool {
    let has_init = |rendition: &Rendition| {
        init.is_none_or(|index| {
            rendition.inits.get(index).is_some_and(|it| it.size_bytes.is_some())
        })
    };
    track.renditions().get(rung).is_some_and(has_init)
}

pub(super) fn zeros(size_bytes: u64) -> Body {
    Body::new(Zeros { left_bytes: size_bytes })
}

fn manifest(video: &Video) -> String {
    let lengths_us: Vec<u64> = (0..video.segment_count())
        .map(|segment| (video.segment_s(segment) * 1e6).round() as u64)
        .collect();
    let (mut timeline, mut representations) = (String::new(), String::new());
    for run in lengths_us.chunk_by(PartialEq::eq) {
        let _ = write!(timeline, r#"<S d="{}" r="{}"/>"#, run[0], run.len() - 1);
    }
    for (rung, bps) in video.bitrates_bps().iter().enumerate() {
        let _ = writeln!(
            representations,
            r#"      <Representation id="rung{rung}" bandwidth="{bps:.0}"/>"#
        );
    }
    // One period can name only one initialisation segment for each rung.
    let has_init = |rung| has(video, Request { segment: 0, rung, init: Some(0) });
    let init = if (0..=video.top_rung()).all(has_init) {
        r#" initialization="$RepresentationID$/init0.m4s""#
    } else {
        ""
    };
    let duration_s = lengths_us.iter().sum::<u64>() as f64 / 1e6;
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<!-- Synthetic: the segments are filler, and cannot be decoded. -->
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-live:2011" type="static" minBufferTime="PT1S" mediaPresentationDuration="PT{duration_s}S">
  <Period>
    <AdaptationSet contentType="video" mimeType="video/mp4">
      <SegmentTemplate media="$RepresentationID$/segment$Number$.m4s"{init} startNumber="0" timescale="1000000">
        <SegmentTimeline>{timeline}</SegmentTimeline>
      </SegmentTemplate>
{representations}    </AdaptationSet>
  </Period>
</MPD>
"#
    )
}

struct Zeros {
    left_bytes: u64,
}

impl http_body::Body for Zeros {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let bytes = self.left_bytes.min(ZEROS.len() as u64);
        self.left_bytes -= bytes;
        Poll::Ready(
            (bytes > 0).then(|| Ok(Frame::data(Bytes::from_static(&ZEROS[..bytes as usize])))),
        )
    }

    fn is_end_stream(&self) -> bool {
        self.left_bytes == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.left_bytes)
    }
}
