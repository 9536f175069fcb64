//! The exponential form: the polynomial through the last m values of G = Nu + f, integrated exactly.
//! With z = hλ for each mode, and d_k the backward differences of G,
//!
//! ```text
//! p       = exp(z) v_n + h Σ_{k<m} β_k(z) d_k         predict, and evaluate G there
//! v_{n+1} = p + h β_m(z) (G(p) - Σ_{k<m} d_k)         correct, and evaluate G there
//! ```
//!
//! It is Cox and Matthews's multistep method, with a corrector and an order that varies.

mod differences;
mod drift;
mod frame;
mod history;
mod mass;
mod output;
mod phi;
mod shift;

use std::mem::swap;

use num_complex::Complex64;

use super::classes::Classes;
use super::passage::Passage;
use super::space::Space;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::Precision;
use crate::stepper::linear::symbol::Symbol;
use crate::stepper::packed::{Field, ROUND_OFF, SMALLEST, Team, distance, root_mean_square};
use crate::stepper::saved::{Record, Stored, check_sound, stored};
use crate::stepper::scheme::{
    Demand, Habits, Limit, MOST_STEPS_AHEAD, Point, STILL, Scheme, SchemeKind, Sight, Track, Trial,
    Yardstick, own_time,
};
use differences::{Pass, Sums, total};
use frame::Frame;
use history::History;
use mass::Mass;
use phi::{DEPTH, Rows, at_zero};
use shift::{Probe, Shift};

/// The estimate is that of the predictor's order, and the corrector has one more.
const ALLOWANCE: f64 = 2.0;
/// An error of energy becomes one of phase, and has doubled when N has turned u by about this many
/// radians.
const DRIFT: f64 = 8.0;
/// Mass counts as conserved if the equation changes it by this fraction of the tolerance in all.
const MASS_SHARE: f64 = 1e-2;

pub struct Exponential {
    space: Space,
    frame: Frame,
    shift: Shift,
    passage: Passage,
    has_terms: bool,
    rows: Rows,
    is_skew: Vec<bool>,
    highest_frequency: f64,
    /// Whether L turns its modes more than it damps them.
    is_dispersive: bool,
    history: History,
    track: Track,
    /// The modes of u now, at the start of the last step, and in the step being tried.
    v: Field,
    last_v: Field,
    next_v: Field,
    next: State,
    /// G as the polynomial expects it, at the prediction, and at the latest state.
    expected: Field,
    guess: Field,
    slope: Field,
    /// On the grid.
    room: Field,
}

stored!(Exponential {
    "" => track,
    "" => history,
    "frame" => frame,
    "shift" => shift,
    "passage" => passage,
    "v" => v,
    "last_v" => last_v,
});

/// What the equation does to u in a step, relatively.
#[derive(Clone, Copy)]
struct Motion {
    /// By G, and by what damps u.
    turning: f64,
    damping: f64,
    /// The size of the correction, as a norm.
    correction: f64,
}

impl Scheme for Exponential {
    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind> {
        self.prepare(system, demand.h)?;
        let motion = self.predict_and_correct(system, demand)?;

        let yardstick = demand.yardstick([&self.track.current.u, &self.next.u], system);
        let turns = motion.turning * demand.steps_ahead().min(motion.damping.recip());
        let share = demand.share / (1.0 + f64::from(self.is_dispersive) * turns / DRIFT);
        let sizes @ [_, own, _, missed] =
            self.errors(&mut system.team, Demand { share, ..demand }, &yardstick);
        let error = yardstick.ratio(own + missed, ALLOWANCE * share);
        let contraction = missed * yardstick.unit / motion.correction;
        let limit = match missed > own {
            _ if contraction > STILL && self.motion(demand) < STILL * contraction => {
                Limit::Stiffness
            }
            true => Limit::Iteration,
            false => Limit::Accuracy,
        };
        let trial = self.history.judge(limit, error, sizes, contraction);
        let ends = [&self.track.current.u, &self.next.u];
        Ok(match self.has_terms {
            true => (self.passage).limit(trial, demand.h, &self.space, ends, &yardstick),
            false => trial,
        })
    }

    fn accept(&mut self, system: &mut System, h: f64) {
        self.track.advance(h, &mut self.next);
        swap(&mut self.last_v, &mut self.v);
        swap(&mut self.v, &mut self.next_v);
        (self.frame.lead, self.frame.age) = (0.0, self.frame.age + 1);
        self.shift.steps += 1;
        self.history.accept(&mut system.team, &self.slope);
    }

    fn restart(&mut self, from: Option<Point>) {
        self.track.restart(from);
        self.history.count = 0;
    }

