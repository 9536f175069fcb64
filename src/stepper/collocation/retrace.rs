//! u within the last step, with the full order. These are steps beside the solution's own, and change
//! nothing that it depends on.

use std::mem::swap;

use super::Collocation;
use super::implicit::{MAX_HALVINGS, is_final};
use super::iteration::Goal;
use super::stiffness::linearised_at;
use crate::stepper::equation::{Step, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Field, mix};
use crate::stepper::scheme::Sight;

/// More substeps would cost more than a Jacobian and its factors.
const FEW_HALVINGS: u32 = 5;

impl Collocation {
    /// Shows u after each of these fractions in turn.
    pub fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        goal: Goal,
        see: Sight,
    ) -> Result<(), ErrorKind> {
        self.retrace_from(system, None, fractions, goal, see)
    }

    /// From the start of the step, or from the fraction and the u that another solver has `reached`.
    fn retrace_from(
        &mut self,
        system: &mut System,
        reached: Option<(f64, &Field)>,
        fractions: &[f64],
        goal: Goal,
        see: Sight,
    ) -> Result<(), ErrorKind> {
        let (stages, last) = (&mut self.stages, &self.track.last);
        let (mut start, u) = reached.unwrap_or((0.0, &last.u));
        let work = &mut stages.blank_work(system);
        let mut state = work.to.clone();
        state.time = last.time + start * last.h;
        state.u.copy_from(u);
        system.evaluate(&mut state)?;
        for (done, &fraction) in fractions.iter().enumerate() {
            let matrix = stages.nodes.resampling(start, fraction);
            mix(&mut system.team, &matrix, &self.last_z, &mut work.z);
            let (from, h) = (&state, fraction * last.h);
            let end = last.time + (start + fraction) * last.h;
            let step = Step { from, h, end };
            stages.force(system, step, work)?;
            stages.correct(system, step, work)?;
            let mut result = stages.halved_step(system, step, work, goal, 0..FEW_HALVINGS);
            if !is_final(&result) {
                // A stiff species that is far below the tolerance may not have held the run back yet.
                if stages.newton.is_none()
                    && let Some(mut stiff) =
                        linearised_at(system, &stages.nodes, from, goal.linear)?
                {
                    (stiff.track.last.time, stiff.track.last.h) = (last.time, last.h);
                    stiff.last_z.copy_from(&self.last_z);
                    let (reached, rest) = (Some((start, &from.u)), &fractions[done..]);
                    return stiff.retrace_from(system, reached, rest, goal, see);
                }
                result = stages.halved_step(system, step, work, goal, FEW_HALVINGS..MAX_HALVINGS);
            }
            result?;
            start += fraction;
            see(start, &work.to.u);
            swap(&mut state, &mut work.to);
        }
        Ok(())
    }
}
