//! Pensieve's neural network: a layer for each group of inputs, one that merges them, and outputs.

use std::ops::Range;

use ndarray::linalg::{general_mat_mul, general_mat_vec_mul};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// Outputs start near zero, so an untrained policy tries every rung alike.
const OUTPUT_GAIN: f32 = 0.01;

/// A dense layer. Units are numbered through the whole network, starting with its inputs.
#[derive(Clone, Debug, PartialEq)]
struct Layer {
    reads: Range<usize>,
    writes: Range<usize>,
    /// Its place among the parameters: a row of weights for each unit, then each unit's bias.
    weights: Range<usize>,
    biases: Range<usize>,
}

impl Layer {
    fn shape(&self) -> (usize, usize) {
        (self.writes.len(), self.reads.len())
    }

    fn matrix<'a>(&self, parameters: &'a [f32]) -> ArrayView2<'a, f32> {
        ArrayView2::from_shape(self.shape(), &parameters[self.weights.clone()])
            .expect("a layer has a weight for each pair of units")
    }
}

/// Two hidden layers of rectified units, and linear outputs.
///
/// Its methods take any number of cases, one after another in a slice, and panic on part of one.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    layers: Vec<Layer>,
    inputs: Range<usize>,
    outputs: Range<usize>,
    parameters: Vec<f32>,
}

impl Network {
    /// A random network for groups of inputs of these sizes. Each group feeds its own `units`,
    /// and they all feed a layer four times as wide, up to the original's 128.
    pub fn new(groups: &[usize], units: usize, output_count: usize, seed: u64) -> Self {
        let inputs = 0..groups.iter().sum();
        let (mut layers, mut next_unit, mut next_parameter) = (Vec::new(), inputs.end, 0);
        let mut add = |reads: Range<usize>, count: usize| {
            let writes = take(&mut next_unit, count);
            let weights = take(&mut next_parameter, count * reads.len());
            let biases = take(&mut next_parameter, count);
            layers.push(Layer { reads, writes: writes.clone(), weights, biases });
            writes
        };
        let mut next_input = 0;
        for &size in groups {
            add(take(&mut next_input, size), units);
        }
        let merged = add(inputs.end..inputs.end + groups.len() * units, (4 * units).min(128));
        let outputs = add(merged, output_count);

        let mut rng = Pcg64::seed_from_u64(seed);
        let mut parameters = Vec::with_capacity(next_parameter);
        for layer in &layers {
            let gain = if layer.writes == outputs { OUTPUT_GAIN } else { 1.0 };
            let bound = gain * (3.0 / layer.reads.len() as f32).sqrt();
            // Biases are drawn too, or all the units of a lone input would bend at the same value.
            let count = layer.weights.len() + layer.biases.len();
            parameters.extend((0..count).map(|_| bound * rng.random_range(-1.0..1.0)));
        }
        Self { layers, inputs, outputs, parameters }
    }

    /// Every weight and bias.
    pub fn parameters(&self) -> &[f32] {
        &self.parameters
    }

    /// Every weight and bias, for an optimiser to move.
    pub fn parameters_mut(&mut self) -> &mut [f32] {
        &mut self.parameters
    }

    /// The outputs of each case in turn.
    pub fn evaluate(&self, cases: &[f32]) -> Vec<f32> {
        self.outputs_of(&self.forward(cases))
    }

    /// The gradient, by parameter, of a loss that is summed over `cases`.
    ///
    /// `slopes` is given each case's number and outputs, and replaces each output with the loss's
    /// derivative by it.
    pub fn gradient(&self, cases: &[f32], mut slopes: impl FnMut(usize, &mut [f32])) -> Vec<f32> {
        let values = self.forward(cases);
        let mut outputs = self.outputs_of(&values);
        for (case, outputs) in outputs.chunks_mut(self.outputs.len()).enumerate() {
            slopes(case, outputs);
        }
        let mut errors = Array2::zeros(values.dim());
        errors.slice_mut(s![self.outputs.clone(), ..]).assign(&columns(&outputs, &self.outputs));

        let mut gradient = vec![0.0; self.parameters.len()];
        for layer in self.layers.iter().rev() {
            let (mut earlier, error) =
                errors.multi_slice_mut((s![layer.reads.clone(), ..], s![layer.writes.clone(), ..]));
            let read = values.slice(s![layer.reads.clone(), ..]);
            let mut by_weight =
                ArrayViewMut2::from_shape(layer.shape(), &mut gradient[layer.weights.clone()])
                    .expect("a layer has a weight for each pair of units");
            general_mat_mul(1.0, &error, &read.t(), 0.0, &mut by_weight);
            for (by_bias, row) in gradient[layer.biases.clone()].iter_mut().zip(error.rows()) {
                *by_bias = row.sum();
            }
            if layer.reads.start >= self.inputs.end {
                let weights = layer.matrix(&self.parameters);
                general_mat_mul(1.0, &weights.t(), &error, 0.0, &mut earlier);
                earlier.zip_mut_with(&read, |error, &value| {
                    *error = if value > 0.0 { *error } else { 0.0 }
                });
            }
        }
        gradient
    }

