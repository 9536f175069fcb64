//! Solves a step's linear system: by sweeps where they converge, and otherwise as one coupled
//! system.

use num_complex::Complex64;

use super::choose::{SolverKind, choose};
use super::poles::{enclose, is_near_a_pole, probe};
use super::solvers::eigenbasis::Eigenbasis;
use super::solvers::sweeps;
use super::solvers::sweeps::Sweeper;
use super::{
    Convergence, Counters, CoupledSolver, ErrorControl, LinearPart, MAX_FLOATS, Shape, SolveError,
    SpectralBounds, StageProblem, StageStructure, SweepLimit, Tableau, WEAKEST_REDUCTION,
};
use crate::stepper::error::{ErrorKind, check_limit};
use crate::stepper::packed::{Field, Layout, Team};

/// Within a step, u and N(u) are taken to stay within this many times their size.
const MAX_VARIATION: f64 = 2.0;

pub struct Solver {
    pub kind: SolverKind,
    stage_structure: StageStructure,
    coupled: Box<dyn CoupledSolver>,
    sweeper: Option<Sweeper>,
    enclosure: Option<SpectralBounds>,
    /// The last h whose system was probed for singularity.
    probed: f64,
}

impl Solver {
    pub fn new(
        linear: &mut LinearPart,
        shape: Shape,
        tableau: &Tableau,
        control: ErrorControl,
    ) -> Result<Self, ErrorKind> {
        let stage_structure = StageStructure {
            size: linear.size,
            tableau: tableau.clone(),
            shape,
            mass: linear.mass.clone(),
            species: linear.species.clone(),
        };
        let chosen = choose(linear, &stage_structure, control)?;
        let sweeper = chosen.resolvent.and_then(|resolvent| {
            let basis = Eigenbasis::new(tableau, linear.parts).filter(sweeps::suits)?;
            let l_u = Field::zeros(chosen.coupled.layout(), 1, linear.parts);
            let cost_without = chosen.kind.cost_without_sweeps();
            Some(Sweeper::new(
                resolvent,
                basis,
                chosen.norm,
                cost_without,
                &stage_structure,
                l_u,
            ))
        });
        if chosen.kind == SolverKind::Fourier && sweeper.is_none() {
            let floats = stage_structure.size.saturating_mul(2 * tableau.a.len());
            check_limit(
                "the number of floats in the modes' matrices",
                floats,
                MAX_FLOATS,
            )?;
        }
        Ok(Self {
            kind: chosen.kind,
            stage_structure,
            coupled: chosen.coupled,
            sweeper,
            enclosure: chosen.enclosure,
            probed: 0.0,
        })
    }

    pub fn describe(&self) -> String {
        let kind = match self.kind {
            SolverKind::Dense => "dense",
            SolverKind::Tridiagonal => "tridiagonal",
            SolverKind::Band | SolverKind::WideBand => "band",
            SolverKind::Sparse => "sparse",
            SolverKind::Fourier => "Fourier",
            SolverKind::Custom => return "your own solver".into(),
        };
        let sweeps = self.sweeper.as_ref().map_or("", |_| " with sweeps");
        format!("the {kind} solver{sweeps}")
    }

    /// The layout that all fields must have for this solver.
    pub fn layout(&self) -> &Layout {
        self.coupled.layout()
    }

