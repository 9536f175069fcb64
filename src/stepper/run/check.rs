//! The check of a run's global error: a second run, with a tighter tolerance and steps at
//! most half as long. Otherwise two runs under one cap on h could agree, and both be wrong.

use super::Run;
use super::outputs::Outputs;
use super::report::Check;
use super::solution::{Ending, Solution};
use super::step_mode::Snapshot;
use crate::stepper::error::{Error, ErrorKind};
use crate::stepper::linear::{ErrorWeights, WeightedNorm};
use crate::stepper::packed::{Field, Scalar, root_mean_square};
use crate::stepper::scheme::Point;

/// The second tolerance over the first, which is twice `rtol` within these bounds. Only a very loose
/// run has unresolved modes, which a hundredth of its tolerance would have to resolve at great cost.
const SECOND_TOLERANCE: [f64; 2] = [0.01, 0.1];
/// A run that is repeated aims at this fraction of the error wanted...
const AIM: f64 = 0.1;
/// ...but its tolerance is at least this fraction of the last one.
const MAX_TIGHTENING: f64 = 1e-5;
/// Each repeat takes at least twice the steps of the last.
const MAX_REPEATS: usize = 4;

/// Where a run was, and the state of its step-size control.
pub struct Checkpoint {
    time: f64,
    u: Field,
    steps: u64,
    snapshot: Snapshot,
}

