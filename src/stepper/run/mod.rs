//! A whole run over an interval: steps chosen from a tolerance, output at any time, and events.

mod choice;
mod controller;
mod course;
pub mod dense;
pub mod driver;
pub mod event;
mod noise;
pub mod outputs;
mod progress;
pub mod report;
mod resume;
pub mod settings;
pub mod solution;

use crate::stepper::collocation::adaptive::AdaptiveCollocation;
use crate::stepper::collocation::nodes::Nodes;
use crate::stepper::constant::Recurrence;
use crate::stepper::constant::clock::Clock;
use crate::stepper::equation::Equation;
use crate::stepper::equation::system::System;
use crate::stepper::error::{Error, ErrorKind, check_argument};
use crate::stepper::linear::task::Counters;
use crate::stepper::packed::field::Field;
use crate::stepper::packed::scalar::Scalar;
use crate::stepper::scheme::{Adaptive, Point, Scheme};
use crate::table::Table;
use controller::{Controller, Way};
use course::{Course, snapped};
use dense::Dense;
use report::Report;
use settings::Settings;

/// Output may add this fraction of the tolerance, or of a constant step's h δ, to the error.
const OUTPUT_SHARE: f64 = 0.01;
/// Beyond this degree, polynomials through equally spaced states magnify their errors.
const MAX_DEGREE: usize = 8;

/// Integrates an [`Equation`] over an interval, with steps that follow from a tolerance.
///
/// [`Run::finish`] goes to the end and gathers output. [`Run::step`] goes one step, and after an
/// error the run holds its last good state.
pub struct Run<T> {
    system: System,
    table: Table,
    course: Course,
    pace: Pace,
    steps: u64,
    is_estimating: bool,
    /// Whether something may end it early, so that its pace need not take it to the end.
    may_stop: bool,
    scalar: std::marker::PhantomData<fn() -> T>,
}

/// What chooses the steps, and what takes them.
enum Pace {
    Constant(Clock, Box<Recurrence>),
    Adaptive(Box<Controller>, Box<dyn Adaptive>),
}

impl Pace {
    fn new(
        system: &mut System,
        table: &Table,
        course: &Course,
        settings: &Settings,
    ) -> Result<Self, ErrorKind> {
        let (corrections, solver_tolerance) =
            (settings.corrections.unwrap_or(1), settings.solver_tolerance);
        let Some(steps) = settings.steps else {
            let scheme = AdaptiveCollocation::new(system, table, corrections, solver_tolerance)?;
            let controller = Controller::new(settings, &system.linear.ranks);
            return Ok(Self::Adaptive(controller.into(), Box::new(scheme)));
        };
        let [start, end] = course.span;
        let h = if end == start {
            1.0
        } else {
            (end - start) / steps as f64
        };
        let clock = Clock::new(h)?.starting_at(start);
        check_argument(
            course
                .jumps
                .iter()
                .all(|&jump| clock.steps_to(jump).is_ok()),
            "with a number of steps, each jump must be at the end of one",
        )?;
        let mut method = Recurrence::new(system, table)?;
        method.corrections = corrections;
        method.tolerance = solver_tolerance.unwrap_or(method.tolerance);
        Ok(Self::Constant(clock, method.into()))
    }

    fn scheme(&self) -> &dyn Scheme {
        match self {
            Self::Constant(_, method) => method.as_ref(),
            Self::Adaptive(_, scheme) => scheme.as_ref(),
        }
    }

    fn scheme_mut(&mut self) -> &mut dyn Scheme {
        match self {
            Self::Constant(_, method) => method.as_mut(),
            Self::Adaptive(_, scheme) => scheme.as_mut(),
        }
    }
}

impl<T: Scalar> Run<T> {
    /// From u = `u0` at the first time of the `span` to its second, which may be earlier. With a
    /// tolerance it may also be infinite.
    pub fn new(
        mut equation: Equation<T>,
        u0: &[T],
        span: [f64; 2],
        settings: &Settings,
    ) -> Result<Self, Error> {
        settings.validate(equation.operator.size, span)?;
        let ends =
            |[high, low]: [f64; 2], u: &T| [high.max(u.widened().re), low.max(-u.widened().re)];
        let [high, low] = equation.ranks.largest(u0.iter().fold([f64::MIN; 2], ends));
        let course = Course::new(span, &settings.jumps, [-low, high]);
        equation.terms.domain.times = course.window;

        let begin = || {
            let table = match &settings.table {
                Some(table) => table.clone(),
                None => choice::table(&mut equation, u0, span, settings)?,
            };
            let mut system = System::new(equation)?;
            let (time, u) = (span[0], &system.checked(u0)?);
            let mut pace = Pace::new(&mut system, &table, &course, settings)?;
            pace.scheme_mut().start_from(Point { time, u });
            Ok(Self::of(system, table, course, pace))
        };
        let at_start = |kind| Error {
            kind,
            step: 0,
            time: span[0],
        };
        Ok(begin().map_err(at_start)?.with_threads(settings.threads))
    }

    fn of(mut system: System, table: Table, course: Course, pace: Pace) -> Self {
        system.terms.domain.edges = course.edges;
        Self {
            may_stop: true,
            system,
            table,
            course,
            pace,
            steps: 0,
            is_estimating: false,
            scalar: std::marker::PhantomData,
        }
    }

    /// As [`Settings::with_threads`], for a run that was resumed.
    #[must_use]
    pub fn with_threads(mut self, limit: usize) -> Self {
        self.system.set_threads(limit);
        self
    }

    /// Takes one step, after as many tries as that needs. At the end it does nothing.
    pub fn step(&mut self) -> Result<(), Error> {
        self.step_within(f64::INFINITY)
    }

