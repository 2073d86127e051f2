//! The videos of a scenario, and those that its `abr` entries play in their place.

use std::sync::Arc;

use anyhow::{Result, ensure};
use testbed_player::Video;
use testbed_player::live::LiveSettings;
use testbed_player::manifest::AudioPart;

use super::labels::make_unique;
use super::live::LiveSpec;
use super::place::{Mistake, Under};
use super::{PlayerSpec, Scenario, same_content};
use crate::experiment::input::video::{self, Found, Lookup, Source, audio};
use crate::support::output;

/// One video of a matrix, at the scenario's duration.
pub(crate) struct NamedVideo {
    /// Its name in results.
    pub(crate) label: String,
    /// On the ladder that it is scored on. Of a live stream, this is the outline.
    pub(crate) content: Arc<Video>,
    pub(crate) source: Source,
    /// Empty unless the scenario has a real player.
    pub(crate) audio: Vec<AudioPart>,
    /// How it is followed, if it is a live stream.
    pub(crate) live: Option<LiveSettings>,
}

/// How a scenario plays each of its videos.
pub(super) struct Showing {
    pub(super) duration_s: Option<f64>,
    pub(super) live: Option<LiveSpec>,
}

/// Another form of the scenario's video, which an `abr` entry names.
pub(crate) struct OwnVideo {
    /// As the entry writes it.
    lookup: Lookup,
    /// With its own label and ladder.
    pub(crate) declared: NamedVideo,
    /// With those of the scenario's video.
    pub(crate) scored: NamedVideo,
}

impl NamedVideo {
    fn new(found: Found, Showing { duration_s, live }: &Showing) -> Result<Self, Mistake> {
        let followed = match (found.source.real_live(), *duration_s) {
            (None, _) => live.as_ref().map(|live| live.event(&found)),
            (Some(real), Some(duration_s)) => {
                Some(live.clone().unwrap_or_default().real(&found.name, real, duration_s))
            }
            (Some(_), None) => {
                let cause = format!(
                    "{} is a live stream, which has no end; give a `duration` (`--duration` for `play`), such as 2m",
                    found.name
                );
                return Err(Mistake::new(cause).under("video"));
            }
        };
        let followed = followed.transpose().under("live")?;
        let (source, live) = followed.map_or((found.source, None), |it| (it.0, Some(it.1)));
        let content = match (*duration_s, live) {
            (Some(duration_s), None) => found.video.lasting(duration_s).under("duration")?,
            (Some(duration_s), Some(_)) => found.video.outline(duration_s).under("duration")?,
            (None, None) => found.video,
            (None, Some(_)) => {
                let cause = "a live stream has no end; give a `duration`, such as 2m";
                return Err(Mistake::new(cause).under("live"));
            }
        };
        Ok(Self { label: found.name, content: Arc::new(content), source, audio: Vec::new(), live })
    }
}

impl Scenario {
    /// All that its players may play: its own videos, and then those of its entries.
    pub(crate) fn playable_videos(&self) -> impl Iterator<Item = &NamedVideo> {
        self.videos.iter().chain(self.own_videos.iter().map(|own| &own.scored))
    }

    pub(crate) fn has_live_stream(&self) -> bool {
        self.videos.iter().any(|video| video.live.is_some())
    }

    pub(crate) fn real_live_video(&self) -> Option<&NamedVideo> {
        self.playable_videos().find(|video| video.source.real_live().is_some())
    }

    /// Refuses a speed that a real encoder cannot keep to.
    pub(crate) fn check_speed(&self) -> Result<(), Mistake> {
        let Some(video) = self.real_live_video().filter(|_| self.speed != 1.0) else {
            return Ok(());
        };
        let cause = format!(
            "{} is a real live stream, which is made in real time and not at speed {}; use a speed of 1",
            video.label, self.speed
        );
        Err(Mistake::new(cause).under("speed"))
    }

    pub(crate) fn has_audio(&self) -> bool {
        self.settings.audio
    }

