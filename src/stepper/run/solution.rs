//! What a run gives back.

use super::dense::Dense;
use super::event::Crossing;
use super::report::Report;
use crate::stepper::error::Error;
use crate::stepper::linear::Counters;
use crate::stepper::scheme::SchemeKind;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It reached the end of its interval.
    Reached,
    /// At a crossing of the terminal event with this place among those given.
    Event(usize),
    /// The callback or the observer stopped it.
    Stopped,
    /// It failed.
    Failed,
}

/// What a run found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<T> {
    /// Why it ended.
    pub ending: Ending,
    /// When it ended.
    pub time: f64,
    /// u then.
    pub state: Vec<T>,
    /// u at each of the times asked for that the run reached.
    pub states: Vec<Vec<T>>,
    /// u at all times, if asked for.
    pub dense: Option<Dense<T>>,
    /// The events' crossings, in the order of their times.
    pub crossings: Vec<Crossing<T>>,
    /// Where it started, and the end of each step.
    pub step_times: Vec<f64>,
    /// The steps accepted.
    pub steps: u64,
    /// The steps tried and rejected.
    pub rejected: u64,
    /// The work, without that of a second run.
    pub counters: Counters,
    /// The scheme that covered most of the time.
    pub scheme: SchemeKind,
    /// What it did, to be printed.
    pub report: Report,
    /// The relative L² error of `state`, if asked for.
    pub error_estimate: Option<f64>,
}

impl<T> Solution<T> {
    pub(super) fn at(time: f64, state: Vec<T>) -> Self {
        Self {
            ending: Ending::Failed,
            time,
            state,
            states: Vec::new(),
            dense: None,
            crossings: Vec::new(),
            step_times: vec![time],
            steps: 0,
            rejected: 0,
            counters: Counters::default(),
            scheme: SchemeKind::Collocation,
            report: Report::default(),
            error_estimate: None,
        }
    }
}

/// A run that failed, with what it had found. `?` turns it into its [`Error`].
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub struct Failure<T> {
    /// What went wrong, and when.
    pub error: Error,
    /// The run up to its last good state.
    pub solution: Box<Solution<T>>,
}

impl<T> From<Failure<T>> for Error {
    fn from(failure: Failure<T>) -> Self {
        failure.error
    }
}

/// Without the states, which would bury the error.
impl<T> std::fmt::Debug for Failure<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Failure")
            .field("error", &self.error)
            .finish_non_exhaustive()
    }
}

impl<T> std::fmt::Display for Failure<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.error.fmt(f)
    }
}

impl<T> std::error::Error for Failure<T> {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.error.source()
    }
}
