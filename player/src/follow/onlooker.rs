//! Learns a live stream's segments and its edge from the manifests that another player fetches.

use url::Url;

use super::dash;
use super::hls::Copies;
use super::loader::Loader;
use super::view::{Trip, View};
use crate::Track;
use crate::http::{Client, Resource};
use crate::live::Slot;
use crate::manifest::{Format, Found, LiveMpd, LivePlaylists, LiveStream, ManifestError};

/// A template has no end, so only this many segments behind the edge are told of at once.
const SEGMENTS_BEHIND: f64 = 512.0;
/// A player whose clock is fast asks early.
const SEGMENTS_AHEAD: f64 = 4.0;
/// Bounds the work on a list whose segments are far shorter than is usual for it.
const MAX_SEGMENTS_AT_ONCE: usize = 4096;
/// Far less than a segment, and more than rounding moves a position.
const NUDGE_S: f64 = 1e-3;
const RETRIES: u32 = 2;

/// What one session of another player has been told of a live stream. Its positions and its edge
/// are those of [`play`](super::play).
pub struct Onlooker {
    stream: LiveStream,
    view: View,
    form: Form,
    /// By list, where the segments that it has told of end.
    told_s: Vec<f64>,
    /// By track.
    numberings: [Numbering; 2],
}

enum Form {
    Dash { origin_unix_s: f64 },
    Hls(LivePlaylists, Copies),
}

/// A segment that a player may ask for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listed {
    /// Video, or the default audio.
    pub track: Track,
    /// 0 for audio.
    pub rung: usize,
    /// Its number is the same in every rung, and rises through the session.
    pub slot: Slot,
    /// Where it is.
    pub media: Resource,
    /// Its initialisation segment.
    pub init: Option<Resource>,
}

impl Onlooker {
    /// Reads the main manifest, and any clock that it names, with `client`. Every later time is
    /// on the clock `now_s`. It keeps asking a silent server, so give it a time limit.
    pub async fn join(
        stream: &LiveStream,
        client: Client,
        now_s: &(dyn Fn() -> f64 + Sync),
    ) -> Result<Self, String> {
        let view = View::new(&stream.video, stream.settings.target_latency_s);
        let loader = Loader { client, now_s, view: &view, retries: RETRIES };
        let rungs = stream.video.bitrates_bps().len();
        let form = match stream.format {
            Format::Dash => {
                let joined = dash::join(stream, false, &loader).await?;
                view.lock().edge_at_start_s = Some(joined.edge_at_start_s);
                Form::Dash { origin_unix_s: joined.origin_unix_s }
            }
            Format::Hls => {
                let parse = |text: &str, url: &Url| playlists(stream, text, url);
                let (playlists, _) = loader.manifest(&stream.url, parse).await?;
                Form::Hls(playlists, Copies::new(rungs, stream.video.typical_segment_s()))
            }
        };
        let (told_s, numberings) = (vec![f64::NEG_INFINITY; rungs + 1], Default::default());
        Ok(Self { stream: stream.clone(), view, form, told_s, numberings })
    }

    /// In HLS it is not known until a playlist has been read. It is lost if an MPD starts afresh.
    pub fn edge_s(&self, now_s: f64) -> Option<f64> {
        Some(self.view.lock().edge_at_start_s? + now_s)
    }