    /// Every unit's value: a row for each unit, and a column for each case.
    fn forward(&self, cases: &[f32]) -> Array2<f32> {
        let cases = columns(cases, &self.inputs);
        let mut values = Array2::zeros((self.outputs.end, cases.ncols()));
        values.slice_mut(s![self.inputs.clone(), ..]).assign(&cases);
        for layer in &self.layers {
            let (read, mut written) =
                values.multi_slice_mut((s![layer.reads.clone(), ..], s![layer.writes.clone(), ..]));
            let weights = layer.matrix(&self.parameters);
            let biases = ndarray::aview1(&self.parameters[layer.biases.clone()]);
            if cases.ncols() == 1 {
                // Faster for one case, and its rounding does not depend on the processor.
                written.column_mut(0).assign(&biases);
                general_mat_vec_mul(
                    1.0,
                    &weights,
                    &read.column(0),
                    1.0,
                    &mut written.column_mut(0),
                );
            } else {
                written.assign(&biases.insert_axis(Axis(1)));
                general_mat_mul(1.0, &weights, &read, 1.0, &mut written);
            }
            if layer.writes != self.outputs {
                written.mapv_inplace(|value| value.max(0.0));
            }
        }
        values
    }

    fn outputs_of(&self, values: &Array2<f32>) -> Vec<f32> {
        values.slice(s![self.outputs.clone(), ..]).t().iter().copied().collect()
    }
}

/// The next `count` places.
fn take(next: &mut usize, count: usize) -> Range<usize> {
    *next += count;
    *next - count..*next
}

/// Consecutive cases as a matrix with a row for each of `units`.
fn columns<'a>(cases: &'a [f32], units: &Range<usize>) -> ArrayView2<'a, f32> {
    assert!(cases.len().is_multiple_of(units.len()), "a case has one number for each unit");
    ArrayView2::from_shape((cases.len() / units.len(), units.len()), cases)
        .expect("the length was checked")
        .reversed_axes()
}

#[cfg(test)]
mod tests {
    use super::*;

    const CASES: [f32; 9] = [0.3, -1.2, 0.8, -0.5, 0.1, 1.4, 1.1, 0.9, -0.7];

    fn network() -> Network {
        let mut network = Network::new(&[1, 2], 3, 2, 5);
        let last = network.layers[3].weights.clone();
        network.parameters[last].iter_mut().for_each(|weight| *weight /= OUTPUT_GAIN);
        network
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let loss = |network: &Network| {
            network.evaluate(&CASES).iter().map(|output| (output - 1.0).powi(2) / 2.0).sum::<f32>()
        };
        let gradient = network()
            .gradient(&CASES, |_, outputs| outputs.iter_mut().for_each(|output| *output -= 1.0));
        assert!(gradient.iter().filter(|slope| slope.abs() > 0.05).count() > 40);
        for (index, slope) in gradient.into_iter().enumerate() {
            let [above, below] = [1e-3, -1e-3].map(|nudge| {
                let mut nudged = network();
                nudged.parameters[index] += nudge;
                loss(&nudged)
            });
            let measured = (above - below) / 2e-3;
            assert!((measured - slope).abs() < 3e-3, "parameter {index}: {measured} or {slope}");
        }
    }

    #[test]
    fn cases_give_the_same_outputs_alone_and_together() {
        let alone = CASES.chunks(3).flat_map(|case| network().evaluate(case));
        let together = network().evaluate(&CASES);
        assert_eq!(together.len(), 6);
        assert!(alone.zip(together).all(|(alone, together)| (alone - together).abs() < 1e-5));
    }
}
