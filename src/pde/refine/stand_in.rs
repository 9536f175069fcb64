//! The time stepping is verified on a coarse mesh, where that is cheap. A run on one may stand in for
//! finer runs if its solution is near to theirs.

use super::Search;
use crate::pde::error::Error;
use crate::pde::integrate::{Abort, Purpose, RunResult};

/// A run of less [work](RunResult::work) is verified itself.
const WORTH_SAVING: f64 = 5e6;

/// The largest distance of a stand-in from the next finer run. At a tighter tolerance, finer scales
/// take part in the error of the steps.
fn near(rtol: f64) -> f64 {
    (3.0 * rtol.sqrt()).min(0.03)
}

/// What the runs that are near to the latest have to offer.
#[derive(Default)]
pub struct StandIn {
    /// The coarsest of them.
    run: Option<RunResult>,
    /// Whether one has verified the present settings to the tolerance of the search.
    is_verified: bool,
}

impl StandIn {
    /// Takes a run that a finer one has replaced, at this distance.
    pub fn offer(&mut self, run: RunResult, distance: f64, rtol: f64) {
        match distance < near(rtol) {
            true => _ = self.run.get_or_insert(run),
            false => *self = Self::default(),
        }
    }
}

impl Search<'_, '_> {
    /// Verifies that the time-stepping error of a run is within `goal`. Returns whether the run has
    /// been replaced: by one with a tighter tolerance, or by one that failed or was stopped.
    pub(super) fn verify_near(
        &mut self,
        run: &mut RunResult,
        stand_in: &mut StandIn,
        goal: f64,
    ) -> Result<bool, Error> {
        if stand_in.is_verified && goal >= self.target_rtol {
            return Ok(false);
        }
        let mut other = match stand_in.run.take() {
            _ if run.work < WORTH_SAVING => None,
            None => self.coarser_run(run),
            other => other,
        };
        let is_stopped = other.as_ref().is_some_and(|own| own.abort.is_some());
        let is_replaced = is_stopped || self.verify(other.as_mut().unwrap_or(run), goal)?;
        stand_in.is_verified = self
            .time_error
            .is_some_and(|error| error <= self.target_rtol);
        match other.filter(|_| is_replaced) {
            Some(other) if !other.has_succeeded() => *run = other,
            Some(_) => {
                let again = self.first_successful_run(run.mesh.clone())?;
                if super::Limit::of(again.abort).is_none() {
                    *run = again;
                }
            }
            None => {}
        }
        Ok(is_replaced)
    }

    /// A stand-in that is made for the purpose, if one with a third of the points may do; or a run
    /// that the observer has stopped.
    fn coarser_run(&mut self, run: &RunResult) -> Option<RunResult> {
        let near = near(self.target_rtol);
        // The distance is a few times the tail.
        let mesh = run.mesh.coarsened(&run.resolution.spectra, near / 4.0);
        (3 * mesh.size() <= run.mesh.size()).then_some(())?;
        let found = self.attempt(&mesh, Purpose::Search).ok()?;
        let is_near = found.has_succeeded() && run.distances(&found).iter().all(|&own| own < near);
        (is_near || found.abort == Some(Abort::ByObserver)).then_some(found)
    }
}
