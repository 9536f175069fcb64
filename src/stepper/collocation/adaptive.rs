//! A step of collocation to a tolerance: predict, iterate, estimate, and judge. `run/controller.rs`
//! makes the next h of that.

use super::estimate::Estimator;
use super::iteration::{Goal, Iterated, PASSED_ON};
use super::nodes::Nodes;
use super::response::Finished;
use super::stages::Stages;
use super::stiffness::Stiffness;
use super::{Collocation, DEFAULT_TOLERANCE, check_corrections, check_tolerance};
use crate::stepper::equation::{Expected, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{Control, Precision, STALL, Scale};
use crate::stepper::packed::root_mean_square;
use crate::stepper::saved::{Record, Stored, check_sound, stored};
use crate::stepper::scheme::{
    Demand, Habits, Limit, Point, STILL, Scheme, SchemeKind, Sight, Track, Trial, own_time,
};
use crate::table::Table;

/// Of a step's share, what γ and φ may leave: little enough not to cloud the estimate.
const REACTION_SHARE: f64 = 0.3;
/// What the solves of a whole run with Gauss nodes may lose of an invariant: this much of the
/// tolerance, or where L can be eliminated, this much.
const CONSERVED_SHARE: f64 = 1e-3;
const CONSERVED: f64 = 4e-12;
/// An iteration that stops sooner has not shown its rate, and may turn the sign of a small species.
const LOOSEST: f64 = 1e-4;
/// The rate of the iteration at which it covers time most cheaply.
const BEST_RATE: f64 = 0.25;
/// What sparse factors cost, in steps; and how near a limit a step may come to spare them.
const FACTORS_COST: f64 = 3.0;
const NEARLY: f64 = 0.8;

pub struct AdaptiveCollocation {
    solution: Collocation,
    estimator: Estimator,
    pub stiffness: Stiffness,
    /// Whether the last step's stages say anything of the next.
    has_past: bool,
    /// What the iteration on γ and φ last left of an error.
    contraction: f64,
    /// The change of u that round-off in the source hid in the last try.
    noise: f64,
    /// The fewest corrections.
    pub corrections: usize,
    /// The caller's tolerance for linear systems, or 0.
    pub solver_tolerance: f64,
}

stored!(AdaptiveCollocation {
    "" => solution,
    "" => estimator,
    "corrections" => corrections,
    "contraction" => contraction,
    "noise" => noise,
});

impl Scheme for AdaptiveCollocation {
    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind> {
        self.solution.track.evaluate(system)?;
        self.noise = self.noise_in(demand);
        let (precision, solution) = (self.goal_for(demand).linear, &mut self.solution);
        if self.stiffness.act(system, solution, precision)? {
            self.estimator = Estimator::new(system, &self.solution.stages);
            self.solution.track.evaluate(system)?;
        }
        let goal = self.goal_for(demand);

        // Predict: Z from the last step's polynomial, and γ and φ from that.
        match self.has_past {
            true => self.solution.guess(system, demand.h),
            false => self.solution.work.z.clear(),
        }
        let (stages, step, work) = self.solution.open(demand.h, demand.end);
        stages.linearise(system, step, work, goal.linear)?;
        stages.force(system, step, work)?;
        stages.correct(system, step, work)?;

        // Iterate: solve for Z, take γ and φ from it, and again; or by Newton's method.
        let iterated = stages.iterate(system, step, work, goal)?;
        (stages.newton.iter_mut()).for_each(|newton| newton.last = [step.h, iterated.rate]);
        let mut trial = Trial::failed(Limit::Iteration, 2.0 * BEST_RATE);
        if let Some(newton) = stages.newton.as_mut().filter(|_| iterated.has_converged)
            && newton.has_damped_growth(&stages.nodes.tableau, step, &work.z, goal.linear.scale)
        {
            // The stages solve their equations, but on the wrong branch.
            newton.forget();
            trial.limit = Limit::Instability;
        } else if iterated.has_converged {
            stages.finish(system, step, work, goal.linear, Expected::NOTHING)?;

            // Estimate: what the polynomial misses between its nodes.
            let yardstick = &demand.yardstick([&step.from.u, &work.to.u], system);
            let done = Finished {
                step,
                work,
                demand,
                yardstick,
            };
            trial = (self.estimator).judge(system, stages, done, iterated.rate / PASSED_ON)?;
            self.contraction = iterated.contraction;

            // Judge: a longer step must also be cheap to solve. An old Jacobian says nothing of that.
            if stages.newton.as_ref().is_none_or(|newton| newton.is_fresh) {
                trial = self.within_reach(trial, iterated, demand);
            }
        } else if self.was_still(demand) {
            trial.limit = Limit::Stiffness;
        }
        self.stiffness.note(&self.solution.stages, trial, demand);
        Ok(trial)
    }

    fn accept(&mut self, _: &mut System, h: f64) {
        self.solution.accept(h);
        self.estimator.accept();
        self.has_past = true;
        (self.solution.stages.newton.iter_mut()).for_each(|newton| newton.is_fresh = false);
    }

    fn restart(&mut self, from: Option<Point>) {
        self.solution.restart(from);
        (self.has_past, self.contraction) = (false, 0.0);
        (self.solution.stages.newton.iter_mut()).for_each(|newton| newton.forget());
    }

    fn first_length(
        &mut self,
        system: &mut System,
        tolerance: f64,
        size: f64,
    ) -> Result<f64, ErrorKind> {
        Ok(own_time(size, self.speed(system)?) * self.usual_motion(tolerance))
    }

    fn speed(&mut self, system: &mut System) -> Result<f64, ErrorKind> {
        self.solution.track.evaluate(system)?;
        let (stages, step, room) = self.solution.open(0.0, 0.0);
        let (mut slope, precision) = (step.from.u.clone(), Precision::of_each_species(LOOSEST));
        stages.slope(system, step.from, room, precision, &mut slope)?;
        Ok(root_mean_square(&slope))
    }

    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        slack: Precision,
        see: Sight,
    ) -> Result<(), ErrorKind> {
        let tolerance = slack.tolerance.clamp(DEFAULT_TOLERANCE, LOOSEST);
        let goal = self.goal(tolerance, tolerance, slack.scale);
        self.solution.retrace(system, fractions, goal, see)
    }

    fn sketch(&mut self, _: &mut System, _: f64, see: Sight) -> Result<(), ErrorKind> {
        self.solution.sketch(see);
        Ok(())
    }

    fn track(&self) -> &Track {
        &self.solution.track
    }

    fn habits(&self) -> Habits {
        // On a Fourier grid, where it has rivals, factors and their iterations cost several evaluations.
        let effort = self.solution.stages.newton.as_ref().map_or(1.0, |_| 4.0);
        Habits {
            kind: SchemeKind::Collocation,
            longest: [1.0 / 64.0, 1.0 / 8.0],
            effort,
        }
    }

    fn describe(&self) -> String {
        self.solution.stages.describe()
    }

    fn save(&self, record: &mut Record) {
        self.store("core", record);
        self.stiffness.save(&self.solution, record);
        (self.solver_tolerance).store("controller.solver_tolerance", record);
    }

    fn resume(&mut self, system: &mut System, record: &Record) -> Result<(), ErrorKind> {
        self.stiffness.resume(system, &mut self.solution, record)?;
        self.estimator = Estimator::new(system, &self.solution.stages);
        self.restore("core", record)?;
        (self.solver_tolerance).restore("controller.solver_tolerance", record)?;
        check_sound(check_corrections(self.corrections).is_ok())?;
        check_sound(self.solver_tolerance == 0.0 || check_tolerance(self.solver_tolerance).is_ok())
    }
}

