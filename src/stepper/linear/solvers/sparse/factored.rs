//! Sparse L where sweeps do not converge: GMRES, preconditioned by the factors of the shifted
//! systems. If that stalls, the whole stage system is factored.

use std::sync::Arc;

use num_complex::Complex64;

use super::factors::Factors;
use super::lu::{Entry, Lu, Ordering};
use crate::stepper::linear::solvers::eigenbasis::Mode;
use crate::stepper::linear::solvers::gmres;
use crate::stepper::linear::solvers::gmres::Preconditioner;
use crate::stepper::linear::{Counters, MAX_FLOATS, SolveError, StageSolver, StageSystem};
use crate::stepper::packed::{Scalar, Team};

/// After this many cycles of GMRES, the whole stage system is factored.
const CYCLES_BEFORE_LU: usize = 4;

pub struct Factored {
    factors: Arc<Factors>,
    whole_ordering: Ordering,
}

impl Factored {
    pub fn new(factors: Arc<Factors>) -> Self {
        Self {
            factors,
            whole_ordering: Ordering::new(),
        }
    }

    fn solve_whole<T: Scalar>(
        &self,
        system: &StageSystem<T>,
        x: &mut [T],
    ) -> Result<(), SolveError> {
        let (n, s) = (system.size(), system.stages());
        let l = &self.factors.l;
        if size_of::<Entry>() / size_of::<f64>() * l.entries() * s * s > MAX_FLOATS {
            return Err(SolveError::NoConvergence);
        }
        let mut weights = Vec::new();
        system.row_weights(l, x, &mut weights);
        weights.resize(n * s, 1.0);
        let mut entries = Vec::new();
        system.assemble(l, |row, column, value| {
            entries.push(Entry::new(row, column, value.widened() * weights[row]));
        });
        let lu = Lu::new(n * s, &entries, &self.whole_ordering);
        let place = |row: usize| row % s * n + row / s;
        let right = (0..n * s).map(|row| x[place(row)].widened() * weights[row]);
        let mut solution: Vec<_> = right.collect();
        lu.ok_or(SolveError::Singular)?.solve(&mut solution);
        (0..n * s).for_each(|row| x[place(row)] = T::narrowed(solution[row]));
        match solution.iter().all(|value| value.is_finite()) {
            true => Ok(()),
            false => Err(SolveError::Singular),
        }
    }
}

/// x ← P^-1 x, with the factors for each mode.
fn invert<T: Scalar>(modes: &[Mode], factors: &[Lu], n: usize, x: &mut [T]) {
    let mut result = vec![T::zero(); x.len()];
    for (mode, lu) in modes.iter().zip(factors) {
        let mut w = vec![Complex64::ZERO; n];
        for (weight, stage) in mode.left.iter().zip(x.chunks(n)) {
            (w.iter_mut().zip(stage)).for_each(|(w, x)| *w += weight * x.widened());
        }
        lu.solve(&mut w);
        let has_conjugate = T::PARTS == 1 && mode.mu.im > 0.0;
        let copies = if has_conjugate { 2.0 } else { 1.0 };
        for (weight, stage) in mode.right.iter().zip(result.chunks_mut(n)) {
            (stage.iter_mut().zip(&w)).for_each(|(x, w)| *x += T::narrowed(weight * w) * copies);
        }
    }
    x.copy_from_slice(&result);
}

impl<T: Scalar> StageSolver<T> for Factored {
    fn apply(&mut self, x: &[T], product: &mut [T]) {
        self.factors.l.apply(x, product);
    }

    fn solve(
        &mut self,
        system: &StageSystem<T>,
        x: &mut [T],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        let (h, shared) = (system.h(), &self.factors);
        if let Some(factors) = shared.at(h, &mut Team::new(1), counters)
            && !factors.is_empty()
        {
            let constant_part = Preconditioner {
                invert: &mut |x| invert(&shared.modes, &factors, shared.l.size, x),
                l: Some(&shared.l),
                stiffness: 1.0 + h.abs() * shared.norm,
            };
            if gmres::solve(constant_part, system, x, CYCLES_BEFORE_LU, counters).is_ok() {
                return Ok(());
            }
        }
        counters.factorisations += 1;
        self.solve_whole(system, x)
    }
}
