//! Splitting, for an N that only turns u and depends on it through |u| alone. Its flow is then
//! u exp(hN) exactly, however steep a trap it holds. Time advances with the flow of L.
//!
//! A step is two of Blanes and Moan's method of order 4. One over both shows the error.

use num_complex::Complex64;

use super::passage::Passage;
use super::space::Space;
use super::turn;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::Shape;
use crate::stepper::linear::solvers::kept::Kept;
use crate::stepper::linear::symbol::Symbol;
use crate::stepper::packed::{Field, ROUND_OFF, Team, largest, root_mean_square};
use crate::stepper::saved::{Record, Stored, stored};
use crate::stepper::scheme::{Adaptive, Demand, LastStep, Limit, Point, Scheme, SchemeKind, Trial};

/// The first weights of SRKN_6^b (Blanes and Moan, 2002), for N and for L. The flows of each kind
/// are symmetric, and their weights add up to 1.
const OF_N: [f64; 3] = [0.0829844064174052, 0.396309801498368, -0.0390563049223486];
const OF_L: [f64; 2] = [0.245298957184271, 0.604872665711080];
/// The two parts of a step. Nearer to equal, they can miss a fast mode or a jump just as the long step does.
const PARTS: [f64; 2] = [0.42, 0.58];
/// A jump of N in time may still err by 26 times the estimate, so no step gets more of the tolerance.
const MOST_SHARE: f64 = 0.25;
/// Much of the error of equal steps cancels, so h grows only by this factor, and to save this many.
const STEADY: f64 = 1.5;
/// Once a mode turns further than this in a step, the parts may be as wrong as the long step.
const RESOLVED: f64 = 9.0;
/// What an N that is computed by transforms may have of round-off, relative to its largest entry.
const NOISE: f64 = 256.0 * ROUND_OFF;

pub struct Splitting {
    space: Space,
    /// exp(w hλ) for each eigenvalue, and for each of the first three weights of L.
    flows: Kept<[Vec<Complex64>; 3]>,
    current: State,
    /// Whether `current` holds N.
    is_evaluated: bool,
    last: LastStep,
    passage: Passage,
    next: State,
    /// The result of the long step, and N before the last flow.
    coarse: Field,
    before: Field,
}

stored!(Splitting {
    "time" => current.time,
    "u" => current.u,
    "last" => last,
    "passage" => passage,
});

fn unfit(cause: &'static str) -> ErrorKind {
    let scheme = SchemeKind::Splitting;
    ErrorKind::Unfit { scheme, cause }
}

impl Adaptive for Splitting {
    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind> {
        self.evaluate(system)?;
        self.rewind();
        self.walk(system, &[demand.h], demand.end)?;
        self.coarse.packs.copy_from_slice(&self.next.u.packs);
        self.rewind();
        self.walk(system, &PARTS.map(|part| part * demand.h), demand.end)?;
        self.check_flow(system)?;
        self.estimate(&mut system.team, demand.h);

        let yardstick = demand.yardstick([&self.current.u, &self.next.u], system);
        let error = yardstick.ratio(yardstick.norm(&self.coarse), demand.share.min(MOST_SHARE));
        let mut trial = Trial::FLAWLESS.with_error(Limit::Accuracy, error, 5);
        if system.terms.has_n() {
            trial = (self.passage).limit(
                (trial, demand.h),
                &self.space,
                [&self.current.u, &self.next.u],
                &yardstick,
            );
        }
        let saved_steps = demand.ahead / demand.h.abs() * (1.0 - trial.factor.recip());
        if trial.factor > 1.0 && (trial.factor < STEADY || saved_steps < STEADY) {
            trial.factor = 1.0;
        }
        Ok(trial)
    }

    fn accept(&mut self, _: &mut System, h: f64) {
        self.last.follow(h, &mut self.current, &mut self.next);
    }