impl AdaptiveCollocation {
    /// It may change a table that `is_ours`.
    pub fn new(system: &mut System, table: &Table, is_ours: bool) -> Result<Self, ErrorKind> {
        let depth = 2 * table.stages() + 1;
        let solution = Collocation::new(system, Nodes::of(table), Control::Error, depth)?;
        Ok(Self {
            estimator: Estimator::new(system, &solution.stages),
            solution,
            stiffness: Stiffness::new(is_ours),
            has_past: true,
            contraction: 0.0,
            noise: 0.0,
            corrections: 1,
            solver_tolerance: 0.0,
        })
    }

    /// About how far a step moves u at a tolerance, both relatively.
    fn usual_motion(&self, tolerance: f64) -> f64 {
        tolerance.powf((self.solution.stages.nodes.stages() as f64 + 2.0).recip())
    }

    /// If even a Jacobian has not freed the steps, terms far larger than u may cancel. The iteration
    /// then goes no further than the tolerance asks, unless an invariant depends on it.
    fn noise_in(&self, demand: Demand) -> f64 {
        let mut noise = demand.largest_noise();
        if self.stiffness.has_persisted() && !self.solution.stages.nodes.is_gauss() {
            noise = noise.max(demand.tolerance.unnoticed(REACTION_SHARE * demand.share));
        }
        noise
    }

