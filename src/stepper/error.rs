//! Why a stepper could not be set up, or could not go on.

use std::fmt;

use crate::table::TableError;

/// A failure, with the step and the time at which it happened.
///
/// The stepper is left at its last good state, which is that of `step` and `time`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Error {
    /// What went wrong.
    pub kind: ErrorKind,
    /// The number of steps completed; 0 during set-up.
    pub step: u64,
    /// The time reached; 0 before there is a stepper.
    pub time: f64,
}

/// What went wrong.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The step's linear system is singular to working precision.
    #[error("the stage system is singular; change h")]
    Singular,
    /// An iterative solver, or the implicit start, did not converge.
    #[error("an iteration did not converge; take a smaller h")]
    NoConvergence,
    /// The state holds an infinity or a NaN.
    #[error("the state is not finite")]
    NonFiniteState,
    /// N(u) holds an infinity or a NaN.
    #[error("N(u) is not finite")]
    NonFiniteNonlinearity,
    /// γ no longer follows N(u); see [`Stepper::with_defect_limit`](crate::Stepper::with_defect_limit).
    #[error(
        "the run has gone unstable: the recurrence misses N(u) by {defect:.1} times its size. If the \
         step is long, shorten it. Otherwise see `limgen analyze`: take an A-stable tableau, and \
         eigenvalues with a lower peak gain (repeat:1/4 has less than circle:1/2, and repeat:1/2 \
         less again). If the solution itself blows up here, stop earlier"
    )]
    #[non_exhaustive]
    Unstable {
        /// max |δ| over the largest max |N(u)| so far.
        defect: f64,
    },
    /// The table's nodes make A so large that a step in f64 would lose most of its digits.
    #[error(
        "with these nodes a step would have round-off of about {round_off:.0e}; take fewer, or \
         Gauss, Radau or Lobatto nodes"
    )]
    #[non_exhaustive]
    IllConditioned {
        /// An estimate of the relative round-off.
        round_off: f64,
    },
    /// Two sizes that must agree do not.
    #[error("{what} has size {found}, but {expected} is needed")]
    #[non_exhaustive]
    SizeMismatch {
        /// What has the wrong size.
        what: &'static str,
        /// The size it should have.
        expected: usize,
        /// The size it has.
        found: usize,
    },
    /// The problem is larger than its kind of solver allows.
    #[error("{what} is {size}, and the limit is {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// The measure that is limited.
        what: &'static str,
        /// Its value.
        size: usize,
        /// Its limit.
        limit: usize,
    },
    /// h is zero, infinite or NaN.
    #[error("the step size must be finite and not zero, but it is {h}")]
    #[non_exhaustive]
    InvalidStepSize {
        /// The step size given.
        h: f64,
    },
    /// The end time is not a whole number of steps ahead.
    #[error(
        "t = {end} is {steps} steps ahead, and that must be a whole number; the recurrence is tied \
         to h, so choose h = (T - t0) / n"
    )]
    #[non_exhaustive]
    UnreachableTime {
        /// The time asked for.
        end: f64,
        /// How many steps ahead it lies.
        steps: f64,
    },
    /// Output was asked for at a time that the steps do not cover.
    #[error(
        "no output can be given at t = {requested}: it is out of order or outside the steps at hand"
    )]
    #[non_exhaustive]
    OutputTime {
        /// The time asked for.
        requested: f64,
    },
    /// An argument has a value that it may not have.
    #[error("{0}")]
    InvalidArgument(&'static str),
    /// Some arrays are not a table.
    #[error(transparent)]
    InvalidTable(TableError),
    /// Some bytes are not a whole state that this release can resume.
    #[error("the saved state cannot be resumed: {0}")]
    InvalidSavedState(&'static str),
}

impl From<ErrorKind> for Error {
    fn from(kind: ErrorKind) -> Self {
        Self {
            kind,
            step: 0,
            time: 0.0,
        }
    }
}

impl From<TableError> for Error {
    fn from(error: TableError) -> Self {
        ErrorKind::InvalidTable(error).into()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.step > 0 {
            // Without the round-off of t_0 + nh.
            let time = format!("{:.12e}", self.time).parse().unwrap_or(self.time);
            write!(f, "after step {}, at t = {time}: ", self.step)?;
        }
        self.kind.fmt(f)
    }
}

impl std::error::Error for Error {}

pub(crate) fn check_size(
    what: &'static str,
    expected: usize,
    found: usize,
) -> Result<(), ErrorKind> {
    (expected == found)
        .then_some(())
        .ok_or(ErrorKind::SizeMismatch {
            what,
            expected,
            found,
        })
}

pub(crate) fn check_limit(what: &'static str, size: usize, limit: usize) -> Result<(), ErrorKind> {
    (size <= limit)
        .then_some(())
        .ok_or(ErrorKind::TooLarge { what, size, limit })
}

pub(crate) fn check_argument(holds: bool, otherwise: &'static str) -> Result<(), ErrorKind> {
    holds
        .then_some(())
        .ok_or(ErrorKind::InvalidArgument(otherwise))
}