    fn speed(&mut self, system: &mut System) -> Result<f64, ErrorKind> {
        self.evaluate(system)?;
        let (team, eigenvalues) = (&mut system.team, self.space.symbol.distinct.clone());
        self.space.enter(team, &self.current.u);
        self.space.multiply(team, &eigenvalues);
        self.space.values(team, &mut self.coarse);
        (self.current.reaction(system.shape)).at(team, &self.current.u, None, &mut self.before);
        self.coarse.add_multiple(1.0, &self.before);
        Ok(root_mean_square(&self.coarse))
    }

    fn frequency(&mut self, system: &mut System) -> f64 {
        let mut modes = self.space.zeros(1);
        (self.space).take_modes(&mut system.team, &self.current.u, &mut modes);
        self.space.frequency(&modes)
    }

    /// About where the steps of a trapped condensate settle.
    fn first_length(&self, own_time: f64, tolerance: f64) -> f64 {
        5.0 * own_time * tolerance.powf(0.2)
    }

    /// Among more, a short one would hardly matter.
    fn equal_steps(&self) -> f64 {
        16.0
    }

    /// Its 18 evaluations look into a step as several of another scheme's do.
    fn longest_fraction(&self) -> [f64; 2] {
        [0.5; 2]
    }

    fn resume(&mut self, _: &mut System, record: &Record) -> Result<(), ErrorKind> {
        self.restore("core", record)
    }

    /// Tries N's flow on the current state, by up to a radian.
    fn check_start(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        self.evaluate(system)?;
        self.rewind();
        let h = self.current.n.size().recip().min(f64::MAX);
        turn(&mut system.team, &mut self.next, h)?;
        self.check_flow(system)
    }
}

impl Splitting {
    /// What the form of an equation says against splitting it.
    pub fn check_form(system: &System, symbol: &[Complex64]) -> Result<(), ErrorKind> {
        let objections = [
            (system.terms.source.is_some(), "there is a source"),
            (system.linear.parts == 1, "u is real"),
            (
                system.shape != Shape::DIAGONAL,
                "N couples species in blocks",
            ),
            (
                symbol.iter().any(|value| value.re != 0.0),
                "L damps or grows, and some substeps go backward",
            ),
        ];
        objections
            .iter()
            .find(|objection| objection.0)
            .map_or(Ok(()), |objection| Err(unfit(objection.1)))
    }

    pub fn new(system: &System, symbol: Symbol) -> Self {
        let state = system.blank_state(&system.linear.natural_layout());
        Self {
            space: Space::new(symbol, 2),
            flows: Kept::new(),
            is_evaluated: false,
            last: LastStep::none(&state.u),
            passage: Passage::default(),
            coarse: state.u.clone(),
            before: state.u.clone(),
            next: state.clone(),
            current: state,
        }
    }

    /// Makes `next` the current state again.
    fn rewind(&mut self) {
        (self.next.time, self.next.n.sizes) = (self.current.time, self.current.n.sizes);
        self.next.u.copy_from(&self.current.u);
        self.next.n.field.copy_from(&self.current.n.field);
    }

    fn evaluate(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        if !self.is_evaluated {
            system.evaluate(&mut self.current)?;
            self.is_evaluated = true;
        }
        Ok(())
    }

    /// Turns the long step's result into the error of the parts.
    fn estimate(&mut self, team: &mut Team, h: f64) {
        let own: f64 = PARTS.iter().map(|part| part.powi(5)).sum();
        let weight = |lambda: &Complex64| {
            let unresolved = (h * lambda.im / RESOLVED).powi(8);
            (own / (1.0 - own) + unresolved.min(1.0)).into()
        };
        let weights: Vec<_> = self.space.symbol.distinct.iter().map(weight).collect();
        self.coarse.add_multiple(-1.0, &self.next.u);
        self.space.enter(team, &self.coarse);
        self.space.multiply(team, &weights);
        self.space.values(team, &mut self.coarse);
    }

