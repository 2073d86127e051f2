//! Videos by name: the built-in one, data sets, size tables and manifests.

pub(crate) mod audio;
mod event;
mod fetcher;
mod real_live;
mod sizes;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use testbed_player::Video;
use testbed_player::http::Credentials;
use testbed_player::manifest::{MAX_MANIFEST_BYTES, Manifest, ManifestError, Stream};
use testbed_player::video::size_table;
use url::Url;

use super::datasets;
use crate::support::spelling::nearest;
use crate::support::{files, output, secrets, text};
pub(crate) use event::{Chunks, LiveEvent, chunk_count};
use fetcher::Fetcher;
pub(crate) use real_live::RealLive;

pub(crate) const BBB: &str = "bbb";
type Make = fn() -> Video;
const BUILT_IN: [(&str, Make); 2] = [(BBB, Video::synthetic_bbb), ("twitch", Video::twitch)];
/// Size tables have the same limit as manifests, since only their content tells them apart.
const MAX_FILE_BYTES: u64 = MAX_MANIFEST_BYTES as u64;

/// Which video is wanted, and how to read it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Lookup {
    /// A built-in name, a data set, a file or a URL.
    pub(crate) source: String,
    /// Whose ladder to play, of a manifest that has several.
    pub(crate) codec: Option<String>,
    /// For the origin of a URL.
    pub(crate) headers: http::HeaderMap,
    /// The audio to give a video that is only sizes.
    pub(crate) audio_bps: Option<f64>,
}

impl Lookup {
    pub(crate) fn named(source: &str) -> Self {
        Self { source: source.into(), ..Self::default() }
    }
}

/// A video, and where its bytes come from.
#[derive(Clone)]
pub(crate) struct Found {
    /// The built-in name, or the file's name.
    pub(crate) name: String,
    pub(crate) video: Video,
    pub(crate) source: Source,
}

#[derive(Clone, Debug)]
pub(crate) enum Source {
    /// Only sizes are known, so the origin sends filler.
    Filler,
    /// Real segments. Local files have `file:` URLs.
    Manifest { url: Url, stream: Arc<Stream>, credentials: Credentials, audio: Option<Arc<Stream>> },
    /// Either of those, played as a live event.
    Event(Arc<LiveEvent>),
    /// A live stream that a real encoder is making.
    RealLive(Arc<RealLive>),
}

impl Source {
    pub(crate) fn stream(&self) -> Option<&Stream> {
        if let Self::Manifest { stream, .. } = self { Some(stream) } else { None }
    }

    pub(crate) fn event(&self) -> Option<&Arc<LiveEvent>> {
        if let Self::Event(event) = self { Some(event) } else { None }
    }

    pub(crate) fn real_live(&self) -> Option<&RealLive> {
        if let Self::RealLive(live) = self { Some(live) } else { None }
    }

    /// The length of a live stream's chunks, if it has any.
    pub(crate) fn chunk_s(&self) -> Option<f64> {
        self.event().map_or_else(|| self.real_live()?.stream.chunk_s, |event| event.chunk_s)
    }

    /// What one session starts with. Cookies that it is given later are its own.
    pub(crate) fn session_credentials(&self) -> Credentials {
        match self {
            Self::Filler | Self::Event(_) => Credentials::default(),
            Self::Manifest { credentials, .. } => credentials.fork(),
            Self::RealLive(live) => live.credentials.fork(),
        }
    }
}

/// A video whose description has been read, and none of its media.
pub(crate) struct Opened {
    pub(crate) name: String,
    pub(crate) content: Content,
    /// With the cookies that reading it has brought.
    credentials: Credentials,
}

pub(crate) enum Content {
    /// A built-in video.
    Synthetic(Video),
    /// With the columns that were taken, if it is CSV.
    Table(Video, Option<String>),
    /// The URL is the one after any redirects.
    Manifest { url: Url, manifest: Box<Manifest> },
}

/// What to do about remote segments whose size the manifest does not give.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RemoteSizes {
    Leave,
    Measure,
}

