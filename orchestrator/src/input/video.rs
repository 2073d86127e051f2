//! Videos by name: the built-in one, data sets, size tables and manifests.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use testbed_player::Video;
use testbed_player::manifest::Stream;
use url::Url;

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
pub(crate) fn find(name: &str, _base_dir: &Path) -> Result<Found> {
    if name.eq_ignore_ascii_case("bbb") {
        return Ok(Found {
            name: "bbb".into(),
            video: Video::synthetic_bbb(),
            source: Source::Filler,
        });
    }
    bail!("no video is called `{name}`")
}
