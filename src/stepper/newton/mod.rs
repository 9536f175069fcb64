//! Simplified Newton iteration for the stage equations, for a stiff G = Nu + f.
//!
//! With one approximate Jacobian J of G for all stages, each Newton iteration decouples along the
//! eigenvectors of A = V diag(μ) V^-1. This is Butcher's transformation, as in Hairer and Wanner's
//! RADAU5:
//!
//! ```text
//! (M / hμ_k - L - MJ) Δw_k = (V^-1 (L (u + Z) + M G))_k - M w_k / hμ_k,    Z = V w
//! ```
//!
//! A complex G is differentiable only as a real function, so this module works on "floats": the
//! real and imaginary parts of each unknown in turn.

mod changes;
mod differences;
mod growth;
mod iteration_matrix;
mod jacobian;
mod modes;
mod pattern;

use crate::stepper::equation::{State, Step, StepWorkspace, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{Convergence, LinearTolerance, Scale, Tableau};
use crate::stepper::packed::{Field, ROUND_OFF, Team};
use crate::stepper::saved::{Record, Stored, stored};
use changes::ChangeNorms;
use growth::GrowthCheck;
use iteration_matrix::IterationMatrix;
pub use jacobian::Jacobian;
use modes::{Pair, StageTransform, add_product};
pub use pattern::SparsityPattern;

/// A step that needs more Newton iterations than this is better rejected and shortened.
const MAX_NEWTON_ITERATIONS: usize = 10;
/// Newton updates and finite differences are scaled by an unknown's own size, down to this
/// fraction of its species'. An error that changed its sign could make the kinetics unstable.
const MIN_RELATIVE_SIZE: f64 = 1e-3;
/// J is reused while the convergence rate is below this: if factorisations are cheap, and
/// otherwise.
const MAX_REUSE_RATE: [f64; 2] = [0.01, 0.15];

pub struct Newton {
    jacobian: Jacobian,
    iteration_matrix: IterationMatrix,
    modes: StageTransform,
    growth: GrowthCheck,
    /// Whether J was computed in this step.
    pub is_fresh: bool,
    /// h and the convergence rate in the last attempt.
    pub last: [f64; 2],
    /// u, Lu and a workspace, as floats.
    u: Vec<f64>,
    l_u: Vec<f64>,
    floats: Vec<f64>,
    /// In the eigenbasis of A: w is Z, and x is G until a Newton iteration overwrites it with the
    /// update.
    w: Vec<Pair>,
    x: Vec<Pair>,
    changes: ChangeNorms,
    /// G at the stages.
    pub reactions: Field,
}

stored!(Newton {
    "is_fresh" => is_fresh,
    "last" => last,
    "jacobian" => jacobian,
});

impl Newton {
    /// Allocates for fields like `z`. `None` if the table or the operator does not allow Newton's
    /// iteration.
    pub fn new(system: &System, jacobian: Jacobian, tableau: &Tableau, z: &Field) -> Option<Self> {
        let iteration_matrix = IterationMatrix::new(&system.linear, &jacobian.matrix)?;
        let (modes, floats) = (
            StageTransform::new(tableau, z)?,
            vec![0.0; jacobian.matrix.size],
        );
        Some(Self {
            is_fresh: false,
            last: [0.0, f64::INFINITY],
            u: floats.clone(),
            l_u: floats.clone(),
            floats,
            w: modes.zeros(),
            x: modes.zeros(),
            changes: ChangeNorms::new(z),
            reactions: z.clone(),
            growth: GrowthCheck::new(
                &iteration_matrix.l,
                iteration_matrix.mass.as_ref(),
                &jacobian.matrix,
            ),
            modes,
            iteration_matrix,
            jacobian,
        })
    }

    pub fn pattern(&self) -> &SparsityPattern {
        &self.jacobian.pattern
    }

    pub fn has_cheap_factors(&self) -> bool {
        self.iteration_matrix.is_cheap()
    }

    pub fn describe(&self) -> String {
        format!(
            "Newton's iteration with {}",
            self.iteration_matrix.describe()
        )
    }

    /// Whether J must be recomputed for a step of size h.
    pub fn is_stale(&self, h: f64) -> bool {
        let [last_h, rate] = self.last;
        // If h has changed, a new factorisation is due anyway.
        rate > MAX_REUSE_RATE[usize::from(h == last_h && !self.iteration_matrix.is_cheap())]
    }

    /// Recomputes J. The arguments are those of [`Jacobian::update`].
    pub fn refresh(
        &mut self,
        system: &mut System,
        states: &[&State],
        criterion: LinearTolerance,
    ) -> Result<(), ErrorKind> {
        self.jacobian.update(system, states, criterion)?;
        self.take_jacobian();
        self.is_fresh = true;
        Ok(())
    }

    fn take_jacobian(&mut self) {
        self.iteration_matrix.update(&self.jacobian.matrix);
        self.growth.update(&self.jacobian.matrix);
    }

    pub fn invalidate_jacobian(&mut self) {
        self.last[1] = f64::INFINITY;
    }

    pub fn resume(&mut self, name: &str, record: &Record) -> Result<(), ErrorKind> {
        self.restore(name, record)?;
        self.take_jacobian();
        Ok(())
    }

    /// Iterates from the Z, γ and φ in `work`. Returns the convergence rate, or `None` if the
    /// iteration would not converge within `MAX_NEWTON_ITERATIONS`.
    pub fn iterate(
        &mut self,
        system: &mut System,
        c: &[f64],
        step: Step,
        work: &mut StepWorkspace,
        criterion: LinearTolerance,
    ) -> Result<Option<f64>, ErrorKind> {
        let (u, stiffness) = (
            &step.from.u,
            step.h.abs() * self.iteration_matrix.jacobian_norm,
        );
        let tolerance = criterion.tolerance;
        self.begin(system, step.h, u)?;
        self.modes.split(&mut system.team, &work.z, &mut self.w);
        let mut convergence = Convergence::default();
        for iteration in 1..=MAX_NEWTON_ITERATIONS {
            self.newton_step(system, u, work)?;
            if iteration == 1 {
                self.changes.begin(system, u, &work.z, criterion);
            }
            let [change, hidden] = self.changes.measure(iteration, stiffness);
            convergence.note(change);
            let rate = convergence.rate().unwrap_or(0.0);
            // At a steady state the updates are round-off, and show no rate.
            let is_near =
                convergence.error() <= tolerance || change <= tolerance * tolerance.sqrt();
            if change <= ROUND_OFF || iteration > 1 && is_near && hidden <= tolerance {
                self.update_reactions(&mut system.team);
                return Ok(Some(rate.min(1.0) * f64::from(change > ROUND_OFF * 100.0)));
            }
            if change.is_nan()
                || change * rate.powi((MAX_NEWTON_ITERATIONS - iteration) as i32) > tolerance
            {
                break;
            }
            system.correct(c, step, work)?;
        }
        Ok(None)
    }

    /// Whether this Z has converged to an unstable equilibrium, which the true solution would
    /// leave.
    pub fn has_damped_growth(
        &self,
        tableau: &Tableau,
        step: Step,
        z: &Field,
        scale: Scale,
    ) -> bool {
        let moves = |float: usize| {
            let (unknown, criterion) = (float / z.parts, LinearTolerance::new(0.0, scale));
            z.at(z.width - 1, unknown).l1_norm() > criterion.noise_in(unknown, step.from.u_size)
        };
        let distances = tableau.poles(step.h).map(|pole| pole.norm());
        let pole = distances.fold(f64::INFINITY, f64::min).copysign(step.h);
        self.growth.exceeds_pole(&self.jacobian.matrix, pole, moves)
    }

    /// One Newton iteration. Leaves the update of Z in `x` and in `changes`.
    fn newton_step(
        &mut self,
        system: &mut System,
        u: &Field,
        work: &mut StepWorkspace,
    ) -> Result<(), ErrorKind> {
        let team = &mut system.team;
        (work.reaction()).at(team, u, Some(&work.z), &mut self.reactions);
        self.modes.split(team, &self.reactions, &mut self.x);
        self.iteration_matrix.residual(Some(&self.w), &mut self.x);
        self.solve(system)?;
        (self.w.iter_mut().zip(&self.x)).for_each(|(w, x)| *w = w.plus_scaled(1.0, x));
        (self.modes).join(&mut system.team, &self.x, &mut self.changes.latest);
        work.z.add_multiple(1.0, &self.changes.latest);
        Ok(())
    }

    /// Adds J times the last update to G at the stages, which saves evaluating G again.
    fn update_reactions(&mut self, team: &mut Team) {
        self.w.fill(Pair::default());
        add_product(&self.jacobian.matrix, &self.x, &mut self.w);
        self.modes.join(team, &self.w, &mut self.changes.latest);
        self.reactions.add_multiple(1.0, &self.changes.latest);
    }

    /// The stage increments Z for y' = Ly + φ + J (y - u) from y = u, or without φ for y' = Ly +
    /// Jy.
    pub fn solve_linearised(
        &mut self,
        system: &mut System,
        h: f64,
        u: &Field,
        phi: Option<&Field>,
        z: &mut Field,
    ) -> Result<(), ErrorKind> {
        self.begin(system, h, u)?;
        match phi {
            Some(phi) => self.modes.split(&mut system.team, phi, &mut self.x),
            None => {
                self.jacobian.matrix.apply(&self.u, &mut self.floats);
                self.x.fill(Pair::default());
                self.modes.add_to_each_stage(&self.floats, &mut self.x);
            }
        }
        self.iteration_matrix.residual(None, &mut self.x);
        self.solve(system)?;
        self.modes.join(&mut system.team, &self.x, z);
        Ok(())
    }

    fn begin(&mut self, system: &mut System, h: f64, u: &Field) -> Result<(), ErrorKind> {
        self.iteration_matrix.factor(system, h, &self.modes)?;
        u.unpack_floats(&mut system.team, &mut self.u);
        self.iteration_matrix.apply_l(&self.u, &mut self.l_u);
        Ok(())
    }

    /// Adds Lu to the residual in `x`, and solves for the Newton update.
    fn solve(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        system.counters.solves += 1;
        self.modes.add_to_each_stage(&self.l_u, &mut self.x);
        self.iteration_matrix
            .solve(system, &mut self.jacobian, &mut self.x)
    }
}
