//! The stepper: one linear solve a step, in difference form. It knows nothing of big numbers.

mod clock;
pub(crate) mod collocation;
mod difference_form;
pub(crate) mod engine;
pub(crate) mod equation;
pub(crate) mod error;
pub(crate) mod field;
pub(crate) mod operator;
mod output;
pub(crate) mod pointwise;
mod recurrence;
mod saved;
pub(crate) mod scalar;
mod simd;
pub(crate) mod solvers;
pub(crate) mod start;
mod team;

use std::cell::{Cell, OnceCell};
use std::ops::ControlFlow;

use crate::table::Table;
use clock::Clock;
use collocation::Collocation;
use engine::{Engine, Solved, State, TOLERANCES};
use equation::Equation;
use error::{Error, ErrorKind, check_argument, check_size};
use field::Field;
use recurrence::{Recurrence, history_points};
use scalar::Scalar;
use solvers::Counters;
use start::{GammaRule, Work, implicit_step};

/// Integrates an [`Equation`] with a constant step.
///
/// Unless it is given γ, its first m - 1 steps are those of the fully implicit collocation method.
/// They run forward and keep the order. After an error it holds its last good state.
pub struct Stepper<T> {
    table: Table,
    engine: Engine,
    clock: Clock,
    recurrence: Recurrence,
    current: State,
    /// The state before the last step, and the room for the next one.
    other: State,
    /// The increments U_i - u_n.
    z: Field,
    /// Whether `other` and `z` are those of the last step.
    has_last_step: bool,
    /// The state in the caller's order, made only when asked for, and otherwise its memory.
    unpacked: OnceCell<Vec<T>>,
    spare: Cell<Vec<T>>,
}

impl<T: Scalar> Stepper<T> {
    /// Starts at u(0) = `u0`, with the step size `h`, which may be negative.
    pub fn new(table: &Table, equation: Equation<T>, u0: &[T], h: f64) -> Result<Self, Error> {
        let clock = Clock::new(h)?;
        check_size("the state", equation.operator.size, u0.len())?;
        let mut engine = Engine::new(equation, Collocation::new(table), table.eigenvalue_count())?;
        let current = engine.state(u0)?;
        Ok(Self {
            table: table.clone(),
            clock,
            recurrence: Recurrence::new(table, &engine),
            other: current.clone(),
            current,
            z: engine.u_field(table.stages()),
            has_last_step: false,
            unpacked: OnceCell::from(u0.to_vec()),
            spare: Cell::default(),
            engine,
        })
    }

    /// Calls the first state's time `time` rather than 0. Only before the first step.
    pub fn with_start_time(mut self, time: f64) -> Result<Self, Error> {
        self.require(time.is_finite(), "the start time is not finite")?;
        self.require(
            self.steps() == 0,
            "the start time can only be set before the first step",
        )?;
        (self.clock.start, self.clock.time) = (time, time);
        Ok(self)
    }

    /// Uses at most this many threads; 0, the default, means one for each core. Small problems use
    /// one in any case, and the results do not depend on the count.
    #[must_use]
    pub fn with_threads(mut self, limit: usize) -> Self {
        self.engine.set_threads(limit);
        self
    }

    /// The error, relative to u, at which iterative solvers and the start stop. The default,
    /// 1e-15, is round-off; the error wanted at the end over the number of steps saves time.
    pub fn with_tolerance(mut self, tolerance: f64) -> Result<Self, Error> {
        self.require(
            TOLERANCES.contains(&tolerance),
            "the tolerance must be from 1e-16 to 1e-2",
        )?;
        self.engine.tolerance = tolerance;
        Ok(self)
    }

    /// The [defect](Stepper::largest_defect) above which a step fails as unstable. The default
    /// is 2, and infinity turns the alarm off. A step with h max |δ| below 1e-3 always passes. For
    /// one with h max |δ| above 1, a quarter of the limit applies.
    pub fn with_defect_limit(mut self, limit: f64) -> Result<Self, Error> {
        self.require(limit > 0.0, "the defect limit must be positive")?;
        self.recurrence.defect_limit = limit;
        Ok(self)
    }

