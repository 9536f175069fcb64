//! The error of a run, by a second one with much shorter steps.

use super::controller::Controller;
use super::outputs::Outputs;
use super::rivals::Rivals;
use super::solution::{Ending, Solution};
use super::{Pace, Run};
use crate::stepper::constant::clock::Clock;
use crate::stepper::error::Error;
use crate::stepper::packed::{Field, Scalar, root_mean_square};
use crate::stepper::scheme::Point;

/// It has this fraction of the tolerance.
const SECOND_TOLERANCE: f64 = 0.01;

/// Where a run was, and what would have chosen its steps.
pub struct Beginning {
    u: Field,
    steps: u64,
    clock: Option<Clock>,
    controller: Option<(Box<Controller>, Rivals)>,
}

impl<T: Scalar> Run<T> {
    pub(super) fn beginning(&self) -> Beginning {
        let (clock, controller) = match &self.pace {
            Pace::Constant(clock, _) => (Some(*clock), None),
            Pace::Adaptive(controller, schemes) => {
                (None, Some((controller.clone(), schemes.rivals.clone())))
            }
        };
        Beginning {
            u: self.pace.scheme().current().u.clone(),
            steps: self.steps,
            clock,
            controller,
        }
    }

    /// Goes back, to go on with much smaller errors.
    fn start_again(&mut self, time: f64, beginning: Beginning) {
        self.pace.scheme_mut().start_from(Point {
            time,
            u: &beginning.u,
        });
        self.course.window = self.course.leg(time).1;
        (self.steps, self.is_estimating) = (beginning.steps, true);
        if let (Pace::Constant(clock, _), Some(first)) = (&mut self.pace, beginning.clock) {
            (clock.h, clock.steps, clock.time) = (first.h / 2.0, 2 * first.steps, first.time);
        }
        if let (Pace::Adaptive(controller, schemes), Some(first)) =
            (&mut self.pace, beginning.controller)
        {
            (*controller, schemes.rivals) = first;
            controller.start_afresh(0.0);
            controller.tighten(SECOND_TOLERANCE);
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
        self.start_again(ends[0], beginning);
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
        let difference: Vec<_> = better
            .iter()
            .zip(&solution.state)
            .map(|(&x, &y)| x - y)
            .collect();
        let [error, size] =
            [difference, better].map(|values| root_mean_square(&self.field_of(&values)));
        solution.error_estimate = Some(error / size.max(f64::MIN_POSITIVE));
        Ok(solution.ending)
    }
}
