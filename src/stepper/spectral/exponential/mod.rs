//! The exponential Adams (ETD) predictor-corrector: the polynomial through the last m values of G =
//! Nu + f is integrated exactly against exp(tL). With z = hλ for each mode, and d_k the backward
//! differences of G,
//!
//! ```text
//! p       = exp(z) v_n + h Σ_{k<m} β_k(z) d_k         predict, and evaluate G there
//! v_{n+1} = p + h β_m(z) (G(p) - Σ_{k<m} d_k)         correct, and evaluate G there
//! ```
//!
//! The predictor is the exponential Adams-Bashforth method of Nørsett, and of Cox and Matthews. The
//! corrector makes it a PECE pair, whose order and step size vary.

mod differences;
mod frame;
mod history;
mod mass;
mod output;
mod phase_velocity;
mod phi;
mod shift;

use std::mem::swap;

use num_complex::Complex64;

use super::cfl::CflLimit;
use super::classes::DistinctEigenvalues;
use super::space::FourierSpace;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::symbol::Symbol;
use crate::stepper::linear::{ErrorWeights, LinearTolerance};
use crate::stepper::packed::{Field, ROUND_OFF, SMALLEST, Team, larger_each, largest};
use crate::stepper::saved::{Record, Stored, check_valid, stored};
use crate::stepper::scheme::{
    ErrorTest, IntegratorState, MAX_STEPS_AHEAD, MethodProperties, OutputCallback, Point,
    STIFFNESS_RATIO, Scheme, SchemeKind, StepLimit, StepRequest, time_scale,
};
use differences::{Pass, Sums, total};
use frame::MovingFrame;
use history::History;
use mass::Mass;
use phi::{DEPTH, PhiTables, adams_coefficient};
use shift::{Shift, WaveProbe};

/// The error estimate may exceed the step's share by this factor, as it is that of the predictor,
/// and the corrector is one order higher.
const EXTRAPOLATION_ALLOWANCE: f64 = 2.0;
/// An error in energy becomes one in phase, and has doubled when N has rotated u by about this many
/// radians.
const PHASE_DRIFT_RADIANS: f64 = 8.0;
/// Mass counts as conserved if the equation changes it by this fraction of the tolerance in all.
const MASS_SHARE: f64 = 1e-2;

pub struct ExponentialAdams {
    space: FourierSpace,
    frame: MovingFrame,
    shift: Shift,
    cfl: CflLimit,
    has_terms: bool,
    phi_tables: PhiTables,
    is_skew: Vec<bool>,
    highest_frequency: f64,
    /// Whether L oscillates more than it damps.
    is_dispersive: bool,
    history: History,
    integrator: IntegratorState,
    /// The modes of u: at the current state, at the start of the last step, and in the current
    /// attempt.
    v: Field,
    last_v: Field,
    next_v: Field,
    next: State,
    /// The modes of G: as extrapolated, at the predictor, and at the latest state.
    expected: Field,
    guess: Field,
    g_modes: Field,
    /// Workspace on the grid.
    workspace: Field,
}

stored!(ExponentialAdams {
    "" => integrator,
    "" => history,
    "frame" => frame,
    "shift" => shift,
    "passage" => cfl,
    "v" => v,
    "last_v" => last_v,
});

/// The relative changes that the equation makes to u in a step.
struct StepChange {
    /// The change by G, and the change in norm by damping.
    rotation: f64,
    damping: f64,
    /// The norm of the correction, in each species.
    corrections: Vec<f64>,
}

