//! The one place that turns a user's file into text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// Reads a text file of at most `limit_bytes`, in whichever encoding it was saved.
pub(crate) fn read(path: &Path, limit_bytes: u64) -> Result<String> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit_bytes + 1).read_to_end(&mut bytes));
    read.with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(
        bytes.len() as u64 <= limit_bytes,
        "{} is larger than the limit of {} MB",
        path.display(),
        limit_bytes >> 20
    );
    Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned())
}
