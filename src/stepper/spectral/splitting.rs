//! Operator splitting, for an imaginary diagonal N that depends on u through |u| alone. The flow of
//! N is then exactly u exp(hN), however steep a potential it holds. Time advances with the flow of
//! L.
//!
//! A step is two substeps of Blanes and Moan's method of order 4. A single step over both gives the
//! local error estimate, as in step doubling.

use num_complex::Complex64;

use super::cfl::CflLimit;
use super::rotate;
use super::space::FourierSpace;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::solvers::cache::FactorisationCache;
use crate::stepper::linear::solvers::fourier::Spectrum;
use crate::stepper::linear::symbol::Symbol;
use crate::stepper::linear::{ErrorWeights, LinearTolerance, Shape};
use crate::stepper::packed::{Field, ROUND_OFF, Team, largest};
use crate::stepper::saved::{Record, Stored, stored};
use crate::stepper::scheme::{
    ErrorTest, IntegratorState, MethodProperties, OutputCallback, Point, Scheme, SchemeKind,
    StepLimit, StepRequest, time_scale,
};

/// The first weights of SRKN_6^b (Blanes and Moan, 2002), for N and for L. The flows of each kind
/// are symmetric, and their weights add up to 1.
const OF_N: [f64; 3] = [0.0829844064174052, 0.396309801498368, -0.0390563049223486];
const OF_L: [f64; 2] = [0.245298957184271, 0.604872665711080];
/// The two substeps, as fractions of h. If they were nearer to equal, they could miss a fast mode
/// or a jump just as the single step does.
const PARTS: [f64; 2] = [0.42, 0.58];
/// The largest share of the tolerance that a step gets, as at a jump of N in time the error may be
/// 26 times the estimate.
const MAX_SHARE: f64 = 0.25;
/// If a mode rotates by more radians than this in a step, the substeps may be as wrong as the
/// single step.
const RESOLVED: f64 = 9.0;
/// The round-off allowed in an N that is computed by transforms, relative to its largest entry.
const TRANSFORM_NOISE: f64 = 256.0 * ROUND_OFF;

pub struct Splitting {
    space: FourierSpace,
    /// exp(w hλ) for each eigenvalue, and for each of the first three weights of L.
    flows: FactorisationCache<[Vec<Complex64>; 3]>,
    integrator: IntegratorState,
    cfl: CflLimit,
    next: State,
    /// The result of the single step, and then the local error estimate.
    coarse: Field,
    workspace: Field,
}

stored!(Splitting {
    "" => integrator,
    "passage" => cfl,
});

impl Scheme for Splitting {
    fn attempt(
        &mut self,
        system: &mut System,
        request: StepRequest,
    ) -> Result<ErrorTest, ErrorKind> {
        self.integrator.evaluate(system)?;
        self.rewind();
        self.compose(system, &[request.h], request.end)?;
        self.coarse.copy_from(&self.next.u);
        self.rewind();
        self.compose(system, &PARTS.map(|part| part * request.h), request.end)?;
        check_flow(system, &mut self.next, &mut self.workspace)?;
        self.estimate(&mut system.team, request.h);

        let ends = [&self.integrator.current.u, &self.next.u];
        let error_norm = request.norm_at(ends[1]);
        let error = error_norm.ratio(error_norm.of(&self.coarse), request.share.min(MAX_SHARE));
        let error_test = ErrorTest::ZERO_ERROR.with_error(StepLimit::Accuracy, error, 5);
        Ok(match system.terms.has_n() {
            true => (self.cfl).limit(error_test, request.h, &self.space, ends, &error_norm),
            false => error_test,
        })
    }

    fn accept(&mut self, _: &mut System, h: f64) {
        self.integrator.advance(h, &mut self.next);
    }

    fn restart(&mut self, from: Option<Point>) {
        self.integrator.restart(from);
    }

    /// About the size at which the steps settle for a trapped condensate.
    fn initial_step(
        &mut self,
        system: &mut System,
        tolerance: f64,
        weights: &ErrorWeights,
    ) -> Result<f64, ErrorKind> {
        Ok(5.0 * time_scale(weights, &self.rhs(system)?) * tolerance.powf(0.2))
    }

