//! The transform of one species between its values and its modes. Real values have only half the
//! modes.

use super::real::RealTransform;
use super::transform::{FftWorkspace, Transform};
use crate::stepper::linear::symbol::Axis;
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
