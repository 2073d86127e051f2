//! What a run stores of its scenario: enough to tell whether two runs did the same work.
//! It holds no absolute path of its own, so shards from different machines match.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{NamedVideo, Network, PlayerSpec, Scenario};
use crate::experiment::input::video::Source;
use crate::support::cache;

impl NamedVideo {
    /// Depends on the ladder, and on every segment's length and size. Where sizes are unknown,
    /// the segments' paths stand in for them.
    pub(crate) fn content_hash(&self) -> String {
        if let Some(live) = self.source.real_live() {
            return live.content_hash();
        }
        let video = self.source.event().map_or(&*self.content, |event| &event.video);
        let segment = |segment| {
            let sizes =
                (0..=video.top_rung()).map(move |rung| video.size_bytes(segment, rung) as f64);
            sizes.chain([video.segment_s(segment)])
        };
        let inits = video.renditions().iter().flat_map(|rendition| &rendition.inits);
        let unaligned = (0..=video.top_rung())
            .filter(|_| !video.is_aligned())
            .flat_map(|rung| video.own_segments(rung))
            .flat_map(|(span_s, bytes)| [span_s.start, span_s.end, bytes as f64]);
        let stream = match &self.source {
            Source::Manifest { stream, .. } if !video.has_sizes() => Some(stream),
            _ => None,
        };
        let paths = stream
            .into_iter()
            .flat_map(|stream| stream.resources())
            .flat_map(|resource| resource.url.path().bytes());
        let audio = video.audio().into_iter().flat_map(|track| track.own_segments(0));
        cache::digest(
            (video.bitrates_bps().iter().copied())
                .chain((0..video.segment_count()).flat_map(segment))
                .chain(inits.filter_map(|init| init.size_bytes).map(|bytes| bytes as f64))
                .chain(unaligned)
                .chain(audio.flat_map(|(span_s, bytes)| [span_s.end, bytes as f64]))
                .chain(paths.map(f64::from)),
        )
    }

    fn describe(&self) -> Value {
        if let Some(live) = self.source.real_live() {
            return json!({
                "label": self.label,
                "content": "live stream",
                "bitrates_bps": live.declared_ladder_bps(),
                "duration_s": live.asked["duration_s"],
                "live": live.asked,
            });
        }
        let event = self.source.event();
        let source = event.map_or(&self.source, |event| &event.recording);
        let mut described = json!({
            "label": self.label,
            "content": if matches!(source, Source::Filler) { "filler" } else { "stream" },
            "bitrates_bps": self.content.bitrates_bps(),
            "duration_s": self.content.duration_s(),
            "segment_count": self.content.segment_count(),
        });
        if let Some(live) = self.live {
            described["live"] = json!({
                "target_latency_s": live.target_latency_s,
                "chunk_s": event.and_then(|event| event.chunk_s),
                "min_rate": live.min_rate,
                "max_rate": live.max_rate,
                "max_drift_s": live.max_drift_s,
            });
        }
        described
    }
}

impl Scenario {
    /// The scenario, with names expanded and defaults filled in.
    pub(crate) fn describe(&self) -> Value {
        let own_video = |member: &PlayerSpec| Some(self.own_video(member)?.declared.describe());
        let mut described = json!({
            "name": self.name,
            "video": self.videos.iter().map(NamedVideo::describe).collect::<Vec<_>>(),
            "network": self.networks.iter().map(Network::describe).collect::<Vec<_>>(),
            "abr": self.entries.iter().map(|entry| entry.describe(own_video)).collect::<Vec<_>>(),
            "max_buffer_s": self.max_buffers_s,
            "players": self.player_counts,
            "stagger_s": self.stagger_s,
            "repeat": self.repeat,
            "seed": self.seed,
            "optimal": self.optimal,
            "time_limit_s": self.settings.time_limit_s,
            "retries": self.settings.retries,
            "stall_timeout_s": self.settings.stall_timeout_s,
            "expect": self.expectations,
        });
        // Left out otherwise, so that runs from before there was audio have the same settings.
        if self.has_audio() {
            described["audio"] = true.into();
        }
        described
    }

    /// A SHA-256 for each video, each network, and each file that an algorithm names.
    pub(crate) fn input_hashes(&self) -> BTreeMap<String, String> {
        let videos = self
            .videos
            .iter()
            .chain(self.own_videos.iter().map(|own| &own.declared))
            .map(|video| (format!("video {}", video.label), video.content_hash()));
        let networks = self
            .networks
            .iter()
            .map(|network| (format!("network {}", network.label), network.content_hash()));
        let members = self.entries.iter().flat_map(|entry| &entry.members);
        let files = members.flat_map(|member| self.file_hashes(member));
        videos.chain(networks).chain(files).collect()
    }

    /// A file is in a command if it is one of its words, or follows the `=` of one. If there is
    /// none, a program on the PATH counts when it is a script or has no arguments.
    fn file_hashes(&self, member: &PlayerSpec) -> Vec<(String, String)> {
        let words = member.command().unwrap_or_default();
        let option_values =
            words.iter().filter_map(|word| Some(Path::new(word.split_once('=')?.1)));
        let hashed =
            |name: &Path, path: &Path| Some((format!("file {}", name.display()), file_hash(path)?));
        let names = member.possible_files().into_iter().chain(option_values);
        let mut hashes: Vec<_> =
            names.filter_map(|name| hashed(name, &self.base_dir().join(name))).collect();
        // An interpreter may differ between machines, but an installed plug-in may not.
        if let (true, [program, arguments @ ..]) = (hashes.is_empty(), words)
            && let Ok(path) = which::which(program)
            && (arguments.is_empty() || is_script(&path))
        {
            hashes.extend(hashed(Path::new(program), &path));
        }
        hashes
    }
}

fn file_hash(path: &Path) -> Option<String> {
    // Opening a pipe would wait for its writer.
    let mut file = path.is_file().then(|| File::open(path).ok())??;
    let mut hasher = Sha256::new();
    std::io::copy(&mut file, &mut hasher).ok()?;
    Some(format!("{:x}", hasher.finalize()))
}

fn is_script(path: &Path) -> bool {
    let mut start = [0; 2];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *b"#!"
}
