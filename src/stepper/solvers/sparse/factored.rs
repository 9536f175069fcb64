//! Sparse L by factorisation. With A = V diag(μ) V^-1, the constant part I - h A⊗L falls apart into
//! the matrices I - h μ L, which are factored once and precondition GMRES. If that stalls, the
//! whole stage system is factored.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, MatMut};
use num_complex::Complex64;

use super::rows::Rows;
use crate::stepper::collocation::Collocation;
use crate::stepper::scalar::Scalar;
use crate::stepper::solvers::elimination::inverse;
use crate::stepper::solvers::gmres::{self, Preconditioner};
use crate::stepper::solvers::{Counters, SolveError, StageSolver, StageSystem};

const MAX_CYCLES: usize = 3;
/// With eigenvectors worse than this, their P^-1 is too far off to judge the error by.
const MAX_CONDITION: f64 = 1e10;

/// An eigenvalue of A, with its column of V and its row of V^-1.
#[derive(Clone, Debug)]
pub struct Mode {
    pub mu: Complex64,
    right: Vec<Complex64>,
    left: Vec<Complex64>,
}

/// Empty if A cannot be diagonalised well.
pub fn modes(collocation: &Collocation) -> Vec<Mode> {
    let s = collocation.stages();
    let Ok(eigen) = Mat::from_fn(s, s, |i, j| collocation.a[i * s + j]).eigen() else {
        return Vec::new();
    };
    let v: Vec<_> = (0..s * s).map(|k| eigen.U()[(k / s, k % s)]).collect();
    let size = |matrix: &[Complex64]| matrix.iter().map(|entry| entry.norm()).sum::<f64>();
    let rows = inverse(&v).filter(|inverse| size(inverse) * size(&v) < MAX_CONDITION);
    let mode = |(k, left): (usize, &[Complex64])| Mode {
        mu: eigen.S()[k],
        right: v[k..].iter().step_by(s).copied().collect(),
        left: left.into(),
    };
    rows.unwrap_or_default()
        .chunks(s)
        .enumerate()
        .map(mode)
        .collect()
}

pub struct Factored {
    l: Rows,
    norm: f64,
    modes: Vec<Mode>,
    /// The factors of I - h μ L, and the h that they are for.
    shifted: Option<Vec<(Mode, Lu<usize, Complex64>)>>,
    h: f64,
}

/// I + the triplets.
fn factor(
    size: usize,
    triplets: impl Iterator<Item = (usize, usize, Complex64)>,
) -> Option<Lu<usize, Complex64>> {
    let identity = (0..size).map(|i| (i, i, Complex64::ONE));
    let triplets: Vec<_> = identity
        .chain(triplets)
        .map(|(i, j, value)| Triplet::new(i, j, value))
        .collect();
    SparseColMat::try_new_from_triplets(size, size, &triplets)
        .ok()?
        .sp_lu()
        .ok()
}

fn solve_with(lu: &Lu<usize, Complex64>, x: &mut [Complex64]) {
    let size = x.len();
    lu.solve_in_place(MatMut::from_column_major_slice_mut(x, size, 1));
}

impl Factored {
    pub fn new(l: Rows, collocation: &Collocation) -> Self {
        let row_sum = |i| l.row(i).iter().map(|entry| entry.1.l1_norm()).sum();
        let norm = (0..l.size()).map(row_sum).fold(0.0, f64::max);
        Self {
            l,
            norm,
            modes: modes(collocation),
            shifted: None,
            h: 0.0,
        }
    }

    fn factor_shifted(&mut self, h: f64, is_real: bool, counters: &mut Counters) {
        // For a real equation, a mode stands for its conjugate too.
        let needed = self
            .modes
            .iter()
            .filter(|mode| !is_real || mode.mu.im >= 0.0);
        let factors = needed.map(|mode| {
            counters.factorisations += 1;
            let shifted = self
                .l
                .triplets()
                .map(|(i, j, value)| (i, j, -h * mode.mu * value));
            Some((mode.clone(), factor(self.l.size(), shifted)?))
        });
        self.shifted = factors
            .collect::<Option<Vec<_>>>()
            .filter(|factors| !factors.is_empty());
        self.h = h;
    }

    fn solve_whole<T: Scalar>(
        &self,
        system: &StageSystem<T>,
        x: &mut [T],
    ) -> Result<(), SolveError> {
        let (n, s) = (self.l.size(), system.stages());
        let block = |k: usize| {
            let (i, j) = (k / s, k % s);
            let gamma = system
                .gamma(j)
                .iter()
                .enumerate()
                .map(|(p, gamma)| (p, p, gamma.widened()));
            let weight = -system.h() * system.a(i, j);
            self.l
                .triplets()
                .chain(gamma)
                .map(move |(p, q, value)| (i * n + p, j * n + q, weight * value))
        };
        let lu = factor(n * s, (0..s * s).flat_map(block)).ok_or(SolveError::Singular)?;
        let mut solution: Vec<_> = x.iter().map(|x| x.widened()).collect();
        solve_with(&lu, &mut solution);
        x.iter_mut()
            .zip(&solution)
            .for_each(|(x, &value)| *x = T::narrowed(value));
        solution
            .iter()
            .all(|value| value.is_finite())
            .then_some(())
            .ok_or(SolveError::Singular)
    }
}

impl<T: Scalar> Preconditioner<T> for Factored {
    fn apply_l(&mut self, x: &[T], product: &mut [T]) {
        self.l.apply(x, product);
    }

    fn l_norm(&self) -> f64 {
        self.norm
    }

    fn invert(&mut self, x: &mut [T]) {
        let n = self.l.size();
        let mut result = vec![T::zero(); x.len()];
        for (mode, lu) in self.shifted.iter().flatten() {
            let mut w = vec![Complex64::ZERO; n];
            for (weight, stage) in mode.left.iter().zip(x.chunks(n)) {
                w.iter_mut()
                    .zip(stage)
                    .for_each(|(w, x)| *w += weight * x.widened());
            }
            solve_with(lu, &mut w);
            let copies = if T::PARTS == 1 && mode.mu.im > 0.0 {
                2.0
            } else {
                1.0
            };
            for (weight, stage) in mode.right.iter().zip(result.chunks_mut(n)) {
                stage
                    .iter_mut()
                    .zip(&w)
                    .for_each(|(x, w)| *x += T::narrowed(weight * w) * copies);
            }
        }
        x.copy_from_slice(&result);
    }
}

impl<T: Scalar> StageSolver<T> for Factored {
    fn apply(&mut self, x: &[T], product: &mut [T]) {
        self.l.apply(x, product);
    }

    fn solve(
        &mut self,
        system: &StageSystem<T>,
        x: &mut [T],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        if self.h != system.h() {
            self.factor_shifted(system.h(), T::PARTS == 1, counters);
        }
        if self.shifted.is_some() && gmres::solve(self, system, x, MAX_CYCLES, counters).is_ok() {
            return Ok(());
        }
        counters.factorisations += 1;
        self.solve_whole(system, x)
    }
}