/// The playable video that `lookup` stands for. Call it outside any tokio runtime.
pub(crate) fn find(lookup: &Lookup, base_dir: &Path) -> Result<Found> {
    open(lookup, base_dir)?.into_playable(RemoteSizes::Leave)
}

/// As [`find`], for a command that needs every segment in advance.
pub(crate) fn find_on_demand(lookup: &Lookup, base_dir: &Path) -> Result<Found> {
    let opened = open(lookup, base_dir)?;
    opened.check_on_demand()?;
    opened.into_playable(RemoteSizes::Leave)
}

/// Reads only the size table, or the manifest and its playlists. Call it outside any tokio runtime.
pub(crate) fn open(lookup: &Lookup, base_dir: &Path) -> Result<Opened> {
    ensure!(
        lookup.headers.is_empty() || lookup.source.trim().to_ascii_lowercase().starts_with("http"),
        "headers go only to the server of a video's URL, and this video has none; leave them out"
    );
    let opened = open_source(lookup, base_dir)?;
    ensure!(
        lookup.codec.is_none() || matches!(opened.content, Content::Manifest { .. }),
        "{} is not a manifest, so it has no codecs to choose from; leave `codec` out",
        opened.name
    );
    Ok(opened)
}

pub(crate) fn is_built_in(name: &str) -> bool {
    BUILT_IN.iter().any(|it| it.0.eq_ignore_ascii_case(name))
}

fn open_source(lookup: &Lookup, base_dir: &Path) -> Result<Opened> {
    let name = lookup.source.as_str();
    if let Some((name, make)) = BUILT_IN.into_iter().find(|it| it.0.eq_ignore_ascii_case(name)) {
        let content = Content::Synthetic(make());
        return Ok(Opened { name: name.into(), content, credentials: Credentials::default() });
    }
    if let Some(files) = datasets::files(name) {
        let files = files?;
        let [path] = &files[..] else { bail!("`{name}` is a set of traces, not a video") };
        return Ok(Opened { name: name.into(), ..open_file(path, lookup)? });
    }
    if name.contains("://") {
        return open_url(lookup);
    }
    let path = base_dir.join(name);
    if let Ok(false) = path.try_exists() {
        // As a URL, the message loses its login and query.
        let as_url = format!("https://{name}");
        ensure!(
            secrets::hide(&as_url) == as_url,
            "there is no such video file; if {as_url} is meant, begin with its scheme"
        );
        let mend = nearest(name, BUILT_IN.map(|it| it.0)).map_or_else(
            || "give bbb, twitch, a fetched set, a size table, or a manifest's file or URL".into(),
            |name| format!("did you mean `{name}`?"),
        );
        bail!("no video is called `{name}`, and there is no file {}; {mend}", path.display());
    }
    open_file(&path, lookup)
}

fn open_file(path: &Path, lookup: &Lookup) -> Result<Opened> {
    let text = text::read(path, MAX_FILE_BYTES)?;
    // The file itself may be a link, and its segments then lie beside the link.
    let folder = files::folder_of(path).canonicalize()?;
    let url = Url::from_file_path(folder.join(path.file_name().unwrap_or_default()))
        .map_err(|()| anyhow!("{} has no URL", path.display()))?;
    let (name, credentials) = (last_name(&url), Credentials::default());
    Ok(Opened {
        name,
        content: read(&text, url, lookup, &mut Fetcher::new(&credentials)?)?,
        credentials,
    })
}

fn open_url(lookup: &Lookup) -> Result<Opened> {
    let name = lookup.source.trim();
    let url = Url::parse(name).with_context(|| format!("`{name}` is not a URL"))?;
    if let ("file", Ok(path)) = (url.scheme(), url.to_file_path()) {
        return open_file(&path, lookup);
    }
    ensure!(
        matches!(url.scheme(), "http" | "https"),
        "`{name}` cannot be fetched; give an http or https URL, or a file"
    );
    let credentials = Credentials::new(&url, lookup.headers.clone());
    let mut fetcher = Fetcher::new(&credentials)?;
    let (found_at, text) =
        fetcher.read_text(&url).with_context(|| format!("cannot read {}", shown(&url)))?;
    Ok(Opened {
        name: last_name(&url),
        content: read(&text, found_at, lookup, &mut fetcher)?,
        credentials,
    })
}