impl Scheme for ExponentialAdams {
    fn attempt(
        &mut self,
        system: &mut System,
        request: StepRequest,
    ) -> Result<ErrorTest, ErrorKind> {
        self.prepare(system, request.h)?;
        let step_change = self.predict_and_correct(system, request)?;

        let error_norm = request.norm_at(&self.next.u);
        let scales = self.space.scales(&error_norm);
        let radians = step_change.rotation * request.steps_ahead().min(step_change.damping.recip());
        let share =
            request.share / (1.0 + f64::from(self.is_dispersive) * radians / PHASE_DRIFT_RADIANS);
        let sizes @ [_, own, _, missed] =
            self.errors(&mut system.team, StepRequest { share, ..request }, &scales);
        let error = error_norm.ratio(own + missed, EXTRAPOLATION_ALLOWANCE * share);
        let corrections = step_change.corrections.iter().zip(&scales);
        let correction = corrections.fold(0.0, |most, (norm, scale)| (norm * scale).max(most));
        let contraction = missed / correction;
        let limit = match missed > own {
            _ if contraction > STIFFNESS_RATIO
                && self.step_change(request) < STIFFNESS_RATIO * contraction =>
            {
                StepLimit::Stiffness
            }
            true => StepLimit::Iteration,
            false => StepLimit::Accuracy,
        };
        let error_test = self
            .history
            .select_order_and_step(limit, error, sizes, contraction);
        let ends = [&self.integrator.current.u, &self.next.u];
        Ok(match self.has_terms {
            true => (self.cfl).limit(error_test, request.h, &self.space, ends, &error_norm),
            false => error_test,
        })
    }

    fn accept(&mut self, system: &mut System, h: f64) {
        self.integrator.advance(h, &mut self.next);
        swap(&mut self.last_v, &mut self.v);
        swap(&mut self.v, &mut self.next_v);
        (self.frame.lead, self.frame.age) = (0.0, self.frame.age + 1);
        self.shift.steps += 1;
        self.history.accept(&mut system.team, &self.g_modes);
    }

    fn restart(&mut self, from: Option<Point>) {
        self.integrator.restart(from);
        self.history.count = 0;
    }

    /// The step starts at order 1, and resolves every mode, so that a resonance is seen as h grows
    /// past it.
    fn initial_step(
        &mut self,
        system: &mut System,
        tolerance: f64,
        weights: &ErrorWeights,
    ) -> Result<f64, ErrorKind> {
        let length = 0.2 * time_scale(weights, &self.rhs(system)?) * tolerance.sqrt();
        Ok(length.min(2.0 / self.highest_frequency))
    }

    fn rhs(&mut self, system: &mut System) -> Result<Field, ErrorKind> {
        self.begin(system)?;
        let (space, d) = (&self.space, &self.history.differences);
        let shift = &self.shift.phase_velocity;
        let eigenvalue = |k| space.symbol.at(k) + Complex64::I * shift.rate(k);
        let g_modes = |_, k| eigenvalue(k) * self.v.at(0, k) + d.at(0, k);
        self.guess.fill(&g_modes);
        let mut rhs = self.workspace.clone();
        self.space.inverse_transform(&mut system.team, &self.guess);
        self.space.values(&mut system.team, &mut rhs);
        Ok(rhs)
    }

    fn dense_output(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        _: LinearTolerance,
        emit: OutputCallback,
    ) -> Result<(), ErrorKind> {
        if !fractions.is_empty() {
            self.interpolate(&mut system.team, fractions, emit);
        }
        Ok(())
    }

    fn coarse_output(
        &mut self,
        system: &mut System,
        size: f64,
        emit: OutputCallback,
    ) -> Result<(), ErrorKind> {
        let frequency = self.space.frequency(&self.v);
        super::coarse_output(self, system, size, frequency, emit)
    }

    fn integrator(&self) -> &IntegratorState {
        &self.integrator
    }

    /// G is sampled only at the ends of steps, so these must be as close as the nodes of
    /// collocation.
    fn properties(&self) -> MethodProperties {
        let fewest_steps = if self.has_terms { 40.0 } else { 8.0 };
        MethodProperties {
            kind: SchemeKind::Exponential,
            max_step_fractions: [1.0 / 64.0, 1.0 / fewest_steps],
            cost_per_evaluation: 1.0,
        }
    }

    fn describe(&self) -> String {
        let order = self.history.order + 1;
        format!("an exponential Adams (ETD) predictor-corrector, last of order {order}")
    }

    fn save(&self, record: &mut Record) {
        self.store("core", record);
    }

    fn resume(&mut self, _: &mut System, record: &Record) -> Result<(), ErrorKind> {
        self.restore("core", record)?;
        check_valid(self.frame.lead.is_finite() && self.history.is_valid())?;
        self.frame.phase_velocity.resume(&self.space)?;
        self.shift.phase_velocity.resume(&self.space)?;
        self.update_eigenvalues();
        Ok(())
    }
}

