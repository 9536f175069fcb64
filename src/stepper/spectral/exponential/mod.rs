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
mod phi;
mod shift;

use std::mem::swap;

use num_complex::Complex64;

use super::classes::Classes;
use super::passage::Passage;
use super::space::Space;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::symbol::Symbol;
use crate::stepper::packed::{Field, ROUND_OFF, SMALLEST, Team, root_mean_square};
use crate::stepper::saved::{DAMAGED, Record, Stored, stored};
use crate::stepper::scheme::{
    Adaptive, Demand, LastStep, Limit, MOST_STEPS_AHEAD, Point, STILL, Scheme, SchemeKind, Trial,
    Yardstick,
};
use differences::{Pass, Sums, rebase, rebasing};
use frame::Frame;
use history::History;
use mass::Mass;
use phi::{DEPTH, Row, Rows, at_zero};
use shift::{Probe, Shift};

/// The estimate is that of the predictor's order, and the corrector has one more.
const ALLOWANCE: f64 = 2.0;
/// An error of energy becomes one of phase, and has doubled when N has turned u by about this many
/// radians.
const DRIFT: f64 = 8.0;
/// Mass counts as conserved if the equation changes it by this fraction of the tolerance in all.
const CONSERVED_SHARE: f64 = 1e-2;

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
    current: State,
    last: LastStep,
    /// The modes of u now, at the start of the last step, and in the step being tried.
    v: Field,
    last_v: Field,
    next_v: Field,
    next: State,
    /// G as the polynomial expects it, at the prediction, and at the result; and on the grid.
    expected: Field,
    guess: Field,
    slope: Field,
    reaction: Field,
}

