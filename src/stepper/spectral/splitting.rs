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
use crate::stepper::linear::solvers::kept::Kept;
use crate::stepper::linear::symbol::Symbol;
use crate::stepper::linear::{Precision, Shape};
use crate::stepper::packed::{Field, ROUND_OFF, Team, largest, root_mean_square};
use crate::stepper::saved::{Record, Stored, stored};
use crate::stepper::scheme::{
    Demand, Habits, Limit, Point, Scheme, SchemeKind, Sight, Track, Trial, own_time,
};

/// The first weights of SRKN_6^b (Blanes and Moan, 2002), for N and for L. The flows of each kind
/// are symmetric, and their weights add up to 1.
const OF_N: [f64; 3] = [0.0829844064174052, 0.396309801498368, -0.0390563049223486];
const OF_L: [f64; 2] = [0.245298957184271, 0.604872665711080];
/// The two parts of a step. Nearer to equal, they can miss a fast mode or a jump just as the long step does.
const PARTS: [f64; 2] = [0.42, 0.58];
/// A jump of N in time may still err by 26 times the estimate, so no step gets more of the tolerance.
const MOST_SHARE: f64 = 0.25;
/// Once a mode turns further than this in a step, the parts may be as wrong as the long step.
const RESOLVED: f64 = 9.0;
/// What an N that is computed by transforms may have of round-off, relative to its largest entry.
const TRANSFORM_NOISE: f64 = 256.0 * ROUND_OFF;

pub struct Splitting {
    space: Space,
    /// exp(w hλ) for each eigenvalue, and for each of the first three weights of L.
    flows: Kept<[Vec<Complex64>; 3]>,
    track: Track,
    passage: Passage,
    next: State,
    /// The result of the long step.
    coarse: Field,
    room: Field,
}

stored!(Splitting {
    "" => track,
    "passage" => passage,
});

impl Scheme for Splitting {
    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind> {
        self.track.evaluate(system)?;
        self.rewind();
        self.walk(system, &[demand.h], demand.end)?;
        self.coarse.copy_from(&self.next.u);
        self.rewind();
        self.walk(system, &PARTS.map(|part| part * demand.h), demand.end)?;
        check_flow(system, &mut self.next, &mut self.room)?;
        self.estimate(&mut system.team, demand.h);

        let ends = [&self.track.current.u, &self.next.u];
        let yardstick = demand.yardstick(ends, system);
        let error = yardstick.ratio(yardstick.norm(&self.coarse), demand.share.min(MOST_SHARE));
        let trial = Trial::FLAWLESS.with_error(Limit::Accuracy, error, 5);
        Ok(match system.terms.has_n() {
            true => (self.passage).limit(trial, demand.h, &self.space, ends, &yardstick),
            false => trial,
        })
    }

    fn accept(&mut self, _: &mut System, h: f64) {
        self.track.advance(h, &mut self.next);
    }

    fn restart(&mut self, from: Option<Point>) {
        self.track.restart(from);
    }

    /// About where the steps of a trapped condensate settle.
    fn first_length(
        &mut self,
        system: &mut System,
        tolerance: f64,
        size: f64,
    ) -> Result<f64, ErrorKind> {
        Ok(5.0 * own_time(size, self.speed(system)?) * tolerance.powf(0.2))
    }

