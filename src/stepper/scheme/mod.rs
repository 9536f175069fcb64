//! What a run asks of a way to take steps. A scheme knows nothing of output, events or step sizes.

mod tolerance;
mod trial;

use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
pub use crate::stepper::kind::SchemeKind;
use crate::stepper::packed::Field;
use crate::stepper::saved::{Record, stored};
pub use tolerance::{TIGHTEST, Tolerance, Yardstick};
pub use trial::{Limit, MAX_CHANGE, STILL, Trial, factor_for};

/// An error may grow for as long as the run lasts, but no run is taken to have more steps ahead.
pub const MOST_STEPS_AHEAD: f64 = 1e5;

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
        self.tolerance
            .yardstick(ends, system, (self.noise, self.share))
    }
}

/// u at a time.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub time: f64,
    pub u: &'a Field,
}

impl State {
    pub fn point(&self) -> Point<'_> {
        let Self { time, ref u, .. } = *self;
        Point { time, u }
    }
}

/// The step that led to the current state.
pub struct LastStep {
    pub exists: bool,
    pub h: f64,
    /// Where it started.
    pub time: f64,
    pub u: Field,
}

stored!(LastStep {
    "exists" => exists,
    "h" => h,
    "time" => time,
    "u" => u,
});

impl LastStep {
    pub fn none(u: &Field) -> Self {
        Self {
            exists: false,
            h: 1.0,
            time: 0.0,
            u: u.clone(),
        }
    }

    /// Makes `next` the current state, after a step of this size.
    pub fn follow(&mut self, h: f64, current: &mut State, next: &mut State) {
        (self.exists, self.h, self.time) = (true, h, current.time);
        std::mem::swap(current, next);
        std::mem::swap(&mut self.u, &mut next.u);
    }
}

/// A solution between two steps.
pub trait Scheme: Send {
    fn kind(&self) -> SchemeKind;

    /// What it runs, for the report.
    fn describe(&self) -> String;

    fn current(&self) -> Point<'_>;

    fn last_step(&self) -> &LastStep;

    /// Forgets the past, and goes on from here.
    fn start_from(&mut self, point: Point);

    /// Forgets N and f, as after a jump.
    fn restart(&mut self);

    /// Shows u after each of these fractions of the last step in turn, as accurate as at its end but
    /// for a relative error of `slack`. It changes nothing that later steps depend on.
    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        slack: f64,
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind>;

    /// The same as cheaply as it can, with no promise.
    fn sketch(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind> {
        self.retrace(system, fractions, 1.0, see)
    }

    fn save(&self, record: &mut Record);
}

/// A scheme that estimates its error.
pub trait Adaptive: Scheme {
    /// Works out a step, and changes nothing that it would not have to put back.
    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind>;

    /// Goes to the end of the last attempt, a step of this size.
    fn accept(&mut self, system: &mut System, h: f64);

    /// The norm of u'.
    fn speed(&mut self, system: &mut System) -> Result<f64, ErrorKind>;

    /// That of the waves that move u most, if a step need not resolve them.
    fn frequency(&mut self, _: &mut System) -> f64 {
        0.0
    }

    /// For a u that would change by itself in this time, and a relative tolerance.
    fn first_length(&self, own_time: f64, tolerance: f64) -> f64;

    /// The most of the interval that the first step may be, and any other, so that all of it is
    /// looked at.
    fn longest_fraction(&self) -> [f64; 2] {
        [1.0 / 64.0, 1.0 / 8.0]
    }

    /// So many steps before a stop are made equal.
    fn equal_steps(&self) -> f64 {
        2.0
    }

    /// Whether it evaluates the terms between a step's ends. Otherwise its first step must be its own.
    fn looks_within_steps(&self) -> bool {
        true
    }

    /// Fails if N at the current state rules the scheme out.
    fn check_start(&mut self, _: &mut System) -> Result<(), ErrorKind> {
        Ok(())
    }

    /// Another scheme has found N or the source stiff.
    fn assume_stiffness(&mut self) {}

    /// The work that goes with an evaluation, beside that of the other schemes.
    fn effort(&self) -> f64 {
        1.0
    }

    /// Goes on from what [`Scheme::save`] has stored.
    fn resume(&mut self, system: &mut System, record: &Record) -> Result<(), ErrorKind>;
}
