//! What a run asks of a way to take steps. A scheme knows nothing of output, events or step sizes.

mod tolerance;
mod track;
mod trial;

use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
pub use crate::stepper::kind::SchemeKind;
use crate::stepper::linear::Precision;
use crate::stepper::packed::Field;
use crate::stepper::saved::Record;
#[cfg(feature = "pde")]
pub use tolerance::{DEEPEST, FADING};
pub use tolerance::{TIGHTEST, Tolerance, Yardstick};
pub use track::{Point, Track};
pub use trial::{Limit, MAX_CHANGE, STILL, Trial, factor_for};

/// An error may grow for as long as the run lasts, but no run is taken to have more steps ahead.
pub const MOST_STEPS_AHEAD: f64 = 1e5;

/// A way to take steps that estimates their error.
pub trait Scheme: Send {
    /// Works out a step. Nothing that the run can see has changed until it is accepted.
    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind>;

    /// Goes to the end of the last attempt, a step of this size.
    fn accept(&mut self, system: &mut System, h: f64);

    /// As [`Track::restart`], with all else that it knows of N and f.
    fn restart(&mut self, from: Option<Point>);

    /// The length of a first step, for a relative tolerance and a u of this `size`.
    fn first_length(
        &mut self,
        system: &mut System,
        tolerance: f64,
        size: f64,
    ) -> Result<f64, ErrorKind>;

    /// The norm of u'.
    fn speed(&mut self, system: &mut System) -> Result<f64, ErrorKind>;

    /// Shows u after each of these fractions of the last step in turn, as accurate as at its end but
    /// for some `slack`. It changes nothing that later steps depend on.
    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        slack: Precision,
        see: Sight,
    ) -> Result<(), ErrorKind>;

    /// Shows rough states within the last step, so close that a u of this `size` moves little
    /// between them.
    fn sketch(&mut self, system: &mut System, size: f64, see: Sight) -> Result<(), ErrorKind>;

    fn track(&self) -> &Track;

    fn habits(&self) -> Habits;

    /// What it runs, for the report.
    fn describe(&self) -> String;

    fn save(&self, record: &mut Record);

    fn resume(&mut self, system: &mut System, record: &Record) -> Result<(), ErrorKind>;
}

/// It is shown u after a fraction of a step.
pub type Sight<'a> = &'a mut dyn FnMut(f64, &Field);

/// What a run must know of a scheme.
#[derive(Clone, Copy)]
pub struct Habits {
    pub kind: SchemeKind,
    /// The most of the interval that the first step may be, and any other, so that all of it is
    /// looked at.
    pub longest: [f64; 2],
    /// The work that goes with an evaluation, beside that of the other schemes.
    pub effort: f64,
}

impl Habits {
    /// Whether it sees the terms only at the ends of steps, and so must choose its first ones itself.
    pub fn is_multistep(self) -> bool {
        self.kind == SchemeKind::Exponential
    }
}

/// A step to try, and the error that it may make.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    pub h: f64,
    /// t + h, but for round-off.
    pub end: f64,
    pub tolerance: &'a Tolerance,
    /// The step's part of the tolerance, and of the interval.
    pub share: f64,
    pub fraction: f64,
    /// The time in which its error may grow.
    pub ahead: f64,
    /// The sizes of the error that the source's own round-off causes, if any. No step can mend it.
    pub noise: &'a [f64],
    /// Whether t cannot resolve a shorter step, so that there is nothing between its ends.
    pub is_shortest: bool,
}

impl Demand<'_> {
    pub fn yardstick(&self, ends: [&Field; 2], system: &System) -> Yardstick {
        (self.tolerance).yardstick(ends, system, self.noise, self.share)
    }

    pub fn largest_noise(&self) -> f64 {
        self.noise.iter().copied().fold(0.0, f64::max)
    }

    pub fn steps_ahead(&self) -> f64 {
        self.ahead / self.h.abs()
    }
}

/// The time in which a u of this `size` would change by itself. At rest, the unit of time stands in.
pub fn own_time(size: f64, speed: f64) -> f64 {
    Some(size / speed)
        .filter(|time| time.is_normal())
        .unwrap_or(1.0)
}
