//! The FFT workspace of a species, and the real-to-complex transform.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustc_hash::FxHashMap;

use crate::stepper::linear::solvers::fourier::transform::FftWorkspace;
use crate::stepper::linear::symbol::{Axis, mirror_of};
use crate::stepper::packed::Team;

/// The real-to-complex transform along the fastest axis, which keeps half of the modes.
pub struct RealTransform {
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
    /// Pairs of modes that are both stored, though each is the conjugate of the other.
    pub mirrors: Vec<[usize; 2]>,
    /// FFT scratch for each piece of a parallel loop.
    scratch: Vec<Vec<Complex64>>,
}

/// The workspace of one species. Complex values are transformed in place.
#[derive(Default)]
pub struct SpeciesWorkspace {
    pub modes: FftWorkspace,
    pub reals: Vec<f64>,
}

impl SpeciesWorkspace {
    pub fn values(&self, parts: usize) -> &[f64] {
        if parts == 1 {
            &self.reals
        } else {
            bytemuck::cast_slice(self.modes.read())
        }
    }

    /// Copies real values to the modes, where no axis has a Fourier transform.
    pub fn widen(&mut self) {
        (self.modes.values().iter_mut().zip(&self.reals)).for_each(|(mode, x)| *mode = x.into());
    }

    pub fn narrow(&mut self) {
        (self.reals.iter_mut().zip(self.modes.values())).for_each(|(x, mode)| *x = mode.re);
    }

    pub fn values_mut(&mut self, parts: usize) -> &mut [f64] {
        if parts == 1 {
            &mut self.reals
        } else {
            bytemuck::cast_slice_mut(self.modes.values())
        }
    }
}

impl RealTransform {
    /// `order` has the modes of the array with these `axes`, as the transform leaves them.
    pub fn new(line: usize, axes: &[Axis], order: &[u32]) -> Self {
        let is_shared = |mode: usize| (axes[0].index(mode) * 2).is_multiple_of(line);
        let shared = order
            .iter()
            .enumerate()
            .filter(|(_, mode)| is_shared(**mode as usize));
        let places: FxHashMap<_, _> = shared
            .map(|(place, &mode)| (mode as usize, place))
            .collect();
        let pairs = places
            .iter()
            .map(|(&mode, &place)| [place, places[&mirror_of(&axes[1..], mode)]]);
        let mut planner = RealFftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(line),
            backward: planner.plan_fft_inverse(line),
            mirrors: pairs.filter(|[own, other]| own <= other).collect(),
            scratch: Vec::new(),
        }
    }

    /// Calls `work(values, modes, scratch)` on each line.
    fn each_line(
        scratch: &mut Vec<Vec<Complex64>>,
        (team, workspaces): (&mut Team, &mut SpeciesWorkspace),
        [line, needed]: [usize; 2],
        work: &(impl Fn(&mut [f64], &mut [Complex64], &mut [Complex64]) + Sync),
    ) {
        let (half, share) = (line / 2 + 1, team.share(workspaces.reals.len() / line));
        scratch.resize(team.pieces(), Vec::new());
        let pieces = (workspaces.reals.chunks_mut(share * line))
            .zip(workspaces.modes.values().chunks_mut(share * half));
        team.each(pieces.zip(scratch), |((values, modes), scratch)| {
            scratch.resize(scratch.len().max(needed), Complex64::ZERO);
            for (values, modes) in values
                .chunks_exact_mut(line)
                .zip(modes.chunks_exact_mut(half))
            {
                work(values, modes, &mut scratch[..needed]);
            }
        });
    }

    /// Transforms each line. A mode that also stands for its conjugate is scaled by √2, so that it
    /// counts twice in a norm.
    pub fn forward(&mut self, team: &mut Team, workspaces: &mut SpeciesWorkspace) {
        let (plan, line) = (&self.forward, self.forward.len());
        let sizes = [line, plan.get_scratch_len()];
        Self::each_line(
            &mut self.scratch,
            (team, workspaces),
            sizes,
            &|values, modes, scratch| {
                // The transform fails only for a wrong length.
                _ = plan.process_with_scratch(values, modes, scratch);
                modes[1..line.div_ceil(2)]
                    .iter_mut()
                    .for_each(|mode| *mode *= SQRT_2);
            },
        );
    }

    pub fn backward(&mut self, team: &mut Team, workspaces: &mut SpeciesWorkspace) {
        let (plan, line) = (&self.backward, self.backward.len());
        let sizes = [line, plan.get_scratch_len()];
        Self::each_line(
            &mut self.scratch,
            (team, workspaces),
            sizes,
            &|values, modes, scratch| {
                modes[1..line.div_ceil(2)]
                    .iter_mut()
                    .for_each(|mode| *mode *= SQRT_2.recip());
                // The error only reports round-off in an imaginary part that should be zero, which
                // the transform drops.
                _ = plan.process_with_scratch(modes, values, scratch);
            },
        );
    }
}
