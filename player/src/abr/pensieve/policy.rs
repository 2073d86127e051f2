//! A policy: a network, what it was trained for, and the file that holds both.
//!
//! The file is a line that names the format, a line of JSON, the parameters as little-endian
//! 32-bit floats, and a 64-bit FNV-1a checksum of all that.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Network, state};
use crate::Video;
use crate::video::MAX_RUNGS;

/// Where `testbed train` stores policies unless told otherwise.
pub(super) const FOLDER: &str = "weights";
pub(super) const EXTENSION: &str = "pensieve";

const FORMAT_LINE: &[u8] = b"testbed pensieve 1\n";
const MAX_UNITS: usize = 256;
/// Manifests and size tables round the same ladder differently.
const BITRATE_TOLERANCE: f64 = 0.02;
const SEGMENT_TOLERANCE: f64 = 0.05;

/// A network that picks rungs for one ladder, segment length and buffer.
#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    pub(super) header: Header,
    /// Gives each rung's log-odds.
    pub network: Network,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Header {
    bitrates_bps: Vec<f64>,
    segment_s: f64,
    pub(super) max_buffer_s: f64,
    units: usize,
    /// For people who open the file.
    trained_on: String,
}

impl Policy {
    /// An untrained policy, with `units` (1 to 256) for each group of inputs. `trained_on` is a
    /// note for its file.
    pub fn new(
        video: &Video,
        max_buffer_s: f64,
        units: usize,
        trained_on: String,
        seed: u64,
    ) -> Self {
        let (bitrates_bps, segment_s) = (video.bitrates_bps().to_vec(), video.typical_segment_s());
        Self::untrained(Header { bitrates_bps, segment_s, max_buffer_s, units, trained_on }, seed)
    }

    fn untrained(header: Header, seed: u64) -> Self {
        let rungs = header.bitrates_bps.len();
        Self { network: Network::new(&state::groups(rungs), header.units, rungs, seed), header }
    }

    /// How many inputs its network has.
    pub fn input_count(&self) -> usize {
        state::groups(self.header.bitrates_bps.len()).iter().sum()
    }

    /// A relative path at which `pensieve` finds this policy unasked, and that no policy for
    /// another ladder or buffer shares.
    pub fn default_path(&self) -> PathBuf {
        let Header { bitrates_bps, segment_s, max_buffer_s, .. } = &self.header;
        let ladder = checksum(describe(bitrates_bps, *segment_s).as_bytes()) >> 32;
        Path::new(FOLDER).join(format!("{ladder:08x}-{max_buffer_s}s.{EXTENSION}"))
    }

    /// Its file's contents.
    pub fn to_bytes(&self) -> Vec<u8> {
        let header = serde_json::to_vec(&self.header).expect("the header is plain data");
        let mut bytes = [FORMAT_LINE, &header, b"\n"].concat();
        bytes.extend(self.network.parameters().iter().flat_map(|number| number.to_le_bytes()));
        bytes.extend(checksum(&bytes).to_le_bytes());
        bytes
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Result<Self, &'static str> {
        if !bytes.starts_with(FORMAT_LINE) {
            return Err("it is not a weights file of this version; make one with `testbed train`");
        }
        Self::decode(bytes).ok_or("the file is damaged or cut short; copy it again, or train again")
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let (content, _) = bytes
            .split_last_chunk()
            .filter(|(content, sum)| checksum(content).to_le_bytes() == **sum)?;
        let mut parts = content.splitn(3, |&byte| byte == b'\n').skip(1);
        let header: Header = serde_json::from_slice(parts.next()?).ok()?;
        let is_sound = (2..=MAX_RUNGS).contains(&header.bitrates_bps.len())
            && (1..=MAX_UNITS).contains(&header.units)
            && header.max_buffer_s > 0.0;
        let mut policy = is_sound.then(|| Self::untrained(header, 0))?;
        let parameters = policy.network.parameters_mut();
        let stored = parts.next().filter(|stored| stored.len() == size_of_val(parameters))?;
        for (parameter, bytes) in parameters.iter_mut().zip(stored.as_chunks().0) {
            *parameter = Some(f32::from_le_bytes(*bytes)).filter(|number| number.is_finite())?;
        }
        Some(policy)
    }

    /// Whether it was trained for this video's ladder and segment length.
    pub(super) fn fits(&self, video: &Video) -> bool {
        let is_near = |ours: f64, theirs: f64, tolerance| (ours / theirs - 1.0).abs() <= tolerance;
        let Header { bitrates_bps, segment_s, .. } = &self.header;
        bitrates_bps.len() == video.bitrates_bps().len()
            && is_near(*segment_s, video.typical_segment_s(), SEGMENT_TOLERANCE)
            && (bitrates_bps.iter().zip(video.bitrates_bps()))
                .all(|(&ours, &theirs)| is_near(ours, theirs, BITRATE_TOLERANCE))
    }

    pub(super) fn ladder(&self) -> String {
        describe(&self.header.bitrates_bps, self.header.segment_s)
    }
}

/// A ladder and a segment length, as the options of `testbed train`.
pub(super) fn describe(bitrates_bps: &[f64], segment_s: f64) -> String {
    let rungs: Vec<String> =
        bitrates_bps.iter().map(|bps| format!("{}kbps", bps.round() / 1e3)).collect();
    format!("--ladder {} --segment {}s", rungs.join(","), (segment_s * 1e6).round() / 1e6)
}

fn checksum(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn video(bitrates_bps: &[f64], segment_s: f64) -> Video {
        Video::constant_bitrate(bitrates_bps, segment_s, 5).unwrap()
    }

    fn policy() -> Policy {
        Policy::new(&video(&[1e6, 2e6], 2.0), 20.0, 1, "two\nlines".into(), 3)
    }

    #[test]
    fn a_file_gives_its_policy_back_unless_any_byte_is_changed_or_lost() {
        let bytes = policy().to_bytes();
        assert_eq!(Policy::from_bytes(&bytes), Ok(policy()));
        for index in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[index] ^= 1;
            assert!(Policy::from_bytes(&changed).is_err());
            assert!(Policy::from_bytes(&bytes[..index]).is_err());
        }
    }

    #[test]
    fn a_file_with_a_good_checksum_must_still_make_sense() {
        let spoilers: [fn(&mut Policy); 3] = [
            |policy| policy.header.units = 2,
            |policy| policy.header.units = usize::MAX,
            |policy| policy.network.parameters_mut()[0] = f32::NAN,
        ];
        for spoil in spoilers {
            let mut policy = policy();
            spoil(&mut policy);
            assert!(Policy::from_bytes(&policy.to_bytes()).is_err());
        }
    }

    #[test]
    fn a_policy_fits_its_ladder_however_rounded_and_no_other() {
        assert!(policy().fits(&video(&[1.001e6, 1.99e6], 2.002)));
        assert!(!policy().fits(&video(&[1e6, 2.2e6], 2.0)));
        assert!(!policy().fits(&video(&[1e6, 2e6, 3e6], 2.0)));
        assert!(!policy().fits(&video(&[1e6, 2e6], 4.0)));
    }
}