    /// For order 1. Every mode starts resolved, so that a resonance is seen as h grows past it.
    fn first_length(
        &mut self,
        system: &mut System,
        tolerance: f64,
        size: f64,
    ) -> Result<f64, ErrorKind> {
        let length = 0.2 * own_time(size, self.speed(system)?) * tolerance.sqrt();
        Ok(length.min(2.0 / self.highest_frequency))
    }

    fn speed(&mut self, system: &mut System) -> Result<f64, ErrorKind> {
        self.begin(system)?;
        let (space, d) = (&self.space, &self.history.differences);
        let (modes, shift) = (space.layout().points, &self.shift.drift);
        let eigenvalue = |k| space.symbol.at(k) + Complex64::I * shift.rate(k);
        let slope = |_, k| eigenvalue(k) * self.v.at(0, k) + d.at(0, k);
        self.guess.fill(&slope);
        Ok(root_mean_square(&self.guess) * (modes as f64 / space.species() as f64).sqrt())
    }

    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        _: Precision,
        see: Sight,
    ) -> Result<(), ErrorKind> {
        if !fractions.is_empty() {
            self.interpolate(&mut system.team, fractions, see);
        }
        Ok(())
    }

    fn sketch(&mut self, system: &mut System, size: f64, see: Sight) -> Result<(), ErrorKind> {
        let frequency = self.space.frequency(&self.v);
        super::sketch(self, system, size, frequency, see)
    }

    fn track(&self) -> &Track {
        &self.track
    }

    /// G is seen only at the ends of steps, and these are then as close as the points of collocation.
    fn habits(&self) -> Habits {
        let fewest_steps = if self.has_terms { 40.0 } else { 8.0 };
        Habits {
            kind: SchemeKind::Exponential,
            longest: [1.0 / 64.0, 1.0 / fewest_steps],
            effort: 1.0,
        }
    }

    fn describe(&self) -> String {
        let order = self.history.order + 1;
        format!("a multistep method with L taken exactly, last of order {order}")
    }

    fn save(&self, record: &mut Record) {
        self.store("core", record);
    }

    fn resume(&mut self, _: &mut System, record: &Record) -> Result<(), ErrorKind> {
        self.restore("core", record)?;
        check_sound(self.frame.lead.is_finite() && self.history.is_sound())?;
        self.frame.drift.resume(&self.space)?;
        self.shift.drift.resume(&self.space)?;
        self.take_eigenvalues();
        Ok(())
    }
}

impl Exponential {
    pub fn new(system: &System, symbol: Symbol) -> Self {
        let space = Space::new(symbol, system.linear.parts);
        let state = system.blank_state(&system.linear.natural_layout());
        let (modes, highest_frequency) = (|| space.zeros(1), system.linear.highest_frequency());
        let turns_more = |lambda: &Complex64| lambda.re.abs() <= highest_frequency;
        Self {
            frame: Frame::at_rest(&space),
            shift: Shift::none(&space),
            passage: Passage::default(),
            has_terms: system.terms.has_n() || system.terms.source.is_some(),
            rows: Rows::new(&space.symbol),
            is_skew: (0..space.species()).map(|k| space.is_skew(k)).collect(),
            is_dispersive: space.symbol.distinct.iter().all(turns_more),
            highest_frequency,
            history: History::new(space.zeros(DEPTH)),
            track: Track::new(state.clone()),
            v: modes(),
            last_v: modes(),
            next_v: modes(),
            expected: modes(),
            guess: modes(),
            slope: modes(),
            room: state.u.clone(),
            next: state,
            space,
        }
    }

    /// Makes sure that the shift is up to date, and that there is a first value of G.
    fn begin(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        if self.history.count == 0 || self.shift.is_due() {
            system.evaluate(&mut self.track.current)?;
            let (space, at) = (&self.space, &self.track.current);
            let (near, room) = (&mut self.next, &mut self.room);
            if self.shift.measure(Probe {
                system,
                space,
                at,
                near,
                room,
            })? {
                // The differences no longer hold.
                self.take_eigenvalues();
                self.history.count = 0;
            }
        }
        if self.history.count == 0 {
            let (team, state) = (&mut system.team, &self.track.current);
            self.space.take_modes(team, &state.u, &mut self.v);
            state.write_reaction(team, &mut self.room);
            self.space.take_modes(team, &self.room, &mut self.slope);
            self.shift.subtract(team, &self.v, &mut self.slope);
            self.history.begin(team, &self.slope);
            self.track.last.exists = false;
            (self.frame.lead, self.frame.age) = (0.0, 0);
        }
        Ok(())
    }

    /// Those of L with its shift, in the frame.
    fn take_eigenvalues(&mut self) {
        let (space, shift, frame) = (&self.space, &self.shift.drift, &self.frame.drift);
        let value = |k| space.symbol.at(k) + Complex64::I * (shift.rate(k) - frame.rate(k));
        self.rows = Rows::new(&Classes::new((0..space.layout().points).map(value)));
    }

