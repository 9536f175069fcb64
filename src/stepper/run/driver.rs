//! The driver: steps a run to its end, and collects its output and events.

use super::Run;
use super::dense::Dense;
use super::event::Crossing;
use super::outputs::Outputs;
use super::settings::Settings;
use super::solution::{Ending, Failure, Solution};
use super::time_domain::snapped;
use crate::stepper::equation::Equation;
use crate::stepper::error::{Error, ErrorKind, check_argument, check_memory};
use crate::stepper::linear::WeightedNorm;
use crate::stepper::packed::Scalar;

/// Integrates over `span` from the initial condition `u0`, to a relative error of about `rtol`. The
/// scheme, the table and the step sizes are chosen automatically.
///
/// ```
/// use limgen::{Equation, Operator};
///
/// // u' = -u - u²
/// let equation = Equation::pointwise(Operator::dense(&[[-1.0]])?, |u| -u);
/// let solution = limgen::solve(equation, &[1.0 / 3.0], [0.0, 2.0], 1e-9)?;
/// assert!((solution.state[0] * (4.0 * 2f64.exp() - 1.0) - 1.0).abs() < 1e-9);
/// # Ok::<(), limgen::Error>(())
/// ```
pub fn solve<T: Scalar>(
    equation: Equation<T>,
    u0: &[T],
    span: [f64; 2],
    rtol: f64,
) -> Result<Solution<T>, Failure<T>> {
    let run = Run::new(equation, u0, span, &Settings::rtol(rtol));
    let unstarted = |error| Failure {
        error,
        solution: Solution::at(span[0], u0.into()).into(),
    };
    run.map_err(unstarted)?.finish(Outputs::new())
}

impl<T: Scalar> Run<T> {
    /// Integrates to the end of the interval, or to a terminal event.
    pub fn finish(mut self, mut outputs: Outputs<T>) -> Result<Solution<T>, Failure<T>> {
        let checkpoint = (outputs.estimates_error).then(|| self.checkpoint());
        let (mut solution, mut result) = self.gather(&mut outputs);
        if let (Some(checkpoint), Ok(true)) = (checkpoint, &result) {
            result = (self.check(&checkpoint, &mut outputs, &mut solution)).map(|()| true);
        }
        solution.unless(result.err())
    }

    /// As [`Run::finish`] with verification, but with an `earlier` solution of the same problem in
    /// place of the first run. `goal` is the error to reach, in tolerances.
    #[cfg(feature = "pde")]
    pub(crate) fn verify(
        mut self,
        mut earlier: Solution<T>,
        goal: f64,
        mut outputs: Outputs<T>,
    ) -> Result<Solution<T>, Failure<T>> {
        (outputs.goal, self.may_stop) = (Some(goal), outputs.may_stop());
        let result = (self.validate(&mut outputs).map_err(|kind| self.error(kind)))
            .and_then(|()| self.check(&self.checkpoint(), &mut outputs, &mut earlier));
        earlier.unless(result.err())
    }

    /// One run from here, with its output. Also returns whether it came to a regular end, at which
    /// an error estimate makes sense.
    pub(super) fn gather(
        &mut self,
        outputs: &mut Outputs<T>,
    ) -> (Solution<T>, Result<bool, Error>) {
        let mut solution = Solution::at(self.time(), self.state());
        self.may_stop = outputs.may_stop() || self.time_domain.span[1].is_infinite();
        // The work of the runs that this one repeats is not its own.
        let earlier = (!self.earlier_steps.is_empty()).then(|| self.counters());
        let result = self.drive(outputs, &mut solution);
        solution.ending = result.as_ref().map_or(Ending::Failed, |ended| ended.0);
        if !matches!(solution.ending, Ending::Event(_)) {
            solution.time = self.time();
            solution.state = self.state();
        }
        solution.steps = self.steps();
        solution.rejected = self.rejected();
        solution.counters = self.counters().since(earlier.unwrap_or_default());
        let scales = std::mem::take(&mut solution.report.scales);
        solution.report = self.report();
        solution.report.counters = solution.counters;
        if let Some(weights) = self.step_mode.weights().filter(|_| outputs.keeps_scales) {
            let at_end = self.scales(&solution.state, solution.time - solution.step_times[0]);
            solution.report.scales = scales.into_iter().chain(at_end).collect();
            solution.report.peaks = weights.peaks().into();
        }
        solution.scheme = solution.report.scheme();
        (solution, result.map(|ended| ended.1))
    }

    /// The error that each species of a `state` may have over `rtol`, after this `elapsed` time.
    pub(crate) fn scales(&self, state: &[T], elapsed: f64) -> Option<Vec<f64>> {
        let weights = self.final_weights(elapsed)?;
        let units = WeightedNorm::new(&weights, &self.field_of(state), 1.0).units;
        Some(units.iter().map(|unit| unit / weights.rtol).collect())
    }

