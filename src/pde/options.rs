//! The options for solving a typed equation.

use std::ops::ControlFlow;
use std::time::Duration;

use num_complex::Complex64;

use super::space::mesh::Mesh;
use crate::{BoxError, Event, Settings};

/// The tolerance of [`Options::default`].
pub const DEFAULT_RTOL: f64 = 1e-4;

type Callback<'a> = Box<dyn FnMut(f64, &[Complex64]) -> Result<bool, BoxError> + Send + 'a>;
type Observer<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a>;

/// How far the current run of the grid refinement has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The number of grid points along each axis.
    pub grid: &'a [usize],
    /// The time reached.
    pub time: f64,
}

/// How [`Pde::solve`](super::Pde::solve) runs, and what it gathers.
///
/// Events, the callback and the results all see the unknowns at all points of the grid, as
/// [`Solution::frames`](super::Solution::frames) has them.
#[must_use]
pub struct Options<'a> {
    pub(super) settings: Settings,
    pub(super) grid: Option<Vec<usize>>,
    pub(super) times: Option<Vec<f64>>,
    pub(super) time_limit: Option<Duration>,
    /// Whether the search is to try only the grids that a caller can give.
    pub(crate) keeps_uniform: bool,
    pub(super) is_dense: bool,
    pub(super) estimates_error: bool,
    pub(super) verifies: bool,
    pub(super) events: Vec<Event<'a, Complex64>>,
    pub(super) callback: Option<Callback<'a>>,
    pub(super) observer: Option<Observer<'a>>,
}

impl Default for Options<'_> {
    /// A relative tolerance of 1e-4.
    fn default() -> Self {
        Self::new(Settings::rtol(DEFAULT_RTOL))
    }
}

impl<'a> Options<'a> {
    /// The `rtol` of `settings` bounds the spatial error too; with equal steps, the grid is chosen
    /// for 1e-4. `atol` is one number, or one for each of the text's unknowns.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            grid: None,
            times: None,
            time_limit: None,
            keeps_uniform: false,
            is_dense: false,
            estimates_error: false,
            verifies: false,
            events: Vec::new(),
            callback: None,
            observer: None,
        }
    }

    /// The equally spaced points for the results of a run on a mesh.
    pub(super) fn output_mesh(&self, mesh: &Mesh) -> Mesh {
        mesh.for_output(self.grid.as_deref(), self.keeps_uniform)
    }

    /// Fixes the number of equally spaced points along each axis, or along all, boundary points included. No error
    /// is then estimated.
    pub fn with_grid(mut self, points: &[usize]) -> Self {
        self.grid = Some(points.into());
        self
    }

    /// Stops the refinement after this time. The solution is then the best so far, with its
    /// estimate and a warning. The first two runs are always finished, and so is a last one for dense
    /// output, a callback or an error estimate.
    pub fn with_time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// The times of the frames, in place of the two ends.
    pub fn with_times(mut self, times: &[f64]) -> Self {
        self.times = Some(times.into());
        self
    }

    /// As [`Outputs::with_dense`](crate::Outputs::with_dense).
    pub fn with_dense(mut self) -> Self {
        self.is_dense = true;
        self
    }

    /// Asks for an estimate of the time-stepping error on the final grid, from a second run.
    pub fn with_error_estimate(mut self) -> Self {
        self.estimates_error = true;
        self
    }

    /// As [`Outputs::with_verification`](crate::Outputs::with_verification), on the final grid or
    /// on one that is given. Without it, the time stepping is verified on the last grid but one,
    /// and not at all on a given grid.
    pub fn with_verification(mut self) -> Self {
        self.verifies = true;
        self.with_error_estimate()
    }

    /// Adds an event, which is watched on every grid that is tried.
    pub fn with_event(mut self, event: Event<'a, Complex64>) -> Self {
        self.events.push(event);
        self
    }

    /// As [`Outputs::with_callback`](crate::Outputs::with_callback). It sees one run, after the
    /// grid has been found without it.
    pub fn with_callback(
        mut self,
        callback: impl FnMut(f64, &[Complex64]) -> Result<bool, BoxError> + Send + 'a,
    ) -> Self {
        self.callback = Some(Box::new(callback));
        self
    }

    /// Calls `observer` before each run and after each step. It may stop all the work.
    pub fn with_observer(
        mut self,
        observer: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        self.observer = Some(Box::new(observer));
        self
    }
}
