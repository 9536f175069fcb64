//! L diagonal in Fourier space: there I - h A⊗L is one s × s matrix for each mode.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::elimination::{identity, inverse};
use super::gmres::{self, Preconditioner};
use super::{Counters, SolveError, StageSolver, StageSystem};
use crate::stepper::error::{ErrorKind, check_argument, check_limit};
use crate::stepper::operator::MAX_FLOATS;
use crate::stepper::scalar::Scalar;

/// There is no direct solver to fall back on, so GMRES gets many cycles.
const MAX_CYCLES: usize = 40;

/// The eigenvalues of L. Mode (ix, iy) is at `ix * points[1] + iy`, as [`Transform`] leaves it.
pub struct Symbol {
    points: [usize; 2],
    values: Vec<Complex64>,
}

impl Symbol {
    pub fn new(
        points: [usize; 2],
        periods: [f64; 2],
        symbol: &dyn Fn(f64, f64) -> Complex64,
        is_real: bool,
    ) -> Result<Self, ErrorKind> {
        check_argument(
            periods.iter().all(|p| p.is_finite() && *p > 0.0),
            "a period is not positive and finite",
        )?;
        let wavenumber = |axis: usize, index: usize| {
            let wraps = if 2 * index >= points[axis] && index > 0 {
                points[axis]
            } else {
                0
            };
            TAU * (index as f64 - wraps as f64) / periods[axis]
        };
        let [nx, ny] = points;
        let mut values = Vec::with_capacity(nx * ny);
        for (ix, iy) in (0..nx * ny).map(|mode| (mode / ny, mode % ny)) {
            let (kx, ky) = (wavenumber(0, ix), wavenumber(1, iy));
            let mut value = symbol(kx, ky);
            check_argument(value.is_finite(), "a value of the symbol is not finite")?;
            if is_real {
                let is_symmetric = (symbol(-kx, -ky).conj() - value).norm() <= 1e-12 * value.norm();
                check_argument(
                    is_symmetric,
                    "in a real equation, symbol(-k) must be the conjugate of symbol(k)",
                )?;
                // The highest mode of an even grid stands for both k and -k.
                value = (value
                    + symbol(wavenumber(0, (nx - ix) % nx), wavenumber(1, (ny - iy) % ny)).conj())
                    / 2.0;
            }
            values.push(value);
        }
        Ok(Self { points, values })
    }
}

/// The discrete Fourier transform in x and y, and its inverse but for a factor.
struct Transform {
    /// Along x, then y.
    forward: [Arc<dyn Fft<f64>>; 2],
    /// Along y, then x.
    backward: [Arc<dyn Fft<f64>>; 2],
    transposed: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Transform {
    fn new([nx, ny]: [usize; 2]) -> Self {
        let mut planner = FftPlanner::new();
        let forward = [nx, ny].map(|n| planner.plan_fft_forward(n));
        let backward = [ny, nx].map(|n| planner.plan_fft_inverse(n));
        let lengths = forward
            .iter()
            .chain(&backward)
            .map(|fft| fft.get_inplace_scratch_len());
        let scratch = vec![Complex64::ZERO; lengths.max().unwrap_or(0)];
        Self {
            forward,
            backward,
            transposed: vec![Complex64::ZERO; nx * ny],
            scratch,
        }
    }

    fn run(&mut self, is_forward: bool, values: &mut [Complex64]) {
        let [first, second] = if is_forward {
            &self.forward
        } else {
            &self.backward
        };
        if first.len() > 1 {
            first.process_with_scratch(values, &mut self.scratch);
        }
        if first.len() > 1 && second.len() > 1 {
            for (j, column) in self.transposed.chunks_mut(second.len()).enumerate() {
                column
                    .iter_mut()
                    .zip(values[j..].iter().step_by(first.len()))
                    .for_each(|(to, from)| *to = *from);
            }
            values.copy_from_slice(&self.transposed);
        }
        if second.len() > 1 {
            second.process_with_scratch(values, &mut self.scratch);
        }
    }
}

pub struct Fourier {
    symbol: Vec<Complex64>,
    norm: f64,
    transform: Transform,
    /// (I - h λ A)^-1 for each mode, and the h that they are for.
    inverses: Vec<Complex64>,
    h: f64,
    /// The stages in Fourier space.
    modes: Vec<Complex64>,
}

impl Fourier {
    pub fn new(Symbol { points, values }: Symbol, s: usize) -> Result<Self, ErrorKind> {
        check_limit(
            "the number of floats in the modes' matrices",
            values.len().saturating_mul(2 * s * s),
            MAX_FLOATS,
        )?;
        Ok(Self {
            norm: values.iter().map(|value| value.norm()).fold(0.0, f64::max),
            transform: Transform::new(points),
            inverses: Vec::new(),
            h: 0.0,
            modes: vec![Complex64::ZERO; values.len() * s],
            symbol: values,
        })
    }

