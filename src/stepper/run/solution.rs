//! The result of a run.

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
    /// The run reached the end of its interval.
    Reached,
    /// The terminal event with this index ended the run.
    Event(usize),
    /// The callback or the observer stopped the run.
    Stopped,
    /// The run failed.
    Failed,
}

/// The result of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<T> {
    /// Why the run ended.
    pub ending: Ending,
    /// The time at which the run ended.
    pub time: f64,
    /// u at that time.
    pub state: Vec<T>,
    /// u at each requested output time that the run reached.
    pub states: Vec<Vec<T>>,
    /// The dense output, if requested.
    pub dense: Option<Dense<T>>,
    /// The events' crossings, in the order of their times.
    pub crossings: Vec<Crossing<T>>,
    /// The initial time, and the end of each step.
    pub step_times: Vec<f64>,
    /// The number of accepted steps.
    pub steps: u64,
    /// The number of rejected steps.
    pub rejected: u64,
    /// The work counters, without the work of a second run or of the runs that were repeated.
    pub counters: Counters,
    /// The scheme that covered most of the time.
    pub scheme: SchemeKind,
    /// A summary of the run, to be printed.
    pub report: Report,
    /// An estimate of the relative L² error of `state`, if requested.
    pub error_estimate: Option<f64>,
    /// What the caller should know: that the estimate of some species is above the tolerance.
    pub warnings: Vec<String>,
}

impl<T> Solution<T> {
    pub(crate) fn at(time: f64, state: Vec<T>) -> Self {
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
            warnings: Vec::new(),
        }
    }

    pub(super) fn unless(self, error: Option<Error>) -> Result<Self, Failure<T>> {
        match error {
            None => Ok(self),
            Some(error) => Err(Failure {
                error,
                solution: self.into(),
            }),
        }
    }
}

/// A failed run, with its solution so far. `?` turns it into its [`Error`].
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

/// Omits the states, which would bury the error.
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

#[cfg(feature = "pde")]
impl<T: crate::Scalar> Solution<T> {
    /// Maps each state, given its time. `times` are those of the `states`.
    pub(crate) fn mapped<U: crate::Scalar>(
        self,
        times: &[f64],
        map: &dyn Fn(f64, &[T]) -> Vec<U>,
    ) -> Solution<U> {
        let dense = self.dense.and_then(|dense| {
            let (ends, states) = (dense.times(), dense.states());
            let degree = ((states.len() - 1) / (ends.len() - 1).max(1)).max(1);
            let time = |k: usize| match (k / degree, k % degree) {
                (step, 0) => ends[step],
                (step, k) => ends[step] + (ends[step + 1] - ends[step]) * k as f64 / degree as f64,
            };
            let states = states
                .iter()
                .enumerate()
                .map(|(k, state)| map(time(k), state));
            Dense::new(ends.into(), states.collect()).ok()
        });
        let crossing = |Crossing { event, time, state }| Crossing {
            event,
            time,
            state: map(time, &state),
        };
        Solution {
            ending: self.ending,
            time: self.time,
            state: map(self.time, &self.state),
            states: (self.states.into_iter().zip(times))
                .map(|(state, &time)| map(time, &state))
                .collect(),
            dense,
            crossings: self.crossings.into_iter().map(crossing).collect(),
            step_times: self.step_times,
            steps: self.steps,
            rejected: self.rejected,
            counters: self.counters,
            scheme: self.scheme,
            report: self.report,
            error_estimate: self.error_estimate,
            warnings: self.warnings,
        }
    }
}
