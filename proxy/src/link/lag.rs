//! How late a link has been, in constant memory.

const SMALLEST_S: f64 = 1e-5;
/// Neighbouring buckets differ by 9%.
const BUCKETS_PER_DOUBLING: f64 = 8.0;
const BUCKETS: usize = 224;

#[derive(Debug)]
pub(super) struct LagHistogram {
    counts: [u64; BUCKETS],
    worst_s: f64,
}

impl Default for LagHistogram {
    fn default() -> Self {
        Self { counts: [0; BUCKETS], worst_s: 0.0 }
    }
}

impl LagHistogram {
    pub(super) fn record(&mut self, lag_s: f64) {
        let bucket = ((lag_s / SMALLEST_S).log2() * BUCKETS_PER_DOUBLING).ceil() as usize;
        self.counts[bucket.min(BUCKETS - 1)] += 1;
        self.worst_s = self.worst_s.max(lag_s);
    }

    /// Rounded up to its bucket's edge, so it never flatters.
    pub(super) fn percentile_99_s(&self) -> f64 {
        let allowed_above = self.counts.iter().sum::<u64>() / 100;
        let mut above = 0;
        let bucket = self.counts.iter().rposition(|count| {
            above += count;
            above > allowed_above
        });
        bucket.map_or(0.0, |bucket| {
            self.worst_s.min(SMALLEST_S * (bucket as f64 / BUCKETS_PER_DOUBLING).exp2())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_late_release_in_a_hundred_is_forgiven_and_two_are_not() {
        let mut lag = LagHistogram::default();
        assert_eq!(lag.percentile_99_s(), 0.0);
        (0..99).for_each(|_| lag.record(0.001));
        lag.record(0.5);
        assert!((0.001..0.0011).contains(&lag.percentile_99_s()));
        lag.record(0.5);
        assert_eq!(lag.percentile_99_s(), 0.5);
    }
}
