//! The output that a run collects, and the callbacks that may stop it.

use std::ops::ControlFlow;

use super::Run;
use super::event::Event;
use crate::stepper::error::BoxError;

type Condition<'a, T> = Box<dyn FnMut(f64, &[T]) -> Result<bool, BoxError> + Send + 'a>;
type Observer<'a, T> = Box<dyn FnMut(&Run<T>) -> ControlFlow<()> + Send + 'a>;

/// What [`Run::finish`] collects besides the final state. Only verification changes the steps.
#[must_use]
pub struct Outputs<'a, T> {
    pub(super) times: Vec<f64>,
    pub(super) is_dense: bool,
    pub(super) events: Vec<Event<'a, T>>,
    pub(super) estimates_error: bool,
    /// To verify: the error to reach, in tolerances.
    pub(super) goal: Option<f64>,
    /// Whether the report is to have the scales of the errors at each output time.
    pub(crate) keeps_scales: bool,
    pub(super) callback: Option<Condition<'a, T>>,
    pub(super) observer: Option<Observer<'a, T>>,
}

impl<T> Default for Outputs<'_, T> {
    fn default() -> Self {
        Self {
            times: Vec::new(),
            is_dense: false,
            events: Vec::new(),
            estimates_error: false,
            goal: None,
            keeps_scales: false,
            callback: None,
            observer: None,
        }
    }
}

impl<'a, T> Outputs<'a, T> {
    /// No output besides the final state.
    pub fn new() -> Self {
        Self::default()
    }

    /// u at these times, which lie in the interval in the order in which they are reached.
    pub fn with_times(mut self, times: &[f64]) -> Self {
        self.times = times.into();
        self
    }

    /// Dense output: u at all times. It stores about as many states for each step as the method's
    /// order.
    pub fn with_dense(mut self) -> Self {
        self.is_dense = true;
        self
    }

    /// The crossings of one more event.
    pub fn with_event(mut self, event: Event<'a, T>) -> Self {
        self.events.push(event);
        self
    }

    /// An estimate of the global error at the end, from a second run with steps at most half as
    /// long. If the error is above the tolerance there or at an output time, the solution has a
    /// [warning](crate::Solution::warnings).
    pub fn with_error_estimate(mut self) -> Self {
        self.estimates_error = true;
        self
    }

    /// As [`Outputs::with_error_estimate`], but while the estimate is above the tolerance, the run
    /// is made again with a tighter one. Events and the callback then see each such run. If
    /// round-off ends that first, as in a chaotic run, there is a warning.
    pub fn with_verification(mut self) -> Self {
        self.goal = Some(1.0);
        self.with_error_estimate()
    }

    /// Calls `callback(t, u)` after each step. If it gives true, the run ends there as
    /// [`Ending::Stopped`](crate::Ending::Stopped), with its error estimate.
    pub fn with_callback(
        mut self,
        callback: impl FnMut(f64, &[T]) -> Result<bool, BoxError> + Send + 'a,
    ) -> Self {
        self.callback = Some(Box::new(callback));
        self
    }

    /// Calls `observer` after each step, those of the second run too. It may stop the run.
    pub fn with_observer(
        mut self,
        observer: impl FnMut(&Run<T>) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        self.observer = Some(Box::new(observer));
        self
    }

    /// Whether a callback or a terminal event may end the run.
    pub(super) fn may_stop(&self) -> bool {
        self.callback.is_some() || self.events.iter().any(|event| event.terminal > 0)
    }

    pub(super) fn is_stopped_at(&mut self, run: &Run<T>) -> bool {
        (self.observer.as_mut()).is_some_and(|observer| observer(run).is_break())
    }
}