    fn factor<T: Scalar>(&mut self, system: &StageSystem<T>) -> Result<(), SolveError> {
        let s = system.stages();
        self.h = 0.0;
        self.inverses.clear();
        for lambda in &self.symbol {
            let mut matrix = identity::<Complex64>(s);
            for (k, entry) in matrix.iter_mut().enumerate() {
                *entry -= lambda * system.h() * system.a(k / s, k % s);
            }
            self.inverses
                .extend(inverse(&matrix).ok_or(SolveError::Singular)?);
        }
        self.h = system.h();
        Ok(())
    }

    /// Transforms each stage of x, lets `change` act on the modes, and transforms back into x.
    fn in_fourier_space<T: Scalar>(
        &mut self,
        x: &mut [T],
        change: impl FnOnce(&Self, &mut [Complex64]),
    ) {
        let (size, mut all) = (self.symbol.len(), std::mem::take(&mut self.modes));
        let modes = &mut all[..x.len()];
        modes
            .iter_mut()
            .zip(&*x)
            .for_each(|(mode, x)| *mode = x.widened());
        modes
            .chunks_mut(size)
            .for_each(|stage| self.transform.run(true, stage));
        change(self, modes);
        modes
            .chunks_mut(size)
            .for_each(|stage| self.transform.run(false, stage));
        x.iter_mut()
            .zip(&*modes)
            .for_each(|(x, mode)| *x = T::narrowed(mode / size as f64));
        self.modes = all;
    }
}

impl<T: Scalar> Preconditioner<T> for Fourier {
    fn apply_l(&mut self, x: &[T], product: &mut [T]) {
        product.copy_from_slice(x);
        self.in_fourier_space(product, |this, modes| {
            modes
                .iter_mut()
                .zip(&this.symbol)
                .for_each(|(mode, lambda)| *mode *= lambda);
        });
    }

    fn l_norm(&self) -> f64 {
        self.norm
    }

    fn invert(&mut self, x: &mut [T]) {
        self.in_fourier_space(x, |this, modes| {
            let size = this.symbol.len();
            let mut old = vec![Complex64::ZERO; modes.len() / size];
            for (k, inverse) in this.inverses.chunks(old.len() * old.len()).enumerate() {
                old.iter_mut()
                    .enumerate()
                    .for_each(|(j, old)| *old = modes[j * size + k]);
                for (i, row) in inverse.chunks(old.len()).enumerate() {
                    modes[i * size + k] = super::plain::product(row, &old);
                }
            }
        });
    }
}

impl<T: Scalar> StageSolver<T> for Fourier {
    fn apply(&mut self, x: &[T], product: &mut [T]) {
        self.apply_l(x, product);
    }

    fn solve(
        &mut self,
        system: &StageSystem<T>,
        x: &mut [T],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        if self.h != system.h() {
            self.factor(system)?;
            counters.factorisations += 1;
        }
        gmres::solve(self, system, x, MAX_CYCLES, counters)
    }
}
