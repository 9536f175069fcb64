//! Solves a step's linear system: by sweeps where they converge, and otherwise as a whole.

use num_complex::Complex64;

use super::choose::{Route, choose};
use super::poles::{enclose, is_near_a_pole, probe};
use super::solvers::eigenbasis::Eigenbasis;
use super::solvers::sweeps;
use super::solvers::sweeps::Sweeper;
use super::{
    Control, Convergence, Counters, Frame, LinearPart, MAX_FLOATS, Reach, Rectangle, Shape,
    SolveError, Tableau, Task, WEAKEST_REDUCTION, WholeSolver,
};
use crate::stepper::error::{ErrorKind, check_limit};
use crate::stepper::packed::{Field, Layout, Team};

/// Within a step, u and N(u) are taken to stay within this many times their size.
const SWING: f64 = 2.0;

pub struct Solver {
    pub route: Route,
    frame: Frame,
    whole: Box<dyn WholeSolver>,
    sweeper: Option<Sweeper>,
    enclosure: Option<Rectangle>,
    /// The last h whose system was probed.
    probed: f64,
}

impl Solver {
    pub fn new(
        linear: &mut LinearPart,
        shape: Shape,
        tableau: &Tableau,
        control: Control,
    ) -> Result<Self, ErrorKind> {
        let frame = Frame {
            size: linear.size,
            tableau: tableau.clone(),
            shape,
            mass: linear.mass.clone(),
            species: linear.species.clone(),
        };
        let chosen = choose(linear, &frame, control)?;
        let sweeper = chosen.resolvent.and_then(|resolvent| {
            let basis = Eigenbasis::new(tableau, linear.parts).filter(sweeps::suits)?;
            let l_u = Field::zeros(chosen.whole.layout(), 1, linear.parts);
            let cost_without = chosen.route.cost_without_sweeps();
            Some(Sweeper::new(
                resolvent,
                basis,
                chosen.norm,
                cost_without,
                &frame,
                l_u,
            ))
        });
        if chosen.route == Route::Fourier && sweeper.is_none() {
            let floats = frame.size.saturating_mul(2 * tableau.a.len());
            check_limit(
                "the number of floats in the modes' matrices",
                floats,
                MAX_FLOATS,
            )?;
        }
        Ok(Self {
            route: chosen.route,
            frame,
            whole: chosen.whole,
            sweeper,
            enclosure: chosen.enclosure,
            probed: 0.0,
        })
    }

    pub fn describe(&self) -> String {
        let route = match self.route {
            Route::Dense => "dense",
            Route::Tridiagonal => "tridiagonal",
            Route::Band => "band",
            Route::Sparse => "sparse",
            Route::Fourier => "Fourier",
            Route::Custom => return "your own solver".into(),
        };
        let sweeps = self.sweeper.as_ref().map_or("", |_| " with sweeps");
        format!("the {route} solver{sweeps}")
    }

    /// The layout in which it wants all fields.
    pub fn layout(&self) -> &Layout {
        self.whole.layout()
    }