    fn rhs(&mut self, system: &mut System) -> Result<Field, ErrorKind> {
        self.integrator.evaluate(system)?;
        self.coarse.copy_from(&self.integrator.current.u);
        self.filter_coarse(&mut system.team, |lambda| lambda);
        (self.integrator.current).write_reaction(&mut system.team, &mut self.workspace);
        self.coarse.add_multiple(1.0, &self.workspace);
        Ok(self.coarse.clone())
    }

    fn dense_output(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        _: LinearTolerance,
        emit: OutputCallback,
    ) -> Result<(), ErrorKind> {
        let (step, mut passed) = (self.integrator.last.h, 0.0);
        self.next.time = self.integrator.last.time;
        self.next.u.copy_from(&self.integrator.last.u);
        system.evaluate(&mut self.next)?;
        for &fraction in fractions {
            let (h, end) = (fraction * step, self.next.time + fraction * step);
            match fraction > PARTS[1] {
                true => self.compose(system, &PARTS.map(|part| part * h), end)?,
                false => self.compose(system, &[h], end)?,
            }
            passed += fraction;
            emit(passed, &self.next.u);
        }
        Ok(())
    }

    fn coarse_output(
        &mut self,
        system: &mut System,
        size: f64,
        emit: OutputCallback,
    ) -> Result<(), ErrorKind> {
        let mut modes = self.space.zeros(1);
        (self.space).forward_transform(&mut system.team, &self.integrator.current.u, &mut modes);
        let frequency = self.space.frequency(&modes);
        super::coarse_output(self, system, size, frequency, emit)
    }

    fn integrator(&self) -> &IntegratorState {
        &self.integrator
    }

    /// The 18 evaluations of a step sample it as densely as several steps of another scheme.
    fn properties(&self) -> MethodProperties {
        MethodProperties {
            kind: SchemeKind::Splitting,
            max_step_fractions: [0.5; 2],
            cost_per_evaluation: 1.0,
        }
    }

    fn describe(&self) -> String {
        "Blanes and Moan's method of order 4".into()
    }

    fn save(&self, record: &mut Record) {
        self.store("core", record);
    }

    fn resume(&mut self, _: &mut System, record: &Record) -> Result<(), ErrorKind> {
        self.restore("core", record)
    }
}

impl Splitting {
    pub fn new(system: &System, symbol: Symbol) -> Self {
        let state = system.zero_state(&system.linear.natural_layout());
        Self {
            space: FourierSpace::new(symbol, 2),
            flows: FactorisationCache::new(),
            integrator: IntegratorState::new(state.clone()),
            cfl: CflLimit::default(),
            coarse: state.u.clone(),
            workspace: state.u.clone(),
            next: state,
        }
    }

    /// Resets `next` to the current state.
    fn rewind(&mut self) {
        let State { time, u, n, .. } = &self.integrator.current;
        (self.next.time, self.next.n.sizes) = (*time, n.sizes);
        self.next.u.copy_from(u);
        self.next.n.field.copy_from(&n.field);
    }

    /// Turns `coarse` into the local error of the substeps, by Richardson's estimate. An unresolved
    /// mode counts with its whole difference.
    fn estimate(&mut self, team: &mut Team, h: f64) {
        let own: f64 = PARTS.iter().map(|part| part.powi(5)).sum();
        self.coarse.add_multiple(-1.0, &self.next.u);
        self.filter_coarse(team, |lambda| {
            let unresolved = (h * lambda.im / RESOLVED).powi(8);
            (own / (1.0 - own) + unresolved.min(1.0)).into()
        });
    }

    /// Multiplies each mode of `coarse` by a function of its eigenvalue.
    fn filter_coarse(&mut self, team: &mut Team, weight: impl Fn(Complex64) -> Complex64) {
        let eigenvalues = self.space.symbol.distinct.iter().copied();
        let weights: Vec<_> = eigenvalues.map(weight).collect();
        self.space.enter(team, &self.coarse);
        self.space.multiply(team, &weights);
        self.space.values(team, &mut self.coarse);
    }

