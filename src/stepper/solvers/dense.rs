//! Dense L: one LU factorisation a step. It alone takes a full N(u).

use super::elimination::BandSystem;
use super::plain::product;
use super::{Counters, SolveError, StageSolver, StageSystem};
use crate::stepper::error::{ErrorKind, check_limit};
use crate::stepper::scalar::Scalar;

const MAX_UNKNOWNS: usize = 8192;

pub struct Dense<T> {
    /// Row by row.
    l: Vec<T>,
    matrix: BandSystem<T>,
}

fn check_unknowns(size: usize, s: usize) -> Result<(), ErrorKind> {
    check_limit("the size of the dense stage system", size * s, MAX_UNKNOWNS)
}

impl<T: Scalar> Dense<T> {
    pub fn new(l: Vec<T>, size: usize, s: usize) -> Result<Self, ErrorKind> {
        check_unknowns(size, s)?;
        let mut matrix = BandSystem::new(size * s, size * s, size * s);
        matrix.clear();
        Ok(Self { l, matrix })
    }

    /// The L of another solver, found column by column.
    pub fn of(other: &mut dyn StageSolver<T>, size: usize, s: usize) -> Result<Self, ErrorKind> {
        check_unknowns(size, s)?;
        let (mut l, mut column) = (vec![T::zero(); size * size], vec![T::zero(); size]);
        for j in 0..size {
            let unit: Vec<T> = (0..size).map(|i| f64::from(i == j).into()).collect();
            other.apply(&unit, &mut column);
            l[j..]
                .iter_mut()
                .step_by(size)
                .zip(&column)
                .for_each(|(l, &entry)| *l = entry);
        }
        Self::new(l, size, s)
    }
}

impl<T: Scalar> StageSolver<T> for Dense<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        out.iter_mut()
            .zip(self.l.chunks(x.len()))
            .for_each(|(out, row)| *out = product(row, x));
    }

    fn solve(
        &mut self,
        system: &StageSystem<T>,
        x: &mut [T],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        let (n, s) = (system.size(), system.stages());
        for j in 0..s {
            let gamma = system.gamma(j);
            for (index, &l) in self.l.iter().enumerate() {
                let (p, q) = (index / n, index % n);
                let entry = match gamma.len() == n {
                    true if p == q => l + gamma[p],
                    true => l,
                    false => l + gamma[index],
                };
                for i in 0..s {
                    let identity = T::from(f64::from(i == j && p == q));
                    self.matrix[(i * n + p, j * n + q)] =
                        identity - entry * (system.h() * system.a(i, j));
                }
            }
        }
        counters.factorisations += 1;
        self.matrix.solve(x)
    }
}
