//! The real-to-complex transform along the fastest axis, which keeps half of the modes. A mode that
//! also stands for its conjugate is scaled by √2, so that it counts twice in a norm.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::sync::Arc;

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustc_hash::FxHashMap;
use rustfft::{Fft, FftPlanner};

use super::workspaces::SpeciesWorkspace;
use crate::stepper::linear::symbol::{Axis, mirror_of};
use crate::stepper::packed::{Team, in_lanes};

pub struct RealTransform {
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
    /// Transforms two lines a and b back at once, as a + ib.
    pair: Arc<dyn Fft<f64>>,
    #[cfg_attr(not(feature = "presets"), allow(dead_code))]
    pub mirrors: Vec<[usize; 2]>,
    /// FFT scratch for each piece of a parallel loop.
    scratch: Vec<Vec<Complex64>>,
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
            pair: FftPlanner::new().plan_fft_inverse(line),
            mirrors: pairs.filter(|[own, other]| own <= other).collect(),
            scratch: Vec::new(),
        }
    }

    /// Calls `work(values, modes, scratch)` on each two lines, and on an odd one at the end.
    fn each_pair(
        scratch: &mut Vec<Vec<Complex64>>,
        (team, workspaces): (&mut Team, &mut SpeciesWorkspace),
        [line, needed]: [usize; 2],
        work: &(impl Fn(&mut [f64], &mut [Complex64], &mut [Complex64]) + Sync),
    ) {
        let (half, share) = (
            line / 2 + 1,
            team.share(workspaces.reals.len() / line)
                .next_multiple_of(2),
        );
        scratch.resize(team.pieces(), Vec::new());
        let pieces = (workspaces.reals.chunks_mut(share * line))
            .zip(workspaces.modes.values().chunks_mut(share * half));
        team.each(pieces.zip(scratch), |((values, modes), scratch)| {
            scratch.resize(scratch.len().max(needed), Complex64::ZERO);
            for (values, modes) in values.chunks_mut(2 * line).zip(modes.chunks_mut(2 * half)) {
                work(values, modes, &mut scratch[..needed]);
            }
        });
    }

    pub fn forward(&mut self, team: &mut Team, workspaces: &mut SpeciesWorkspace) {
        let (plan, line) = (&self.forward, self.forward.len());
        let work = |values: &mut [f64], modes: &mut [Complex64], scratch: &mut [Complex64]| {
            for (values, modes) in values.chunks_mut(line).zip(modes.chunks_mut(line / 2 + 1)) {
                // The transform fails only for a wrong length.
                _ = plan.process_with_scratch(values, modes, scratch);
                modes[1..line.div_ceil(2)]
                    .iter_mut()
                    .for_each(|mode| *mode *= SQRT_2);
            }
        };
        Self::each_pair(
            &mut self.scratch,
            (team, workspaces),
            [line, plan.get_scratch_len()],
            &work,
        );
    }

    pub fn backward(&mut self, team: &mut Team, workspaces: &mut SpeciesWorkspace) {
        let (plan, pair, line) = (&self.backward, &self.pair, self.backward.len());
        let needed = plan
            .get_scratch_len()
            .max(2 * line + pair.get_outofplace_scratch_len());
        let work = |values: &mut [f64], modes: &mut [Complex64], scratch: &mut [Complex64]| {
            if values.len() == line {
                modes[1..line.div_ceil(2)]
                    .iter_mut()
                    .for_each(|mode| *mode *= SQRT_2.recip());
                // The error only reports round-off in an imaginary part that should be zero, which
                // the transform drops.
                _ = plan.process_with_scratch(
                    modes,
                    values,
                    &mut scratch[..plan.get_scratch_len()],
                );
                return;
            }
            let (both, scratch) = scratch.split_at_mut(2 * line);
            let ((joined, out), (a, b)) = (both.split_at_mut(line), values.split_at_mut(line));
            in_lanes(
                #[inline(always)]
                || join(modes, joined),
            );
            pair.process_outofplace_with_scratch(joined, out, scratch);
            in_lanes(
                #[inline(always)]
                || {
                    (a.iter_mut().zip(b.iter_mut()).zip(&*out))
                        .for_each(|((a, b), z)| (*a, *b) = (z.re, z.im))
                },
            );
        };
        Self::each_pair(&mut self.scratch, (team, workspaces), [line, needed], &work);
    }
}

/// All modes of a + ib, from the kept ones of the real lines a and b.
#[inline(always)]
fn join(kept: &[Complex64], all: &mut [Complex64]) {
    let ((a, b), line) = (kept.split_at(kept.len() / 2), all.len());
    for k in [0, line / 2] {
        all[k] = Complex64::new(a[k].re, b[k].re);
    }
    let (positive, negative) = all[1..].split_at_mut((line - 1) / 2);
    let pairs = positive.iter_mut().zip(negative.iter_mut().rev());
    for ((own, mirror), (a, b)) in pairs.zip(a[1..].iter().zip(&b[1..])) {
        let (a, b) = (a * FRAC_1_SQRT_2, b * FRAC_1_SQRT_2);
        (*own, *mirror) = (
            Complex64::new(a.re - b.im, a.im + b.re),
            Complex64::new(a.re + b.im, b.re - a.im),
        );
    }
}
