//! One run of a built-in problem, by any integrator.

use std::time::Instant;

use num_complex::Complex64;

use super::classical::{Classical, Scheme};
use super::grid::{Distance, Grid};
use super::physics::{Physics, Quadratic};
use super::{Model, Problem};
use crate::{Counters, Error, Scalar, Stepper, Table};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Start {
    /// Forward, with m - 1 fully implicit steps
    Auto,
    /// As the paper does: γ from the closed form, from backward Crank-Nicolson steps (nls2d), or
    /// N(u0) (heat, allen-cahn)
    Paper,
}

#[derive(Clone, Copy)]
pub enum Integrator<'a> {
    LinearlyImplicit(&'a Table, Start),
    FullyImplicit(&'a Table),
    Classical(Scheme),
}

#[derive(Clone, Copy, Debug)]
pub struct Simulation {
    pub problem: Problem,
    pub grid: Grid,
    /// 0 for one on each core.
    pub threads: usize,
    pub tolerance: f64,
    /// How many times, at most, to record mass and energy on the way.
    pub samples: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub time: f64,
    pub mass: f64,
    pub energy: f64,
    /// The real part of the first unknown.
    pub first: f64,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub state: Vec<Complex64>,
    /// Of the integration, from assembling L to the last step, less the time spent on samples.
    pub seconds: f64,
    pub counters: Counters,
    pub largest_defect: f64,
    /// Against the closed form, if there is one. For the ODE, `max` is over all steps.
    pub error: Option<Distance>,
    /// The start, the samples and the end.
    pub history: Vec<Sample>,
}

impl Outcome {
    /// The relative change of mass from start to end.
    pub fn mass_drift(&self) -> f64 {
        match self.history.as_slice() {
            [first, .., last] => (last.mass - first.mass).abs() / first.mass,
            _ => 0.0,
        }
    }
}

enum Running<T> {
    Stepper(Box<Stepper<T>>),
    Classical(Box<Classical<T>>),
}

impl<T: Scalar> Running<T> {
    fn state(&mut self) -> Result<Vec<Complex64>, Error> {
        Ok(match self {
            Self::Stepper(stepper) => widened(stepper.state()),
            Self::Classical(scheme) => widened(&scheme.state()?),
        })
    }
}

fn widened<T: Scalar>(values: &[T]) -> Vec<Complex64> {
    values.iter().map(|value| value.widened()).collect()
}

fn narrowed<T: Scalar>(values: &[Complex64]) -> Vec<T> {
    values.iter().copied().map(T::narrowed).collect()
}

impl Simulation {
    /// `on_step` is called after each step.
    pub fn run(
        &self,
        integrator: Integrator,
        steps: u64,
        on_step: &dyn Fn(),
    ) -> Result<Outcome, Error> {
        match self.problem.model() {
            Model::Quadratic => self.run_with(Quadratic, integrator, steps, on_step),
            Model::Schrodinger(physics) => self.run_with(physics, integrator, steps, on_step),
            Model::Reaction(physics) => self.run_with(physics, integrator, steps, on_step),
        }
    }

    fn run_with<P: Physics>(
        &self,
        physics: P,
        integrator: Integrator,
        steps: u64,
        on_step: &dyn Fn(),
    ) -> Result<Outcome, Error> {
        let (end, initial) = (
            self.problem.end_time(),
            self.problem.initial_state(self.grid),
        );
        let (h, u0) = (end / steps as f64, narrowed(&initial));
        let mut history = vec![self.sample(0.0, &initial)];
        drop(initial);
        let every_step = self
            .problem
            .closed_form()
            .filter(|_| self.grid == Grid::Point);
        let (mut worst, mut sampling) = (0.0f64, 0.0);
        let stride = if self.samples > 0 {
            steps.div_ceil(self.samples)
        } else {
            steps
        };

        let clock = Instant::now();
        let mut running = self.start(physics, integrator, &u0, h)?;
        for step in 1..=steps {
            match &mut running {
                Running::Stepper(stepper) => stepper.step()?,
                Running::Classical(scheme) => scheme.step()?,
            }
            let time = step as f64 * h;
            if let Some(exact) = every_step {
                worst = worst.max((running.state()?[0] - exact(time, 0.0)).norm());
            }
            if step % stride == 0 && step < steps {
                let pause = Instant::now();
                history.push(self.sample(time, &running.state()?));
                sampling += pause.elapsed().as_secs_f64();
            }
            on_step();
        }
        let seconds = clock.elapsed().as_secs_f64() - sampling;

        let state = running.state()?;
        let (counters, largest_defect) = match running {
            Running::Stepper(stepper) => (stepper.counters(), stepper.largest_defect()),
            Running::Classical(scheme) => (scheme.counters(), 0.0),
        };
        history.push(self.sample(end, &state));
        let error = self
            .problem
            .exact_state(self.grid, end)
            .map(|exact| self.grid.distance(&state, &exact));
        let error = error.map(|error| Distance {
            max: error.max.max(worst),
            ..error
        });
        Ok(Outcome {
            state,
            seconds,
            counters,
            largest_defect,
            error,
            history,
        })
    }

    fn start<P: Physics>(
        &self,
        physics: P,
        integrator: Integrator,
        u0: &[P::Value],
        h: f64,
    ) -> Result<Running<P::Value>, Error> {
        let mut scheme = match integrator {
            Integrator::LinearlyImplicit(table, start) => {
                let stepper = Stepper::new(table, physics.equation(self.grid)?, u0, h)?;
                let mut stepper = stepper
                    .with_threads(self.threads)
                    .with_tolerance(self.tolerance)?;
                if start == Start::Paper {
                    let mut failure = None;
                    stepper = stepper.with_gamma(|time| {
                        let past = self
                            .past_state(physics, u0, time)
                            .map_err(|error| failure = Some(error));
                        past.unwrap_or_else(|()| u0.into())
                            .into_iter()
                            .map(|u| physics.n(u))
                            .collect()
                    })?;
                    failure.map_or(Ok(()), Err)?;
                }
                return Ok(Running::Stepper(stepper.into()));
            }
            Integrator::FullyImplicit(table) => {
                Classical::collocation(table, physics, self.grid, u0, h)?
            }
            Integrator::Classical(scheme) => Classical::new(scheme, physics, self.grid, u0, h)?,
        };
        scheme.configure(self.threads, self.tolerance);
        Ok(Running::Classical(scheme.into()))
    }

    /// What the paper's experiments take for u at a time before 0.
    fn past_state<P: Physics>(
        &self,
        physics: P,
        u0: &[P::Value],
        time: f64,
    ) -> Result<Vec<P::Value>, Error> {
        if let Some(exact) = self.problem.exact_state(self.grid, time) {
            return Ok(narrowed(&exact));
        }
        if self.problem != Problem::Nls2d || time == 0.0 {
            return Ok(u0.into());
        }
        let mut backward = Classical::new(Scheme::CrankNicolson, physics, self.grid, u0, time)?;
        backward.step()?;
        backward.state()
    }

    fn sample(&self, time: f64, u: &[Complex64]) -> Sample {
        Sample {
            time,
            mass: self.grid.mass(u.iter().copied()),
            energy: self.problem.energy(self.grid, u),
            first: u[0].re,
        }
    }
}