stored!(Exponential {
    "time" => current.time,
    "u" => current.u,
    "last" => last,
    "frame" => frame,
    "shift" => shift,
    "passage" => passage,
    "v" => v,
    "last_v" => last_v,
    "differences" => history.differences,
    "count" => history.count,
    "spacing" => history.spacing,
    "order" => history.order,
    "held" => history.held,
    "quick" => history.quick,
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

impl Adaptive for Exponential {
    fn resume(&mut self, _: &mut System, record: &Record) -> Result<(), ErrorKind> {
        self.restore("core", record)?;
        self.frame.resume(&self.space).ok_or(DAMAGED)?;
        self.shift.drift.resume(&self.space).ok_or(DAMAGED)?;
        self.take_eigenvalues();
        self.history.is_sound().then_some(()).ok_or(DAMAGED)
    }

    fn attempt(&mut self, system: &mut System, demand: Demand) -> Result<Trial, ErrorKind> {
        self.prepare(system, demand.h)?;
        let motion = self.predict_and_correct(system, demand)?;
        let yardstick = demand.yardstick([&self.current.u, &self.next.u], system);
        let steps_ahead = (demand.ahead / demand.h.abs()).min(motion.damping.recip());
        let turns = f64::from(self.is_dispersive) * motion.turning * steps_ahead;
        let share = demand.share / (1.0 + turns / DRIFT);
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
        let trial = self.history.judge((limit, error), sizes, contraction);
        Ok(match self.has_terms {
            true => (self.passage).limit(
                (trial, demand.h),
                &self.space,
                [&self.current.u, &self.next.u],
                &yardstick,
            ),
            false => trial,
        })
    }

    fn accept(&mut self, system: &mut System, h: f64) {
        self.last.follow(h, &mut self.current, &mut self.next);
        swap(&mut self.last_v, &mut self.v);
        swap(&mut self.v, &mut self.next_v);
        (self.frame.lead, self.frame.age) = (0.0, self.frame.age + 1);
        self.shift.steps += 1;
        self.history.accept(&mut system.team, &self.slope);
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

    fn frequency(&mut self, _: &mut System) -> f64 {
        self.space.frequency(&self.v)
    }

    fn looks_within_steps(&self) -> bool {
        false
    }

    /// G is seen only at the ends of steps, and these are then as close as the points of collocation.
    fn longest_fraction(&self) -> [f64; 2] {
        [
            1.0 / 64.0,
            if self.has_terms {
                1.0 / 40.0
            } else {
                1.0 / 8.0
            },
        ]
    }

    /// For order 1. Every mode starts resolved, so that a resonance is seen as h grows past it.
    fn first_length(&self, own_time: f64, tolerance: f64) -> f64 {
        (0.2 * own_time * tolerance.sqrt()).min(2.0 / self.highest_frequency)
    }
}

impl Exponential {
    pub fn new(system: &System, symbol: Symbol) -> Self {
        let space = Space::new(symbol, system.linear.parts);
        let state = system.blank_state(&system.linear.natural_layout());
        let (modes, highest_frequency) = (|| space.zeros(1), system.linear.highest_frequency());
        Self {
            frame: Frame::at_rest(&space),
            shift: Shift::none(&space),
            passage: Passage::default(),
            has_terms: system.terms.has_n() || system.terms.source.is_some(),
            rows: Rows::new(&space.symbol),
            is_skew: (0..space.species())
                .map(|species| space.is_skew(species))
                .collect(),
            is_dispersive: space
                .symbol
                .distinct
                .iter()
                .all(|lambda| lambda.re.abs() <= highest_frequency),
            highest_frequency,
            history: History::new(space.zeros(DEPTH)),
            last: LastStep::none(&state.u),
            v: modes(),
            last_v: modes(),
            next_v: modes(),
            expected: modes(),
            guess: modes(),
            slope: modes(),
            reaction: state.u.clone(),
            next: state.clone(),
            current: state,
            space,
        }
    }

    /// Makes sure that the shift is up to date, and that there is a first value of G.
    fn begin(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        if self.history.count == 0 || self.shift.is_due() {
            self.measure_shift(system)?;
        }
        if self.history.count == 0 {
            self.space
                .take_modes(&mut system.team, &self.current.u, &mut self.v);
            transform_reaction(
                system,
                &mut self.space,
                &self.current,
                [&mut self.reaction, &mut self.slope],
            );
            self.shift
                .subtract(&mut system.team, &self.v, &mut self.slope);
            self.history.begin(&mut system.team, &self.slope);
            self.last.exists = false;
            (self.frame.lead, self.frame.age) = (0.0, 0);
        }
        Ok(())
    }

    /// The differences no longer hold if that changes it.
    fn measure_shift(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        system.evaluate(&mut self.current)?;
        let probe = Probe {
            system,
            space: &self.space,
            at: &self.current,
            near: &mut self.next,
            room: &mut self.reaction,
        };
        if self.shift.measure(probe)? {
            self.take_eigenvalues();
            self.history.count = 0;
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
        let (team, history) = (&mut system.team, &mut self.history);
        let d = (&mut history.differences, history.count);
        if (self.frame).follow((team, &self.space), d, (&mut self.last_v, history.spacing)) {
            self.take_eigenvalues();
        }
        let (frame, history) = (&mut self.frame, &mut self.history);
        frame.carry(team, (&mut self.v, 1), h - frame.lead);
        frame.carry(
            team,
            (&mut history.differences, history.count),
            h - frame.lead,
        );
        frame.lead = h;
        history.space_by(team, h);
        Ok(())
    }

    fn predict_and_correct(
        &mut self,
        system: &mut System,
        demand: Demand,
    ) -> Result<Motion, ErrorKind> {
        let Self {
            space,
            rows,
            history,
            next_v,
            next,
            guess,
            reaction,
            ..
        } = self;
        let (h, d) = (demand.h, &history.differences);
        let size = demand.tolerance.scale.max(SMALLEST);
        let scales = vec![size.recip(); space.species()];
        let table = rows.table(&mut system.team, h, false);
        let pass = pass(space, table, &scales, history.order);

        let before = pass.predict(&mut system.team, [&self.v, d], [next_v, &mut self.expected]);
        space.put_modes(&mut system.team, next_v);
        space.evaluate(system, demand.end, next)?;
        transform_reaction(system, space, next, [reaction, guess]);
        self.shift.subtract(&mut system.team, next_v, guess);
        let after = pass.correct(&mut system.team, [guess, &self.expected], next_v);

        let [mass, _, flowed, _] = total(&before);
        let [new_mass, change, squares, correction] = total(&after);
        let turning = h.abs() * (squares / new_mass.max(mass)).sqrt();
        let masses =
            (before.iter().zip(&after).zip(&self.is_skew)).map(|((before, after), &is_skew)| {
                Mass {
                    before: before[0],
                    after: after[0],
                    changes: [before[1], after[1]]
                        .map(|x| if is_skew { 2.0 * h * x } else { f64::INFINITY }),
                }
            });
        let conserved = CONSERVED_SHARE * demand.tolerance.relative() * demand.fraction;
        mass::restore(
            next_v,
            &masses.collect::<Vec<_>>(),
            conserved.max(ROUND_OFF * turning),
        );

        space.put_modes(&mut system.team, next_v);
        space.evaluate(system, demand.end, next)?;
        transform_reaction(system, space, next, [reaction, &mut self.slope]);
        self.shift
            .subtract(&mut system.team, next_v, &mut self.slope);
        // From rest, u has no size to be relative to.
        let or_zero = |x: f64| if x.is_finite() { x } else { 0.0 };
        Ok(Motion {
            turning: or_zero(turning),
            damping: or_zero((flowed / mass).ln().abs() / 2.0 + (h * change / new_mass).abs()),
            correction: size * (correction / scales.len() as f64).sqrt(),
        })
    }

    /// How far the step has moved u, relatively.
    fn motion(&mut self, demand: Demand) -> f64 {
        self.reaction.copy_from(&self.next.u);
        self.reaction.add_multiple(-1.0, &self.current.u);
        root_mean_square(&self.reaction) / demand.tolerance.scale
    }

    /// In tolerances: those of the orders m - 1, m and m + 1, and that of the correction not made.
    fn errors(&mut self, team: &mut Team, demand: Demand, yardstick: &Yardstick) -> Sums {
        let Self {
            space,
            rows,
            history,
            ..
        } = self;
        let scales = space.scales(yardstick);
        // L does not lessen what a mode in resonance misses, and that adds up over the whole run.
        let m = history.order;
        let boost = demand.h * demand.share / demand.fraction.max(MOST_STEPS_AHEAD.recip());
        let floors = [m - 1, m, m + 1].map(|k| k.clamp(1, DEPTH - 1));
        let floors = floors.map(|k| boost * (at_zero(k) - at_zero(k - 1)));

        let table = rows.table(team, demand.h, false);
        let fields = [
            &self.slope,
            &self.guess,
            &self.expected,
            &history.differences,
        ];
        let sums = pass(space, table, &scales, m).errors(team, fields, floors);
        total(&sums).map(|sum| (sum / scales.len() as f64).sqrt())
    }
}

fn pass<'a>(
    space: &Space,
    (table, places): (&'a [Row], &'a [u32]),
    scales: &'a [f64],
    order: usize,
) -> Pass<'a> {
    Pass {
        table,
        places,
        block: space.block,
        blocks: space.blocks,
        scales,
        order,
    }
}

fn total(sums: &[Sums]) -> Sums {
    std::array::from_fn(|k| sums.iter().map(|sums| sums[k]).sum())
}

/// The modes of G at a state that has been evaluated.
fn transform_reaction(
    system: &mut System,
    space: &mut Space,
    state: &State,
    [room, out]: [&mut Field; 2],
) {
    let values = match &state.f {
        Some(f) if !system.terms.has_n() => &f.field,
        _ => {
            state
                .reaction(system.shape)
                .at(&mut system.team, &state.u, None, room);
            room
        }
    };
    space.take_modes(&mut system.team, values, out);
}

impl Scheme for Exponential {
    fn kind(&self) -> SchemeKind {
        SchemeKind::Exponential
    }

    fn describe(&self) -> String {
        format!(
            "a multistep method with L taken exactly, last of order {}",
            self.history.order + 1
        )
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
        (self.history.count, self.last.exists) = (0, false);
    }

    fn restart(&mut self) {
        self.history.count = 0;
    }

    /// By the polynomial that has corrected the step, with no evaluation.
    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        _: f64,
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind> {
        if fractions.is_empty() {
            return Ok(());
        }
        let Self {
            space,
            rows,
            history,
            ..
        } = self;
        let (team, [from, to]) = (&mut system.team, [&mut self.guess, &mut self.slope]);
        let scales = vec![root_mean_square(&self.current.u).max(SMALLEST).recip(); space.species()];
        let masses = |modes: &Field| -> Vec<f64> {
            let each = modes.floats().chunks(modes.floats().len() / scales.len());
            each.map(|own| own.iter().map(|x| (x * scales[0]).powi(2)).sum())
                .collect()
        };
        let ends = self
            .is_skew
            .contains(&true)
            .then(|| [&self.last_v, &self.v].map(masses));
        let d = &mut history.differences.clone();
        from.packs.copy_from_slice(&self.last_v.packs);
        self.frame.carry(team, (from, 1), self.frame.lead);
        let (mut origin, ratio) = (-1.0, self.last.h / history.spacing);
        for fraction in fractions {
            let (h, matrix) = (
                fraction * self.last.h,
                rebasing(history.count, origin * ratio, fraction * ratio),
            );
            d.packs.copy_from_slice(&history.differences.packs);
            rebase(team, (&matrix, history.count), d);
            let table = rows.table(team, h, true);
            pass(space, table, &scales, history.count).predict(
                team,
                [from, d],
                [to, &mut self.expected],
            );
            if let Some([first, last]) = &ends {
                let mass = |(k, after): (usize, f64)| Mass {
                    before: first[k],
                    after,
                    changes: [last[k] - first[k], 0.0],
                };
                let masses: Vec<_> = masses(to).into_iter().enumerate().map(mass).collect();
                mass::restore(
                    to,
                    &masses,
                    ROUND_OFF * (space.symbol.rows.len() as f64).sqrt() * 4.0,
                );
            }
            origin += fraction;
            from.packs.copy_from_slice(&to.packs);
            (self.frame).carry(team, (to, 1), origin * self.last.h - self.frame.lead);
            space.put_modes(team, to);
            space.values(team, &mut self.reaction);
            see(&self.reaction);
        }
        Ok(())
    }

    fn save(&self, record: &mut Record) {
        self.store("core", record);
    }
}
