//! Whether noise could explain a difference: t-tests, and Holm's correction.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// Results have six decimals, so a smaller deviation is rounding.
const LEAST_DEVIATION: f64 = 1e-7;

/// How far noise moves a mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Noise {
    standard_error: f64,
    degrees_of_freedom: f64,
}

impl Noise {
    /// Of the mean of independent differences. One alone says nothing of noise.
    pub(crate) fn of_differences(differences: &[f64]) -> Option<Self> {
        let standard_error = variance_of_mean(differences)?.sqrt();
        Some(Self { standard_error, degrees_of_freedom: differences.len() as f64 - 1.0 })
    }

    /// Of the trimmed mean of independent differences, by Tukey and McLaughlin. They are in order.
    pub(crate) fn of_trimmed(differences: &[f64]) -> Option<Self> {
        let kept = trimmed(differences);
        let (least, most) = (*kept.first()?, *kept.last()?);
        let winsorized: Vec<f64> = differences.iter().map(|it| it.max(least).min(most)).collect();
        let pairs = |values: &[f64]| (values.len() * (values.len() - 1)) as f64;
        let variance = variance_of_mean(&winsorized)? * pairs(differences) / pairs(kept);
        Some(Self { standard_error: variance.sqrt(), degrees_of_freedom: kept.len() as f64 - 1.0 })
    }

    /// Of the difference between the means of two sets of repeats, by Welch and Satterthwaite.
    /// Repeats that are all alike may only have missed the noise, so they say nothing of it.
    pub(crate) fn of_repeats(base: &[f64], head: &[f64]) -> Option<Self> {
        let (of_base, of_head) = (variance_of_mean(base)?, variance_of_mean(head)?);
        let variance = of_base + of_head;
        let term = |variance: f64, values: &[f64]| variance.powi(2) / (values.len() as f64 - 1.0);
        (variance.sqrt() >= LEAST_DEVIATION).then(|| Self {
            standard_error: variance.sqrt(),
            degrees_of_freedom: variance.powi(2) / (term(of_base, base) + term(of_head, head)),
        })
    }

    /// Half of the width of the two-sided interval at `confidence`, such as 0.95.
    pub(crate) fn margin(self, confidence: f64) -> f64 {
        let deviate = |t: StudentsT| t.inverse_cdf(0.5 + confidence / 2.0);
        self.distribution().map_or(0.0, |t| self.standard_error * deviate(t))
    }

    /// The chance that noise alone raises the mean by `size` or more.
    pub(crate) fn p_value(self, size: f64) -> f64 {
        let t = size / self.standard_error.max(LEAST_DEVIATION);
        self.distribution().filter(|_| t.is_finite()).map_or(1.0, |distribution| distribution.sf(t))
    }

    /// `None` only if the values were too large to square.
    fn distribution(self) -> Option<StudentsT> {
        StudentsT::new(0.0, 1.0, self.degrees_of_freedom).ok()
    }
}

/// Without the lowest fifth and the highest, which is the usual share for a trimmed mean.
pub(crate) fn trimmed<T>(in_order: &[T]) -> &[T] {
    let cut = in_order.len() / 5;
    &in_order[cut..in_order.len() - cut]
}

fn variance_of_mean(values: &[f64]) -> Option<f64> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (values.len() > 1).then(|| squares / (count - 1.0) / count)
}

/// The largest p-value that is significant by Holm's method, if any is. The chance that any test
/// passes by noise alone is then at most `level`, however the tests depend on each other.
pub(crate) fn holm_threshold(mut p_values: Vec<f64>, level: f64) -> Option<f64> {
    p_values.sort_by(f64::total_cmp);
    let remaining = (1..=p_values.len()).rev();
    let passing =
        p_values.into_iter().zip(remaining).take_while(|&(p, left)| p * left as f64 <= level);
    passing.last().map(|(p, _)| p)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gain in sleep of Student's ten patients, under two drugs.
    const FIRST: [f64; 10] = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0];
    const SECOND: [f64; 10] = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4];

    #[test]
    fn both_tests_give_the_published_results_for_students_data() {
        let differences: Vec<f64> = SECOND.iter().zip(FIRST).map(|(b, a)| b - a).collect();
        let paired = Noise::of_differences(&differences).unwrap();
        assert!((2.0 * paired.p_value(1.58) - 0.002_833).abs() < 1e-6);
        assert!((paired.margin(0.95) - 0.879_886).abs() < 1e-5);
        let welch = Noise::of_repeats(&FIRST, &SECOND).unwrap();
        assert!((welch.degrees_of_freedom - 17.776).abs() < 1e-3);
        assert!((2.0 * welch.p_value(1.58) - 0.079_39).abs() < 1e-5);
    }

    #[test]
    fn the_trimmed_test_gives_the_worked_result_whatever_the_outliers() {
        // Six are kept, and the ten winsorized have 1.004 as their sum of squared deviations.
        for outlier in [4.6, 460.0] {
            let differences = [-outlier, 0.8, 1.0, 1.2, 1.3, 1.3, 1.4, 1.8, 2.4, outlier];
            let noise = Noise::of_trimmed(&differences).unwrap();
            assert!((noise.standard_error - (1.004_f64 / (6.0 * 5.0)).sqrt()).abs() < 1e-9);
            assert_eq!(noise.degrees_of_freedom, 5.0);
        }
    }

    #[test]
    fn one_value_or_equal_repeats_leave_the_noise_unknown() {
        assert_eq!(Noise::of_differences(&[3.0]), None);
        assert_eq!(Noise::of_repeats(&[0.1; 30], &[0.7; 30]), None);
    }

    #[test]
    fn holms_method_stops_at_the_first_test_that_fails() {
        assert_eq!(holm_threshold(vec![0.04, 0.01, 0.03, 0.005], 0.05), Some(0.01));
        assert_eq!(holm_threshold(vec![0.04, 0.02], 0.05), Some(0.04));
        assert_eq!(holm_threshold(vec![0.04, 0.03], 0.05), None);
    }
}