    /// Brings the differences to the spacing h, and carries them and v to where the frame will be.
    fn prepare(&mut self, system: &mut System, h: f64) -> Result<(), ErrorKind> {
        self.begin(system)?;
        let team = &mut system.team;
        if (self.frame).follow(team, &self.space, &mut self.history, &mut self.last_v) {
            self.take_eigenvalues();
        }
        let (frame, history) = (&mut self.frame, &mut self.history);
        let time = h - std::mem::replace(&mut frame.lead, h);
        frame.carry(team, &mut self.v, 1, time);
        frame.carry(team, &mut history.differences, history.count, time);
        history.space_by(team, h);
        Ok(())
    }

    fn predict_and_correct(
        &mut self,
        system: &mut System,
        demand: Demand,
    ) -> Result<Motion, ErrorKind> {
        let (h, size) = (demand.h, demand.tolerance.scale.max(SMALLEST));
        let (scales, order) = (vec![size.recip(); self.space.species()], self.history.order);

        let team = &mut system.team;
        let pass = Pass::new(&self.space, self.rows.table(team, h, false), &scales, order);
        let from = [&self.v, &self.history.differences];
        let before = pass.predict(team, from, [&mut self.next_v, &mut self.expected]);
        self.evaluate_next(system, demand.end)?;
        swap(&mut self.guess, &mut self.slope);

        let team = &mut system.team;
        let pass = Pass::new(&self.space, self.rows.table(team, h, false), &scales, order);
        let after = pass.correct(team, [&self.guess, &self.expected], &mut self.next_v);
        let [mass, _, flowed, _] = total(&before);
        let [new_mass, change, squares, correction] = total(&after);
        let turning = h.abs() * (squares / new_mass.max(mass)).sqrt();
        let of_species = |k: usize| Mass {
            before: before[k][0],
            after: after[k][0],
            changes: match self.is_skew[k] {
                true => [2.0 * h * before[k][1], 2.0 * h * after[k][1]],
                false => [f64::INFINITY; 2],
            },
        };
        let masses: Vec<_> = (0..scales.len()).map(of_species).collect();
        let conserved = MASS_SHARE * demand.tolerance.relative() * demand.fraction;
        mass::restore(
            &mut self.next_v,
            &masses,
            conserved.max(ROUND_OFF * turning),
        );
        self.evaluate_next(system, demand.end)?;

        // From rest, u has no size to be relative to.
        let or_zero = |x: f64| if x.is_finite() { x } else { 0.0 };
        Ok(Motion {
            turning: or_zero(turning),
            damping: or_zero((flowed / mass).ln().abs() / 2.0 + (h * change / new_mass).abs()),
            correction: size * (correction / scales.len() as f64).sqrt(),
        })
    }

    /// Makes `next` the state with the modes `next_v`, and `slope` the modes of G there.
    fn evaluate_next(&mut self, system: &mut System, time: f64) -> Result<(), ErrorKind> {
        self.space.put_modes(&mut system.team, &self.next_v);
        self.space.evaluate(system, time, &mut self.next)?;
        let values = match &self.next.f {
            Some(f) if !system.terms.has_n() => &f.field,
            _ => {
                self.next.write_reaction(&mut system.team, &mut self.room);
                &self.room
            }
        };
        let team = &mut system.team;
        self.space.take_modes(team, values, &mut self.slope);
        self.shift.subtract(team, &self.next_v, &mut self.slope);
        Ok(())
    }

    /// How far the step has moved u beyond its noise, relatively.
    fn motion(&mut self, demand: Demand) -> f64 {
        let change = distance(&self.next.u, &self.track.current.u, &mut self.room);
        (change - demand.largest_noise()) / demand.tolerance.scale
    }

    /// In tolerances: those of the orders m - 1, m and m + 1, and that of the correction not made.
    fn errors(&mut self, team: &mut Team, demand: Demand, yardstick: &Yardstick) -> Sums {
        // L does not lessen what a mode in resonance misses, and that adds up over the whole run.
        let (m, d) = (self.history.order, &self.history.differences);
        let boost = demand.h * demand.share / demand.fraction.max(MOST_STEPS_AHEAD.recip());
        let floors = [m - 1, m, m + 1].map(|k| k.clamp(1, DEPTH - 1));
        let floors = floors.map(|k| boost * (at_zero(k) - at_zero(k - 1)));

        let (scales, table) = (
            self.space.scales(yardstick),
            self.rows.table(team, demand.h, false),
        );
        let fields = [&self.slope, &self.guess, &self.expected, d];
        let sums = Pass::new(&self.space, table, &scales, m).errors(team, fields, floors);
        total(&sums).map(|sum| (sum / scales.len() as f64).sqrt())
    }
}
