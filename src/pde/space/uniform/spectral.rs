//! Fourier differentiation on a periodic box.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::pde::algebra::Orders;
use crate::pde::space::grid::{ALL, Grid, Location, indices_of, point_at};
use crate::stepper::linear::solvers::fourier::transform::{FftWorkspace, Transform};
use crate::stepper::linear::symbol::Axis;
use crate::stepper::packed::Team;

/// The signed integer wavenumber of the mode with this index among `count`.
pub fn wavenumber(index: usize, count: usize) -> isize {
    index as isize
        - if 2 * index >= count {
            count as isize
        } else {
            0
        }
}

/// The Fourier multiplier (ik)^orders of a derivative.
pub fn multiplier(grid: &Grid, wavenumber: [isize; 3], orders: Orders) -> Complex64 {
    let along = |(axis, own): (usize, &crate::pde::model::Axis)| {
        Complex64::new(0.0, TAU * wavenumber[axis] as f64 / own.length()).powi(orders[axis] as i32)
    };
    grid.axes.iter().enumerate().map(along).product()
}

/// The modes that a grid keeps: all but the Nyquist mode, whose wavenumber has no sign.
pub fn kept_modes(grid: &Grid) -> Vec<[isize; 3]> {
    let shape = grid.shape(ALL).map(|count| (count - 1) | 1);
    let mode = |point| {
        let indices = indices_of(point, shape);
        [0, 1, 2].map(|axis| wavenumber(indices[axis], shape[axis]))
    };
    (0..shape.iter().product()).map(mode).collect()
}

/// The transform between the values at a location and a chosen set of Fourier modes.
pub struct FourierTransform {
    transform: Transform,
    workspace: FftWorkspace,
    /// The index of each chosen mode in the transform's output.
    slots: Vec<u32>,
}

impl FourierTransform {
    pub fn new(grid: &Grid, location: Location, modes: &[[isize; 3]]) -> Self {
        let (shape, size) = (grid.shape(location), grid.size(location));
        let axis = |axis: usize| Axis {
            points: shape[axis],
            stride: shape[axis + 1..].iter().product(),
        };
        let transform = Transform::new(&(0..grid.axes.len()).map(axis).collect::<Vec<_>>(), size);
        let mut slots = vec![0; size];
        for (slot, point) in transform
            .arranged((0..size).collect())
            .into_iter()
            .enumerate()
        {
            slots[point] = slot as u32;
        }
        let slot = |mode: &[isize; 3]| {
            slots[point_at(
                [0, 1, 2].map(|axis| mode[axis].rem_euclid(shape[axis] as isize) as usize),
                shape,
            )]
        };
        let mut workspace = FftWorkspace::default();
        transform.fit(&mut workspace);
        Self {
            slots: modes.iter().map(slot).collect(),
            transform,
            workspace,
        }
    }

    /// The values, before [`Self::forward`] and after [`Self::backward`].
    pub fn values(&mut self) -> &mut [Complex64] {
        self.workspace.values()
    }

    pub fn forward(&mut self, team: &mut Team, modes: &mut [Complex64]) {
        self.transform.forward(&mut self.workspace, team);
        let (scale, all) = (
            (self.transform.points as f64).recip(),
            self.workspace.values(),
        );
        modes
            .iter_mut()
            .zip(&self.slots)
            .for_each(|(mode, &slot)| *mode = all[slot as usize] * scale);
    }

    /// The inverse transform of a sum of coefficient arrays, each times its multipliers.
    pub fn backward<'a>(
        &mut self,
        team: &mut Team,
        terms: impl Iterator<Item = [&'a [Complex64]; 2]>,
    ) {
        let all = self.workspace.values();
        all.fill(Complex64::ZERO);
        for [modes, multipliers] in terms {
            for ((mode, multiplier), &slot) in modes.iter().zip(multipliers).zip(&self.slots) {
                all[slot as usize] += mode * multiplier;
            }
        }
        self.transform.backward(&mut self.workspace, team);
    }
}
