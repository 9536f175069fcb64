//! The iteration on γ and φ, which leads to the fully implicit collocation step:
//!
//! ```text
//! U_i = u_n + h Σ_j a_ij ((L + γ_j) U_j + φ_j),    γ_i = N(U_i),    φ_i = f(U_i),    and again
//! ```

use num_complex::Complex64;

use super::stages::Stages;
use crate::stepper::equation::{Step, System, Work, reaction};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{
    Control, Convergence, FIRST_REDUCTION, NOISE, Precision, Reach, Scale,
};
use crate::stepper::packed::largest;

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
    /// [`Stages::correct`], but for Crank and Nicolson's scheme.
    pub rule: Rule,
}

impl Goal<'_> {
    /// For a step whose error is not estimated. φ is judged by the largest species, so a small one
    /// needs a correction for each order.
    pub fn unchecked(stages: &Stages, system: &System, linear: f64, reaction: f64) -> Self {
        Self {
            linear: Precision::of_each_species(linear),
            reaction: reaction.max(linear),
            least: 2 * stages.nodes.stages() * usize::from(system.terms.source_depends_on_u()),
            contraction: 0.0,
            rule: Stages::correct,
        }
    }

    /// The relative error that γ and φ may leave in these stages, or that their noise must.
    fn enough(&self, step: Step, work: &Work) -> f64 {
        if self.linear.noise == 0.0 || matches!(self.linear.scale, Scale::Own { .. }) {
            return self.reaction;
        }
        let [size, _] = work.z.layout.ranks.largest(largest(1, &work.z.packs));
        (self.linear.noise / size.max(step.from.u_size)).clamp(self.reaction, 1.0)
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

impl Iterated {
    /// `None` if it has not converged.
    fn at_the_rate(rate: Option<f64>) -> Self {
        let (has_converged, rate) = (rate.is_some(), rate.unwrap_or(1.0));
        Self {
            has_converged,
            rate,
            contraction: rate,
            reach: None,
        }
    }
}

impl Stages {
    /// From the γ, φ and Z in `work`. Under control of the error, a round is a single sweep for as
    /// long as sweeps converge, so all of it costs little more than one solve.
    pub fn iterate(
        &mut self,
        system: &mut System,
        step: Step,
        work: &mut Work,
        goal: Goal,
    ) -> Result<Iterated, ErrorKind> {
        if let Some(newton) = &mut self.newton {
            // What Gauss nodes conserve, they conserve only as far as the iteration has gone.
            let precision = goal
                .linear
                .loosened_to(goal.reaction * f64::from(!self.nodes.is_gauss()));
            let rate = newton.iterate(system, &self.nodes.tableau.c, step, work, precision)?;
            return Ok(Iterated::at_the_rate(rate));
        }
        let (mut found, mut rounds) = (Iterated::default(), Convergence::default());
        let mut sweeps = self.control == Control::Error;
        // An early solve need only be better than its γ, and a smaller change means nothing.
        let is_rough = !sweeps && !self.solver.route.eliminates();
        let slack_after = |moved: f64| f64::from(is_rough) * FIRST_REDUCTION * moved.min(0.1);
        let mut slack = slack_after(f64::INFINITY);
        let round_off = NOISE / 10.0 * (step.h.abs() * step.from.rate()).max(1.0);

        for corrections in 0.. {
            // Z from γ and φ.
            sweeps = sweeps && self.sweep(system, step, work, goal, &mut rounds, &mut found);
            let of_species = match sweeps {
                true => 0.0,
                false => self.solve_measured(system, step, work, goal.linear.loosened_to(slack))?,
            };
            let enough = goal.enough(step, work);
            let is_near = sweeps && corrections >= goal.least && rounds.error() <= enough;
            if found.has_converged || is_near {
                break;
            }

            // γ and φ from Z. The rule goes by the largest species, where a change of Z may go by each.
            let moved = match (goal.rule)(self, system, step, work)?.max(slack) {
                0.0 => 0.0,
                moved => moved.max(of_species),
            };
            if sweeps {
                let own = PASSED_ON * moved / rounds.change();
                found.contraction = own.min(rounds.rate().unwrap_or(own)).min(1.0);
            } else {
                rounds.note(moved);
                found.contraction = rounds.rate().unwrap_or(0.0);
            }

            // Once they have converged, Z is found a last time unless it has nothing to gain.
            let noise = round_off.max(enough);
            let is_still =
                moved <= enough && (!sweeps || matches!(goal.linear.scale, Scale::Overall));
            let is_near = is_still || !sweeps && rounds.error() <= enough;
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

        (found.has_converged, found.rate) = (true, rounds.rate().unwrap_or(0.0));
        if matches!(goal.linear.scale, Scale::Own { .. }) {
            // The rule does not show a small species' part in it.
            found.contraction = found.contraction.max(found.rate).min(1.0);
        }
        if sweeps && !rounds.has_solved(goal.linear.tolerance) {
            let task = self.task(step, reaction(&work.gamma, &work.phi), goal.linear);
            let System { team, counters, .. } = system;
            (self.solver).solve(&task, &mut work.z, rounds, team, counters)?;
        }
        Ok(found)
    }

    /// Returns whether it could sweep. If not, the rounds start afresh.
    fn sweep(
        &mut self,
        system: &mut System,
        step: Step,
        work: &mut Work,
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
        let task = self.task(step, reaction(&work.gamma, &work.phi), goal.linear);
        let System { team, counters, .. } = system;
        let swept = (self.solver).sweep(&task, &mut work.z, reduction, rounds, team, counters);
        found.reach = swept.map_or_else(|reach| reach, Some);
        match swept {
            Ok(_) => counters.solves += 1,
            Err(_) => *rounds = Convergence::default(),
        }
        swept.is_ok()
    }

    /// Solves. If the unknowns have sizes of their own, it returns the largest change of Z beside
    /// that of its species, and otherwise 0.
    fn solve_measured(
        &mut self,
        system: &mut System,
        step: Step,
        work: &mut Work,
        precision: Precision,
    ) -> Result<f64, ErrorKind> {
        if !matches!(precision.scale, Scale::Own { .. }) {
            return self.solve(system, step, work, precision).map(|()| 0.0);
        }
        let old = work.z.clone();
        self.solve(system, step, work, precision)?;
        let (u, new) = (&step.from.u, &work.z);
        let most = |of: &dyn Fn(usize, usize) -> Complex64| -> Vec<f64> {
            let at = |k| (0..new.width).fold(0.0, |most, i| of(i, k).l1_norm().max(most));
            (0..u.layout.points).map(at).collect()
        };
        let changes = most(&|i, k| new.at(i, k) - old.at(i, k));
        let mut sizes = most(&|i, k| u.at(0, k) + new.at(i, k));
        let own = (system.linear.species).relative_change(&changes, &mut sizes, precision);
        Ok(u.layout.ranks.largest([own])[0])
    }
}
