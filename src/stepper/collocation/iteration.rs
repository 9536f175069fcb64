//! The iteration on γ and φ, which leads to the fully implicit collocation step:
//!
//! ```text
//! U_i = u_n + h Σ_j a_ij ((L + γ_j) U_j + φ_j),    γ_i = N(U_i),    φ_i = f(U_i),    and again
//! ```

use super::stages::{Control, Stages};
use crate::stepper::equation::state::{Expected, Step, Work, reaction};
use crate::stepper::equation::system::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::convergence::{Convergence, FIRST_REDUCTION, NOISE, Reach};
use crate::stepper::linear::task::{Precision, Scale};
use crate::stepper::packed::pointwise::replace_item;
use crate::stepper::saved::{Record, Stored};

/// About the largest eigenvalue of A: what a solve passes on of a change in hγ.
pub const PASSED_ON: f64 = 0.25;

/// Takes γ and φ from a step's stages. Returns about how far that moves them, relatively.
pub type Rule = fn(&mut Stages, &mut System, Step, &mut Work) -> Result<f64, ErrorKind>;

/// When the iteration stops.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    /// For the last linear system.
    pub linear: Precision<'a>,
    /// The relative error that γ and φ may leave in the stages.
    pub reaction: f64,
    /// The fewest corrections.
    pub least: usize,
    /// What a correction is expected to leave of the error, or 0.
    pub contraction: f64,
    pub rule: Rule,
}

impl Goal<'_> {
    /// For a step whose error is not estimated. φ is judged by the largest species, so a small one
    /// needs a correction for each order.
    pub fn unchecked(stages: &Stages, system: &System, [linear, reaction]: [f64; 2]) -> Self {
        Self {
            linear: Precision::of_each_species(linear),
            reaction: reaction.max(linear),
            least: 2 * stages.nodes.stages() * usize::from(system.terms.source_depends_on_u()),
            contraction: 0.0,
            rule: Stages::correct,
        }
    }
}

/// What an iteration showed of the equation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Iterated {
    pub has_converged: bool,
    /// What a round left of the error.
    pub rate: f64,
    /// The part of that rate which is due to how N and f depend on u.
    pub contraction: f64,
    pub reach: Option<Reach>,
}

impl Stages {
    /// From the γ, φ and Z in `work`. Under control of the error, a round is a single sweep for as
    /// long as sweeps converge, so all of it costs little more than one solve.
    pub fn iterate(
        &mut self,
        system: &mut System,
        (step, work): (Step, &mut Work),
        goal: Goal,
    ) -> Result<Iterated, ErrorKind> {
        let mut found = Iterated::default();
        if let Some(newton) = &mut self.newton {
            // What Gauss nodes conserve, they conserve only as far as the iteration has gone.
            let precision = goal.linear.loosened_to(if self.nodes.is_gauss() {
                0.0
            } else {
                goal.reaction
            });
            let rate = newton.iterate(system, (step, work), &self.nodes.tableau.c, precision)?;
            (found.has_converged, found.rate) = (rate.is_some(), rate.unwrap_or(1.0));
            return Ok(Iterated {
                contraction: found.rate,
                ..found
            });
        }
        let mut rounds = Convergence::default();
        let mut sweeps = self.control == Control::Error;
        // An early solve need only be better than its γ, and a smaller change means nothing.
        let is_rough = !sweeps && !self.solver.route.eliminates();
        let slack_after = |moved: f64| f64::from(is_rough) * FIRST_REDUCTION * moved.min(0.1);
        let mut slack = slack_after(f64::INFINITY);
        let noise = (NOISE / 10.0 * (step.h.abs() * step.from.rate()).max(1.0)).max(goal.reaction);

        for corrections in 0.. {
            sweeps = sweeps && self.sweep(system, (step, work), goal, &mut rounds, &mut found);
            if !sweeps {
                self.solve(system, (step, work), goal.linear.loosened_to(slack))?;
            }
            let is_near = sweeps && corrections >= goal.least && rounds.error() <= goal.reaction;
            if found.has_converged || is_near {
                break;
            }

            let moved = (goal.rule)(self, system, step, work)?.max(slack);
            if sweeps {
                let own = PASSED_ON * moved / rounds.change();
                found.contraction = own.min(rounds.rate().unwrap_or(own)).min(1.0);
            } else {
                rounds.note(moved);
                found.contraction = rounds.rate().unwrap_or(0.0);
            }
            // `moved` goes by the largest species, where a sweep's change may go by each.
            let is_still =
                moved <= goal.reaction && (!sweeps || matches!(goal.linear.scale, Scale::Overall));
            let is_near = is_still || !sweeps && rounds.error() <= goal.reaction;
            found.has_converged =
                moved == 0.0 || corrections + 1 >= goal.least && (is_near || rounds.has_met(noise));
            if found.has_converged && is_still && !sweeps && !is_rough {
                break;
            }
            if !found.has_converged && rounds.has_stalled() && rounds.change() > noise {
                return Ok(found);
            }
            slack = slack_after(if found.has_converged { 0.0 } else { moved });
        }

        found.has_converged = true;
        found.rate = rounds.rate().unwrap_or(0.0);
        if sweeps && !rounds.has_solved(goal.linear.tolerance) {
            let task = self.task(
                step,
                reaction(system.shape, &work.gamma, &work.phi),
                goal.linear,
            );
            (self.solver).solve(
                (&task, &mut work.z),
                rounds,
                &mut system.team,
                &mut system.counters,
            )?;
        }
        Ok(found)
    }

