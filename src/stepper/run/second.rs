//! The error of a run, by a second one with much shorter steps.

use super::Run;
use super::outputs::Outputs;
use super::solution::{Ending, Solution};
use crate::stepper::error::Error;
use crate::stepper::packed::{Field, Scalar, root_mean_square};
use crate::stepper::saved::Record;
use crate::stepper::scheme::Point;

/// Where a run was, and what would have chosen its steps.
pub struct Beginning {
    u: Field,
    steps: u64,
    mark: Record,
}

impl<T: Scalar> Run<T> {
    pub(super) fn beginning(&self) -> Beginning {
        Beginning {
            u: self.pace.track().current.u.clone(),
            steps: self.steps,
            mark: self.pace.mark(),
        }
    }

    /// The second run.
    pub(super) fn estimate(
        &mut self,
        beginning: Beginning,
        outputs: &mut Outputs<T>,
        solution: &mut Solution<T>,
    ) -> Result<Ending, Error> {
        let ends = &solution.step_times;
        let (time, u) = (ends[0], &beginning.u);
        self.pace.start_again(&beginning.mark, Point { time, u })?;
        self.course.window = self.course.leg(time).1;
        (self.steps, self.is_estimating) = (beginning.steps, true);
        while self.course.is_before(self.time(), solution.time) {
            let step = ends.partition_point(|&end| !self.course.is_before(self.time(), end));
            // The next step too, so that one cut short by a jump does not hold this run back.
            let lengths = ends[step - 1..].windows(2).take(2);
            let longest = lengths.fold(0.0, |most, ends| (ends[1] - ends[0]).abs().max(most));
            self.step_within(longest / 2.0)?;
            if outputs.is_stopped_at(self) {
                return Ok(Ending::Stopped);
            }
        }
        let better = self.state_at(solution.time)?;
        let [mut error, better] = [&solution.state, &better].map(|values| self.field_of(values));
        error.add_multiple(-1.0, &better);
        let [error, size] = [&error, &better].map(root_mean_square);
        solution.error_estimate = Some(error / size.max(f64::MIN_POSITIVE));
        Ok(solution.ending)
    }
}