    /// One more sweep, whose inexact inner solves may leave this fraction `reduction` of the error.
    /// Fails if there are no sweeps, or if γ is too large for them.
    pub fn sweep(
        &mut self,
        problem: &StageProblem,
        z: &mut Field,
        reduction: f64,
        convergence: &mut Convergence,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<SweepLimit, Option<SweepLimit>> {
        let sweeper = self.sweeper.as_mut().ok_or(None)?;
        if convergence.swept.is_none() {
            sweeper.begin(problem.u, team);
        }
        let reduction = reduction.min(WEAKEST_REDUCTION)..=WEAKEST_REDUCTION;
        let swept = sweeper.sweep(problem, z, reduction, team, counters)?;
        convergence.note(swept.change);
        convergence.swept = Some(swept);
        Ok(swept.reach)
    }

    /// Solves the system, continuing from any sweeps that `convergence` has recorded.
    pub fn solve(
        &mut self,
        problem: &StageProblem,
        z: &mut Field,
        mut convergence: Convergence,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        let tolerance = problem.criterion.tolerance;
        loop {
            let reduction = convergence.reduction(tolerance);
            let swept = self.sweep(problem, z, reduction, &mut convergence, team, counters);
            if swept.is_ok() && convergence.has_solved(tolerance) {
                return Ok(());
            }
            if swept.is_err() || convergence.has_stalled() {
                return self.coupled.solve(problem, z, team, counters);
            }
        }
    }

    /// An approximate solve for an error estimate: one sweep from Z = 0 where that is possible,
    /// with the inner solves to the problem's tolerance.
    pub fn solve_approximately(
        &mut self,
        problem: &StageProblem,
        z: &mut Field,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        z.clear();
        if let Some(sweeper) = &mut self.sweeper {
            sweeper.begin(problem.u, team);
            let reduction = problem.criterion.tolerance..=problem.criterion.tolerance;
            if sweeper.sweep(problem, z, reduction, team, counters).is_ok() {
                return Ok(());
            }
        }
        self.coupled.solve(problem, z, team, counters)
    }

    /// out = M^-1 L u + γ_1 u + φ_1, the right-hand side of the ODE.
    pub fn ode_rhs(
        &mut self,
        problem: &StageProblem,
        out: &mut Field,
        team: &mut Team,
    ) -> Result<(), SolveError> {
        let Some(l_u) = self.product(problem.u, team) else {
            return self.coupled.ode_rhs(problem, out);
        };
        problem.reaction.at(team, problem.u, None, out);
        out.add_multiple(1.0, l_u);
        Ok(())
    }

    /// Lu, if there are sweeps and no mass matrix.
    pub fn product(&mut self, u: &Field, team: &mut Team) -> Option<&Field> {
        let sweeper = self
            .sweeper
            .as_mut()
            .filter(|_| self.stage_structure.mass.is_none());
        Some(sweeper?.begin(u, team))
    }

    /// ‖L‖, if a few products with L cost far less than a sweep.
    pub fn norm_if_products_are_cheap(&self) -> Option<f64> {
        let are_cheap = self.kind == SolverKind::Sparse && self.stage_structure.mass.is_none();
        Some(self.sweeper.as_ref().filter(|_| are_cheap)?.norm)
    }

    /// Whether an eigenvalue of L + γ may be near a pole, for a γ within this rectangle.
    fn is_near_a_pole(&self, gamma: SpectralBounds, h: f64) -> bool {
        (self.enclosure)
            .is_some_and(|l| is_near_a_pole(l.plus(gamma), &self.stage_structure.tableau, h))
    }

    /// Whether the system may be singular, given the largest real and imaginary parts of N at the
    /// start of the step.
    pub fn may_be_singular(&self, problem: &StageProblem, [re, im]: [f64; 2]) -> bool {
        let radius = match self.stage_structure.shape.block {
            1 => Complex64::new(re, im),
            block => Complex64::new(1.0, 1.0) * (re + im) * block as f64,
        };
        let is_near = |gamma| self.is_near_a_pole(gamma, problem.h);
        // With several species a true result forces pivoting, so a sharper bound is worth its cost.
        is_near(SpectralBounds::around(
            Complex64::ZERO,
            MAX_VARIATION * radius,
        )) && (!self.stage_structure.species.are_several() || is_near(enclose(problem)))
    }

    /// Fails if the system that took u to this `size` was singular.
    pub fn check_regular(
        &mut self,
        problem: &StageProblem,
        size: f64,
        team: &mut Team,
    ) -> Result<(), SolveError> {
        let growth = size / problem.u_size.max(f64::MIN_POSITIVE);
        if self.kind == SolverKind::Custom && problem.reaction.phi.is_none() && size.is_finite() {
            // The user's solver is not probed, and only a pole makes u grow by nearly 1 / ε.
            return (growth < 1e13).then_some(()).ok_or(SolveError::Singular);
        }
        if !problem.may_be_singular {
            return Ok(());
        }
        // The last probe stays valid while h is the same, unless u grows or γ alone could reach a
        // pole.
        let gamma = enclose(problem);
        let [low, high] =
            [gamma.low, gamma.high].map(|corner| MAX_VARIATION * MAX_VARIATION * corner);
        let needs_probe = problem.h != self.probed
            || growth > MAX_VARIATION
            || is_near_a_pole(
                SpectralBounds { low, high },
                &self.stage_structure.tableau,
                problem.h,
            );
        if needs_probe && self.is_near_a_pole(gamma, problem.h) {
            let uncounted = &mut Counters::default();
            probe(problem, &mut |problem, z| {
                self.solve(problem, z, Default::default(), team, uncounted)
            })?;
            self.probed = problem.h;
        }
        Ok(())
    }
}
