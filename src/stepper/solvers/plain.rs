//! The trait for solvers on ordinary slices, and what connects them to the packed fields.

use super::{Counters, Solver, Task};
use crate::stepper::collocation::Collocation;
use crate::stepper::error::ErrorKind;
use crate::stepper::field::{Field, Layout};
use crate::stepper::scalar::Scalar;
use crate::stepper::team::Team;

/// A linear operator L with a way to solve a step's system; see [`Operator::custom`](crate::Operator::custom).
pub trait StageSolver<T>: Send {
    /// Sets `product` to L `x`.
    fn apply(&mut self, x: &[T], product: &mut [T]);

    /// Solves X_i - h Σ_j a_ij (L + γ_j) X_j = R_i for all stages i.
    ///
    /// `x` holds R_1, ..., R_s one after the other, and receives the X_i. Add factorisations and
    /// iterations to `counters` if you wish; the solve itself is counted already.
    fn solve(
        &mut self,
        system: &StageSystem<T>,
        x: &mut [T],
        counters: &mut Counters,
    ) -> Result<(), SolveError>;
}

/// Why a [`StageSolver`] gave no solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SolveError {
    /// The system is singular.
    Singular,
    /// An iteration did not reach the tolerance.
    NoConvergence,
}

impl From<SolveError> for ErrorKind {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Singular => Self::Singular,
            SolveError::NoConvergence => Self::NoConvergence,
        }
    }
}

/// What a [`StageSolver`] is told about a step. Indices count from 0.
#[derive(Debug)]
pub struct StageSystem<T> {
    h: f64,
    stages: usize,
    a: Vec<f64>,
    tolerance: f64,
    u: Vec<T>,
    gamma: Vec<T>,
    guess: Vec<T>,
}

impl<T: Scalar> StageSystem<T> {
    /// The step size. It changes only if the start takes substeps.
    pub fn h(&self) -> f64 {
        self.h
    }

    /// s.
    pub fn stages(&self) -> usize {
        self.stages
    }

    /// a_ij.
    pub fn a(&self, i: usize, j: usize) -> f64 {
        self.a[i * self.stages + j]
    }

    /// The diagonal of γ_j.
    pub fn gamma(&self, j: usize) -> &[T] {
        let entries = self.gamma.len() / self.stages;
        &self.gamma[j * entries..][..entries]
    }

    /// A guess at the solution, for an iteration to start from.
    pub fn guess(&self) -> &[T] {
        &self.guess
    }

    /// The error, in the Euclidean norm, at which an iteration may stop.
    pub fn tolerance(&self) -> f64 {
        self.tolerance * norm(&self.u)
    }

    /// n, the number of unknowns in one stage.
    pub fn size(&self) -> usize {
        self.u.len()
    }

    /// out += γ_j x, where γ_j is a diagonal or a full matrix.
    pub(super) fn add_gamma_times(&self, j: usize, x: &[T], out: &mut [T]) {
        let gamma = self.gamma(j);
        if gamma.len() == x.len() {
            out.iter_mut()
                .zip(gamma)
                .zip(x)
                .for_each(|((out, &gamma), &x)| *out += gamma * x);
        } else {
            out.iter_mut()
                .zip(gamma.chunks(x.len()))
                .for_each(|(out, row)| *out += product(row, x));
        }
    }

    /// out_i = h Σ_j a_ij slopes_j.
    pub(super) fn integrate(&self, slopes: &[T], out: &mut [T]) {
        out.fill(T::zero());
        for (i, out) in out.chunks_mut(self.size()).enumerate() {
            for (j, slope) in slopes.chunks(self.size()).enumerate() {
                let weight = self.h * self.a(i, j);
                out.iter_mut()
                    .zip(slope)
                    .for_each(|(out, &slope)| *out += slope * weight);
            }
        }
    }
}

/// Σ x_k y_k.
pub fn product<T: Scalar>(x: &[T], y: &[T]) -> T {
    x.iter().zip(y).map(|(&x, &y)| x * y).sum()
}

/// The Euclidean norm, without overflow or underflow in the squares.
pub fn norm<T: Scalar>(x: &[T]) -> f64 {
    let scaled = |scale: f64| {
        x.iter()
            .map(|&x| (x * scale).widened().norm_sqr())
            .sum::<f64>()
            .sqrt()
            / scale
    };
    match scaled(1.0) {
        ..1e-140 => scaled(1e170),
        1e140.. => scaled(1e-170),
        norm => norm,
    }
}

/// A [`StageSolver`] as a [`Solver`].
pub struct Plain<T> {
    solver: Box<dyn StageSolver<T>>,
    layout: Layout,
    iterates: bool,
    system: StageSystem<T>,
    slopes: Vec<T>,
    x: Vec<T>,
}

impl<T: Scalar> Plain<T> {
    /// It allocates on first use, so a fallback costs nothing until it is needed.
    pub fn new(
        solver: Box<dyn StageSolver<T>>,
        layout: Layout,
        collocation: &Collocation,
        iterates: bool,
    ) -> Self {
        let system = StageSystem {
            h: 0.0,
            stages: collocation.stages(),
            a: collocation.a.clone(),
            tolerance: 0.0,
            u: Vec::new(),
            gamma: Vec::new(),
            guess: Vec::new(),
        };
        Self {
            solver,
            layout,
            iterates,
            system,
            slopes: Vec::new(),
            x: Vec::new(),
        }
    }

    /// `entries` is the number of entries of N(u).
    pub fn allocate(&mut self, entries: usize) {
        let (size, s) = (self.layout.points, self.system.stages);
        self.system.u.resize(size, T::zero());
        self.system.gamma.resize(entries * s, T::zero());
        self.system
            .guess
            .resize(if self.iterates { size * s } else { 0 }, T::zero());
        self.slopes.resize(size * s, T::zero());
        self.x.resize(size * s, T::zero());
    }

    /// Sets `slopes` to (L + γ_j) u.
    fn load(&mut self, u: &Field, gamma: &Field) {
        self.allocate(gamma.layout.points);
        u.unpack(&mut self.system.u);
        gamma.unpack(&mut self.system.gamma);
        let l_u = &mut self.x[..self.layout.points];
        self.solver.apply(&self.system.u, l_u);
        for (j, slope) in self.slopes.chunks_mut(l_u.len()).enumerate() {
            slope.copy_from_slice(l_u);
            self.system.add_gamma_times(j, &self.system.u, slope);
        }
    }
}

impl<T: Scalar> Solver for Plain<T> {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn takes_a_guess(&self) -> bool {
        self.iterates
    }

    fn solve(
        &mut self,
        task: &Task,
        z: &mut Field,
        _: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        self.load(task.u, task.gamma);
        (self.system.h, self.system.tolerance) = (task.h, task.tolerance);
        z.unpack(&mut self.system.guess);
        self.system.integrate(&self.slopes, &mut self.x);
        self.solver.solve(&self.system, &mut self.x, counters)?;
        z.pack(&self.x);
        Ok(())
    }

    fn slope(&mut self, u: &Field, gamma: &Field, out: &mut Field) {
        self.load(u, gamma);
        out.pack(&self.slopes[..self.layout.points]);
    }
}
