//! What a session makes of the copies that it is given, with no I/O.

use url::Url;

use super::hls::Copies;
use super::view::{Trip, View};
use super::{clock, dash};
use crate::live::{LiveSettings, Next, Slot, Timeline};
use crate::manifest::{Fetch, LiveMpd, LivePlaylists, Manifest};
use crate::{Request, Track, Video};

const EXAMPLE: &str = r#"<MPD type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z" timeShiftBufferDepth="PT30S">
    <ServiceDescription><Latency target="3000" max="6000"/></ServiceDescription>
    <Period start="PT0S"><AdaptationSet><Representation bandwidth="1000">
    <SegmentTemplate media="$Number$" duration="2" availabilityTimeOffset="1.5" availabilityTimeComplete="false"/>
    </Representation></AdaptationSet></Period></MPD>"#;

struct NoFiles;

impl Fetch for NoFiles {
    fn text(&mut self, _: &Url) -> Result<(Url, String), String> {
        Err("no such file".into())
    }

    fn bytes(&mut self, _: &Url, _: u64, _: u64) -> Result<Vec<u8>, String> {
        Err("no such file".into())
    }

    fn size_bytes(&mut self, _: &Url) -> Result<u64, String> {
        Err("no such file".into())
    }
}

fn url() -> Url {
    Url::parse("http://cdn.test/top").unwrap()
}

fn view(ladder_bps: &[f64], target_latency_s: f64) -> View {
    View::new(&Video::constant_bitrate(ladder_bps, 2.0, 1).unwrap(), target_latency_s)
}

fn at(sent_s: f64, answered_s: f64) -> Trip {
    Trip { sent_s, answered_s }
}

#[track_caller]
fn slot(view: &View, rung: usize, position_s: f64, edge_s: f64) -> Slot {
    match view.segment_at(Track::Video, rung, position_s, edge_s) {
        Next::Segment(slot) => slot,
        other => panic!("{other:?} at {position_s}"),
    }
}

#[test]
fn a_numbered_template_gives_the_worked_example() {
    let manifest = Manifest::parse(EXAMPLE, &url(), &mut NoFiles).unwrap();
    let settings = manifest.into_live_stream(false, &mut NoFiles).unwrap().settings;
    assert_eq!((settings.target_latency_s, settings.max_drift_s), (3.0, 6.5 - 3.0));

    let (trip, view) = (at(100.9, 101.1), view(&[1e3], 3.0));
    let mpd = LiveMpd::parse(EXAMPLE, &url(), (None, &[1e3]), false).unwrap();
    dash::take(&mut view.lock(), mpd, trip, clock::start_from(101.1, trip), settings).unwrap();
    let edge_s = view.edge_s(101.1).unwrap().unwrap();
    assert!((edge_s - 101.2).abs() < 1e-9);

    let [joined, growing, next] = [edge_s - 3.0, 101.0, 103.0].map(|it| slot(&view, 0, it, edge_s));
    assert_eq!((joined.number, joined.span_s), (50, 98.0..100.0));
    assert_eq!((growing.number, growing.due_s, growing.chunk_s), (51, 100.5, Some(0.5)));
    assert_eq!((next.number, next.due_s), (52, 102.5));
    // As in dash.js, 35 counts as gone though the server must keep it a little longer.
    assert_eq!(view.segment_at(Track::Video, 0, 69.0, edge_s), Next::Gone);
    assert_eq!(slot(&view, 0, 70.0, edge_s).number, 36);
    let request = Request { segment: 36, rung: 0, init: None };
    assert_eq!(view.locate(Track::Video, request).unwrap().url.path(), "/36");
}

