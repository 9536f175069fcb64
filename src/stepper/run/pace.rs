//! What chooses a run's steps and takes them. The rest of a run does not know whether they are equal.

use num_complex::Complex64;

use super::course::Course;
use super::report::Report;
use super::schemes::Schemes;
use super::settings::Settings;
use super::way::Way;
use crate::stepper::constant::{Clock, Recurrence};
use crate::stepper::equation::System;
use crate::stepper::error::{ErrorKind, check_argument};
use crate::stepper::linear::{Precision, Scale};
use crate::stepper::packed::{ROUND_OFF, root_mean_square};
use crate::stepper::saved::{Record, Stored};
use crate::stepper::scheme::{Point, SchemeKind, Sight, Tolerance, Track};
use crate::table::Table;

/// Output may add this fraction of the tolerance, or of an equal step's own error, to the error.
const OUTPUT_SHARE: f64 = 0.01;
/// A second run has this fraction of the tolerance.
const SECOND_TOLERANCE: f64 = 0.01;

pub enum Pace {
    Equal(Box<Recurrence>),
    ToTolerance(Box<Schemes>),
}

impl Pace {
    /// `rates` is the diagonal of N at the first point, if that has been evaluated.
    pub fn new(
        system: &mut System,
        table: Table,
        settings: &Settings,
        course: &Course,
        first: Point,
        rates: &[Complex64],
    ) -> Result<Self, ErrorKind> {
        let Some(steps) = settings.steps else {
            let schemes = Schemes::new(system, table, settings, first, rates)?;
            return Ok(Self::ToTolerance(schemes.into()));
        };
        let h = match course.span[1] - course.span[0] {
            0.0 => 1.0,
            length => length / steps as f64,
        };
        let clock = Clock::new(h)?.starting_at(first.time);
        let is_at_a_step = |&jump: &f64| clock.steps_to(jump).is_ok();
        let cause = "with a number of steps, each jump must be at the end of one";
        check_argument(course.jumps.iter().all(is_at_a_step), cause)?;
        let mut method = Recurrence::new(system, &table, clock)?;
        method.corrections = settings.corrections.unwrap_or(1);
        method.tolerance = settings.solver_tolerance.unwrap_or(method.tolerance);
        method.restart(Some(first));
        Ok(Self::Equal(method.into()))
    }

    pub fn step(&mut self, system: &mut System, way: Way) -> Result<(), ErrorKind> {
        match self {
            Self::Equal(method) => {
                let is_next = |&time: &f64| method.clock.steps_to(time) == Ok(1);
                let end = [way.span[1], way.stop].into_iter().find(is_next);
                method.step(system, end)
            }
            Self::ToTolerance(schemes) => schemes.step(system, way),
        }
    }

    /// After a jump, or from another point.
    pub fn restart(&mut self, from: Option<Point>) {
        match self {
            Self::Equal(method) => method.restart(from),
            Self::ToTolerance(schemes) => schemes.restart(from),
        }
    }

    /// Shows u after each of these fractions of the last step in turn.
    pub fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        see: Sight,
    ) -> Result<(), ErrorKind> {
        match self {
            Self::Equal(method) => method.retrace(system, fractions, OUTPUT_SHARE, see),
            Self::ToTolerance(schemes) => {
                let own = &schemes.controller.tolerance;
                let mut scale = own.for_iterations(OUTPUT_SHARE);
                // No step goes on from output, so it need not keep the sign of what is below atol.
                if let Scale::Own { least, .. } = &mut scale {
                    *least = own.relative().recip();
                }
                let slack = Precision::new(OUTPUT_SHARE * own.relative(), scale);
                schemes.running.retrace(system, fractions, slack, see)
            }
        }
    }

    /// Shows a few rough states within it.
    pub fn sketch(&mut self, system: &mut System, see: Sight) -> Result<(), ErrorKind> {
        match self {
            Self::Equal(method) => method.solution.sketch(see),
            Self::ToTolerance(schemes) => {
                let size = schemes.controller.tolerance.scale;
                schemes.running.sketch(system, size, see)?;
            }
        }
        Ok(())
    }

    pub fn track(&self) -> &Track {
        match self {
            Self::Equal(method) => &method.solution.track,
            Self::ToTolerance(schemes) => schemes.running.track(),
        }
    }

    /// A time before which all jumps have been passed. Equal steps may miss one by round-off.
    pub fn reached(&self) -> f64 {
        match self {
            Self::Equal(method) => self.track().current.time + method.clock.h / 2.0,
            Self::ToTolerance(_) => self.track().current.time,
        }
    }

    pub fn table(&self) -> &Table {
        match self {
            Self::Equal(method) => method.table(),
            Self::ToTolerance(schemes) => &schemes.table,
        }
    }

    fn schemes(&self) -> Option<&Schemes> {
        match self {
            Self::Equal(_) => None,
            Self::ToTolerance(schemes) => Some(schemes),
        }
    }

    pub fn tolerance(&self) -> Option<&Tolerance> {
        Some(&self.schemes()?.controller.tolerance)
    }

    pub fn is_collocation(&self) -> bool {
        (self.schemes()).is_none_or(|own| own.running.habits().kind == SchemeKind::Collocation)
    }

    pub fn rejected(&self) -> u64 {
        self.schemes().map_or(0, |own| own.controller.rejected)
    }

    /// Without the counts of the steps and of the work.
    pub fn report(&self) -> Report {
        let mut report = Report::default();
        match self {
            Self::Equal(method) => {
                let what = method.solution.stages.describe();
                report.schemes.push((SchemeKind::Collocation, what, 1.0));
            }
            Self::ToTolerance(schemes) => {
                let largest = schemes.controller.tolerance.largest;
                let norm = root_mean_square(&self.track().current.u);
                report.schemes = schemes.used();
                report.decay = largest / norm.max(ROUND_OFF * largest);
                report.limited = Some(schemes.controller.progress.limited.0);
            }
        }
        report
    }

    /// What chooses the steps now, for [`Pace::start_again`].
    pub fn mark(&self) -> Record {
        let mut mark = Record::default();
        match self {
            Self::Equal(method) => method.clock.store("clock", &mut mark),
            Self::ToTolerance(schemes) => {
                schemes.controller.store("controller", &mut mark);
                schemes.rivals.store("rivals", &mut mark);
            }
        }
        mark
    }

    /// Goes back to a mark and its point, to go on with much smaller errors.
    pub fn start_again(&mut self, mark: &Record, from: Point) -> Result<(), ErrorKind> {
        match self {
            Self::Equal(method) => {
                let clock = &mut method.clock;
                clock.restore("clock", mark)?;
                (clock.h, clock.steps) = (clock.h / 2.0, 2 * clock.steps);
            }
            Self::ToTolerance(schemes) => {
                schemes.rivals.restore("rivals", mark)?;
                let controller = &mut schemes.controller;
                controller.restore("controller", mark)?;
                controller.tolerance.tighten(SECOND_TOLERANCE);
                controller.progress.max_steps = controller.progress.max_steps.saturating_mul(8);
            }
        }
        self.restart(Some(from));
        Ok(())
    }

    pub fn save(&self, record: &mut Record) {
        match self {
            Self::Equal(method) => method.save(record),
            Self::ToTolerance(schemes) => schemes.save(record),
        }
    }

    pub fn resume(system: &mut System, record: &Record) -> Result<Self, ErrorKind> {
        Ok(match record.get("clock.h") {
            Some(_) => Self::Equal(Recurrence::resume(system, record)?.into()),
            None => Self::ToTolerance(Schemes::resume(system, record)?.into()),
        })
    }
}
