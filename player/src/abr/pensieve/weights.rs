//! Finds the weights for a video: in a named file, among those stored, or among those shipped.

use std::borrow::Cow;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::policy::{EXTENSION, FOLDER, Policy, describe};
use crate::abr::{AbrError, Setting};

/// Several times the largest policy. A longer file is cut here, and so refused.
const MAX_FILE_BYTES: u64 = 8 << 20;

/// docs/pensieve.md has the commands that made these.
const SHIPPED: [(&str, &[u8]); 2] = [
    ("shipped weights bbb-25s", include_bytes!("shipped/bbb-25s.pensieve")),
    ("shipped weights envivio-60s", include_bytes!("shipped/envivio-60s.pensieve")),
];

pub(super) struct Found {
    /// For the request log.
    pub(super) name: Cow<'static, str>,
    pub(super) policy: Policy,
}

/// The weights in a file, which must fit the video.
pub(super) fn named(path: &Path, setting: &Setting<'_>) -> Result<Found, AbrError> {
    let path = setting.base_dir.join(path);
    let found = read(&path)?;
    if !found.policy.fits(setting.video) {
        let (ladder, command) = (found.policy.ladder(), train_command(setting));
        let cause = format!("it was trained for another video ({ladder}); run `{command}`");
        return Err(refusal(&path, cause));
    }
    Ok(found)
}

/// Of the weights that fit the video, those with the nearest buffer. The user's own win a tie.
pub(super) fn fitting(setting: &Setting<'_>) -> Result<Found, AbrError> {
    let stored = [setting.base_dir, Path::new("")].into_iter().flat_map(stored_under);
    let shipped =
        SHIPPED.into_iter().map(|(name, bytes)| decode(name.into(), bytes, name.as_ref()));
    let all: Vec<Found> =
        stored.map(|path| read(&path)).chain(shipped).collect::<Result<_, _>>()?;
    let gap_s = |found: &Found| (found.policy.header.max_buffer_s - setting.max_buffer_s).abs();
    let fitting = all.into_iter().filter(|found| found.policy.fits(setting.video));
    fitting.min_by(|a, b| gap_s(a).total_cmp(&gap_s(b))).ok_or_else(|| {
        AbrError(format!("no trained weights fit this video; run `{}`", train_command(setting)))
    })
}

fn stored_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder.join(FOLDER)).into_iter().flatten().flatten();
    // Hidden files include the `._` twins that macOS leaves in archives.
    let mut paths: Vec<PathBuf> = entries
        .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
        .map(|entry| entry.path())
        .filter(|path| path.extension().is_some_and(|extension| extension == EXTENSION))
        .collect();
    paths.sort();
    paths
}

fn read(path: &Path) -> Result<Found, AbrError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes))
        .map_err(|error| refusal(path, error))?;
    let name = format!("weights {}", path.file_name().unwrap_or_default().display());
    decode(name.into(), &bytes, path)
}

fn decode(name: Cow<'static, str>, bytes: &[u8], path: &Path) -> Result<Found, AbrError> {
    Ok(Found { name, policy: Policy::from_bytes(bytes).map_err(|cause| refusal(path, cause))? })
}

fn refusal(path: &Path, cause: impl Display) -> AbrError {
    AbrError(format!("cannot use {}: {cause}", path.display()))
}

fn train_command(Setting { video, max_buffer_s, .. }: &Setting<'_>) -> String {
    let ladder = describe(video.bitrates_bps(), video.typical_segment_s());
    format!("testbed train {ladder} --max-buffer {max_buffer_s}s")
}