    /// Returns whether it could sweep. If not, the rounds start afresh.
    fn sweep(
        &mut self,
        system: &mut System,
        (step, work): (Step, &mut Work),
        goal: Goal,
        rounds: &mut Convergence,
        found: &mut Iterated,
    ) -> bool {
        // To do better than the contraction would be undone by the next γ.
        let undone = match rounds.swept {
            _ if found.has_converged => 0.0,
            None => goal.contraction,
            Some(_) => found.contraction,
        };
        let reduction = rounds.reduction(goal.linear.tolerance).max(undone);
        let task = self.task(
            step,
            reaction(system.shape, &work.gamma, &work.phi),
            goal.linear,
        );
        let System { team, counters, .. } = system;
        let swept = (self.solver).sweep((&task, &mut work.z), reduction, rounds, team, counters);
        found.reach = swept.map_or_else(|reach| reach, Some);
        match swept {
            Ok(_) => counters.solves += 1,
            Err(_) => *rounds = Convergence::default(),
        }
        swept.is_ok()
    }

    /// A fully implicit step, in substeps if the iteration does not contract.
    pub fn implicit_step(
        &mut self,
        system: &mut System,
        (step, work): (Step, &mut Work),
        goal: Goal,
    ) -> Result<(), ErrorKind> {
        /// An iteration that fails on steps so much shorter has another cause.
        const MAX_HALVINGS: u32 = 12;

        let is_final = |result: &_| matches!(result, Ok(()) | Err(ErrorKind::Function { .. }));
        let mut result = self.whole_step(system, (step, work), goal);
        if is_final(&result) {
            return result;
        }
        // Substeps find their own Jacobians, and the run goes on with the one that it has.
        let mut kept = Record::default();
        (self.newton.iter()).for_each(|newton| newton.store("newton", &mut kept));
        for halvings in 1..=MAX_HALVINGS {
            result = self.in_substeps(system, (step, work), goal, 1 << halvings);
            if is_final(&result) {
                break;
            }
        }
        (self.newton.iter_mut()).try_for_each(|newton| newton.resume("newton", &kept))?;
        result
    }

    fn whole_step(
        &mut self,
        system: &mut System,
        (step, work): (Step, &mut Work),
        goal: Goal,
    ) -> Result<(), ErrorKind> {
        match self.iterate(system, (step, work), goal)?.has_converged {
            true => self.finish(system, (step, work), goal.linear, Expected::NOTHING),
            false => Err(ErrorKind::NoConvergence),
        }
    }

    /// The step in `count` equal parts. Z is filled in from them, for output between steps.
    fn in_substeps(
        &mut self,
        system: &mut System,
        (whole, work): (Step, &mut Work),
        goal: Goal,
        count: usize,
    ) -> Result<(), ErrorKind> {
        let mut state = whole.from.clone();
        let mut increment = state.u.clone();
        work.z.clear();
        let mut whole_z = work.z.clone();
        for substep in 0..count {
            let step = Step {
                from: &state,
                h: whole.h / count as f64,
                end: whole.time_at((substep + 1) as f64 / count as f64),
            };
            self.hold_constant(system, step, work)?;
            if let Some(newton) = &mut self.newton {
                newton.refresh(system, &[&state], goal.linear.scale)?;
                work.z.clear();
                self.correct(system, step, work)?;
            }
            self.whole_step(system, (step, work), goal)?;
            for (i, c) in self.nodes.tableau.c.iter().enumerate() {
                let tau = c * count as f64 - substep as f64;
                if (0.0..=1.0).contains(&tau) {
                    (self.nodes).interpolate(tau, [&state.u, &work.to.u], &work.z, &mut increment);
                    increment.add_multiple(-1.0, &whole.from.u, 0);
                    replace_item(&mut system.team, &mut whole_z, i, &increment);
                }
            }
            state.clone_from(&work.to);
        }
        work.z = whole_z;
        Ok(())
    }
}
