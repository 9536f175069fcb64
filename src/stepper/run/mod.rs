//! A whole run over an interval: steps chosen from a tolerance, output at any time, and events.

mod choice;
mod controller;
mod course;
mod dense;
mod driver;
mod event;
mod noise;
mod outputs;
mod progress;
mod report;
mod resume;
mod rivals;
mod schemes;
mod second;
mod settings;
mod solution;
mod within;

use num_complex::Complex64;

use crate::stepper::constant::Recurrence;
use crate::stepper::constant::clock::Clock;
use crate::stepper::equation::{Equation, System};
use crate::stepper::error::{Error, ErrorKind, check_argument};
use crate::stepper::linear::Counters;
use crate::stepper::packed::Scalar;
use crate::stepper::scheme::{Point, Scheme, SchemeKind};
use crate::table::Table;
use controller::{Controller, Way};
use course::Course;
pub use dense::Dense;
pub use driver::solve;
pub use event::{Crossing, Event};
pub use outputs::Outputs;
pub use report::Report;
use schemes::Schemes;
pub use settings::Settings;
pub use solution::{Ending, Failure, Solution};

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
    Adaptive(Box<Controller>, Box<Schemes>),
}

impl Pace {
    /// `rates` is the diagonal of N at the first point, if that has been evaluated.
    fn new(
        system: &mut System,
        (table, settings): (&Table, &Settings),
        course: &Course,
        (first, rates): (Point, &[Complex64]),
    ) -> Result<Self, ErrorKind> {
        let Some(steps) = settings.steps else {
            let schemes = Schemes::new(system, (table, settings), (first, rates))?;
            let controller = Controller::new(settings, &system.linear.ranks);
            return Ok(Self::Adaptive(controller.into(), schemes.into()));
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
        method.corrections = settings.corrections.unwrap_or(1);
        method.tolerance = settings.solver_tolerance.unwrap_or(method.tolerance);
        method.start_from(first);
        Ok(Self::Constant(clock, method.into()))
    }

    fn scheme(&self) -> &dyn Scheme {
        match self {
            Self::Constant(_, method) => method.as_ref(),
            Self::Adaptive(_, schemes) => schemes.running(),
        }
    }

    fn scheme_mut(&mut self) -> &mut dyn Scheme {
        match self {
            Self::Constant(_, method) => method.as_mut(),
            Self::Adaptive(_, schemes) => schemes.running_mut(),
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
            let (table, rates) = match &settings.table {
                Some(table) => (table.clone(), Vec::new()),
                None => {
                    let rates = equation.n_diagonal(span[0], u0)?;
                    (choice::table(&mut equation, &rates, span, settings)?, rates)
                }
            };
            let mut system = System::new(equation)?;
            system.set_threads(1);
            let (time, u) = (span[0], &system.checked(u0)?);
            let pace = Pace::new(
                &mut system,
                (&table, settings),
                &course,
                (Point { time, u }, &rates),
            )?;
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
            if let Pace::Adaptive(controller, schemes) = &mut self.pace {
                schemes.begin_stretch();
                // A multistep method starts again at its lowest order.
                if schemes.running().kind() == SchemeKind::Exponential {
                    controller.start_afresh(0.0);
                }
            }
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
            Pace::Adaptive(controller, schemes) => {
                let way = Way {
                    span,
                    stop,
                    cap,
                    steps,
                    may_stop,
                };
                schemes.step(&mut self.system, &self.table, controller, way)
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

    /// The table with which collocation starts. If limgen has chosen Gauss nodes and the reaction then
    /// proves stiff, Radau nodes take over, as the [report](Run::report) says.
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
        let (schemes, controller) = match &self.pace {
            Pace::Constant(_, method) => (vec![(method.kind(), method.describe(), 1.0)], None),
            Pace::Adaptive(controller, schemes) => (schemes.used(), Some(controller)),
        };
        Report {
            schemes,
            steps: self.steps,
            rejected: self.rejected(),
            counters: self.counters(),
            decay: controller.map_or(1.0, |own| {
                own.tolerance.largest / own.tolerance.scale.max(f64::MIN_POSITIVE)
            }),
            limited: controller.map(|own| own.progress.limited),
        }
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