    /// Takes a manifest that was asked for at `sent_s`. One that is malformed, or is for no rung,
    /// changes nothing, since the player may do without it.
    pub fn read(&mut self, text: &str, url: &Url, sent_s: f64, answered_s: f64) {
        let (stream, mut known) = (&self.stream, self.view.lock());
        let (lists, copies) = match &mut self.form {
            Form::Hls(lists, copies) => (lists, copies),
            Form::Dash { origin_unix_s } => {
                let parse = |has_audio| LiveMpd::parse(text, url, stream.ladder(), has_audio);
                let Ok(mpd) = parse(true).or_else(|_| parse(false)) else { return };
                known
                    .edge_at_start_s
                    .take_if(|_| dash::has_restarted(stream, &mpd, *origin_unix_s));
                let edge_s = known.edge_at_start_s.unwrap_or_default() + sent_s;
                for (list, schedule) in mpd.schedules.into_iter().enumerate() {
                    known.lists[list].schedule = schedule;
                    // A new period may replace what a template promised.
                    self.told_s[list] = self.told_s[list].min(edge_s);
                }
                return;
            }
        };
        // Each viewer may be given playlists of their own.
        if let Some(own) = playlists(stream, text, url).ok().filter(|it| !it.is_lone) {
            *lists = own;
            return;
        }
        let by_path = || lists.urls.iter().position(|it| it.path() == url.path());
        if let Some(list) = lists.urls.iter().position(|it| it == url).or_else(by_path)
            && let Ok(copy) = lists.read(text, url)
        {
            // It refuses only a live stream that has ended already, which then has no segments.
            copies.take(&mut known, list, copy, Trip { sent_s, answered_s }).ok();
        }
    }

    /// The segments near the edge that it has not told of before.
    pub fn news(&mut self, now_s: f64) -> Vec<Listed> {
        let Some(edge_s) = self.edge_s(now_s) else { return Vec::new() };
        let (known, usual_s) = (self.view.lock(), self.stream.video.typical_segment_s());
        let (audio_list, mut news) = (self.told_s.len() - 1, Vec::new());
        for (list, told_s) in self.told_s.iter_mut().enumerate() {
            let (track, rung) =
                if list == audio_list { (Track::Audio, 0) } else { (Track::Video, list) };
            *told_s = told_s.max(edge_s - SEGMENTS_BEHIND * usual_s);
            for _ in 0..MAX_SEGMENTS_AT_ONCE {
                let next = known.lists[list].schedule.at(*told_s + NUDGE_S, usual_s);
                let is_near = |it: &Found| it.slot.span_s.start < edge_s + SEGMENTS_AHEAD * usual_s;
                let Some(Found { mut slot, media: Ok(media), init }) = next.filter(is_near) else {
                    break;
                };
                *told_s = slot.span_s.end;
                slot.number = self.numberings[track as usize].number(&slot);
                news.push(Listed { track, rung, slot, media, init: init.as_deref().cloned() });
            }
        }
        news
    }
}

/// With the audio's if there is one, since another player fetches that unasked.
fn playlists(stream: &LiveStream, text: &str, url: &Url) -> Result<LivePlaylists, ManifestError> {
    let parse = |has_audio| LivePlaylists::parse(text, url, stream.ladder(), has_audio);
    parse(true).or_else(|_| parse(false))
}

/// Numbers segments by their times, since a period or a playlist may start its own afresh.
#[derive(Default)]
struct Numbering {
    first: usize,
    middles_s: Vec<f64>,
}

impl Numbering {
    fn number(&mut self, Slot { number, span_s, .. }: &Slot) -> usize {
        if self.middles_s.is_empty() {
            self.first = *number;
        }
        let place = self.middles_s.partition_point(|&middle_s| middle_s < span_s.start);
        if place == self.middles_s.len() {
            self.middles_s.push(span_s.start.midpoint(span_s.end));
        }
        self.first.saturating_add(place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_follow_time_whatever_a_rung_or_a_period_calls_its_segments() {
        let mut numbering = Numbering::default();
        let slots = [(7, 14.0), (8, 16.0), (90, 14.02), (91, 15.98), (92, 18.0), (1, 20.0)];
        let numbers = slots.map(|(number, start_s)| {
            let span_s = start_s..start_s + 2.0;
            numbering.number(&Slot { number, span_s, due_s: 0.0, chunk_s: None, init: None })
        });
        assert_eq!(numbers, [7, 8, 7, 8, 9, 10]);
    }
}
