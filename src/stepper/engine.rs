//! The two halves of any collocation step: solve for the increments, then form u and N(u).

use super::collocation::Collocation;
use super::equation::{Equation, Nonlinearity};
use super::error::{ErrorKind, check_limit, check_size};
use super::field::{Field, Layout};
use super::operator::MAX_FLOATS;
use super::pointwise::{self, Prediction};
use super::scalar::Scalar;
use super::simd::{larger, larger_each};
use super::solvers::{self, Counters, Solver, Task};
use super::team::Team;

/// Iterations stop at this error, relative to u, unless the caller sets another.
pub const DEFAULT_TOLERANCE: f64 = 1e-15;
pub const TOLERANCES: std::ops::RangeInclusive<f64> = 1e-16..=1e-2;

/// With fewer points than this for each thread, sharing costs more than it saves.
const POINTS_PER_THREAD: usize = 3000;
/// Rows that are finished together, so that N reads them from the first-level cache.
const BLOCK: usize = 64;
/// Only a system that is singular to working precision makes u grow this much in one step.
const SINGULAR_GROWTH: f64 = 1e13;

/// A state u with N(u).
#[derive(Clone, Debug)]
pub struct State {
    pub u: Field,
    pub n: Field,
    /// The largest real or imaginary part of u.
    pub u_size: f64,
    /// The largest real part and the largest imaginary part of N(u).
    pub n_sizes: [f64; 2],
    /// max |N(u) - the prediction that it was measured against|.
    pub delta: f64,
}

/// A step whose linear system has been solved.
#[derive(Clone, Copy)]
pub struct Solved<'a> {
    pub h: f64,
    pub from: &'a State,
    pub gamma: &'a Field,
    pub z: &'a Field,
}

pub struct Engine {
    pub collocation: Collocation,
    pub team: Team,
    pub counters: Counters,
    pub tolerance: f64,
    solver: Box<dyn Solver>,
    nonlinearity: Nonlinearity,
    /// The layouts of u and of N(u), which differ if N(u) is a full matrix.
    layouts: [Layout; 2],
    parts: usize,
    /// (L + γ_1) u, for the tableaux that need it.
    slope: Option<Field>,
}

impl Engine {
    /// `depth` is the most values of N that the caller will keep at each point.
    pub fn new<T: Scalar>(
        equation: Equation<T>,
        collocation: Collocation,
        depth: usize,
    ) -> Result<Self, ErrorKind> {
        let Equation {
            operator,
            nonlinearity,
            is_matrix,
        } = equation;
        collocation.round_off()?;
        let (size, parts) = (operator.size, T::PARTS);
        let entries = if is_matrix {
            size.saturating_mul(size)
        } else {
            size
        };
        let floats = entries.saturating_mul(depth.max(collocation.stages()) * parts);
        check_limit(
            "the number of floats in the stages or the differences",
            floats,
            MAX_FLOATS,
        )?;
        let solver = solvers::choose(operator, &collocation, is_matrix)?;
        let layout = solver.layout();
        let mut engine = Self {
            slope: (collocation.slope_weight != 0.0).then(|| Field::zeros(layout, 1, parts)),
            collocation,
            team: Team::default(),
            counters: Counters::default(),
            tolerance: DEFAULT_TOLERANCE,
            solver,
            nonlinearity,
            layouts: [
                layout,
                if is_matrix {
                    Layout::natural(entries)
                } else {
                    layout
                },
            ],
            parts,
        };
        engine.set_threads(0);
        Ok(engine)
    }

