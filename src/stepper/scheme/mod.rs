//! What a run asks of a way to take steps. A scheme knows nothing of output, events or step sizes.

pub mod tolerance;
pub mod trial;

use std::fmt;

use crate::stepper::equation::system::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::field::Field;
use crate::stepper::saved::Record;
use tolerance::Tolerance;
use trial::Trial;

/// A way to take steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SchemeKind {
    /// The stages of a table, by linear solves. It suits every equation.
    Collocation,
}

impl SchemeKind {
    /// In the order in which they are saved.
    pub(crate) const ALL: [Self; 1] = [Self::Collocation];

    /// Its name in lower case, as the command and Python have it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Collocation => "collocation",
        }
    }
}

impl fmt::Display for SchemeKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl std::str::FromStr for SchemeKind {
    type Err = ErrorKind;

    fn from_str(name: &str) -> Result<Self, ErrorKind> {
        let unknown = ErrorKind::InvalidArgument("the scheme must be collocation");
        (Self::ALL.into_iter().find(|kind| kind.name() == name)).ok_or(unknown)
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
    /// The norm of the error that the source's own round-off causes, which no step can mend.
    pub noise: f64,
    /// Whether t cannot resolve a shorter step, so that there is nothing between its ends.
    pub is_shortest: bool,
}

/// u at a time.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub time: f64,
    pub u: &'a Field,
}

/// A solution between two steps.
pub trait Scheme: Send {
    fn kind(&self) -> SchemeKind;

    /// What it runs, for the report.
    fn describe(&self) -> String;

    fn current(&self) -> Point<'_>;

    /// Where the last step started, and its size.
    fn last_step(&self) -> Option<(Point<'_>, f64)>;

    /// Forgets the past, and goes on from here.
    fn start_from(&mut self, point: Point);

    /// Forgets N and f, as after a jump.
    fn restart(&mut self);

    /// u at a fraction of the last step, at no cost and with no promise.
    fn sketch(&mut self, system: &mut System, fraction: f64) -> Field;

    /// u at the first `count` multiples of a fraction of the last step, as accurate as at its end
    /// but for a relative error of `slack`. It changes nothing that later steps depend on.
    fn retrace(
        &mut self,
        system: &mut System,
        count_and_fraction: (usize, f64),
        slack: f64,
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind>;

    fn save(&self, record: &mut Record);
}

/// A scheme that estimates its error.
pub trait Adaptive: Scheme {
    /// The norm of u'.
    fn speed(&mut self, system: &mut System) -> Result<f64, ErrorKind>;

    /// Works out a step, and changes nothing that it would not have to put back.
    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind>;

    /// Goes to the end of the last attempt, a step of this size.
    fn accept(&mut self, h: f64);
}