fn read(text: &str, url: Url, lookup: &Lookup, fetcher: &mut Fetcher) -> Result<Content> {
    if Manifest::recognises(text) {
        let codec = lookup.codec.as_deref();
        let manifest = Manifest::parse_codec(text, &url, codec, fetcher).map_err(placed)?;
        warn(&url, &manifest.summary().warnings);
        return Ok(Content::Manifest { url, manifest: Box::new(manifest) });
    }
    ensure!(
        size_table::recognises(text),
        "{}:1: this is not a video; give a DASH manifest (<MPD>), an HLS playlist (#EXTM3U) or a size table (JSON or CSV)",
        shown(&url)
    );
    let table =
        size_table::parse(text).map(|video| Content::Table(video, size_table::columns(text)));
    table.map_err(|error| anyhow!("{}:{}: {error}", shown(&url), error.line))
}

impl Opened {
    pub(crate) fn is_live(&self) -> bool {
        matches!(&self.content, Content::Manifest { manifest, .. } if manifest.summary().is_live)
    }

    pub(crate) fn check_on_demand(&self) -> Result<()> {
        ensure!(
            !self.is_live(),
            "{} is a real live stream, so the sizes of its segments cannot be known in advance; use a recording of it",
            self.name
        );
        Ok(())
    }

    /// Reads any segment indexes, and checks and measures local segments.
    pub(crate) fn into_playable(self, remote: RemoteSizes) -> Result<Found> {
        let (video, source) = match self.content {
            Content::Synthetic(video) | Content::Table(video, _) => (video, Source::Filler),
            Content::Manifest { url, manifest } if manifest.summary().is_live => {
                let mut fetcher = Fetcher::new(&self.credentials)?;
                let stream = manifest.into_live_stream(false, &mut fetcher).map_err(placed)?;
                warn(&url, &stream.warnings);
                let live =
                    RealLive { stream, credentials: self.credentials, asked: Default::default() };
                (live.stream.video.clone(), Source::RealLive(Arc::new(live)))
            }
            Content::Manifest { url, manifest } => {
                let mut fetcher = Fetcher::new(&self.credentials)?;
                let stream = manifest.into_stream(&mut fetcher).map_err(placed)?;
                warn(&url, stream.warnings());
                let stream = Arc::new(sizes::fill(stream, remote, &fetcher)?);
                (
                    stream.video().clone(),
                    Source::Manifest { url, stream, credentials: self.credentials, audio: None },
                )
            }
        };
        Ok(Found { name: self.name, video, source })
    }
}

fn warn(url: &Url, warnings: &[String]) {
    warnings.iter().for_each(|warning| output::warn(format!("{}: {warning}", shown(url))));
}

fn placed(error: ManifestError) -> anyhow::Error {
    let line = error.line.map_or_else(String::new, |line| format!(":{line}"));
    anyhow!("{}{line}: {error}", shown(&error.url))
}

/// For a message: a file's path from the working folder, or a URL without its query, which may
/// hold a token.
fn shown(url: &Url) -> String {
    let mut url = url.clone();
    url.set_query(None);
    shown_from(&std::env::current_dir().unwrap_or_default(), &url)
}

/// A URL as it is, or a file by its path, which is relative if it is within `folder`.
pub(crate) fn shown_from(folder: &Path, url: &Url) -> String {
    match fetcher::path_of(url) {
        Some(Ok(path)) => path.strip_prefix(folder).unwrap_or(&path).display().to_string(),
        _ => url.to_string(),
    }
}

/// The last name in a URL's path, or else its host. The query is left out, as it may hold a token.
fn last_name(url: &Url) -> String {
    let name = url.path().rsplit('/').find(|name| !name.is_empty()).or(url.host_str());
    percent_encoding::percent_decode_str(name.unwrap_or_default()).decode_utf8_lossy().into()
}