    fn goal_for<'a>(&self, demand: Demand<'a>) -> Goal<'a> {
        let Stages { nodes, solver, .. } = &self.solution.stages;
        let of_the_tolerance = |share: f64| (demand.tolerance.relative() * share).min(LOOSEST);
        let share = REACTION_SHARE * demand.share;
        let reaction = of_the_tolerance(share);
        let linear = match self.solver_tolerance {
            0.0 if !nodes.is_gauss() => REACTION_SHARE * reaction,
            0.0 if solver.route.eliminates() => CONSERVED * demand.fraction,
            0.0 => of_the_tolerance(CONSERVED_SHARE * demand.fraction),
            given => given,
        };
        // Species that feed each other from rest are born one in each round, which looks like a stall.
        let scale = match demand.is_shortest {
            true => Scale::Overall,
            false => demand.tolerance.for_iterations(share),
        };
        self.goal(linear.max(DEFAULT_TOLERANCE), reaction, scale)
    }

    /// With these tolerances for the linear systems and for γ and φ.
    fn goal<'a>(&self, tolerance: f64, reaction: f64, scale: Scale<'a>) -> Goal<'a> {
        Goal {
            linear: Precision {
                tolerance,
                scale,
                noise: self.noise,
            },
            reaction: reaction.max(tolerance),
            least: self.corrections,
            contraction: self.contraction,
            rule: Stages::correct,
        }
    }

    /// Whether u would hardly move in this step, at the pace of the last.
    fn was_still(&mut self, demand: Demand) -> bool {
        let Track { current, last, .. } = &self.solution.track;
        let motion = self.estimator.motion(&last.u, &current.u, demand);
        last.exists && motion * demand.h / last.h < STILL * STALL
    }

    /// Keeps the next step so short that the iteration converges well, and that sweeps do unless it
    /// could be so much longer that the slower solver pays.
    fn within_reach(&mut self, mut trial: Trial, iterated: Iterated, demand: Demand) -> Trial {
        let Collocation {
            stages,
            track,
            work,
            ..
        } = &self.solution;
        let motion = self.estimator.motion(&track.current.u, &work.to.u, demand);
        if let Some(reach) = iterated.reach {
            // The errors of a step that is far too short are noise, so its motion is asked too.
            let by_motion = self.usual_motion(demand.tolerance.relative()) / motion;
            if trial.factor.max(by_motion) < reach.easy * reach.cost_beyond {
                trial = trial.at_most(Limit::Sweeps, reach.easy);
            }
        }
        trial = trial.at_most(Limit::Iteration, BEST_RATE / iterated.rate);

        // h stays unless the error is near a rejection, or a longer step would pay for its factors.
        let has_dear_factors = match &stages.newton {
            Some(newton) => !newton.has_cheap_factors(),
            None => iterated.reach.is_some_and(|reach| reach.has_dear_factors),
        };
        let pays = demand.steps_ahead() * (1.0 - trial.factor.recip()) >= FACTORS_COST;
        if has_dear_factors && trial.error < NEARLY && trial.factor > NEARLY && !pays {
            trial.factor = 1.0;
        }

        let is_felt = stages.newton.is_none() || trial.limit == Limit::Iteration;
        let contraction = iterated.contraction;
        if is_felt && motion < STILL * contraction && contraction > STILL * BEST_RATE {
            trial.limit = Limit::Stiffness;
        }
        trial
    }
}