    /// One more sweep, whose own inexactness may leave this `reduction` of the error. It fails if
    /// there are no sweeps, or if the system is beyond their reach.
    pub fn sweep(
        &mut self,
        task: &Task,
        z: &mut Field,
        reduction: f64,
        convergence: &mut Convergence,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<Reach, Option<Reach>> {
        let sweeper = self.sweeper.as_mut().ok_or(None)?;
        if convergence.swept.is_none() {
            sweeper.begin(task.u, team);
        }
        let reduction = reduction.min(WEAKEST_REDUCTION)..=WEAKEST_REDUCTION;
        let swept = sweeper.sweep(task, z, reduction, team, counters)?;
        convergence.note(swept.change);
        convergence.swept = Some(swept);
        Ok(swept.reach)
    }

    /// Solves the system, going on from any sweeps that `convergence` has seen.
    pub fn solve(
        &mut self,
        task: &Task,
        z: &mut Field,
        mut convergence: Convergence,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        let tolerance = task.precision.tolerance;
        loop {
            let reduction = convergence.reduction(tolerance);
            let swept = self.sweep(task, z, reduction, &mut convergence, team, counters);
            if swept.is_ok() && convergence.has_solved(tolerance) {
                return Ok(());
            }
            if swept.is_err() || convergence.has_stalled() {
                return self.whole.solve(task, z, team, counters);
            }
        }
    }

    /// For an estimate: one sweep from Z = 0, where that can be had, with L taken to the task's
    /// tolerance.
    pub fn solve_roughly(
        &mut self,
        task: &Task,
        z: &mut Field,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        z.clear();
        if let Some(sweeper) = &mut self.sweeper {
            sweeper.begin(task.u, team);
            let reduction = task.precision.tolerance..=task.precision.tolerance;
            if sweeper.sweep(task, z, reduction, team, counters).is_ok() {
                return Ok(());
            }
        }
        self.whole.solve(task, z, team, counters)
    }

    /// out = M^-1 L u + γ_1 u + φ_1.
    pub fn slope(
        &mut self,
        task: &Task,
        out: &mut Field,
        team: &mut Team,
    ) -> Result<(), SolveError> {
        let Some(l_u) = self.product(task.u, team) else {
            return self.whole.slope(task, out);
        };
        task.reaction.at(team, task.u, None, out);
        out.add_multiple(1.0, l_u);
        Ok(())
    }

    /// Lu, if there are sweeps and no mass matrix.
    pub fn product(&mut self, u: &Field, team: &mut Team) -> Option<&Field> {
        let sweeper = self.sweeper.as_mut().filter(|_| self.frame.mass.is_none());
        Some(sweeper?.begin(u, team))
    }

    /// ‖L‖, if a few such products cost far less than a sweep.
    pub fn norm_if_products_are_cheap(&self) -> Option<f64> {
        let are_cheap = self.route == Route::Sparse && self.frame.mass.is_none();
        Some(self.sweeper.as_ref().filter(|_| are_cheap)?.norm)
    }

    /// Whether an eigenvalue of L + γ may be near a pole, for a γ within this rectangle.
    fn is_near_a_pole(&self, gamma: Rectangle, h: f64) -> bool {
        (self.enclosure).is_some_and(|l| is_near_a_pole(l.plus(gamma), &self.frame.tableau, h))
    }

    /// From the largest real and imaginary parts of N at the start of the step.
    pub fn may_be_singular(&self, task: &Task, [re, im]: [f64; 2]) -> bool {
        let radius = match self.frame.shape.block {
            1 => Complex64::new(re, im),
            block => Complex64::new(1.0, 1.0) * (re + im) * block as f64,
        };
        let is_near = |gamma| self.is_near_a_pole(gamma, task.h);
        // With species it makes a solver pivot, so a sharper bound is worth its pass.
        is_near(Rectangle::around(Complex64::ZERO, SWING * radius))
            && (!self.frame.species.are_several() || is_near(enclose(task)))
    }

    /// Fails if the system that took u to this `size` was singular.
    pub fn check_regular(
        &mut self,
        task: &Task,
        size: f64,
        team: &mut Team,
    ) -> Result<(), SolveError> {
        let growth = size / task.u_size.max(f64::MIN_POSITIVE);
        if self.route == Route::Custom && task.reaction.phi.is_none() && size.is_finite() {
            // It is not probed, and nothing but a pole makes u grow by nearly 1 / ε.
            return (growth < 1e13).then_some(()).ok_or(SolveError::Singular);
        }
        if !task.may_be_singular {
            return Ok(());
        }
        // The last probe stands while h does, unless u grows or γ alone could reach a pole.
        let gamma = enclose(task);
        let [low, high] = [gamma.low, gamma.high].map(|corner| SWING * SWING * corner);
        let is_news = task.h != self.probed
            || growth > SWING
            || is_near_a_pole(Rectangle { low, high }, &self.frame.tableau, task.h);
        if is_news && self.is_near_a_pole(gamma, task.h) {
            let uncounted = &mut Counters::default();
            probe(task, &mut |task, z| {
                self.solve(task, z, Default::default(), team, uncounted)
            })?;
            self.probed = task.h;
        }
        Ok(())
    }
}