#[test]
fn a_new_period_brings_its_own_numbers_and_initialisation() {
    let period = |start_s, name| {
        format!(
            r#"<Period start="PT{start_s}S"><AdaptationSet><Representation bandwidth="1000">
            <SegmentTemplate media="{name}$Number$" initialization="{name}" duration="2"/>
            </Representation></AdaptationSet></Period>"#
        )
    };
    let text = format!(
        r#"<MPD type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z">{}{}<Period/></MPD>"#,
        period(0, "show"),
        period(10, "advert")
    );
    let (mpd, view) = (LiveMpd::parse(&text, &url(), (None, &[1e3]), false), view(&[1e3], 3.0));
    dash::take(&mut view.lock(), mpd.unwrap(), at(0.0, 0.0), 14.0, LiveSettings::new(3.0)).unwrap();
    let [last, first] = [9.0, 10.0].map(|position_s| slot(&view, 0, position_s, 14.0));
    assert_eq!(
        [(last.number, last.init), (first.number, first.init)],
        [(5, Some(0)), (1, Some(1))]
    );
    let request = Request { segment: 1, rung: 0, init: None };
    assert_eq!(view.locate(Track::Video, request).unwrap().url.path(), "/advert1");
}

/// Two rungs of 2 s segments, of which a playlist lists five.
struct Hls(Copies, View);

impl Hls {
    fn new() -> Self {
        Self(Copies::new(2, 2.0), view(&[1e3, 2e3], 6.0))
    }

    fn take(&mut self, rung: usize, sequence: u64, trip: Trip) -> Result<(), String> {
        let entries = "#EXTINF:2,\ns\n".repeat(5);
        let text = format!(
            "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:{sequence}\n{entries}"
        );
        let playlists = LivePlaylists::parse(&text, &url(), (None, &[1e3]), false).unwrap();
        self.0.take(&mut self.1.lock(), rung, playlists.read(&text, &url()).unwrap(), trip)
    }
}

#[test]
fn playlists_are_placed_by_sequence_or_else_by_the_clock() {
    let mut hls = Hls::new();
    hls.take(0, 100, at(0.0, 0.0)).unwrap();
    assert_eq!(hls.1.edge_s(1.0), Ok(Some(11.0)));
    hls.take(1, 101, at(2.0, 2.0)).unwrap();
    assert_eq!([0, 1].map(|rung| slot(&hls.1, rung, 5.0, 12.0).number), [102; 2]);
    hls.take(1, 130, at(60.0, 60.0)).unwrap();
    assert_eq!(slot(&hls.1, 1, 65.0, 70.0).number, 132);
    assert_eq!(hls.1.segment_at(Track::Video, 1, 13.0, 70.0), Next::Gone);
    assert_eq!(hls.1.segment_at(Track::Video, 0, 5.0, 70.0), Next::Unlisted);

    let mut apart = Hls::new();
    apart.take(0, 100, at(0.0, 0.0)).unwrap();
    apart.take(1, 7000, at(1.0, 1.0)).unwrap();
    assert_eq!(slot(&apart.1, 1, 5.0, 11.0).number, 7002);
}

#[test]
fn a_playlist_is_reloaded_sooner_if_unchanged_and_only_a_late_request_shows_that_it_has_stopped() {
    let mut hls = Hls::new();
    let due = |hls: &Hls, now_s| hls.0.due(&hls.1.lock(), now_s);
    hls.take(0, 100, at(0.0, 0.1)).unwrap();
    assert_eq!([due(&hls, 1.9), due(&hls, 2.0)], [None, Some(0)]);
    assert_eq!(hls.1.segment_at(Track::Video, 0, 10.5, 12.0), Next::Unlisted);
    // The answer was held up by an outage.
    hls.take(0, 100, at(2.0, 60.0)).unwrap();
    assert_eq!([due(&hls, 2.9), due(&hls, 3.0)], [None, Some(0)]);
    assert!(hls.take(0, 100, at(60.0, 60.1)).unwrap_err().contains("nothing new for 60 s"));
}

#[test]
fn the_edge_falls_back_when_an_encoder_has_paused() {
    let mut hls = Hls::new();
    hls.take(0, 100, at(0.0, 0.0)).unwrap();
    hls.take(0, 101, at(8.0, 8.0)).unwrap();
    assert_eq!(hls.1.edge_s(8.0), Ok(Some(14.0)));
}
