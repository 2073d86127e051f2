//! `testbed video`.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use testbed_player::http::Resource;
use testbed_player::video::size_table;
use testbed_player::{Request, Video};
use url::Url;

use super::Exit;
use crate::experiment::input::headers;
use crate::experiment::input::video::{
    self, Content, Found, Lookup, Opened, RealLive, RemoteSizes, Source,
};
use crate::results::rounded;
use crate::support::files;
use crate::support::output::{self, printable};

const EXAMPLES: &str = "Examples:
  testbed video show bbb
  testbed video show stream/manifest.mpd --json
  testbed video show https://example.com/master.m3u8 --measure --export sizes.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Describe a video's ladder and segments, from its manifest and playlists alone
    #[command(after_help = EXAMPLES)]
    Show(ShowArgs),
}

#[derive(clap::Args)]
struct ShowArgs {
    /// bbb, a fetched set, a size table, or a manifest's file or URL
    video: String,
    /// Whose ladder to take, such as avc, hevc or av1 [default: the codec with the most rungs]
    #[arg(long, value_name = "NAME")]
    codec: Option<String>,
    /// Send this header to the video's server, as 'Name: value'; repeat it for more
    #[arg(long, short = 'H', value_name = "HEADER")]
    header: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also find every segment's size, which may take a request for each
    #[arg(long)]
    measure: bool,
    /// Measure, and write a size table for `sim` and the offline bound
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
}

/// The field names are the JSON keys. What is not known is `None`.
#[derive(Default, Serialize)]
struct Description {
    name: String,
    format: &'static str,
    kind: &'static str,
    addressing: Option<String>,
    bitrates_bps: Option<Vec<u64>>,
    duration_s: Option<f64>,
    segment_count: Option<usize>,
    first_segment: Option<String>,
    first_range: Option<String>,
    last_segment: Option<String>,
    last_range: Option<String>,
    /// `synthetic`, `listed` or `measured`.
    sizes: Option<&'static str>,
    /// The model's p.
    segment_s: Option<f64>,
    mean_bitrates_bps: Option<Vec<u64>>,
    peak_bitrates_bps: Option<Vec<u64>>,
    /// What was taken from a CSV size table.
    columns: Option<String>,
    codec: Option<String>,
    warnings: Vec<String>,
    /// How a live stream is followed, unless a scenario says otherwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    target_latency_s: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    chunk_s: Option<f64>,
}

