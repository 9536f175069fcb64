//! The schemes that the paper compares with. They run on the stepper's own solvers and threads.

use std::marker::PhantomData;

use super::grid::Grid;
use super::physics::Physics;
use crate::stepper::collocation::Collocation;
use crate::stepper::engine::{Engine, State};
use crate::stepper::field::Field;
use crate::stepper::pointwise::replace_item;
use crate::stepper::start::{GammaRule, Work, implicit_step};
use crate::{Counters, Equation, Error, ErrorKind, Scalar, Table};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Scheme {
    ExplicitEuler,
    ImplicitEuler,
    /// The implicit midpoint rule
    Midpoint,
    /// The explicit midpoint rule
    Rk2,
    /// With N averaged over the ends of the step
    CrankNicolson,
    /// Splitting: the Cayley transform for L, then the exact flow of N
    Lie,
    /// Splitting: the same, with half a step of L first and last
    Strang,
}

impl std::fmt::Display for Scheme {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        super::write_name(self, f)
    }
}

#[derive(Clone, Copy)]
enum Kind {
    /// u + h f(u + lead · h f(u)).
    Explicit {
        lead: f64,
    },
    Implicit(GammaRule),
    /// Here the engine's N is the flow, so each linear step ends with the flow applied.
    Splitting {
        is_symmetric: bool,
    },
}

/// A one-step scheme under way.
pub struct Classical<T> {
    scalar: PhantomData<T>,
    is_ode: bool,
    kind: Kind,
    h: f64,
    engine: Engine,
    state: State,
    other: State,
    gamma: Field,
    z: Field,
    steps: u64,
}

impl<T: Scalar> Classical<T> {
    pub fn new(
        scheme: Scheme,
        physics: impl Physics<Value = T>,
        grid: Grid,
        u0: &[T],
        h: f64,
    ) -> Result<Self, Error> {
        let (kind, node) = match scheme {
            Scheme::ExplicitEuler => (Kind::Explicit { lead: 0.0 }, 1.0),
            Scheme::Rk2 => (Kind::Explicit { lead: 0.5 }, 1.0),
            Scheme::ImplicitEuler => (Kind::Implicit(GammaRule::AtStages), 1.0),
            Scheme::Midpoint => (Kind::Implicit(GammaRule::AtStages), 0.5),
            Scheme::CrankNicolson => (Kind::Implicit(GammaRule::MeanOfEnds), 0.5),
            Scheme::Lie => (
                Kind::Splitting {
                    is_symmetric: false,
                },
                0.5,
            ),
            Scheme::Strang => (Kind::Splitting { is_symmetric: true }, 0.5),
        };
        Self::with(
            kind,
            Collocation::from_nodes(&[node], &[node]),
            physics,
            grid,
            u0,
            h,
        )
    }

    /// The fully implicit method with a table's tableau.
    pub fn collocation(
        table: &Table,
        physics: impl Physics<Value = T>,
        grid: Grid,
        u0: &[T],
        h: f64,
    ) -> Result<Self, Error> {
        Self::with(
            Kind::Implicit(GammaRule::AtStages),
            Collocation::new(table),
            physics,
            grid,
            u0,
            h,
        )
    }

    fn with(
        kind: Kind,
        collocation: Collocation,
        physics: impl Physics<Value = T>,
        grid: Grid,
        u0: &[T],
        h: f64,
    ) -> Result<Self, Error> {
        let s = collocation.stages();
        let equation = match kind {
            Kind::Splitting { .. } => Equation::pointwise(physics.operator(grid)?, physics.flow(h)),
            _ => physics.equation(grid)?,
        };
        let mut engine = Engine::new(equation, collocation, 1)?;
        let state = engine.state(u0)?;
        let mut gamma = engine.n_field(s);
        if let Kind::Implicit(_) = kind {
            (0..s).for_each(|i| _ = replace_item(&mut engine.team, &mut gamma, i, &state.n));
        }
        let (other, z) = (state.clone(), engine.u_field(s));
        Ok(Self {
            scalar: PhantomData,
            is_ode: grid == Grid::Point,
            kind,
            h,
            engine,
            state,
            other,
            gamma,
            z,
            steps: 0,
        })
    }

    pub fn configure(&mut self, threads: usize, tolerance: f64) {
        self.engine.set_threads(threads);
        self.engine.tolerance = tolerance;
    }

    pub fn step(&mut self) -> Result<(), Error> {
        self.advance().map_err(|kind| self.error(kind))?;
        std::mem::swap(&mut self.state, &mut self.other);
        self.steps += 1;
        Ok(())
    }

    fn advance(&mut self) -> Result<(), ErrorKind> {
        let Self {
            engine,
            state,
            other,
            gamma,
            z,
            ..
        } = self;
        let h = self.h;
        match self.kind {
            Kind::Explicit { lead } => {
                engine.slope(&state.u, &state.n, z);
                if lead != 0.0 {
                    engine.combine(&state.u, &[lead * h], z, other)?;
                    engine.slope(&other.u, &other.n, z);
                }
                engine.combine(&state.u, &[h], z, other)
            }
            Kind::Implicit(rule) => {
                // With one stage, γ at the last node reflected in N(u_n) is a guess of order 2.
                if gamma.width == 1 && engine.collocation.c[0] < 1.0 {
                    gamma.blend(2.0, &state.n);
                }
                engine.extrapolate(z);
                implicit_step(
                    engine,
                    rule,
                    h,
                    state,
                    Work {
                        gamma,
                        z,
                        to: other,
                    },
                )
            }
            Kind::Splitting { is_symmetric } => {
                self.linear_step(if is_symmetric && self.steps == 0 {
                    h / 2.0
                } else {
                    h
                })
            }
        }
    }

    /// u' = Lu over a time h by the Cayley transform, from the last flow's result into `other`.
    fn linear_step(&mut self, h: f64) -> Result<(), ErrorKind> {
        // For the ODE, as in the paper, it is made to give exp(-h) exactly.
        let h = if self.is_ode {
            2.0 * (h / 2.0).tanh()
        } else {
            h
        };
        // The flow's result is in the place of N(u), so the two change places for the solve.
        let exchange = |state: &mut State| {
            if self.steps > 0 {
                std::mem::swap(&mut state.u, &mut state.n);
            }
        };
        exchange(&mut self.state);
        let mut work = Work {
            gamma: &mut self.gamma,
            z: &mut self.z,
            to: &mut self.other,
        };
        let solved = self.engine.solve(h, &self.state, work.gamma, work.z, 0.0);
        let result = solved.and_then(|()| work.finish(&mut self.engine, h, &self.state));
        exchange(&mut self.state);
        result
    }

    /// The solution, after at least one step.
    pub fn state(&mut self) -> Result<Vec<T>, Error> {
        Ok(match self.kind {
            Kind::Splitting { is_symmetric: true } => {
                self.linear_step(self.h / 2.0)
                    .map_err(|kind| self.error(kind))?;
                self.other.u.to_vec()
            }
            Kind::Splitting {
                is_symmetric: false,
            } => self.state.n.to_vec(),
            _ => self.state.u.to_vec(),
        })
    }

    fn error(&self, kind: ErrorKind) -> Error {
        Error {
            kind,
            step: self.steps,
            time: self.steps as f64 * self.h,
        }
    }

    pub fn counters(&self) -> Counters {
        self.engine.counters
    }
}
