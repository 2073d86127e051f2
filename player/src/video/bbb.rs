//! The built-in video: synthetic sizes with the statistics of the BOLA paper's Table I.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::{Rendition, Video};

const SEED: u64 = 2016;
const SEGMENT_S: f64 = 3.0;
const SEGMENT_COUNT: usize = 200;

/// Each rung's mean bitrate in kbit/s, and the deviation of its segment size in kbit.
const TABLE_I: [(f64, f64); 10] = [
    (230.0, 113.0),
    (331.0, 162.0),
    (477.0, 287.0),
    (688.0, 360.0),
    (991.0, 545.0),
    (1427.0, 825.0),
    (2056.0, 1182.0),
    (2962.0, 1691.0),
    (5027.0, 2673.0),
    (6000.0, 3232.0),
];

impl Video {
    /// Ten minutes with Big Buck Bunny's ladder. The sizes are synthetic, drawn from a fixed seed
    /// and then scaled to the paper's mean and deviation for each rung.
    pub fn synthetic_bbb() -> Self {
        let complexities = standard_scores();
        let rendition = |&(kbps, deviation_kbit): &(f64, f64)| {
            let size_bytes =
                |score: &f64| ((kbps * SEGMENT_S + score * deviation_kbit) * 125.0).round() as u64;
            Rendition {
                bitrate_bps: kbps * 1e3,
                sizes_bytes: Some(complexities.iter().map(size_bytes).collect()),
                inits: Vec::new(),
            }
        };
        Self::new(vec![SEGMENT_S; SEGMENT_COUNT], TABLE_I.iter().map(rendition).collect())
            .expect("the table is a valid ladder")
    }
}

/// One score per segment, with mean 0 and deviation 1. All rungs share it, as a busy scene is
/// large at every bitrate.
fn standard_scores() -> Vec<f64> {
    let mut rng = Pcg64::seed_from_u64(SEED);
    let draws: Vec<f64> =
        (0..SEGMENT_COUNT).map(|_| rng.sample::<f64, _>(StandardNormal).clamp(-3.0, 3.0)).collect();
    let mean = draws.iter().sum::<f64>() / SEGMENT_COUNT as f64;
    let deviation =
        (draws.iter().map(|draw| (draw - mean).powi(2)).sum::<f64>() / SEGMENT_COUNT as f64).sqrt();
    draws.iter().map(|draw| (draw - mean) / deviation).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rung_has_the_papers_mean_and_deviation() {
        let video = Video::synthetic_bbb();
        assert_eq!(video.duration_s(), 600.0);
        for (rung, (kbps, deviation_kbit)) in TABLE_I.into_iter().enumerate() {
            let kbit: Vec<f64> =
                (0..200).map(|segment| video.size_bytes(segment, rung) as f64 / 125.0).collect();
            let mean = kbit.iter().sum::<f64>() / 200.0;
            let deviation =
                (kbit.iter().map(|size| (size - mean).powi(2)).sum::<f64>() / 200.0).sqrt();
            assert!((mean - kbps * 3.0).abs() < 0.01 && (deviation - deviation_kbit).abs() < 0.01);
        }
    }
}