pub(super) fn run(Args { command: Command::Show(args) }: Args) -> Result<Exit> {
    let headers = headers::parse(headers::split(&args.header)?)?;
    let lookup = Lookup { source: args.video.clone(), codec: args.codec, headers, audio_bps: None };
    let opened = video::open(&lookup, Path::new(""))?;
    let mut description = Description::of(&opened);
    if let Some(path) = &args.export {
        // Measuring can take minutes, so a bad path is found first.
        tempfile::tempfile_in(files::folder_of(path))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    if args.measure || args.export.is_some() {
        opened.check_on_demand()?;
        let found = opened.into_playable(RemoteSizes::Measure)?;
        description.add_measurements(&found);
        if let Some(path) = &args.export {
            export(&found, &args.video, path)?;
        }
    } else if opened.is_live() {
        // One that cannot be followed, as from a file, can still be described.
        match opened.into_playable(RemoteSizes::Leave) {
            Ok(found) => description.add_live(&found),
            Err(error) => output::warn(format!("{error:#}")),
        }
    }
    output::print(if args.json {
        serde_json::to_string_pretty(&description)?
    } else {
        description.text()
    })?;
    Ok(Exit::Success)
}

fn export(found: &Found, source: &str, path: &Path) -> Result<()> {
    let is_source = path
        .canonicalize()
        .is_ok_and(|path| Path::new(source).canonicalize().is_ok_and(|source| source == path));
    ensure!(!is_source, "{} is the video itself; export to another file", path.display());
    files::replace(path, size_table::write(&found.video).context("some sizes are still unknown")?)?;
    if !found.video.is_aligned() {
        output::warn(
            "a size table cuts all rungs alike, so this one shares each rung's bytes out over the lowest rung's segments; a switch costs less there than in the stream",
        );
    }
    output::note(format!("Wrote {}; give it as a scenario's `video`", path.display()));
    Ok(())
}

impl Description {
    fn of(opened: &Opened) -> Self {
        let mut this = Self { name: opened.name.clone(), kind: "static", ..Self::default() };
        match &opened.content {
            Content::Synthetic(video) => {
                this.format = "built-in";
                this.add_sizes(video, "synthetic");
            }
            Content::Table(video, columns) => {
                (this.format, this.columns) = ("size-table", columns.clone());
                this.add_sizes(video, "listed");
            }
            Content::Manifest { url, manifest } => {
                let summary = manifest.summary();
                this.format = summary.format;
                this.kind = if summary.is_live { "dynamic" } else { "static" };
                this.addressing = Some(summary.addressing.clone());
                this.bitrates_bps = summary.bitrates_bps.as_deref().map(whole);
                (this.codec, this.warnings) = (summary.codec.clone(), summary.warnings.clone());
                this.duration_s = summary.duration_s.map(rounded);
                this.segment_count = summary.segment_count;
                if let (Some(first), Some(last)) = (&summary.first_segment, &summary.last_segment) {
                    this.add_ends(url, first, last);
                }
            }
        }
        this
    }

    fn add_measurements(&mut self, Found { video, source, .. }: &Found) {
        if let Source::Manifest { url, stream, .. } = source {
            let lowest = |segment| stream.locate(Request { segment, rung: 0, init: None });
            self.add_sizes(video, "measured");
            self.add_ends(url, &lowest(0), &lowest(video.own_segments(0).count() - 1));
            self.warnings.extend_from_slice(stream.warnings());
        }
    }

    fn add_live(&mut self, found: &Found) {
        let Some(RealLive { stream, .. }) = found.source.real_live() else { return };
        self.segment_s = Some(rounded(stream.video.typical_segment_s()));
        self.target_latency_s = Some(rounded(stream.settings.target_latency_s));
        self.chunk_s = stream.chunk_s.map(rounded);
        self.warnings.extend_from_slice(&stream.warnings);
    }

    fn add_ends(&mut self, manifest: &Url, first: &Resource, last: &Resource) {
        let path = manifest.to_file_path().unwrap_or_default();
        let place = |Resource { url, range }: &Resource| {
            let range = range.as_ref().map(|range| format!("{}-{}", range.start(), range.end()));
            (Some(video::shown_from(files::folder_of(&path), &masked(url, manifest))), range)
        };
        (self.first_segment, self.first_range) = place(first);
        (self.last_segment, self.last_range) = place(last);
    }

    fn add_sizes(&mut self, video: &Video, provenance: &'static str) {
        let (mut means_bps, mut peaks_bps) = (Vec::new(), Vec::new());
        for rung in 0..=video.top_rung() {
            let (mut bits, mut length_s, mut peak_bps) = (0.0, 0.0, 0.0_f64);
            for (span_s, size_bytes) in video.own_segments(rung) {
                let (own_bits, own_s) = (size_bytes as f64 * 8.0, span_s.end - span_s.start);
                (bits, length_s) = (bits + own_bits, length_s + own_s);
                peak_bps = peak_bps.max(own_bits / own_s);
            }
            means_bps.push(bits / length_s);
            peaks_bps.push(peak_bps);
        }
        self.bitrates_bps = Some(whole(video.bitrates_bps()));
        self.duration_s = Some(rounded(video.duration_s()));
        self.segment_count = Some(video.own_segments(0).count());
        self.sizes = Some(provenance);
        self.segment_s = Some(rounded(video.typical_segment_s()));
        self.mean_bitrates_bps = Some(whole(&means_bps));
        self.peak_bitrates_bps = Some(whole(&peaks_bps));
    }

    fn text(&self) -> String {
        let unknown = if self.kind == "dynamic" {
            "unknown: this is a live stream"
        } else {
            "unknown; --measure reads the media"
        };
        let place = |segment: &Option<String>, range: &Option<String>| {
            let range = range.as_ref().map_or_else(String::new, |range| format!(", bytes {range}"));
            segment.as_ref().map(|segment| format!("{segment}{range}"))
        };
        let or_unknown = |value: Option<String>| value.or_else(|| Some(unknown.into()));
        let typical =
            self.segment_s.map_or_else(String::new, |s| format!(", typically {s} s each"));
        let count = self.segment_count.map(|count| count.to_string());
        let count = count.or(self.target_latency_s.map(|_| "without end".into()));
        let facts = [
            ("video", Some(self.name.clone())),
            ("format", Some(self.format.into())),
            ("columns", self.columns.clone()),
            ("codec", self.codec.clone()),
            ("addressing", self.addressing.clone()),
            ("duration", or_unknown(self.duration_s.map(output::span))),
            ("segments", or_unknown(count.map(|count| format!("{count}{typical}")))),
            ("chunks", self.chunk_s.map(|s| format!("{s} s each"))),
            ("latency", self.target_latency_s.map(|s| format!("{s} s by default"))),
            ("first", place(&self.first_segment, &self.first_range)),
            ("last", place(&self.last_segment, &self.last_range)),
            ("sizes", or_unknown(self.sizes.map(Into::into))),
        ];
        let line = |(name, value): (_, Option<String>)| {
            Some(format!("{name:<12}{}\n", printable(&value?)))
        };
        facts.into_iter().filter_map(line).collect::<String>() + "\n" + &self.ladder()
    }

    fn ladder(&self) -> String {
        let columns = [&self.bitrates_bps, &self.mean_bitrates_bps, &self.peak_bitrates_bps];
        let columns: Vec<&Vec<u64>> = columns.into_iter().flatten().collect();
        let Some(nominal) = columns.first() else {
            return "One rung, whose bitrate the playlist does not give.".into();
        };
        let row = |rung: usize| {
            let kbps = columns.iter().map(|column| format!("{:.0}", column[rung] as f64 / 1e3));
            [rung.to_string()].into_iter().chain(kbps).collect()
        };
        let rows: Vec<Vec<String>> = (0..nominal.len()).map(row).collect();
        output::table(&["rung", "kbit/s", "mean", "peak"][..=columns.len()], &rows)
    }
}

/// A segment's URL without the values that it has from the manifest's query, such as a token.
fn masked(url: &Url, manifest: &Url) -> Url {
    let secrets: Vec<_> =
        manifest.query_pairs().map(|(_, value)| value.replace(' ', "+")).collect();
    let mask = |(pair, (name, value)): (&str, (Cow<'_, str>, Cow<'_, str>))| {
        if secrets.contains(&value.replace(' ', "+")) { format!("{name}=...") } else { pair.into() }
    };
    let pairs = url.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty());
    let query = pairs.zip(url.query_pairs()).map(mask).collect::<Vec<String>>().join("&");
    let mut masked = url.clone();
    masked.set_query(url.query().and(Some(&query)));
    masked
}

fn whole(rates_bps: &[f64]) -> Vec<u64> {
    rates_bps.iter().map(|bps| bps.round() as u64).collect()
}
