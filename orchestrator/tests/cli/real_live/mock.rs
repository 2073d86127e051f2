//! Live streams that are made up as they are asked for. A folder's name lists its stream's traits:
//!
//! - `timeline`: the MPD has a `SegmentTimeline`. `parts`: the playlists are low-latency ones.
//! - `xsdate`, `iso`, `head` or `direct`: the MPD's `UTCTiming`.
//! - `fast` or `slow`: the encoder's clock and the time server's are a minute out. With `dated`, so
//!   is the `Date` header.
//! - `stops` or `ends`: a second after its first segment is asked for, silently or as it should.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use http::{Request, Response};
use jiff::Timestamp;
use testbed_proxy::{Body, full_body, handler_fn};

use super::Origin;

const SEGMENT_S: f64 = 0.25;
const WINDOW_SEGMENTS: u64 = 12;
/// How long each stream has run when the server starts.
const AGE_S: f64 = 1000.0;

pub(crate) struct Mock {
    origin: Origin,
    streams: Arc<Streams>,
}

struct Streams {
    began_unix_s: f64,
    /// By folder, the edge at its first request for a segment.
    joined_s: Mutex<HashMap<String, f64>>,
    paths: Mutex<Vec<String>>,
}

/// One stream, at the moment of a request.
struct Stream<'a> {
    traits: Vec<&'a str>,
    began_unix_s: f64,
    edge_s: f64,
    whole_segments: u64,
    has_ended: bool,
}

impl Mock {
    pub(crate) fn start() -> Self {
        let (joined_s, paths) = Default::default();
        let streams = Arc::new(Streams { began_unix_s: unix_s() - AGE_S, joined_s, paths });
        let served = Arc::clone(&streams);
        let handler = handler_fn(move |request| std::future::ready(served.answer(&request)));
        Self { origin: Origin::start(handler), streams }
    }

    pub(crate) fn url(&self, path: &str) -> String {
        self.origin.url(path)
    }

    /// How many requests have had `part` in their path.
    pub(super) fn count(&self, part: &str) -> usize {
        self.streams.paths.lock().unwrap().iter().filter(|path| path.contains(part)).count()
    }
}

fn unix_s() -> f64 {
    Timestamp::now().as_duration().as_secs_f64()
}

fn date(unix_s: f64) -> Timestamp {
    Timestamp::from_millisecond((unix_s * 1e3) as i64).unwrap()
}

impl Streams {
    fn answer(&self, request: &Request<Body>) -> Response<Body> {
        let path = request.uri().path();
        self.paths.lock().unwrap().push(path.into());
        let (folder, name) = path[1..].split_once('/').unwrap();
        let stream = self.stream(folder, name.ends_with(".m4s"));
        let now = date(stream.began_unix_s + stream.edge_s);
        let mut response = Response::builder();
        if stream.has("head") || stream.has("dated") {
            response = response.header("date", now.strftime("%a, %d %b %Y %T GMT").to_string());
        }
        let body = match name.rsplit_once('.').unwrap_or((name, "")) {
            ("time", _) => now.to_string(),
            (_, "mpd") => stream.mpd(),
            ("main", _) => MAIN.into(),
            (track, "m3u8") => stream.playlist(track),
            (_, "mp4") => "init".into(),
            (stem, _) if stream.offers(stem) => "x".repeat(2000),
            _ => return response.status(404).body(full_body("")).unwrap(),
        };
        response.body(full_body(body)).unwrap()
    }

    fn stream<'a>(&self, folder: &'a str, is_joining: bool) -> Stream<'a> {
        let (traits, edge_s) = (Vec::from_iter(folder.split('-')), unix_s() - self.began_unix_s);
        let has = |name| traits.contains(&name);
        let mut joined_s = self.joined_s.lock().unwrap();
        if is_joining && (has("stops") || has("ends")) {
            joined_s.entry(folder.into()).or_insert(edge_s);
        }
        let last_s = joined_s.get(folder).map_or(f64::INFINITY, |joined_s| joined_s + 1.0);
        let error_s = 60.0 * (f64::from(has("fast")) - f64::from(has("slow")));
        Stream {
            began_unix_s: self.began_unix_s + error_s,
            edge_s,
            whole_segments: (edge_s.min(last_s) / SEGMENT_S) as u64,
            has_ended: has("ends") && edge_s > last_s,
            traits,
        }
    }
}

const MAIN: &str = r#"#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="audio.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=64000,AUDIO="a"
low.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=128000,AUDIO="a"
high.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=900000000000,AUDIO="a"
unreachable.m3u8
"#;

impl Stream<'_> {
    fn has(&self, name: &str) -> bool {
        self.traits.contains(&name)
    }

    /// Old segments are all kept, so that a slow clock meets no error by itself.
    fn offers(&self, stem: &str) -> bool {
        stem.rsplit('-').next().unwrap().parse::<u64>().unwrap() < self.whole_segments
    }

    fn mpd(&self) -> String {
        let first = self.whole_segments - WINDOW_SEGMENTS;
        let kind = if self.has_ended {
            let length_s = self.whole_segments as f64 * SEGMENT_S;
            format!(r#"type="static" mediaPresentationDuration="PT{length_s}S""#)
        } else {
            format!(
                r#"type="dynamic" availabilityStartTime="{}" minimumUpdatePeriod="PT{}S" timeShiftBufferDepth="PT3S" suggestedPresentationDelay="PT1S""#,
                date(self.began_unix_s),
                if self.has("timeline") { 0 } else { 500 }
            )
        };
        let segments = if self.has("timeline") {
            let repeats = WINDOW_SEGMENTS - 1;
            format!(
                r#"$Time$.m4s"><SegmentTimeline><S t="{first}" d="1" r="{repeats}"/></SegmentTimeline>"#
            )
        } else {
            r#"$Number$.m4s" duration="1" startNumber="0">"#.into()
        };
        let now = date(self.began_unix_s + self.edge_s).to_string();
        let clock = self.traits.iter().find_map(|&name| match name {
            "xsdate" | "iso" | "head" => Some((format!("http-{name}"), "time")),
            "direct" => Some((name.into(), &now)),
            _ => None,
        });
        let clock = clock.map_or_else(String::new, |(scheme, value)| {
            format!(r#"<UTCTiming schemeIdUri="urn:mpeg:dash:utc:{scheme}:2014" value="{value}"/>"#)
        });
        format!(
            r#"<MPD {kind}><Period start="PT0S">
            <SegmentTemplate timescale="4" initialization="$RepresentationID$.mp4" media="$RepresentationID$-{segments}</SegmentTemplate>
            <AdaptationSet contentType="video"><Representation id="low" bandwidth="64000"/><Representation id="high" bandwidth="128000"/></AdaptationSet>
            <AdaptationSet contentType="audio"><Representation id="audio" bandwidth="32000"/></AdaptationSet>
            </Period>{clock}</MPD>"#
        )
    }

    fn playlist(&self, track: &str) -> String {
        let first = self.whole_segments - WINDOW_SEGMENTS;
        let entry = |number| format!("#EXTINF:{SEGMENT_S},\n{track}-{number}.m4s\n");
        format!(
            "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-SERVER-CONTROL:HOLD-BACK=1\n{}#EXT-X-MEDIA-SEQUENCE:{first}\n#EXT-X-MAP:URI=\"{track}.mp4\"\n{}{}",
            if self.has("parts") { "#EXT-X-PART-INF:PART-TARGET=0.1\n" } else { "" },
            (first..self.whole_segments).map(entry).collect::<String>(),
            if self.has_ended { "#EXT-X-ENDLIST\n" } else { "" }
        )
    }
}