    pub(super) fn find_video(&self, lookup: &Lookup) -> Result<Found> {
        let found = video::find(lookup, self.base_dir())?;
        if self.has_audio() { audio::add_track(found, lookup) } else { Ok(found) }
    }

    pub(crate) fn own_video(&self, member: &PlayerSpec) -> Option<&OwnVideo> {
        self.own_video_index(member).map(|index| &self.own_videos[index])
    }

    fn own_video_index(&self, member: &PlayerSpec) -> Option<usize> {
        let lookup = member.video.as_ref()?;
        self.own_videos.iter().position(|own| own.lookup == *lookup)
    }

    /// What `member` plays as the scenario's `index`-th video, and its place among the playable ones.
    pub(crate) fn video_for(&self, member: &PlayerSpec, index: usize) -> (usize, &NamedVideo) {
        match self.own_video_index(member) {
            Some(own) => (self.videos.len() + own, &self.own_videos[own].scored),
            None => (index, &self.videos[index]),
        }
    }

    pub(super) fn fill_videos(
        &mut self,
        listed: &[Found],
        showing: &Showing,
    ) -> Result<(), Mistake> {
        for (index, found) in listed.iter().enumerate() {
            let scored = on_earlier_ladder(found, &listed[..index]).under(index).under("video")?;
            self.videos.push(NamedVideo::new(scored, showing)?);
        }
        let mut own_videos: Vec<OwnVideo> = Vec::new();
        self.try_each_member(|member| {
            let is_new = |lookup: &&Lookup| own_videos.iter().all(|own| own.lookup != **lookup);
            if let Some(lookup) = member.video.as_ref().filter(is_new) {
                own_videos.push(self.find_own_video(lookup, listed, showing).under("video")?);
            }
            Ok(())
        })?;
        self.own_videos = own_videos;
        let declared = self.own_videos.iter_mut().map(|own| &mut own.declared);
        make_unique(self.videos.iter_mut().chain(declared).map(|video| &mut video.label));

        let mut members = self.entries.iter().flat_map(|entry| &entry.members);
        if members.any(|member| member.real_player().is_some()) {
            let scored = self.own_videos.iter_mut().map(|own| &mut own.scored);
            for video in self.videos.iter_mut().chain(scored) {
                if let Source::Manifest { url, credentials, .. } = &video.source {
                    video.audio = audio::parts(url, credentials);
                }
            }
        }
        Ok(())
    }

    fn find_own_video(
        &self,
        lookup: &Lookup,
        listed: &[Found],
        showing: &Showing,
    ) -> Result<OwnVideo> {
        ensure!(
            listed.len() == 1,
            "an entry's `video` stands for the scenario's, and the scenario lists {}; write a scenario for each",
            listed.len()
        );
        let (main, found) = (&listed[0], self.find_video(lookup)?);
        ensure!(
            found.source.real_live().is_some() == main.source.real_live().is_some(),
            "only one of {} and {} is a real live stream; name another form of the scenario's video",
            found.name,
            main.name
        );
        same_content::check(&found, main)?;
        let scored = Found { name: main.name.clone(), ..same_content::on_ladder_of(&found, main)? };
        Ok(OwnVideo {
            lookup: lookup.clone(),
            declared: NamedVideo::new(found, showing)?,
            scored: NamedVideo::new(scored, showing)?,
        })
    }
}

/// Two manifests of the same segments are one stream, so the later takes the first one's ladder.
fn on_earlier_ladder(found: &Found, earlier: &[Found]) -> Result<Found> {
    let first = earlier.iter().find(|other| same_content::shares_segments(found, other));
    let Some(first) = first.filter(|it| it.video.bitrates_bps() != found.video.bitrates_bps())
    else {
        return Ok(found.clone());
    };
    output::warn(format!(
        "{} has the same segments as {}, so it is scored on that ladder and not on its own",
        found.name, first.name
    ));
    same_content::on_ladder_of(found, first)
}