    /// Takes `next`, which holds its N, through steps of these sizes to the time `end`. The N that it
    /// holds then is that before the last flow.
    fn walk(&mut self, system: &mut System, steps: &[f64], end: f64) -> Result<(), ErrorKind> {
        let of_l = [OF_L[0], OF_L[1], 0.5 - OF_L[0] - OF_L[1]];
        let of_n = [
            OF_N[0],
            OF_N[1],
            OF_N[2],
            1.0 - 2.0 * OF_N.iter().sum::<f64>(),
        ];
        let Self { space, next, .. } = self;
        turn(&mut system.team, next, steps[0] * of_n[0])?;
        space.enter(&mut system.team, &next.u);
        let mut time = next.time;
        for (index, &h) in steps.iter().enumerate() {
            let flow = |weight: f64| turn::phases(&space.symbol.distinct, weight * h);
            let flows = self.flows.get(h, || of_l.map(flow));
            let later = steps.get(index + 1);
            for k in 0..6 {
                space.multiply(&mut system.team, &flows[k.min(5 - k)]);
                let is_last = k == 5 && later.is_none();
                time = if is_last {
                    end
                } else {
                    time + of_l[k.min(5 - k)] * h
                };
                // A step's last flow of N is one with the first of the next.
                let shared = later.filter(|_| k == 5).unwrap_or(&0.0);
                let length = (h + shared) * of_n[(k + 1).min(5 - k)];
                if let Some(u) = space.in_order().filter(|_| !is_last)
                    && let Some(n) = system.terms.on_rows(time, &next.u.layout)
                {
                    check_n(turn::in_place(&mut system.team, u, &n, length))?;
                    continue;
                }
                space.evaluate(system, time, next)?;
                turn(&mut system.team, next, length)?;
                if !is_last {
                    space.enter(&mut system.team, &next.u);
                }
            }
        }
        Ok(())
    }

    /// Evaluates `next`, whose N must be what it was before its own flow.
    fn check_flow(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        self.before.packs.copy_from_slice(&self.next.n.field.packs);
        system.evaluate(&mut self.next)?;
        self.before.add_multiple(-1.0, &self.next.n.field);
        let is_same = largest(1, &self.before.packs)[0] <= NOISE * self.next.n.size();
        is_same
            .then_some(())
            .ok_or(unfit("N depends on the phase of u"))
    }
}

/// From the sizes of its parts.
fn check_n([re, im]: [f64; 2]) -> Result<(), ErrorKind> {
    if !(re + im).is_finite() {
        return Err(ErrorKind::NonFiniteNonlinearity);
    }
    (re <= ROUND_OFF * im)
        .then_some(())
        .ok_or(unfit("N has a real part"))
}

/// u ← u exp(hN).
fn turn(team: &mut Team, state: &mut State, h: f64) -> Result<(), ErrorKind> {
    check_n(state.n.sizes)?;
    turn::turn(team, (&mut state.u, 1), &state.n.field, h);
    Ok(())
}

impl Scheme for Splitting {
    fn kind(&self) -> SchemeKind {
        SchemeKind::Splitting
    }

    fn describe(&self) -> String {
        "Blanes and Moan's method of order 4".into()
    }

    fn current(&self) -> Point<'_> {
        self.current.point()
    }

    fn last_step(&self) -> &LastStep {
        &self.last
    }

    fn start_from(&mut self, point: Point) {
        self.current.time = point.time;
        self.current.u.copy_from(point.u);
        (self.is_evaluated, self.last.exists) = (false, false);
    }

    fn restart(&mut self) {
        self.is_evaluated = false;
    }

    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        _: f64,
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind> {
        self.next.time = self.last.time;
        self.next.u.packs.copy_from_slice(&self.last.u.packs);
        system.evaluate(&mut self.next)?;
        for fraction in fractions {
            let (h, end) = (
                fraction * self.last.h,
                self.next.time + fraction * self.last.h,
            );
            match *fraction > PARTS[1] {
                true => self.walk(system, &PARTS.map(|part| part * h), end)?,
                false => self.walk(system, &[h], end)?,
            }
            see(&self.next.u);
        }
        Ok(())
    }

    fn save(&self, record: &mut Record) {
        self.store("core", record);
    }
}