impl ExponentialAdams {
    pub fn new(system: &System, symbol: Symbol) -> Self {
        let space = FourierSpace::new(symbol, system.linear.parts);
        let state = system.zero_state(&system.linear.natural_layout());
        let (modes, highest_frequency) = (|| space.zeros(1), system.linear.highest_frequency());
        let oscillates_more = |lambda: &Complex64| lambda.re.abs() <= highest_frequency;
        Self {
            frame: MovingFrame::at_rest(&space),
            shift: Shift::none(&space),
            cfl: CflLimit::default(),
            has_terms: system.terms.has_n() || system.terms.source.is_some(),
            phi_tables: PhiTables::new(&space.symbol),
            is_skew: (0..space.species()).map(|k| space.is_skew(k)).collect(),
            is_dispersive: space.symbol.distinct.iter().all(oscillates_more),
            highest_frequency,
            history: History::new(space.zeros(DEPTH)),
            integrator: IntegratorState::new(state.clone()),
            v: modes(),
            last_v: modes(),
            next_v: modes(),
            expected: modes(),
            guess: modes(),
            g_modes: modes(),
            workspace: state.u.clone(),
            next: state,
            space,
        }
    }

    /// Measures the shift if that is due, and starts the history of G if it is empty.
    fn begin(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        if self.history.count == 0 || self.shift.is_due() {
            system.evaluate(&mut self.integrator.current)?;
            let (space, at) = (&self.space, &self.integrator.current);
            let (near, workspace) = (&mut self.next, &mut self.workspace);
            if self.shift.measure(WaveProbe {
                system,
                space,
                at,
                near,
                workspace,
            })? {
                // The shift has changed G, so its differences are no longer valid.
                self.update_eigenvalues();
                self.history.count = 0;
            }
        }
        if self.history.count == 0 {
            let (team, state) = (&mut system.team, &self.integrator.current);
            self.space.forward_transform(team, &state.u, &mut self.v);
            state.write_reaction(team, &mut self.workspace);
            self.space
                .forward_transform(team, &self.workspace, &mut self.g_modes);
            self.shift.subtract(team, &self.v, &mut self.g_modes);
            self.history.begin(team, &self.g_modes);
            self.integrator.last.exists = false;
            (self.frame.lead, self.frame.age) = (0.0, 0);
        }
        Ok(())
    }

    /// Rebuilds the φ tables for the eigenvalues of the shifted L in the moving frame.
    fn update_eigenvalues(&mut self) {
        let (space, shift, frame) = (
            &self.space,
            &self.shift.phase_velocity,
            &self.frame.phase_velocity,
        );
        let value = |k| space.symbol.at(k) + Complex64::I * (shift.rate(k) - frame.rate(k));
        self.phi_tables = PhiTables::new(&DistinctEigenvalues::new(
            (0..space.layout().points).map(value),
        ));
    }

    /// Rescales the differences to the spacing h, and rotates them and v to the frame at t + h.
    fn prepare(&mut self, system: &mut System, h: f64) -> Result<(), ErrorKind> {
        self.begin(system)?;
        let team = &mut system.team;
        if (self.frame).follow(team, &self.space, &mut self.history, &mut self.last_v) {
            self.update_eigenvalues();
        }
        let (frame, history) = (&mut self.frame, &mut self.history);
        let time = h - std::mem::replace(&mut frame.lead, h);
        frame.carry(team, &mut self.v, 1, time);
        frame.carry(team, &mut history.differences, history.count, time);
        history.rescale(team, h);
        Ok(())
    }

