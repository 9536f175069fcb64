//! An operator that multiplies each mode by a number. The modes are Fourier's, or eigenvectors.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::Species;
use super::eigenvectors::{Approximation, CoupledModes, Eigenvectors};
use crate::stepper::error::{ErrorKind, check_argument};

/// How far, relative to their size, the multipliers of k and -k may be from conjugate.
const ASYMMETRY: f64 = 1e-12;
const NOT_REAL: &str = "in a real equation, symbol(-k) must be the conjugate of symbol(k)";

/// One of the axes along which the unknowns are transformed.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub points: usize,
    /// From one point to the next, in unknowns.
    pub stride: usize,
}

impl Axis {
    pub fn index(self, unknown: usize) -> usize {
        unknown / self.stride % self.points
    }

    /// The mode with the opposite wavenumber along this axis.
    pub fn mirrored(self, mode: usize) -> usize {
        let index = self.index(mode);
        mode - index * self.stride + (self.points - index) % self.points * self.stride
    }
}

pub struct Symbol {
    pub axes: Vec<Axis>,
    /// The eigenvalues of L, in the order in which the transform leaves the modes.
    pub values: Vec<Complex64>,
    /// `None` if the Fourier transform alone makes L diagonal.
    pub eigenbasis: Option<Arc<Eigenbasis>>,
}

/// The changes of basis before and after the Fourier transform.
pub struct Eigenbasis {
    pub vectors: Option<Box<dyn Eigenvectors>>,
    pub pairs: Vec<CoupledModes>,
    pub approximation: Approximation,
}

impl Symbol {
    /// A symbol from multipliers in an array of this shape, whose last axis runs fastest.
    pub fn new(
        shape: &[usize],
        axes: &[usize],
        values: Vec<Complex64>,
        is_real: bool,
    ) -> Result<Self, ErrorKind> {
        let is_new = |(k, axis): (usize, &usize)| *axis < shape.len() && !axes[..k].contains(axis);
        check_argument(
            axes.iter().enumerate().all(is_new),
            "an axis to transform is repeated, or is not one of the shape's",
        )?;
        check_argument(
            values.iter().all(|value| value.is_finite()),
            "a value of the symbol is not finite",
        )?;
        let axis = |&axis: &usize| Axis {
            points: shape[axis],
            stride: shape[axis + 1..].iter().product(),
        };
        let axes = axes.iter().map(axis).filter(|axis| axis.points > 1);
        let mut symbol = Self {
            axes: axes.collect(),
            values,
            eigenbasis: None,
        };
        if is_real {
            symbol.make_real()?;
        }
        Ok(symbol)
    }

    /// A symbol from a function of the wavenumbers. Here the first axis runs fastest.
    pub fn sampled(
        points: &[usize],
        periods: &[f64],
        symbol: &dyn Fn(&[f64]) -> Complex64,
        is_real: bool,
    ) -> Result<Self, ErrorKind> {
        check_argument(
            periods.iter().all(|p| p.is_finite() && *p > 0.0),
            "a period is not positive and finite",
        )?;
        let mut k = vec![0.0; points.len()];
        let mut values = Vec::new();
        for mut mode in 0..points.iter().product() {
            for (axis, &count) in points.iter().enumerate() {
                let index = mode % count;
                let wraps = if 2 * index >= count { count } else { 0 };
                k[axis] = TAU * (index as f64 - wraps as f64) / periods[axis];
                mode /= count;
            }
            let value = symbol(&k);
            if is_real && value.is_finite() {
                k.iter_mut().for_each(|k| *k = -*k);
                check_argument(are_conjugate(value, symbol(&k), 0.0), NOT_REAL)?;
            }
            values.push(value);
        }
        let shape: Vec<_> = points.iter().rev().copied().collect();
        let axes: Vec<_> = (0..shape.len()).collect();
        Self::new(&shape, &axes, values, is_real)
    }

    /// Checks that L takes real states to real ones, and takes out the round-off in that.
    fn make_real(&mut self) -> Result<(), ErrorKind> {
        let noise = f64::EPSILON * self.norm();
        for mode in 0..self.values.len() {
            let mirror = mirror_of(&self.axes, mode);
            // The Nyquist mode of an even grid stands for both k and -k.
            let is_highest = |axis: &Axis| 2 * axis.index(mode) == axis.points;
            let (value, opposite) = (self.values[mode], self.values[mirror]);
            check_argument(
                self.axes.iter().any(is_highest) || are_conjugate(value, opposite, 8.0 * noise),
                NOT_REAL,
            )?;
            self.values[mode] = (value + opposite.conj()) / 2.0;
            self.values[mirror] = self.values[mode].conj();
        }
        Ok(())
    }

    pub fn norm(&self) -> f64 {
        let sizes = self.values.iter().map(|value| value.l1_norm());
        sizes.fold(0.0, f64::max)
    }

    /// The Fourier axes and then those of the eigenvectors, each kind with its fastest axis first.
    pub fn all_axes(&self) -> Vec<Axis> {
        let vectors = self.eigenbasis.iter().flat_map(|own| &own.vectors);
        let mut kinds = [
            self.axes.clone(),
            vectors.flat_map(|own| own.axes()).collect(),
        ];
        (kinds.iter_mut()).for_each(|axes| axes.sort_by_key(|axis| axis.stride));
        kinds.concat()
    }

    /// One species for each index along the axes that are not transformed.
    pub fn species(&self) -> Species {
        let axes = self.all_axes();
        if axes.iter().map(|axis| axis.points).product::<usize>() == self.values.len() {
            return Species::default();
        }
        Species::by_key(self.values.len(), |unknown| first_of(&axes, unknown))
    }
}

fn are_conjugate(x: Complex64, y: Complex64, noise: f64) -> bool {
    (y.conj() - x).l1_norm() <= ASYMMETRY * x.l1_norm() + noise
}

/// The unknown of the same species at the grid's first point.
pub fn first_of(axes: &[Axis], unknown: usize) -> usize {
    let offsets = axes.iter().map(|axis| axis.index(unknown) * axis.stride);
    unknown - offsets.sum::<usize>()
}

/// The mode with the opposite wave number along these axes.
pub fn mirror_of(axes: &[Axis], mode: usize) -> usize {
    axes.iter().fold(mode, |other, axis| axis.mirrored(other))
}