    /// The main loop. Returns why the run ended, and whether that is a regular end.
    fn drive(
        &mut self,
        outputs: &mut Outputs<T>,
        solution: &mut Solution<T>,
    ) -> Result<(Ending, bool), Error> {
        self.validate(outputs).map_err(|kind| self.error(kind))?;
        for event in &mut outputs.events {
            let started = event.start(solution.time, &solution.state);
            started.map_err(|kind| self.error(kind))?;
        }
        let at_start = outputs.times.iter().filter(|&&time| time == solution.time);
        solution.states = at_start.map(|_| solution.state.clone()).collect();
        solution.dense = (outputs.is_dense).then(|| Dense::starting(self.time(), self.state()));
        while !self.is_finished() {
            self.step()?;
            solution.step_times.push(self.time());
            let mut step = None;
            let ending = self.find_crossings(outputs, &mut step, solution);
            let ending = ending.map_err(|error| self.error(error.kind))?;
            let reached = ending.map_or(self.time(), |_| solution.time);
            let due = outputs.times[solution.states.len()..].iter().copied();
            let due: Vec<_> = due
                .take_while(|&t| !self.time_domain.is_before(reached, t))
                .collect();
            if outputs.is_dense || !due.is_empty() {
                // The dense output of a step is built beside the copy that is kept.
                let room = self.check_room(due.len(), 2.0 * f64::from(outputs.is_dense));
                room.map_err(|kind| self.error(kind))?;
            }
            if step.is_none() && outputs.is_dense {
                step = Some(self.last_step()?);
            }
            solution.states.extend(self.states_at(&due, step.as_ref())?);
            if outputs.keeps_scales {
                let elapsed = reached - solution.step_times[0];
                let new = solution.states[solution.report.scales.len()..].iter();
                let scales = new.filter_map(|state| self.scales(state, elapsed));
                solution.report.scales.extend(scales);
            }
            if let (Some(dense), Some(step)) = (&mut solution.dense, step) {
                dense.append(step);
            }
            if let Some(ending) = ending {
                return Ok((ending, true));
            }
            if let Some(callback) = &mut outputs.callback {
                let failed =
                    |error| self.error(ErrorKind::of_function("the callback", self.time(), error));
                if callback(self.time(), &self.state()).map_err(failed)? {
                    return Ok((Ending::Stopped, true));
                }
            }
            if outputs.is_stopped_at(self) {
                return Ok((Ending::Stopped, false));
            }
        }
        Ok((Ending::Reached, true))
    }

    /// u at some times within the last step, from its dense output if that is given or cheaper.
    pub(super) fn states_at(
        &mut self,
        times: &[f64],
        step: Option<&Dense<T>>,
    ) -> Result<Vec<Vec<T>>, Error> {
        let are_many = times.len() >= self.degree() && self.step_mode.is_collocation();
        let own = (step.is_none() && are_many).then(|| self.last_step());
        let own = own.transpose()?;
        let state = |&time: &f64| match step.or(own.as_ref()) {
            Some(step) => step.at(time),
            None => self.state_at(time),
        };
        times.iter().map(state).collect()
    }

    /// Validates the outputs, and clamps output times that miss the interval by round-off.
    fn validate(&self, outputs: &mut Outputs<T>) -> Result<(), ErrorKind> {
        let (mut passed, end) = (self.time(), self.time_domain.span[1]);
        check_argument(
            end.is_finite() || outputs.may_stop() || outputs.observer.is_some(),
            "an infinite interval needs a terminal event or a callback",
        )?;
        check_argument(
            outputs.goal.is_none() || self.step_mode.weights().is_some(),
            "verify goes with a tolerance, and not with a number of steps; ask for an error estimate",
        )?;
        // A run that goes to its end needs all the states, and with equal steps a known dense output.
        if !outputs.may_stop() {
            let steps = self.step_mode.remaining_steps(end).unwrap_or(0.0);
            self.check_room(outputs.times.len(), steps * f64::from(outputs.is_dense))?;
        }
        for time in &mut outputs.times {
            let requested = std::mem::replace(time, snapped(*time, [self.time(), end]));
            if !time.is_finite()
                || self.time_domain.is_before(*time, passed)
                || self.time_domain.is_before(end, *time)
            {
                return Err(ErrorKind::OutputTime { requested });
            }
            passed = *time;
        }
        Ok(())
    }

    /// Checks that there is memory for this many states, and for this many steps of dense output.
    fn check_room(&self, states: usize, dense_steps: f64) -> Result<(), ErrorKind> {
        let bytes = self.system.linear.size * size_of::<T>() + size_of::<Vec<T>>();
        let states = states as f64 + dense_steps * self.degree() as f64;
        check_memory("the output", states * bytes as f64)
    }

    /// Records the event crossings in the last step, up to the first terminal one. Sets `step` to
    /// the step's dense output, if that had to be computed.
    fn find_crossings(
        &mut self,
        outputs: &mut Outputs<T>,
        step: &mut Option<Dense<T>>,
        solution: &mut Solution<T>,
    ) -> Result<Option<Ending>, Error> {
        if outputs.events.is_empty() {
            return Ok(None);
        }
        let mut seen = Ok(());
        self.sample_coarsely(&mut |time, u| {
            if seen.is_ok() {
                seen = outputs
                    .events
                    .iter_mut()
                    .try_for_each(|event| event.sample_coarsely(time, u));
            }
        })?;
        seen?;
        let mut found = Vec::new();
        for (index, event) in outputs.events.iter_mut().enumerate() {
            if !event.may_cross() {
                continue;
            }
            let step = match step {
                Some(step) => step,
                None => step.insert(self.last_step()?),
            };
            for time in event.crossings(step)? {
                let state = step.at(time)?;
                found.push(Crossing {
                    event: index,
                    time,
                    state,
                });
            }
        }
        let direction = self.time_domain.direction();
        found.sort_by(|a, b| (direction * a.time).total_cmp(&(direction * b.time)));
        for crossing in found {
            let index = crossing.event;
            let earlier = solution
                .crossings
                .iter()
                .filter(|other| other.event == index);
            let terminal = outputs.events[index].terminal;
            if terminal > 0 && terminal == earlier.count() + 1 {
                solution.time = crossing.time;
                solution.state.clone_from(&crossing.state);
                solution.crossings.push(crossing);
                return Ok(Some(Ending::Event(index)));
            }
            solution.crossings.push(crossing);
        }
        Ok(None)
    }
}