    fn predict_and_correct(
        &mut self,
        system: &mut System,
        request: StepRequest,
    ) -> Result<StepChange, ErrorKind> {
        let (h, size) = (request.h, request.weights.scale.max(SMALLEST));
        let (scales, order) = (vec![size.recip(); self.space.species()], self.history.order);

        let team = &mut system.team;
        let pass = Pass::new(
            &self.space,
            self.phi_tables.table(team, h, false),
            &scales,
            order,
        );
        let from = [&self.v, &self.history.differences];
        let before = pass.predict(team, from, [&mut self.next_v, &mut self.expected]);
        self.evaluate_next(system, request.end, false)?;
        swap(&mut self.guess, &mut self.g_modes);

        let team = &mut system.team;
        let pass = Pass::new(
            &self.space,
            self.phi_tables.table(team, h, false),
            &scales,
            order,
        );
        let after = pass.correct(team, [&self.guess, &self.expected], &mut self.next_v);
        let [mass, _, flowed, _] = total(&before);
        let [new_mass, change, squares, _] = total(&after);
        let rotation = h.abs() * (squares / new_mass.max(mass)).sqrt();
        let of_species = |k: usize| Mass {
            before: before[k][0],
            after: after[k][0],
            changes: match self.is_skew[k] {
                true => [2.0 * h * before[k][1], 2.0 * h * after[k][1]],
                false => [f64::INFINITY; 2],
            },
        };
        let masses: Vec<_> = (0..scales.len()).map(of_species).collect();
        let conserved = MASS_SHARE * request.weights.relative() * request.fraction;
        mass::restore(
            &mut self.next_v,
            &masses,
            conserved.max(ROUND_OFF * rotation),
        );
        self.evaluate_next(system, request.end, true)?;

        // A u that starts from zero has no size to be relative to.
        let or_zero = |x: f64| if x.is_finite() { x } else { 0.0 };
        Ok(StepChange {
            rotation: or_zero(rotation),
            damping: or_zero((flowed / mass).ln().abs() / 2.0 + (h * change / new_mass).abs()),
            corrections: after.iter().map(|sums| size * sums[3].sqrt()).collect(),
        })
    }

    /// Makes `g_modes` the modes of G at `next_v`, and `next` that state if it `needs_u`.
    fn evaluate_next(
        &mut self,
        system: &mut System,
        time: f64,
        needs_u: bool,
    ) -> Result<(), ErrorKind> {
        if !(self.space).evaluate_in_modes(system, time, &self.next_v, &mut self.g_modes) {
            self.evaluate_at_points(system, time)?;
        } else if needs_u {
            self.space.inverse_transform(&mut system.team, &self.next_v);
            self.space.values(&mut system.team, &mut self.next.u);
            (self.next.time, self.next.u_size) = (time, largest(1, &self.next.u.packs)[0]);
        }
        (self.shift).subtract(&mut system.team, &self.next_v, &mut self.g_modes);
        Ok(())
    }

    fn evaluate_at_points(&mut self, system: &mut System, time: f64) -> Result<(), ErrorKind> {
        self.space.inverse_transform(&mut system.team, &self.next_v);
        self.space.evaluate(system, time, &mut self.next)?;
        let values = match &self.next.f {
            Some(f) if !system.terms.has_n() => &f.field,
            _ => {
                self.next
                    .write_reaction(&mut system.team, &mut self.workspace);
                &self.workspace
            }
        };
        let team = &mut system.team;
        self.space
            .forward_transform(team, values, &mut self.g_modes);
        Ok(())
    }

    /// The relative change of u in the step, less its noise.
    fn step_change(&mut self, request: StepRequest) -> f64 {
        request.relative_change(
            &self.next.u,
            &self.integrator.current.u,
            &mut self.workspace,
        )
    }

    /// The weighted norms of the local error estimates for the orders m - 1, m and m + 1, and of
    /// the correction that a second evaluation would make.
    fn errors(&mut self, team: &mut Team, request: StepRequest, scales: &[f64]) -> Sums {
        // L does not reduce the error of a mode in resonance, and that error accumulates over the
        // whole run.
        let (m, d) = (self.history.order, &self.history.differences);
        let boost = request.h * request.share / request.fraction.max(MAX_STEPS_AHEAD.recip());
        let floors = [m - 1, m, m + 1].map(|k| k.clamp(1, DEPTH - 1));
        let floors = floors.map(|k| boost * (adams_coefficient(k) - adams_coefficient(k - 1)));

        let table = self.phi_tables.table(team, request.h, false);
        let fields = [&self.g_modes, &self.guess, &self.expected, d];
        let sums = Pass::new(&self.space, table, scales, m).errors(team, fields, floors);
        let worst = |most: Sums, own: &Sums| larger_each(most, *own);
        sums.iter().fold([0.0; 4], worst).map(f64::sqrt)
    }
}
