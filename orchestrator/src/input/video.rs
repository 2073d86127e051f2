//! Videos by name: the built-in one, data sets, size tables and manifests.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use testbed_player::Video;
use testbed_player::manifest::Stream;
use testbed_player::video::size_table;
use url::Url;

use super::{datasets, text};

/// A video, and where its bytes come from.
#[derive(Clone)]
pub(crate) struct Found {
    /// The built-in name, or the file's name.
    pub(crate) name: String,
    pub(crate) video: Video,
    pub(crate) source: Source,
}

#[derive(Clone)]
pub(crate) enum Source {
    /// Only sizes are known, so the origin sends filler.
    Filler,
    /// Real segments. Local files have `file:` URLs.
    Manifest { url: Url, stream: Arc<Stream> },
}

/// The playable video that `name` stands for. Call it outside any tokio runtime.
pub(crate) fn find(name: &str, base_dir: &Path) -> Result<Found> {
    let filler = |name: &str, video| Found { name: name.into(), video, source: Source::Filler };
    if name.eq_ignore_ascii_case("bbb") {
        return Ok(filler("bbb", Video::synthetic_bbb()));
    }
    if let Some(files) = datasets::files(name) {
        let files = files?;
        let [path] = &files[..] else { bail!("`{name}` is a set of traces, not a video") };
        return Ok(filler(name, read_table(path)?));
    }
    let path = base_dir.join(name);
    Ok(filler(&path.file_name().unwrap_or_default().to_string_lossy(), read_table(&path)?))
}

fn read_table(path: &Path) -> Result<Video> {
    size_table::parse(&text::read(path, 32 << 20)?)
        .map_err(|error| anyhow!("{}:{}: {error}", path.display(), error.line))
}
