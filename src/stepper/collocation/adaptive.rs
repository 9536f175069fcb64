//! A step of collocation to a tolerance: predict, iterate, estimate, and judge. `run/controller.rs`
//! makes the next h of that.

use super::estimate::Estimator;
use super::iteration::{Goal, Iterated, PASSED_ON};
use super::nodes::Nodes;
use super::stages::Stages;
use super::stiffness::Stiffness;
use super::{Collocation, DEFAULT_TOLERANCE, check_corrections, check_tolerance};
use crate::stepper::equation::{Expected, Step, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{Control, Precision};
use crate::stepper::newton::Newton;
use crate::stepper::packed::{Field, root_mean_square};
use crate::stepper::saved::{DAMAGED, Record, Stored, stored};
use crate::stepper::scheme::{
    Adaptive, Demand, LastStep, Limit, MAX_CHANGE, Point, STILL, Scheme, SchemeKind, Trial,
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
/// The length that the error allows varies this much with where G is sampled.
const WOBBLE: f64 = 1.12;
/// What sparse factors cost, in steps; and how near a limit a step may come to spare them.
const FACTORS_COST: f64 = 3.0;
const NEARLY: f64 = 0.8;

pub struct AdaptiveCollocation {
    solution: Collocation,
    estimator: Estimator,
    stiffness: Stiffness,
    /// Whether the last step's stages say anything of the next.
    has_past: bool,
    /// What the iteration on γ and φ last left of an error.
    contraction: f64,
    /// The length that its error allowed the last step, or 0; and the last try.
    allowed: [f64; 2],
    /// The fewest corrections.
    corrections: usize,
    /// The caller's tolerance for linear systems, or 0.
    solver_tolerance: f64,
}

stored!(AdaptiveCollocation {
    "corrections" => corrections,
    "contraction" => contraction,
    "allowed" => allowed,
    "unfiltered" => estimator.unfiltered,
});

impl AdaptiveCollocation {
    fn step(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind> {
        let (Demand { h, end, .. }, goal) = (demand, self.goal(demand));

        // Predict: Z from the last step's polynomial, and γ and φ from that.
        match self.has_past {
            true => self.solution.guess(system, h),
            false => self.solution.work.z.clear(),
        }
        let Collocation {
            stages,
            current,
            work,
            ..
        } = &mut self.solution;
        let step = Step {
            from: current,
            h,
            end,
        };
        stages.linearise(system, (step, work), goal.linear.scale)?;
        stages.force(system, step, work)?;
        stages.correct(system, step, work)?;

        // Iterate: solve for Z, take γ and φ from it, and again; or by Newton's method.
        let iterated = stages.iterate(system, (step, work), goal)?;
        let is_blameless =
            (stages.newton.as_mut()).is_some_and(|newton| !newton.note(h, iterated.rate));
        if !iterated.has_converged {
            return Ok(Trial::failed(Limit::Iteration, 2.0 * BEST_RATE));
        }
        stages.finish(system, (step, work), goal.linear, Expected::NOTHING)?;

        // Estimate: what the polynomial misses between its nodes.
        let yardstick = demand.yardstick([&current.u, &work.to.u], system);
        let coupling = iterated.rate / PASSED_ON;
        let mut trial =
            (self.estimator).judge(system, stages, (step, work), (demand, &yardstick), coupling)?;
        self.contraction = iterated.contraction;

        // Where the length that the error allows is falling, it will fall further.
        self.allowed[1] = h.abs() * trial.factor.min(MAX_CHANGE);
        if trial.is_accepted() && trial.factor < MAX_CHANGE {
            trial.factor *= (WOBBLE * self.allowed[1] / self.allowed[0]).min(1.0);
        }

        // A longer step must also be cheap to solve. An old Jacobian says nothing of that.
        Ok(if is_blameless {
            trial
        } else {
            self.within_reach(trial, iterated, demand)
        })
    }
}

impl Adaptive for AdaptiveCollocation {
    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind> {
        self.solution.evaluate(system)?;
        if self.stiffness.act(system, &mut self.solution, demand.h)? {
            self.estimator = Estimator::new(system, &self.solution.stages);
            self.solution.evaluate(system)?;
        }
        let trial = self.step(system, demand)?;
        self.stiffness.note(&self.solution, trial, demand);
        Ok(trial)
    }

    fn assume_stiffness(&mut self) {
        self.stiffness.assume();
    }

    /// On a Fourier grid, where it has rivals, factors and their iterations cost several evaluations.
    fn effort(&self) -> f64 {
        if self.solution.stages.newton.is_some() {
            4.0
        } else {
            1.0
        }
    }

    fn accept(&mut self, _: &mut System, h: f64) {
        self.solution.accept(h);
        self.estimator.accept();
        self.has_past = true;
        self.allowed[0] = self.allowed[1];
        self.solution
            .stages
            .newton
            .iter_mut()
            .for_each(Newton::grow_older);
    }

    fn speed(&mut self, system: &mut System) -> Result<f64, ErrorKind> {
        self.solution.evaluate(system)?;
        let Collocation {
            stages,
            current,
            work,
            ..
        } = &mut self.solution;
        let mut slope = current.u.zeros_like(1);
        let precision = Precision::of_each_species(LOOSEST);
        stages.slope(system, (current, work), precision, &mut slope)?;
        Ok(root_mean_square(&slope))
    }

    fn first_length(&self, own_time: f64, tolerance: f64) -> f64 {
        own_time * self.usual_motion(tolerance)
    }

    fn resume(&mut self, system: &mut System, record: &Record) -> Result<(), ErrorKind> {
        self.stiffness.resume(system, &mut self.solution, record)?;
        self.estimator = Estimator::new(system, &self.solution.stages);
        self.solution.restore("core", record)?;
        self.restore("core", record)?;
        (self.solver_tolerance).restore("controller.solver_tolerance", record)?;
        let mut has_turned = false;
        has_turned.restore("core.has_turned", record)?;
        if has_turned {
            self.estimator.turn();
        }
        let is_sound = check_corrections(self.corrections).is_ok()
            && (self.solver_tolerance == 0.0 || check_tolerance(self.solver_tolerance).is_ok());
        is_sound.then_some(()).ok_or(DAMAGED)
    }
}

impl AdaptiveCollocation {
    pub fn new(
        system: &mut System,
        (table, is_table_ours): (&Table, bool),
        corrections: usize,
        solver_tolerance: Option<f64>,
    ) -> Result<Self, ErrorKind> {
        let solution = Collocation::new(
            system,
            Nodes::of(table),
            Control::Error,
            2 * table.stages() + 1,
        )?;
        Ok(Self {
            estimator: Estimator::new(system, &solution.stages),
            solution,
            stiffness: Stiffness::new(is_table_ours),
            has_past: true,
            contraction: 0.0,
            allowed: [0.0; 2],
            corrections,
            solver_tolerance: solver_tolerance.unwrap_or(0.0),
        })
    }

    /// About how far a step moves u at a tolerance, both relatively.
    fn usual_motion(&self, tolerance: f64) -> f64 {
        tolerance.powf((self.solution.stages.nodes.stages() as f64 + 2.0).recip())
    }

    fn goal<'a>(&self, demand: Demand<'a>) -> Goal<'a> {
        let Stages { nodes, solver, .. } = &self.solution.stages;
        let of_the_tolerance = |share: f64| (demand.tolerance.relative() * share).min(LOOSEST);
        let reaction = of_the_tolerance(REACTION_SHARE * demand.share);
        let linear = match self.solver_tolerance {
            0.0 if !nodes.is_gauss() => REACTION_SHARE * reaction,
            0.0 if solver.route.eliminates() => CONSERVED * demand.fraction,
            0.0 => of_the_tolerance(CONSERVED_SHARE * demand.fraction),
            given => given,
        };
        let tolerance = linear.max(DEFAULT_TOLERANCE);
        Goal {
            linear: Precision {
                tolerance,
                scale: demand.tolerance.for_iterations(),
            },
            reaction: reaction.max(tolerance),
            least: self.corrections,
            contraction: self.contraction,
            rule: Stages::correct,
        }
    }

    /// Keeps the next step so short that the iteration converges well, and that sweeps do unless it
    /// could be so much longer that the slower solver pays.
    fn within_reach(&mut self, mut trial: Trial, iterated: Iterated, demand: Demand) -> Trial {
        let Collocation { current, work, .. } = &self.solution;
        let change = self.estimator.distance(&current.u, &work.to.u);
        let motion = change / demand.tolerance.scale.max(change).max(f64::MIN_POSITIVE);
        if let Some(reach) = iterated.reach {
            // The errors of a step that is far too short are noise, so its motion is asked too.
            let by_motion = self.usual_motion(demand.tolerance.relative()) / motion;
            if trial.factor.max(by_motion) < reach.easy * reach.cost_beyond {
                trial = trial.at_most(Limit::Sweeps, reach.easy);
            }
        }
        trial = trial.at_most(Limit::Iteration, BEST_RATE / iterated.rate);
        let has_dear_factors = match &self.solution.stages.newton {
            Some(newton) => !newton.has_cheap_factors(),
            None => iterated.reach.is_some_and(|reach| reach.has_dear_factors),
        };
        // h stays unless the error is near a rejection, or a longer step would pay for its factors.
        let saved_steps = demand.ahead / demand.h.abs() * (1.0 - trial.factor.recip());
        if has_dear_factors
            && trial.error < NEARLY
            && trial.factor > NEARLY
            && saved_steps < FACTORS_COST
        {
            trial.factor = 1.0;
        }
        let is_felt = self.solution.stages.newton.is_none() || trial.limit == Limit::Iteration;
        if is_felt
            && motion < STILL * iterated.contraction
            && iterated.contraction > STILL * BEST_RATE
        {
            trial.limit = Limit::Stiffness;
        }
        trial
    }
}

impl Scheme for AdaptiveCollocation {
    fn kind(&self) -> SchemeKind {
        SchemeKind::Collocation
    }

    fn describe(&self) -> String {
        self.solution.stages.describe()
    }

    fn current(&self) -> Point<'_> {
        self.solution.current.point()
    }

    fn last_step(&self) -> &LastStep {
        &self.solution.last
    }

    fn start_from(&mut self, point: Point) {
        self.solution.start_from(point.time, point.u);
        self.restart();
    }

    fn restart(&mut self) {
        (self.solution.is_evaluated, self.has_past) = (false, false);
        (self.contraction, self.allowed) = (0.0, [0.0; 2]);
        self.solution
            .stages
            .newton
            .iter_mut()
            .for_each(Newton::forget);
    }

    fn sketch(
        &mut self,
        _: &mut System,
        fractions: &[f64],
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind> {
        self.solution.sketch(fractions, see);
        Ok(())
    }

    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        slack: f64,
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind> {
        let slack = slack.clamp(DEFAULT_TOLERANCE, LOOSEST);
        let goal = Goal::unchecked(&self.solution.stages, system, [slack; 2]);
        self.solution.retrace(system, fractions, goal, see)
    }

    fn save(&self, record: &mut Record) {
        self.solution.store("core", record);
        self.store("core", record);
        self.stiffness.save(&self.solution, record);
        self.estimator.has_turned.store("core.has_turned", record);
        (self.solver_tolerance).store("controller.solver_tolerance", record);
    }
}