impl<T: Scalar> Run<T> {
    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            time: self.time(),
            u: self.step_mode.integrator().current.u.clone(),
            steps: self.steps,
            snapshot: self.step_mode.snapshot(),
        }
    }

    /// Estimates the error of a `solution` that began at the checkpoint, and warns if it is above
    /// the tolerance. To verify, it first replaces the solution by tighter runs, until one holds.
    pub(super) fn check(
        &mut self,
        checkpoint: &Checkpoint,
        outputs: &mut Outputs<T>,
        solution: &mut Solution<T>,
    ) -> Result<(), Error> {
        match self.tighten_until_it_holds(checkpoint, outputs, solution) {
            Err(error)
                if outputs.goal.is_some() && !matches!(error.kind, ErrorKind::Function { .. }) =>
            {
                let warning = "the error of the time stepping is not known, and may be large";
                solution
                    .warnings
                    .push(format!("{warning}: a tighter run failed {error}"));
                Ok(())
            }
            result => result,
        }
    }

    fn tighten_until_it_holds(
        &mut self,
        checkpoint: &Checkpoint,
        outputs: &mut Outputs<T>,
        solution: &mut Solution<T>,
    ) -> Result<(), Error> {
        let mut tightened = 1.0;
        for repeats in 0.. {
            let Some(check) = self.second_run(checkpoint, tightened, outputs, solution)? else {
                solution.ending = Ending::Stopped;
                break;
            };
            solution.report.check = Some(check);
            let excess = check.ratio / outputs.goal.unwrap_or(1.0);
            if excess <= 1.0 {
                break;
            }
            let wanted = tightened * (AIM / excess).max(MAX_TIGHTENING);
            let factor = self.restart(checkpoint, wanted, &solution.step_times);
            if outputs.goal.is_none() || repeats == MAX_REPEATS || factor > tightened / 2.0 {
                solution
                    .warnings
                    .push(check.warning(outputs.goal.is_some()));
                break;
            }
            self.is_estimating = false;
            let (tighter, result) = self.gather(outputs);
            let is_regular = result?;
            (*solution, tightened) = (tighter, factor);
            if !is_regular {
                break;
            }
        }
        Ok(())
    }

    /// Checks a solution whose tolerance was `tightened` by this factor. `None` if the observer
    /// stops the run.
    fn second_run(
        &mut self,
        checkpoint: &Checkpoint,
        tightened: f64,
        outputs: &mut Outputs<T>,
        solution: &mut Solution<T>,
    ) -> Result<Option<Check>, Error> {
        let rtol = self.step_mode.weights().map_or(0.0, ErrorWeights::relative);
        let ratio = (2.0 * rtol).clamp(SECOND_TOLERANCE[0], SECOND_TOLERANCE[1]);
        let factor = self.restart(checkpoint, tightened * ratio, &solution.step_times);
        self.is_estimating = true;
        let times = &outputs.times[..solution.states.len()].to_vec();
        let mut passed = times.partition_point(|&time| time == checkpoint.time);
        let mut checks = Vec::new();
        while self.time_domain.is_before(self.time(), solution.time) {
            self.step()?;
            let due = times.partition_point(|&time| !self.time_domain.is_before(self.time(), time));
            for (k, better) in (passed..).zip(self.states_at(&times[passed..due], None)?) {
                let elapsed = times[k] - checkpoint.time;
                checks.push(
                    self.compare([&solution.states[k], &better], elapsed, factor)
                        .0,
                );
            }
            passed = due;
            if outputs.is_stopped_at(self) {
                return Ok(None);
            }
        }
        let (better, elapsed) = (
            self.state_at(solution.time)?,
            solution.time - checkpoint.time,
        );
        let (at_end, overall) = self.compare([&solution.state, &better], elapsed, factor);
        solution.error_estimate = Some(overall);
        let worse = |worst: Check, own: Check| if own.ratio > worst.ratio { own } else { worst };
        let worst = checks.into_iter().fold(at_end, worse);
        Ok(Some(Check { tightened, ..worst }))
    }

    /// Checks a state against that of this run, whose tolerance is tighter by `factor`. Also
    /// returns their relative distance over all species.
    fn compare(&self, states: [&[T]; 2], elapsed: f64, factor: f64) -> (Check, f64) {
        let [mut error, better] = states.map(|values| self.field_of(values));
        error.add_multiple(-1.0, &better);
        let overall = root_mean_square(&error) / root_mean_square(&better).max(f64::MIN_POSITIVE);
        let mut check = Check::of_equal_steps(overall);
        if let Some(mut weights) = self.final_weights(elapsed) {
            weights.scale_tolerance(factor.recip());
            let norm = WeightedNorm::new(&weights, &better, 1.0);
            check.ratio = norm.ratio(norm.of(&error), 1.0);
            check.error = norm.of(&error) * weights.relative();
        }
        (check, overall)
    }

    /// The error weights, with the round-off of a whole run of this `length` as their floor.
    pub(super) fn final_weights(&self, length: f64) -> Option<ErrorWeights> {
        let mut weights = self.step_mode.weights()?.clone();
        weights.begin_step(length.abs(), length.abs());
        Some(weights)
    }

    /// Goes back to the checkpoint, with the tolerance there times `factor`, and with steps at most
    /// half as long as those that had these `ends`. Returns the factor that round-off allows.
    fn restart(&mut self, checkpoint: &Checkpoint, factor: f64, ends: &[f64]) -> f64 {
        let (time, u) = (checkpoint.time, &checkpoint.u);
        let factor =
            (self.step_mode).restart_tighter(&checkpoint.snapshot, Point { time, u }, factor);
        self.time_domain.window = self.time_domain.segment(time).1;
        (self.steps, self.earlier_steps) = (checkpoint.steps, ends.into());
        factor
    }

    /// Half the length of the earlier run's step at this time, or of its next, so that one step
    /// that a jump has cut short does not hold this run back. Infinite if there is no such step.
    pub(super) fn halved_step(&self) -> f64 {
        let ends = &self.earlier_steps;
        let step = ends.partition_point(|&end| !self.time_domain.is_before(self.time(), end));
        let lengths = ends[step.saturating_sub(1)..].windows(2).take(2);
        let longest = lengths
            .map(|ends| (ends[1] - ends[0]).abs())
            .reduce(f64::max);
        longest.map_or(f64::INFINITY, |length| length / 2.0)
    }
}
