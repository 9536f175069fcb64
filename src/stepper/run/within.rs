//! u within a run's last step.

use super::course::snapped;
use super::dense::Dense;
use super::{Pace, Run};
use crate::stepper::collocation::Nodes;
use crate::stepper::error::{Error, ErrorKind};
use crate::stepper::packed::{Field, Scalar};
use crate::stepper::scheme::SchemeKind;

/// Output may add this fraction of the tolerance, or of a constant step's h δ, to the error.
const OUTPUT_SHARE: f64 = 0.01;
/// Beyond this degree, polynomials through equally spaced states magnify their errors.
const MAX_DEGREE: usize = 8;
/// Where such a polynomial is worst, in units of the spacing; and what it may miss of the tolerance.
const WORST_PLACE: f64 = 0.37;
const MAX_MISFIT: f64 = 0.3;
/// Events are looked for in this many parts of a collocation step, and otherwise each time that u
/// has moved by about this much of itself, or its waves by this angle.
const EVENT_PARTS: usize = 4;
const EVENT_MOTION: f64 = 0.7;

impl<T: Scalar> Run<T> {
    /// u at a time within the last step, by one more step from that one's start.
    pub fn state_at(&mut self, requested: f64) -> Result<Vec<T>, Error> {
        let (last, end) = (self.pace.scheme().last_step(), self.time());
        let start = if last.exists { last.time } else { end };
        match snapped(requested, [start, end]) {
            time if time == end => Ok(self.state()),
            time if time == start => Ok(last.u.to_vec()),
            time if (start.min(end)..start.max(end)).contains(&time) => {
                Ok(self.retrace(&[(time - start) / last.h])?.concat())
            }
            _ => Err(self.error(ErrorKind::OutputTime { requested })),
        }
    }

    /// u throughout the last step. It costs about as many shorter steps as the method's order.
    pub fn last_step(&mut self) -> Result<Dense<T>, Error> {
        let last = self.pace.scheme().last_step();
        if !last.exists {
            return Ok(Dense::starting(self.time(), self.state()));
        }
        let (start, h) = (last.time, last.h);
        let mut dense = Dense::starting(start, last.u.to_vec());
        // The pieces still to do, the next one last: each with its end, and its length in steps.
        let mut pieces = vec![((self.time(), self.state()), 1.0)];
        let (degree, mut passed) = (self.degree(), 0.0);
        while let Some(((time, end), length)) = pieces.pop() {
            let spacing = length / degree as f64;
            let mut inner = self.retrace_from(passed, &vec![spacing; degree - 1])?;
            inner.push(end);
            let middle = start + (passed + length / 2.0) * h;
            let can_split = ![time, start + passed * h].contains(&middle) && length > f64::EPSILON;
            if can_split && self.misfits(&dense, &inner, [passed, spacing])? {
                pieces.extend(inner.pop().map(|end| ((time, end), length / 2.0)));
                pieces.push((
                    (middle, self.retrace(&[passed + length / 2.0])?.concat()),
                    length / 2.0,
                ));
            } else {
                dense.push(time, inner);
                passed += length;
            }
        }
        Ok(dense)
    }

    /// Whether the polynomial through the last state of `dense` and these misses u. A scheme that
    /// takes L exactly, or has a higher order, may take steps far longer than it can follow.
    fn misfits(
        &mut self,
        dense: &Dense<T>,
        states: &[Vec<T>],
        [passed, spacing]: [f64; 2],
    ) -> Result<bool, Error> {
        let is_constant = matches!(self.pace, Pace::Constant(..));
        if is_constant || self.is_collocation() && Nodes::order_of(self.table.c()) <= MAX_DEGREE {
            return Ok(false);
        }
        let mut piece = Dense::starting(0.0, dense.states()[dense.states().len() - 1].clone());
        piece.push(states.len() as f64, states.iter().cloned());
        let found = self
            .retrace_from(passed, &[WORST_PLACE * spacing])?
            .concat();
        let [mut misfit, there] =
            [piece.at(WORST_PLACE)?, found].map(|values| self.field_of(&values));
        misfit.add_multiple(-1.0, &there);
        let Pace::Adaptive(controller, _) = &self.pace else {
            return Ok(false);
        };
        let yardstick = controller
            .tolerance
            .yardstick([&there; 2], &self.system, (&[], 1.0));
        Ok(yardstick.ratio(yardstick.norm(&misfit), MAX_MISFIT) > 1.0)
    }

    pub(super) fn field_of(&self, values: &[T]) -> Field {
        let mut field = self.pace.scheme().current().u.zeros_like(1);
        field.pack(values);
        field
    }

    pub(super) fn is_collocation(&self) -> bool {
        self.pace.scheme().kind() == SchemeKind::Collocation
    }

    /// Of the polynomials of dense output.
    pub(super) fn degree(&self) -> usize {
        Nodes::order_of(self.table.c()).clamp(2, MAX_DEGREE)
    }

    /// Shows rough states within the last step, and then its end, with their times. One long step may
    /// hold several crossings of an event.
    pub(super) fn glimpse(&mut self, see: &mut dyn FnMut(f64, &[T])) -> Result<(), Error> {
        let (end, last) = (self.time(), self.pace.scheme().last_step());
        let (start, h) = (last.time, last.h);
        let parts = match &mut self.pace {
            Pace::Adaptive(controller, schemes)
                if schemes.running().kind() != SchemeKind::Collocation =>
            {
                let scheme = schemes.running_mut();
                let speed = scheme.speed(&mut self.system)? / controller.tolerance.scale;
                let motion = h.abs() * speed.max(scheme.frequency(&mut self.system));
                (motion / EVENT_MOTION).ceil().clamp(1.0, 1e6).max(1.0) as usize
            }
            _ => EVENT_PARTS,
        };
        let mut part = 0.0;
        let mut see_next = |u: &Field| {
            part += 1.0;
            see(start + part / parts as f64 * (end - start), &u.to_vec());
        };
        let fractions = vec![(parts as f64).recip(); parts - 1];
        self.pace
            .scheme_mut()
            .sketch(&mut self.system, &fractions, &mut see_next)?;
        see(end, &self.state());
        Ok(())
    }

    /// u after each of these fractions of the last step in turn.
    fn retrace(&mut self, fractions: &[f64]) -> Result<Vec<Vec<T>>, Error> {
        let error = match &self.pace {
            Pace::Constant(_, method) => method.error_of_gamma(),
            Pace::Adaptive(controller, _) => controller.tolerance.relative(),
        };
        self.system.terms.domain.times = self.course.window;
        let mut states = Vec::new();
        let see = &mut |u: &Field| states.push(u.to_vec());
        let walked = (self.pace.scheme_mut()).retrace(
            &mut self.system,
            fractions,
            OUTPUT_SHARE * error,
            see,
        );
        walked.map(|()| states).map_err(|kind| self.error(kind))
    }

    /// The same after a first fraction, which is passed over.
    fn retrace_from(&mut self, first: f64, fractions: &[f64]) -> Result<Vec<Vec<T>>, Error> {
        let skipped = usize::from(first > 0.0);
        Ok(self
            .retrace(&[&[first][..skipped], fractions].concat())?
            .split_off(skipped))
    }
}
