//! The transform of one species between its values and its modes. Real values have only half the
//! modes.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustc_hash::FxHashMap;

use super::transform::{FftWorkspace, Transform};
use crate::stepper::linear::symbol::{Axis, mirror_of};
use crate::stepper::packed::Team;

/// An unnormalised transform along the first axes of a contiguous array.
pub struct SpeciesTransform {
    pub transform: Transform,
    real: Option<RealTransform>,
    /// The axes of the modes that are stored, the fastest first.
    pub axes: Vec<Axis>,
    /// The index along those axes of each mode, in the order in which the transform leaves them.
    pub order: Vec<u32>,
    reals: usize,
}

/// The axes of a contiguous array with these lengths, the fastest first.
pub fn axes_of(lengths: &[usize]) -> Vec<Axis> {
    let axis = |k: usize| Axis {
        points: lengths[k],
        stride: lengths[..k].iter().product(),
    };
    (0..lengths.len()).map(axis).collect()
}

impl SpeciesTransform {
    /// For values of `parts` floats on axes of these `lengths`, the fastest first.
    pub fn new(lengths: &[usize], fourier_axes: usize, parts: usize) -> Self {
        let (mut kept, is_halved) = (lengths.to_vec(), parts == 1 && fourier_axes > 0);
        if is_halved {
            kept[0] = lengths[0] / 2 + 1;
        }
        let (axes, modes) = (axes_of(&kept), kept.iter().product::<usize>());
        let transform = Transform::new(&axes[usize::from(is_halved)..fourier_axes], modes);
        let order = transform.arranged((0..modes as u32).collect());
        Self {
            real: is_halved.then(|| RealTransform::new(lengths[0], &axes[..fourier_axes], &order)),
            reals: if parts == 1 {
                lengths.iter().product()
            } else {
                0
            },
            transform,
            axes,
            order,
        }
    }

    pub fn workspace(&self) -> SpeciesWorkspace {
        let mut modes = FftWorkspace::default();
        self.transform.fit(&mut modes).values();
        SpeciesWorkspace {
            modes,
            reals: vec![0.0; self.reals],
        }
    }

    /// Pairs of modes that are both stored, though each is the conjugate of the other.
    #[cfg(feature = "presets")]
    pub fn mirrors(&self) -> &[[usize; 2]] {
        self.real.as_ref().map_or(&[], |real| &real.mirrors)
    }

    pub fn forward(&mut self, team: &mut Team, workspace: &mut SpeciesWorkspace) {
        match &mut self.real {
            Some(real) => real.forward(team, workspace),
            None => workspace.widen(),
        }
        self.transform.forward(&mut workspace.modes, team);
    }

    pub fn backward(&mut self, team: &mut Team, workspace: &mut SpeciesWorkspace) {
        self.transform.backward(&mut workspace.modes, team);
        match &mut self.real {
            Some(real) => real.backward(team, workspace),
            None => workspace.narrow(),
        }
    }
}

/// The real-to-complex transform along the fastest axis, which keeps half of the modes.
struct RealTransform {
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
    #[cfg_attr(not(feature = "presets"), allow(dead_code))]
    mirrors: Vec<[usize; 2]>,
    /// FFT scratch for each piece of a parallel loop.
    scratch: Vec<Vec<Complex64>>,
}

/// The workspace of one species. Complex values are transformed in place.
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
    fn widen(&mut self) {
        (self.modes.values().iter_mut().zip(&self.reals)).for_each(|(mode, x)| *mode = x.into());
    }

    fn narrow(&mut self) {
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
