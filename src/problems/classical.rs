//! The schemes that the paper compares with. They run on the stepper's own solvers and threads.

use super::grid::Grid;
use super::one_step::{Flow, GammaRule, OneStep};
use super::physics::Physics;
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

enum Kind {
    /// u + h f(u + lead · h f(u)).
    Explicit {
        lead: f64,
    },
    Implicit(GammaRule),
    /// A step of u' = Lu, and then the flow of u' = N(u)u.
    Splitting {
        flow: Flow,
        is_symmetric: bool,
    },
}

/// A one-step scheme under way.
pub struct Classical<T> {
    parts: OneStep<T>,
    kind: Kind,
    is_ode: bool,
    h: f64,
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
        let splitting = |is_symmetric| Kind::Splitting {
            flow: Flow::new(physics.flow(h)),
            is_symmetric,
        };
        let (kind, node) = match scheme {
            Scheme::ExplicitEuler => (Kind::Explicit { lead: 0.0 }, 1.0),
            Scheme::Rk2 => (Kind::Explicit { lead: 0.5 }, 1.0),
            Scheme::ImplicitEuler => (Kind::Implicit(GammaRule::AtStages), 1.0),
            Scheme::Midpoint => (Kind::Implicit(GammaRule::AtStages), 0.5),
            Scheme::CrankNicolson => (Kind::Implicit(GammaRule::MeanOfEnds), 0.5),
            Scheme::Lie => (splitting(false), 0.5),
            Scheme::Strang => (splitting(true), 0.5),
        };
        let equation = match kind {
            Kind::Splitting { .. } => Equation::new(physics.operator(grid)?),
            _ => physics.equation(grid)?,
        };
        let parts = OneStep::new(equation, &[node], &[node], u0)?;
        Ok(Self::of(parts, kind, grid, h))
    }

    /// The fully implicit method with a table's tableau.
    pub fn collocation(
        table: &Table,
        physics: impl Physics<Value = T>,
        grid: Grid,
        u0: &[T],
        h: f64,
    ) -> Result<Self, Error> {
        let parts = OneStep::new(physics.equation(grid)?, table.c(), table.a_rows(), u0)?;
        Ok(Self::of(
            parts,
            Kind::Implicit(GammaRule::AtStages),
            grid,
            h,
        ))
    }

    fn of(parts: OneStep<T>, kind: Kind, grid: Grid, h: f64) -> Self {
        Self {
            parts,
            kind,
            is_ode: grid == Grid::Point,
            h,
            steps: 0,
        }
    }

    pub fn configure(&mut self, threads: usize, tolerance: f64) {
        self.parts.configure(threads, tolerance);
    }

    pub fn step(&mut self) -> Result<(), Error> {
        self.advance().map_err(|kind| self.error(kind))?;
        self.steps += 1;
        Ok(())
    }

    fn advance(&mut self) -> Result<(), ErrorKind> {
        match &self.kind {
            Kind::Explicit { lead } => self.parts.explicit(self.h, *lead)?,
            Kind::Implicit(rule) => self.parts.implicit(self.h, *rule)?,
            Kind::Splitting { flow, is_symmetric } => {
                // Strang's half steps are merged, but for the first and the last.
                let is_half = *is_symmetric && self.steps == 0;
                let h = self.cayley_step(if is_half { self.h / 2.0 } else { self.h });
                self.parts.linear(h)?;
                return self.parts.accept_through(flow);
            }
        }
        self.parts.accept();
        Ok(())
    }

    /// For the ODE, as in the paper, the Cayley transform is made to give exp(-h) exactly.
    fn cayley_step(&self, h: f64) -> f64 {
        if self.is_ode {
            2.0 * (h / 2.0).tanh()
        } else {
            h
        }
    }

    /// The solution, after at least one step.
    pub fn state(&mut self) -> Result<Vec<T>, Error> {
        let Kind::Splitting {
            is_symmetric: true, ..
        } = self.kind
        else {
            return Ok(self.parts.state());
        };
        let last_half = self.parts.linear(self.cayley_step(self.h / 2.0));
        last_half.map_err(|kind| self.error(kind))?;
        Ok(self.parts.result())
    }

    fn error(&self, kind: ErrorKind) -> Error {
        Error {
            kind,
            step: self.steps,
            time: self.steps as f64 * self.h,
        }
    }

    pub fn counters(&self) -> Counters {
        self.parts.counters()
    }
}