    /// The same, no longer than `cap` if the steps are not constant.
    fn step_within(&mut self, cap: f64) -> Result<(), Error> {
        if self.is_finished() {
            return Ok(());
        }
        // With equal steps, a jump within round-off of the current time has been passed.
        let (stop, window) = self.course.leg(match &self.pace {
            Pace::Constant(clock, _) => self.time() + clock.h / 2.0,
            Pace::Adaptive(..) => self.time(),
        });
        self.system.terms.domain.times = window;
        if window != self.course.window {
            self.pace.scheme_mut().restart();
        }
        let (span, steps, may_stop) = (self.course.span, self.steps, self.may_stop);
        let stepped = match &mut self.pace {
            Pace::Constant(clock, method) => {
                let end = [span[1], stop]
                    .into_iter()
                    .find(|&time| clock.steps_to(time) == Ok(1));
                let tried = method.attempt(&mut self.system, clock.h, end.unwrap_or(clock.next()));
                tried
                    .map(|()| method.accept(clock.h))
                    .map(|()| clock.tick())
            }
            Pace::Adaptive(controller, scheme) => {
                let way = Way {
                    span,
                    stop,
                    cap,
                    steps,
                    may_stop,
                };
                controller.step(&mut self.system, scheme.as_mut(), way)
            }
        };
        stepped.map_err(|kind| self.error(kind))?;
        self.course.window = window;
        self.steps += 1;
        Ok(())
    }

    /// Whether it has reached the end of its interval.
    pub fn is_finished(&self) -> bool {
        self.time() == self.course.span[1]
    }

    /// Whether this is the second run, which [`Outputs::with_error_estimate`] asks for.
    ///
    /// [`Outputs::with_error_estimate`]: crate::Outputs::with_error_estimate
    pub fn is_estimating(&self) -> bool {
        self.is_estimating
    }

    /// The current time.
    pub fn time(&self) -> f64 {
        self.pace.scheme().current().time
    }

    /// The current u.
    pub fn state(&self) -> Vec<T> {
        self.pace.scheme().current().u.to_vec()
    }

    /// The table of its collocation steps.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The steps accepted.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The steps tried and rejected.
    pub fn rejected(&self) -> u64 {
        match &self.pace {
            Pace::Constant(..) => 0,
            Pace::Adaptive(controller, _) => controller.rejected,
        }
    }

    /// The work done so far, that for output included.
    pub fn counters(&self) -> Counters {
        self.system.work()
    }

    /// What it has done so far, and why its steps were no longer.
    pub fn report(&self) -> Report {
        let scheme = self.pace.scheme();
        let covered = (self.time() - self.course.span[0]).abs();
        let controller = match &self.pace {
            Pace::Constant(..) => None,
            Pace::Adaptive(controller, _) => Some(controller),
        };
        Report {
            schemes: vec![(scheme.kind(), scheme.describe(), covered)],
            steps: self.steps,
            rejected: self.rejected(),
            counters: self.counters(),
            decay: controller.map_or(1.0, |own| {
                own.tolerance.largest / own.tolerance.scale.max(f64::MIN_POSITIVE)
            }),
            limited: controller.map(|own| own.progress.limited),
        }
    }

    /// u at a time within the last step, by one more step from that one's start.
    pub fn state_at(&mut self, requested: f64) -> Result<Vec<T>, Error> {
        let (scheme, end) = (self.pace.scheme(), self.time());
        let (start, h) = scheme.last_step().unwrap_or((scheme.current(), 0.0));
        match snapped(requested, [start.time, end]) {
            time if time == end => Ok(self.state()),
            time if time == start.time => Ok(start.u.to_vec()),
            time if (start.time.min(end)..start.time.max(end)).contains(&time) => {
                Ok(self.retrace(1, (time - start.time) / h)?.concat())
            }
            _ => Err(self.error(ErrorKind::OutputTime { requested })),
        }
    }

    /// u throughout the last step. It costs about as many solves as the method's order.
    pub fn last_step(&mut self) -> Result<Dense<T>, Error> {
        let Some((start, _)) = self.pace.scheme().last_step() else {
            return Ok(Dense::starting(self.time(), self.state()));
        };
        let mut dense = Dense::starting(start.time, start.u.to_vec());
        let degree = self.degree();
        let inner = self.retrace(degree - 1, (degree as f64).recip())?;
        dense.push(self.time(), inner.into_iter().chain([self.state()]));
        Ok(dense)
    }

    /// Of the polynomials of dense output.
    fn degree(&self) -> usize {
        Nodes::order_of(self.table.c()).clamp(2, MAX_DEGREE)
    }

    fn retrace(&mut self, count: usize, fraction: f64) -> Result<Vec<Vec<T>>, Error> {
        let error = match &self.pace {
            Pace::Constant(_, method) => method.error_of_gamma(),
            Pace::Adaptive(controller, _) => controller.tolerance.relative(),
        };
        self.system.terms.domain.times = self.course.window;
        let mut states = Vec::new();
        let see = &mut |u: &Field| states.push(u.to_vec());
        let scheme = self.pace.scheme_mut();
        let walked = scheme.retrace(
            &mut self.system,
            (count, fraction),
            OUTPUT_SHARE * error,
            see,
        );
        walked.map(|()| states).map_err(|kind| self.error(kind))
    }

    fn error(&self, kind: ErrorKind) -> Error {
        Error {
            kind,
            step: self.steps,
            time: self.time(),
        }
    }
}

impl<T> std::fmt::Debug for Run<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Run")
            .field("span", &self.course.span)
            .field("time", &self.pace.scheme().current().time)
            .finish_non_exhaustive()
    }
}
