//! The real Fourier transform over the elements of a very long periodic axis, or of one with an awkward count.

use crate::grid::{values_mut, with_scratch};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use stagger_kernels::{LANES, Lanes};
use std::f64::consts::PI;
use std::sync::Arc;

/// The transform of [`super::symmetry::fourier`], for each node of an element.
pub(crate) struct Waves {
    forward: Arc<dyn Fft<f64>>,
    backward: Arc<dyn Fft<f64>>,
    /// By wave number: the shift to the elements' centres, with the norm.
    phases: Vec<Complex64>,
}

impl Waves {
    pub(crate) fn new(count: usize) -> Self {
        let phase = |wave: usize| {
            let norm = if wave == 0 || 2 * wave == count { 1.0 } else { 2.0 } / count as f64;
            Complex64::from_polar(norm.sqrt(), -PI * wave as f64 / count as f64)
        };
        let mut planner = FftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(count),
            backward: planner.plan_fft_inverse(count),
            phases: (0..=count / 2).map(phase).collect(),
        }
    }

    pub(crate) fn forward(&self, line: &mut [Lanes]) {
        self.on_each_sequence(line, |values, scratch| {
            let count = values.len();
            self.forward.process_with_scratch(values, scratch);
            for (wave, phase) in self.phases.iter().enumerate() {
                let mirror = (count - wave) % count;
                let own = values[wave] * phase;
                let other = values[mirror] * phase.conj();
                // At the highest wave number only the sine is left, and at zero only the cosine.
                values[wave] = 0.5 * (own + other);
                if wave > 0 {
                    values[mirror] = Complex64::new(0.0, 0.5) * (own - other);
                }
            }
        });
    }

    pub(super) fn backward(&self, line: &mut [Lanes]) {
        self.on_each_sequence(line, |values, scratch| {
            let count = values.len();
            values[0] *= self.phases[0];
            for (wave, phase) in self.phases.iter().enumerate().skip(1) {
                let cosine = values[wave];
                let sine = Complex64::I * values[count - wave];
                if 2 * wave == count {
                    values[wave] = -sine * phase.conj();
                } else {
                    values[wave] = 0.5 * (cosine - sine) * phase.conj();
                    values[count - wave] = 0.5 * (cosine + sine) * phase;
                }
            }
            self.backward.process_with_scratch(values, scratch);
        });
    }

    /// Hands `work` the values of one node in all elements, and scratch space. Two lanes go together,
    /// as the real and the imaginary parts.
    fn on_each_sequence(&self, line: &mut [Lanes], work: impl Fn(&mut [Complex64], &mut [Complex64])) {
        let count = self.forward.len();
        let n = line.len() / count;
        let spare = self.forward.get_inplace_scratch_len().max(self.backward.get_inplace_scratch_len());
        with_scratch((2 * (count + spare)).div_ceil(LANES), |room| {
            let (values, scratch) =
                bytemuck::cast_slice_mut::<_, Complex64>(values_mut(room)).split_at_mut(count);
            for (node, lane) in (0..n).flat_map(|node| (0..LANES).step_by(2).map(move |lane| (node, lane))) {
                for (value, lanes) in values.iter_mut().zip(line[node..].iter().step_by(n)) {
                    *value = Complex64::new(lanes.0[lane], lanes.0[lane + 1]);
                }
                work(values, scratch);
                for (value, lanes) in values.iter().zip(line[node..].iter_mut().step_by(n)) {
                    (lanes.0[lane], lanes.0[lane + 1]) = (value.re, value.im);
                }
            }
        });
    }
}

#[test]
fn the_fast_transform_is_the_plain_one_and_is_orthogonal() {
    let mut rng = fastrand::Rng::with_seed(1);
    for count in [1, 2, 7, 12, 53] {
        let original: Vec<Lanes> =
            (0..2 * count).map(|_| Lanes(std::array::from_fn(|_| rng.f64()))).collect();
        let waves = Waves::new(count);
        let mut line = original.clone();
        waves.forward(&mut line);
        for (at, lane) in (0..2 * count).flat_map(|at| (0..LANES).map(move |lane| (at, lane))) {
            let term = |element| {
                super::symmetry::fourier(count, at / 2, element) * original[2 * element + at % 2].0[lane]
            };
            approx::assert_abs_diff_eq!(line[at].0[lane], (0..count).map(term).sum(), epsilon = 1e-13);
        }
        waves.backward(&mut line);
        let [line, original] = [&line, &original].map(|line| crate::grid::field::values(line));
        approx::assert_abs_diff_eq!(line, original, epsilon = 1e-13);
    }
}
