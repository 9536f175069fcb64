//! Output between steps, from the polynomial through a step's stages.

use std::ops::ControlFlow;

use super::Stepper;
use super::collocation::Collocation;
use super::error::{Error, ErrorKind};
use super::field::Field;
use super::scalar::Scalar;

/// out = u(t_n + τh), for the step with these ends and increments.
pub(super) fn interpolate(
    collocation: &Collocation,
    tau: f64,
    [start, end]: [&Field; 2],
    z: &Field,
    out: &mut Field,
) {
    let (weights, end_weight) = collocation.output_weights(tau);
    out.clear();
    for (i, weight) in weights.into_iter().enumerate() {
        out.add_multiple(weight, z, i);
    }
    out.add_multiple(end_weight, end, 0);
    out.add_multiple(1.0 - end_weight, start, 0);
}

impl<T: Scalar> Stepper<T> {
    /// The solution at a time within the last step, its ends included.
    ///
    /// Between the ends its order is the smaller of the method's order and s + 1, or of the
    /// method's order and s if both 0 and 1 are nodes.
    pub fn state_at(&self, time: f64) -> Result<Vec<T>, Error> {
        let behind = self.clock.steps_behind(time);
        if behind == 0.0 {
            return Ok(self.state().to_vec());
        }
        if !(self.has_last_step && (0.0..=1.0).contains(&behind)) {
            return Err(self.error(ErrorKind::OutputTime { requested: time }));
        }
        let (ends, mut out) = ([&self.other.u, &self.current.u], self.engine.u_field(1));
        interpolate(
            &self.engine.collocation,
            1.0 - behind,
            ends,
            &self.z,
            &mut out,
        );
        Ok(out.to_vec())
    }

    /// Runs to `end`, and returns the solution at each of `times` as [`Stepper::state_at`] gives
    /// it. The times lie between now and `end`, in the order in which they are reached.
    pub fn sample(&mut self, end: f64, times: &[f64]) -> Result<Vec<Vec<T>>, Error> {
        let mut passed = 0.0;
        let total = self.clock.steps_to(end).map_err(|kind| self.error(kind))? as f64;
        for &time in times {
            let ahead = -self.clock.steps_behind(time);
            if !(passed..=total).contains(&ahead) {
                return Err(self.error(ErrorKind::OutputTime { requested: time }));
            }
            passed = ahead;
        }
        let mut states = Vec::new();
        let mut collect = |stepper: &Self| {
            let due = times[states.len()..]
                .iter()
                .take_while(|&&time| stepper.clock.steps_behind(time) >= 0.0);
            states.extend(due.map(|&time| stepper.state_at(time)));
            ControlFlow::Continue(())
        };
        let _ = collect(self);
        let _ = self.run_observed(end, collect)?;
        states.into_iter().collect()
    }
}
