//! The transform of one species between its values and its modes. Real values have only half the
//! modes.

use rustc_hash::FxHashMap;

use super::pairs::PairedLines;
use super::real::SingleLines;
use super::transform::{FftWorkspace, Transform};
use crate::stepper::linear::symbol::{Axis, mirror_of};
use crate::stepper::packed::Team;

/// The transform of real values along the fastest axis.
enum RealTransform {
    Single(SingleLines),
    Paired(PairedLines),
}

/// An unnormalised transform along the first axes of a contiguous array.
pub struct SpeciesTransform {
    pub transform: Transform,
    real: Option<RealTransform>,
    /// The axes of the modes that are stored, the fastest first.
    pub axes: Vec<Axis>,
    /// The index along those axes of each mode, in the order in which the transform leaves them.
    pub order: Vec<u32>,
    /// Pairs of modes that are both stored, though each is the conjugate of the other.
    #[cfg_attr(not(feature = "presets"), allow(dead_code))]
    pub mirrors: Vec<[usize; 2]>,
    reals: usize,
}

/// The [`SpeciesTransform::mirrors`] of real lines of this length.
fn mirrors(line: usize, axes: &[Axis], order: &[u32]) -> Vec<[usize; 2]> {
    let modes = order.iter().map(|&mode| mode as usize).zip(0..);
    let is_shared = |own: &(usize, usize)| (axes[0].index(own.0) * 2).is_multiple_of(line);
    let places: FxHashMap<_, _> = modes.filter(is_shared).collect();
    let pairs =
        (places.iter()).map(|(&mode, &place)| [place, places[&mirror_of(&axes[1..], mode)]]);
    pairs.filter(|[own, other]| own <= other).collect()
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
        let mut transform = Transform::new(&axes[usize::from(is_halved)..fourier_axes], modes);
        let order = transform.arranged((0..modes as u32).collect());
        let real = is_halved.then(|| match transform.take_transposition() {
            Some(rows) => RealTransform::Paired(PairedLines::new(lengths[0], rows)),
            None => RealTransform::Single(SingleLines::new(lengths[0])),
        });
        Self {
            real,
            mirrors: match is_halved {
                true => mirrors(lengths[0], &axes[..fourier_axes], &order),
                false => Vec::new(),
            },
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

    /// On Fourier axes alone, lets it leave out all but so many modes along the fastest axis. The
    /// modes that are left come first.
    #[cfg(feature = "pde")]
    pub fn prune(&mut self, kept: usize) {
        if let Some(RealTransform::Paired(lines)) = &mut self.real {
            lines.kept = kept;
            self.transform.kept = self.order.len() / self.axes[0].points * kept;
        }
    }

    /// Says whether the values may be in any order, so long as both directions have the same.
    #[cfg(feature = "pde")]
    pub fn allow_any_order(&mut self, is_allowed: bool) {
        if let Some(RealTransform::Paired(lines)) = &mut self.real {
            lines.is_interleaved = is_allowed;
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

    pub fn forward(&mut self, team: &mut Team, workspace: &mut SpeciesWorkspace) {
        self.forward_from(team, &workspace.reals, &mut workspace.modes);
    }

    /// Transforms `reals`; or if there are none, the complex values in `modes`.
    pub fn forward_from(&mut self, team: &mut Team, reals: &[f64], modes: &mut FftWorkspace) {
        match &mut self.real {
            Some(RealTransform::Single(own)) => own.forward(team, reals, modes.values()),
            Some(RealTransform::Paired(own)) => own.forward(team, reals, modes.values()),
            None => (modes.values().iter_mut().zip(reals)).for_each(|(mode, x)| *mode = x.into()),
        }
        self.transform.forward(modes, team);
    }

    #[cfg(feature = "presets")]
    pub fn backward(&mut self, team: &mut Team, workspace: &mut SpeciesWorkspace) {
        self.backward_to(team, &mut workspace.modes, &mut workspace.reals);
    }

    /// Gives the real parts of the values in `reals`, if there are any. Complex values stay in `modes`.
    pub fn backward_to(&mut self, team: &mut Team, modes: &mut FftWorkspace, reals: &mut [f64]) {
        self.transform.backward(modes, team);
        let modes = modes.values();
        match &mut self.real {
            Some(RealTransform::Single(own)) => own.backward(team, modes, reals),
            Some(RealTransform::Paired(own)) => own.backward(team, modes, reals),
            None => (reals.iter_mut().zip(modes)).for_each(|(x, mode)| *x = mode.re),
        }
    }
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

    pub fn values_mut(&mut self, parts: usize) -> &mut [f64] {
        if parts == 1 {
            &mut self.reals
        } else {
            bytemuck::cast_slice_mut(self.modes.values())
        }
    }
}