    /// At most `limit` threads, or as many as there are cores if it is 0.
    pub fn set_threads(&mut self, limit: usize) {
        let useful = self.layouts[0].points / POINTS_PER_THREAD;
        let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get());
        self.team = Team::new(match (useful, limit) {
            (0 | 1, _) => 1,
            (_, 0) => useful.min(cores()),
            _ => useful.min(limit),
        });
        self.solver.reserve_for(self.team.size());
    }

    /// Zeros for `width` values of u at each point.
    pub fn u_field(&self, width: usize) -> Field {
        Field::zeros(self.layouts[0], width, self.parts)
    }

    /// Zeros for `width` values of N at each point.
    pub fn n_field(&self, width: usize) -> Field {
        Field::zeros(self.layouts[1], width, self.parts)
    }

    pub fn state<T: Scalar>(&mut self, u: &[T]) -> Result<State, ErrorKind> {
        check_size("the state", self.layouts[0].points, u.len())?;
        let mut state = State {
            u: self.u_field(1),
            n: self.n_field(1),
            u_size: 0.0,
            n_sizes: [0.0; 2],
            delta: 0.0,
        };
        state.u.pack(u);
        self.evaluate(&mut state, Prediction::NONE)?;
        Ok(state)
    }

    /// Brings N(u) and the sizes up to date with u.
    fn evaluate(&mut self, state: &mut State, prediction: Prediction) -> Result<(), ErrorKind> {
        state.u_size = pointwise::largest(1, &state.u.packs)[0];
        if state.u_size.is_finite() {
            match &mut self.nonlinearity {
                Nonlinearity::Pointwise(n) => {
                    n(state.u.layout, 0, &state.u.packs, &mut state.n.packs)
                }
                Nonlinearity::Whole(n) => n(&state.u, &mut state.n),
            }
            let [n_sizes @ .., delta] = prediction.measure(self.parts, 0, &state.n.packs);
            (state.n_sizes, state.delta) = (n_sizes, delta);
        }
        state.check()
    }

    /// out = (L + γ_1) u.
    pub fn slope(&mut self, u: &Field, gamma: &Field, out: &mut Field) {
        self.solver.slope(u, gamma, out);
    }

    /// Turns the last step's increments into a guess at the next one's, if the solver takes one.
    pub fn extrapolate(&mut self, z: &mut Field) {
        if self.solver.takes_a_guess() {
            pointwise::mix(&mut self.team, &self.collocation.extrapolation, z);
        }
    }

    /// Solves Z_i = h Σ_j a_ij (L + γ_j)(u + Z_j), to `slack` or the tolerance if it iterates.
    pub fn solve(
        &mut self,
        h: f64,
        from: &State,
        gamma: &Field,
        z: &mut Field,
        slack: f64,
    ) -> Result<(), ErrorKind> {
        let task = Task {
            h,
            u: &from.u,
            u_size: from.u_size,
            gamma,
            tolerance: self.tolerance.max(slack),
        };
        self.counters.solves += 1;
        Ok(self
            .solver
            .solve(&task, z, &mut self.team, &mut self.counters)?)
    }

    /// Whether `slack` makes a difference to [`Engine::solve`].
    pub fn is_iterative(&self) -> bool {
        self.solver.takes_a_guess()
    }

    /// Ends the step that `z` solves.
    pub fn finish(
        &mut self,
        step: Solved,
        prediction: Prediction,
        to: &mut State,
    ) -> Result<(), ErrorKind> {
        let Solved { h, from, gamma, z } = step;
        let weights = std::mem::take(&mut self.collocation.end_weights);
        let mut start = self.slope.take();
        if let Some(start) = &mut start {
            self.slope(&from.u, gamma, &mut to.u);
            start.packs.copy_from_slice(&from.u.packs);
            start.add_multiple(h * self.collocation.slope_weight, &to.u, 0);
        }
        let result = self.combine_against(
            start.as_ref().unwrap_or(&from.u),
            &weights,
            z,
            prediction,
            to,
        );
        (self.collocation.end_weights, self.slope) = (weights, start);
        let has_exploded = to.u_size.is_finite() && to.u_size > SINGULAR_GROWTH * from.u_size;
        if has_exploded && self.slope.is_none() {
            Err(ErrorKind::Singular)
        } else {
            result
        }
    }

    /// The state u + Σ_i weights_i Z_i.
    pub fn combine(
        &mut self,
        u: &Field,
        weights: &[f64],
        z: &Field,
        to: &mut State,
    ) -> Result<(), ErrorKind> {
        self.combine_against(u, weights, z, Prediction::NONE, to)
    }

    fn combine_against(
        &mut self,
        u: &Field,
        weights: &[f64],
        z: &Field,
        prediction: Prediction,
        to: &mut State,
    ) -> Result<(), ErrorKind> {
        let parts = self.parts;
        let Nonlinearity::Pointwise(n) = &self.nonlinearity else {
            pointwise::combine(parts, &u.packs, weights, &z.packs, &mut to.u.packs);
            return self.evaluate(to, prediction);
        };
        let (layout, rows) = (u.layout, self.team.share(u.layout.rows()));
        let outputs = to.u.pieces_mut(rows).zip(to.n.pieces_mut(rows));
        let pieces = u.pieces(rows).zip(z.pieces(rows)).zip(outputs).enumerate();
        let sizes = self.team.fold(
            pieces,
            [0.0; 4],
            larger_each,
            |(piece, ((u, z), (new_u, new_n)))| {
                let (block, mut sizes) = (BLOCK * parts, [0.0; 4]);
                let inputs = u.chunks(block).zip(z.chunks(block * weights.len()));
                let outputs = new_u.chunks_mut(block).zip(new_n.chunks_mut(block));
                for (k, ((u, z), (new_u, new_n))) in inputs.zip(outputs).enumerate() {
                    let first = piece * rows + k * BLOCK;
                    let u_size = pointwise::combine(parts, u, weights, z, new_u);
                    n(layout, first, new_u, new_n);
                    let [re, im, delta] = prediction.measure(parts, first, new_n);
                    sizes = larger_each(sizes, [u_size, re, im, delta]);
                }
                sizes
            },
        );
        [to.u_size, to.n_sizes[0], to.n_sizes[1], to.delta] = sizes;
        to.check()
    }
}

impl State {
    pub fn n_size(&self) -> f64 {
        larger(self.n_sizes[0], self.n_sizes[1])
    }

    fn check(&self) -> Result<(), ErrorKind> {
        match (self.u_size.is_finite(), self.n_size().is_finite()) {
            (false, _) => Err(ErrorKind::NonFiniteState),
            (_, false) => Err(ErrorKind::NonFiniteNonlinearity),
            _ => Ok(()),
        }
    }
}
