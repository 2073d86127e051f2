//! A live event's HLS playlists, which list whole segments.

use std::fmt::Write;

use testbed_player::Track;

use super::Coding;
use super::stage::Moment;
use crate::experiment::address::{embedded_folder, embedded_request};
use crate::experiment::input::video::LiveEvent;

pub(super) const CONTENT_TYPE: &str = "application/vnd.apple.mpegurl";
const HEADER: &str = "#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-INDEPENDENT-SEGMENTS\n";
const PLAYLIST: &str = "playlist.m3u8";

pub(super) fn variants<'a>(
    event: &LiveEvent,
    coding: impl Fn(Track, usize) -> Option<Coding<'a>>,
) -> Option<String> {
    let (mut text, mut audio_bps, mut audio_codecs, mut group) =
        (HEADER.to_owned(), 0.0, String::new(), "");
    if let Some(audio) = event.video.audio() {
        (audio_bps, group) = (audio.bitrates_bps()[0], r#",AUDIO="audio""#);
        audio_codecs = format!(",{}", coding(Track::Audio, 0)?.0);
        let _ = writeln!(
            text,
            r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio",NAME="audio",DEFAULT=YES,URI="{}/{PLAYLIST}""#,
            embedded_folder(Track::Audio, 0)
        );
    }
    for (rung, bps) in event.video.bitrates_bps().iter().enumerate() {
        let (codecs, pixels) = coding(Track::Video, rung)?;
        let size = pixels.map(|(width, height)| format!(",RESOLUTION={width}x{height}"));
        let _ = writeln!(
            text,
            "#EXT-X-STREAM-INF:BANDWIDTH={:.0},CODECS=\"{codecs}{audio_codecs}\"{}{group}\n{}/{PLAYLIST}",
            bps + audio_bps,
            size.unwrap_or_default(),
            embedded_folder(Track::Video, rung)
        );
    }
    Some(text)
}

/// The media playlist at `path`, if there is one.
pub(super) fn playlist(event: &LiveEvent, path: &str, now: Moment) -> Option<String> {
    let (track, init) = embedded_request(&format!("{}init0.m4s", path.strip_suffix(PLAYLIST)?))?;
    let track = event.track(track).filter(|track| init.rung <= track.top_rung())?;
    let [first, growing] =
        [now.edge_s - event.window_s(), now.edge_s].map(|at_s| event.number_at(track, at_s));
    let mut text = format!(
        "{HEADER}#EXT-X-TARGETDURATION:{}\n#EXT-X-MEDIA-SEQUENCE:{first}\n#EXT-X-MAP:URI=\"init0.m4s\"\n#EXT-X-PROGRAM-DATE-TIME:{}\n",
        track.longest_segment_s().round().max(1.0),
        now.date_of(event.span_s(track, first).start)
    );
    for number in first..growing {
        let span_s = event.span_s(track, number);
        let _ = writeln!(text, "#EXTINF:{:.6},\nsegment{number}.m4s", span_s.end - span_s.start);
    }
    Some(text)
}