    /// Takes the first γ from the caller, as the paper does, in place of the implicit start.
    ///
    /// `gamma(t)` is N(u(t)), all its entries. With t the current time, it is called at the
    /// paper's times t + (c_i - 1) h if m = s. It is called at t - m h, ..., t - h instead if m ≠ s,
    /// or if those times would magnify round-off a millionfold, as they do above order 6 or so.
    pub fn with_gamma(mut self, mut gamma: impl FnMut(f64) -> Vec<T>) -> Result<Self, Error> {
        let mut values = Vec::new();
        for point in history_points(&self.table) {
            let value = gamma(self.time() + point * self.clock.h);
            check_size("γ", self.current.n.layout.points, value.len())
                .map_err(|kind| self.error(kind))?;
            values.extend(value);
        }
        if !values.iter().all(|value| value.widened().is_finite()) {
            return Err(self.error(ErrorKind::NonFiniteNonlinearity));
        }
        self.recurrence
            .start_from(&self.table, &values)
            .map_err(|kind| self.error(kind))?;
        Ok(self)
    }

    /// Takes one step.
    pub fn step(&mut self) -> Result<(), Error> {
        self.recurrence
            .advance(&self.table, &mut self.engine.team, &self.current);
        let result = self.solve_step();
        self.has_last_step = result.is_ok();
        if let Err(kind) = result {
            self.z.clear();
            return Err(self.error(kind));
        }
        std::mem::swap(&mut self.current, &mut self.other);
        self.recurrence.is_ahead = false;
        self.clock.tick();
        if let Some(stale) = self.unpacked.take() {
            self.spare.set(stale);
        }
        Ok(())
    }

    fn solve_step(&mut self) -> Result<(), ErrorKind> {
        let (engine, h, from) = (&mut self.engine, self.clock.h, &self.current);
        let is_started = self.recurrence.is_started();
        let (gamma, z, to) = (&mut self.recurrence.gamma, &mut self.z, &mut self.other);
        engine.extrapolate(z);
        if !is_started {
            let result = implicit_step(engine, GammaRule::AtStages, h, from, Work { gamma, z, to });
            self.recurrence.rescan();
            return result;
        }
        engine.solve(h, from, gamma, z, 0.0)?;
        let (gamma, z) = (&self.recurrence.gamma, &self.z);
        engine.finish(
            Solved { h, from, gamma, z },
            self.recurrence.prediction(),
            to,
        )?;
        self.recurrence.watch(h, to)
    }

    /// Steps until the time is exactly `end`. If h does not divide the way there, it fails before
    /// the first step: a step is never shortened, and `end` is never passed.
    pub fn run_to(&mut self, end: f64) -> Result<(), Error> {
        self.run_observed(end, |_| ControlFlow::Continue(()))
            .map(|_| ())
    }

    /// As [`Stepper::run_to`], calling `observer` after each step. The result is `Break` if the
    /// observer stopped the run, which can then go on with another call.
    pub fn run_observed(
        &mut self,
        end: f64,
        mut observer: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Error> {
        let count = self.clock.steps_to(end).map_err(|kind| self.error(kind))?;
        for remaining in (0..count).rev() {
            self.step()?;
            if remaining == 0 {
                self.clock.time = end;
            }
            if observer(self).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The current u.
    pub fn state(&self) -> &[T] {
        self.unpacked.get_or_init(|| {
            let mut values = self.spare.take();
            self.current.u.unpack(&mut values);
            values
        })
    }

    /// The current time.
    pub fn time(&self) -> f64 {
        self.clock.time
    }

    /// The number of steps taken.
    pub fn steps(&self) -> u64 {
        self.clock.steps
    }

    /// The γ_1, ..., γ_s of the last step tried, or zeros before the first.
    pub fn gamma(&self) -> Vec<Vec<T>> {
        let gamma = &self.recurrence.gamma;
        gamma
            .to_vec()
            .chunks(gamma.layout.points)
            .map(<[T]>::to_vec)
            .collect()
    }

    /// The work done so far.
    pub fn counters(&self) -> Counters {
        self.engine.counters
    }

    /// The largest defect so far: max |δ| over the largest max |N(u)| up to then, where δ is what
    /// the recurrence's prediction of N(u_n) missed by. It shrinks like h^m in a healthy run.
    pub fn largest_defect(&self) -> f64 {
        self.recurrence.largest_defect
    }

    fn require(&self, holds: bool, otherwise: &'static str) -> Result<(), Error> {
        check_argument(holds, otherwise).map_err(|kind| self.error(kind))
    }

    fn error(&self, kind: ErrorKind) -> Error {
        Error {
            kind,
            step: self.steps(),
            time: self.time(),
        }
    }
}

impl<T> std::fmt::Debug for Stepper<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Stepper")
            .field("clock", &self.clock)
            .finish_non_exhaustive()
    }
}
