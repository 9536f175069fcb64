//! The real-to-complex transform along the fastest axis, which keeps half of the modes. A mode that
//! also stands for its conjugate is scaled by √2, so that it counts twice in a norm.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::transform::numbers;
use crate::stepper::packed::{Pack, Team};

pub struct RealLines {
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
    /// For each piece of a parallel loop.
    scratch: Vec<Vec<Pack>>,
}

impl RealLines {
    pub fn new(line: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(line),
            backward: planner.plan_fft_inverse(line),
            scratch: Vec::new(),
        }
    }

    pub fn forward(&mut self, team: &mut Team, values: &[f64], modes: &mut [Complex64]) {
        let (plan, line) = (&self.forward, self.forward.len());
        let (half, share) = (line / 2 + 1, team.share(values.len() / line));
        self.scratch.resize(team.pieces(), Vec::new());
        let pieces = values
            .chunks(share * line)
            .zip(modes.chunks_mut(share * half));
        team.each(
            pieces.zip(&mut self.scratch),
            |((values, modes), scratch)| {
                // The transform overwrites its input.
                let (copy, scratch) =
                    numbers(scratch, half + plan.get_scratch_len()).split_at_mut(half);
                let copy = &mut bytemuck::cast_slice_mut(copy)[..line];
                for (values, modes) in values.chunks(line).zip(modes.chunks_mut(half)) {
                    copy.copy_from_slice(values);
                    // It fails only for a wrong length.
                    _ = plan.process_with_scratch(copy, modes, scratch);
                    (modes[1..line.div_ceil(2)].iter_mut()).for_each(|mode| *mode *= SQRT_2);
                }
            },
        );
    }

    /// Overwrites the modes.
    pub fn backward(&mut self, team: &mut Team, modes: &mut [Complex64], values: &mut [f64]) {
        let (plan, line) = (&self.backward, self.backward.len());
        let (half, share) = (line / 2 + 1, team.share(values.len() / line));
        self.scratch.resize(team.pieces(), Vec::new());
        let pieces = values
            .chunks_mut(share * line)
            .zip(modes.chunks_mut(share * half));
        team.each(
            pieces.zip(&mut self.scratch),
            |((values, modes), scratch)| {
                let scratch = numbers(scratch, plan.get_scratch_len());
                for (values, modes) in values.chunks_mut(line).zip(modes.chunks_mut(half)) {
                    (modes[1..line.div_ceil(2)].iter_mut())
                        .for_each(|mode| *mode *= SQRT_2.recip());
                    // The error only reports round-off in an imaginary part that should be zero, which
                    // the transform drops.
                    _ = plan.process_with_scratch(modes, values, scratch);
                }
            },
        );
    }
}