    fn speed(&mut self, system: &mut System) -> Result<f64, ErrorKind> {
        self.track.evaluate(system)?;
        self.coarse.copy_from(&self.track.current.u);
        self.filter_coarse(&mut system.team, |lambda| lambda);
        (self.track.current).write_reaction(&mut system.team, &mut self.room);
        self.coarse.add_multiple(1.0, &self.room);
        Ok(root_mean_square(&self.coarse))
    }

    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        _: Precision,
        see: Sight,
    ) -> Result<(), ErrorKind> {
        let (step, mut passed) = (self.track.last.h, 0.0);
        self.next.time = self.track.last.time;
        self.next.u.copy_from(&self.track.last.u);
        system.evaluate(&mut self.next)?;
        for &fraction in fractions {
            let (h, end) = (fraction * step, self.next.time + fraction * step);
            match fraction > PARTS[1] {
                true => self.walk(system, &PARTS.map(|part| part * h), end)?,
                false => self.walk(system, &[h], end)?,
            }
            passed += fraction;
            see(passed, &self.next.u);
        }
        Ok(())
    }

    fn sketch(&mut self, system: &mut System, size: f64, see: Sight) -> Result<(), ErrorKind> {
        let mut modes = self.space.zeros(1);
        (self.space).take_modes(&mut system.team, &self.track.current.u, &mut modes);
        let frequency = self.space.frequency(&modes);
        super::sketch(self, system, size, frequency, see)
    }

    fn track(&self) -> &Track {
        &self.track
    }

    /// Its 18 evaluations look into a step as several of another scheme's do.
    fn habits(&self) -> Habits {
        Habits {
            kind: SchemeKind::Splitting,
            longest: [0.5; 2],
            effort: 1.0,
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
        let state = system.blank_state(&system.linear.natural_layout());
        Self {
            space: Space::new(symbol, 2),
            flows: Kept::new(),
            track: Track::new(state.clone()),
            passage: Passage::default(),
            coarse: state.u.clone(),
            room: state.u.clone(),
            next: state,
        }
    }

    /// Makes `next` the current state again.
    fn rewind(&mut self) {
        let State { time, u, n, .. } = &self.track.current;
        (self.next.time, self.next.n.sizes) = (*time, n.sizes);
        self.next.u.copy_from(u);
        self.next.n.field.copy_from(&n.field);
    }

    /// Turns the long step's result into the error of the parts.
    fn estimate(&mut self, team: &mut Team, h: f64) {
        let own: f64 = PARTS.iter().map(|part| part.powi(5)).sum();
        self.coarse.add_multiple(-1.0, &self.next.u);
        self.filter_coarse(team, |lambda| {
            let unresolved = (h * lambda.im / RESOLVED).powi(8);
            (own / (1.0 - own) + unresolved.min(1.0)).into()
        });
    }

    /// Multiplies each of its modes by a function of the eigenvalue.
    fn filter_coarse(&mut self, team: &mut Team, weight: impl Fn(Complex64) -> Complex64) {
        let eigenvalues = self.space.symbol.distinct.iter().copied();
        let weights: Vec<_> = eigenvalues.map(weight).collect();
        self.space.enter(team, &self.coarse);
        self.space.multiply(team, &weights);
        self.space.values(team, &mut self.coarse);
    }

    /// Takes `next`, which holds its N, through steps of these sizes to the time `end`. The N that it
    /// holds then is that before the last flow.
    fn walk(&mut self, system: &mut System, steps: &[f64], end: f64) -> Result<(), ErrorKind> {
        let of_l = [OF_L[0], OF_L[1], 0.5 - OF_L[0] - OF_L[1]];
        let middle = 1.0 - 2.0 * OF_N.iter().sum::<f64>();
        let of_n = [OF_N[0], OF_N[1], OF_N[2], middle];
        let Self { space, next, .. } = self;
        turn(&mut system.team, next, steps[0] * of_n[0])?;
        space.enter(&mut system.team, &next.u);
        let mut time = next.time;
        for (index, &h) in steps.iter().enumerate() {
            let flow = |weight: f64| turn::phases(&space.symbol.distinct, weight * h);
            let flows = self.flows.get(h, || of_l.map(flow));
            let later = steps.get(index + 1);
            for k in 0..6 {
                let (place, is_last) = (k.min(5 - k), k == 5 && later.is_none());
                space.multiply(&mut system.team, &flows[place]);
                time = if is_last { end } else { time + of_l[place] * h };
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
}

/// u ← u exp(hN).
fn turn(team: &mut Team, state: &mut State, h: f64) -> Result<(), ErrorKind> {
    check_n(state.n.sizes)?;
    turn::turn(team, &mut state.u, 1, &state.n.field, h);
    Ok(())
}

fn require(holds: bool, cause: &'static str) -> Result<(), ErrorKind> {
    let scheme = SchemeKind::Splitting;
    holds
        .then_some(())
        .ok_or(ErrorKind::Unfit { scheme, cause })
}

/// What the form of an equation says against splitting it.
pub fn check_form(system: &System, symbol: &[Complex64]) -> Result<(), ErrorKind> {
    require(system.terms.source.is_none(), "there is a source")?;
    require(system.linear.parts == 2, "u is real")?;
    require(
        system.shape == Shape::DIAGONAL,
        "N couples species in blocks",
    )?;
    let is_skew = symbol.iter().all(|value| value.re == 0.0);
    require(is_skew, "L damps or grows, and some substeps go backward")
}

/// Tries N's flow there, by up to a radian.
pub fn check_at(system: &mut System, point: Point) -> Result<(), ErrorKind> {
    let mut state = system.state_at(point.time, point.u)?;
    let (h, mut room) = (state.n.size().recip().min(f64::MAX), state.u.clone());
    turn(&mut system.team, &mut state, h)?;
    check_flow(system, &mut state, &mut room)
}

/// Evaluates a state, whose N must be what it was before its own flow.
fn check_flow(system: &mut System, state: &mut State, room: &mut Field) -> Result<(), ErrorKind> {
    room.copy_from(&state.n.field);
    system.evaluate(state)?;
    room.add_multiple(-1.0, &state.n.field);
    let is_same = largest(1, &room.packs)[0] <= TRANSFORM_NOISE * state.n.size();
    require(is_same, "N depends on the phase of u")
}

/// From the sizes of its parts.
fn check_n([re, im]: [f64; 2]) -> Result<(), ErrorKind> {
    match (re + im).is_finite() {
        true => require(re <= ROUND_OFF * im, "N has a real part"),
        false => Err(ErrorKind::NonFiniteNonlinearity),
    }
}
