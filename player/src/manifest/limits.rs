//! How much a manifest may ask for. A few bytes of template can stand for any number of segments.

use std::ops::RangeInclusive;

use url::Url;

use super::{ManifestError, Result};
use crate::video::MAX_RUNGS;
use crate::video::size_table::MAX_SIZES;

/// The longest text of a manifest or playlist.
pub const MAX_MANIFEST_BYTES: usize = 16 << 20;

const MAX_ADDRESS_BYTES: u64 = 128 << 20;
/// Sums and bit counts of offsets below this cannot overflow.
const MAX_FILE_BYTES: u64 = 1 << 46;

/// The segments of all rungs so far, and the length of their addresses.
#[derive(Debug, Default)]
pub(super) struct Budget {
    segments: u64,
    address_bytes: u64,
}

impl Budget {
    /// Counts segments that are about to be listed, each with an address of up to `each_bytes`.
    pub(super) fn spend(&mut self, segments: u64, each_bytes: usize) -> Result<(), String> {
        self.segments = self.segments.saturating_add(segments);
        self.address_bytes =
            self.address_bytes.saturating_add(segments.saturating_mul(each_bytes as u64));
        if self.segments > MAX_SIZES as u64 {
            return Err(format!(
                "segments times rungs pass the limit of {MAX_SIZES}; use a shorter video or fewer rungs"
            ));
        }
        if self.address_bytes > MAX_ADDRESS_BYTES {
            return Err(format!(
                "the segments' URLs pass the limit of {} MB in all; use a shorter video or fewer rungs",
                MAX_ADDRESS_BYTES >> 20
            ));
        }
        Ok(())
    }
}

pub(super) fn check_size(text: &str, url: &Url) -> Result<()> {
    if text.len() <= MAX_MANIFEST_BYTES {
        return Ok(());
    }
    let cause = format!(
        "the manifest is larger than the limit of {} MB; use a shorter video",
        MAX_MANIFEST_BYTES >> 20
    );
    Err(ManifestError::new(url, None, cause))
}

pub(super) fn check_rungs(count: usize) -> Result<(), String> {
    if count <= MAX_RUNGS {
        return Ok(());
    }
    Err(format!("the ladder passes the limit of {MAX_RUNGS} rungs; remove some"))
}

/// The first and last of `count` bytes, if a file could hold them.
pub(super) fn byte_range(offset: u64, count: u64) -> Option<RangeInclusive<u64>> {
    let end = offset.checked_add(count).filter(|&end| count > 0 && end <= MAX_FILE_BYTES)?;
    Some(offset..=end - 1)
}
