//! The transform of one species between its values and its modes. Real values have only half the
//! modes.

use rustc_hash::FxHashMap;

use super::real::RealLines;
use super::real_box::BoxTransform;
use super::transform::{FftWorkspace, Transform};
use crate::stepper::linear::symbol::{Axis, mirror_of};
use crate::stepper::packed::Team;

/// How real values are transformed.
enum RealTransform {
    /// Along the fastest axis. The complex transform takes the others.
    Lines(RealLines),
    /// Along all axes.
    Box(Box<BoxTransform>),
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
        let transform = Transform::new(&axes[usize::from(is_halved)..fourier_axes], modes);
        let order = transform.arranged((0..modes as u32).collect());
        let is_box = is_halved && fourier_axes == lengths.len();
        let real = match is_box.then(|| BoxTransform::new(lengths, &kept)).flatten() {
            Some(own) => Some(RealTransform::Box(Box::new(own))),
            None => is_halved.then(|| RealTransform::Lines(RealLines::new(lengths[0]))),
        };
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

    /// The transform between real values on more `points` and the modes of these `lengths`, if a
    /// [`BoxTransform`] suits. The Nyquist modes of the fastest axis are left out.
    #[cfg(feature = "pde")]
    pub fn padded(lengths: &[usize], points: &[usize]) -> Option<Self> {
        let kept = [&[lengths[0].div_ceil(2)], &lengths[1..]].concat();
        Some(Self {
            real: Some(RealTransform::Box(Box::new(BoxTransform::new(
                points, &kept,
            )?))),
            reals: points.iter().product(),
            ..Self::new(lengths, lengths.len(), 1)
        })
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
            Some(RealTransform::Box(own)) => return own.forward(team, reals, modes.values()),
            Some(RealTransform::Lines(own)) => own.forward(team, reals, modes.values()),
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
        if let Some(RealTransform::Box(own)) = &mut self.real {
            return own.backward(team, modes.values(), reals);
        }
        self.transform.backward(modes, team);
        match &mut self.real {
            Some(RealTransform::Lines(own)) => own.backward(team, modes.values(), reals),
            _ => (reals.iter_mut().zip(modes.values())).for_each(|(x, mode)| *x = mode.re),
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

#[cfg(all(test, feature = "pde"))]
mod tests {
    use std::f64::consts::{SQRT_2, TAU};

    use num_complex::Complex64;

    use super::*;
    use crate::stepper::packed::scattered;

    /// Checks both directions against the sums that define them, for the modes of these `lengths`.
    fn check(mut own: SpeciesTransform, lengths: &[usize], points: &[usize]) {
        let (grid, team, is_padded) = (axes_of(points), &mut Team::new(2), lengths != points);
        let modes = (0..own.order.len()).map(|place| {
            let indices = own
                .axes
                .iter()
                .map(|axis| axis.index(own.order[place] as usize));
            let signed = |(k, &n): (usize, &usize)| k as f64 - (usize::from(2 * k >= n) * n) as f64;
            (place, indices.zip(lengths).map(signed).collect::<Vec<_>>())
        });
        let is_nyquist =
            |mode: &[f64]| mode.iter().zip(lengths).any(|(k, &n)| -2.0 * k == n as f64);
        let modes: Vec<_> = modes
            .filter(|own| !(is_padded && is_nyquist(&own.1)))
            .collect();
        let wave = |mode: &[f64], point: usize| {
            let along =
                |(k, axis): (&f64, &Axis)| k * axis.index(point) as f64 / axis.points as f64;
            let phase = TAU * mode.iter().zip(&grid).map(along).sum::<f64>();
            let is_real = mode[0] == 0.0 || -2.0 * mode[0] == points[0] as f64;
            Complex64::from_polar(if is_real { 1.0 } else { SQRT_2 }, phase)
        };

        let mut workspace = own.workspace();
        let mut values: Vec<_> = (0..own.reals).map(|k| scattered(k).re).collect();
        own.forward_from(team, &values, &mut workspace.modes);
        let found = workspace.modes.read().to_vec();
        workspace.modes.values().fill(Complex64::ZERO);
        for (place, mode) in &modes {
            let terms = values
                .iter()
                .enumerate()
                .map(|(point, x)| x * wave(mode, point).conj());
            assert!(
                (terms.sum::<Complex64>() - found[*place]).norm() < 1e-10,
                "{points:?}"
            );
            workspace.modes.values()[*place] = found[*place];
        }
        own.backward_to(team, &mut workspace.modes, &mut values);
        for (point, x) in values.iter().enumerate() {
            let terms = modes
                .iter()
                .map(|(place, mode)| (found[*place] * wave(mode, point)).re);
            assert!((terms.sum::<f64>() - x).abs() < 1e-9, "{points:?}");
        }
    }

    #[test]
    fn real_transforms_are_their_sums() {
        let shapes: [&[usize]; 7] = [
            &[4, 4],
            &[96, 4],
            &[8, 180],
            &[20, 12],
            &[8, 12, 4],
            &[28, 8],
            &[9, 6],
        ];
        for lengths in shapes {
            check(
                SpeciesTransform::new(lengths, lengths.len(), 1),
                lengths,
                lengths,
            );
        }
        let padded: [[&[usize]; 2]; 3] = [
            [&[16, 24], &[24, 36]],
            [&[13, 8], &[20, 12]],
            [&[8, 8, 8], &[12, 12, 12]],
        ];
        for [lengths, points] in padded {
            let own = SpeciesTransform::padded(lengths, points);
            let is_supported = BoxTransform::new(&[4, 4], &[3, 4]).is_some();
            assert_eq!(own.is_some(), is_supported);
            own.into_iter().for_each(|own| check(own, lengths, points));
        }
    }
}