    /// Advances `next`, which holds its N, by substeps of these sizes to the time `end`. Afterwards
    /// it holds the N from before the last flow.
    fn compose(&mut self, system: &mut System, steps: &[f64], end: f64) -> Result<(), ErrorKind> {
        let of_l = [OF_L[0], OF_L[1], 0.5 - OF_L[0] - OF_L[1]];
        let middle = 1.0 - 2.0 * OF_N.iter().sum::<f64>();
        let of_n = [OF_N[0], OF_N[1], OF_N[2], middle];
        let Self { space, next, .. } = self;
        rotate(&mut system.team, next, steps[0] * of_n[0])?;
        space.enter(&mut system.team, &next.u);
        let mut time = next.time;
        for (index, &h) in steps.iter().enumerate() {
            let flow = |weight: f64| rotate::phases(&space.symbol.distinct, weight * h);
            let flows = self.flows.get(h, || of_l.map(flow));
            let later = steps.get(index + 1);
            for k in 0..6 {
                let (place, is_last) = (k.min(5 - k), k == 5 && later.is_none());
                space.multiply(&mut system.team, &flows[place]);
                time = if is_last { end } else { time + of_l[place] * h };
                // A substep's last flow of N is merged with the first of the next substep.
                let shared = later.filter(|_| k == 5).unwrap_or(&0.0);
                let length = (h + shared) * of_n[(k + 1).min(5 - k)];
                if !is_last && let Some(n) = system.terms.on_rows(time, &next.u.layout) {
                    let u = space.in_order();
                    check_n(rotate::in_place(&mut system.team, u, &n, length))?;
                    continue;
                }
                space.evaluate(system, time, next)?;
                rotate(&mut system.team, next, length)?;
                if !is_last {
                    space.enter(&mut system.team, &next.u);
                }
            }
        }
        Ok(())
    }
}

/// u ← u exp(hN).
fn rotate(team: &mut Team, state: &mut State, h: f64) -> Result<(), ErrorKind> {
    check_n(state.n.sizes)?;
    rotate::rotate(team, &mut state.u, 1, &state.n.field, h);
    Ok(())
}

fn require(holds: bool, cause: &'static str) -> Result<(), ErrorKind> {
    let scheme = SchemeKind::Splitting;
    holds
        .then_some(())
        .ok_or(ErrorKind::Unfit { scheme, cause })
}

/// Fails if the form of the equation rules out splitting.
pub fn check_form(system: &System, spectrum: &Spectrum) -> Result<(), ErrorKind> {
    require(system.terms.source.is_none(), "there is a source")?;
    require(system.linear.parts == 2, "u is real")?;
    require(
        system.shape == Shape::DIAGONAL,
        "N couples species in blocks",
    )?;
    require(!spectrum.couples_species(), "L couples species")?;
    let is_skew = spectrum.values.iter().all(|value| value.re == 0.0);
    require(is_skew, "L damps or grows, and some substeps go backward")
}

/// Fails if N at this point is not imaginary, or changes under its own flow by up to a radian.
pub fn check_at(system: &mut System, point: Point) -> Result<(), ErrorKind> {
    let mut state = system.state_at(point.time, point.u)?;
    let (h, mut workspace) = (state.n.size().recip().min(f64::MAX), state.u.clone());
    rotate(&mut system.team, &mut state, h)?;
    check_flow(system, &mut state, &mut workspace)
}

/// Evaluates a state after a flow of N, and fails if that flow has changed N.
fn check_flow(
    system: &mut System,
    state: &mut State,
    workspace: &mut Field,
) -> Result<(), ErrorKind> {
    workspace.copy_from(&state.n.field);
    system.evaluate(state)?;
    workspace.add_multiple(-1.0, &state.n.field);
    let is_same = largest(1, &workspace.packs)[0] <= TRANSFORM_NOISE * state.n.size();
    require(is_same, "N depends on the phase of u")
}

/// Fails unless N is finite and imaginary, given the sizes of its real and imaginary parts.
fn check_n([re, im]: [f64; 2]) -> Result<(), ErrorKind> {
    match (re + im).is_finite() {
        true => require(re <= ROUND_OFF * im, "N has a real part"),
        false => Err(ErrorKind::NonFiniteNonlinearity),
    }
}
