//! The error that round-off in the source causes, beside a u that starts from rest.
//!
//! sin t rises from zero in stairs of the last bit of t, and 1 + tanh t in stairs of 1e-16. While u
//! is no larger than they are, no step can keep its relative error small. None has to, for u will
//! grow with the source. So a run that is held up looks ahead, and forgives each unknown the same
//! part of itself that round-off is of the source which has made it.
//!
//! That of t is known. That of the values is not, and is supposed only as far as the run is forced to.

use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Field, ROUND_OFF, SMALLEST};
use crate::stepper::saved::stored;
use crate::stepper::scheme::{Demand, Point};

/// The times at which the source is looked at; they reach this many times as far as the run has come.
const LOOKS: u32 = 32;
/// An estimate of the error magnifies round-off, and a step grows only if it is far within its bound.
const GAIN: f64 = 128.0;
/// A u that is below this, and below the round-off of what is to come, is at rest in any units.
const FAINT: f64 = ROUND_OFF * ROUND_OFF;

/// Each doubt adds one of these suppositions.
const VALUES_ARE_ROUNDED: u64 = 1;
const PEAK_IS_FAR: u64 = 2;
const LARGER_TERMS_CANCEL: u64 = 3;

#[derive(Clone, Debug, Default)]
pub struct Noise {
    /// Whether it mattered in the last try.
    matters: bool,
    doubts: u64,
    /// For each unknown: its largest source so far. For its species: the largest source that was seen
    /// ahead, and about the most that this would add to u.
    drive: Vec<f64>,
    peak: Vec<f64>,
    gift: Vec<f64>,
    /// How far from the start the looks went.
    horizon: f64,
}

stored!(Noise {
    "matters" => matters,
    "doubts" => doubts,
    "drive" => drive,
    "peak" => peak,
    "gift" => gift,
    "horizon" => horizon,
});

impl Noise {
    /// For a run that has met a stair, or been cut more often than a jump or two explain.
    pub fn suspect(&mut self) {
        self.doubts = self.doubts.max(VALUES_ARE_ROUNDED);
    }

    /// For one that is about to be given up. Returns whether there was anything left to suppose.
    pub fn doubt(&mut self) -> bool {
        (self.doubts, self.matters) = (self.doubts + 1, true);
        self.doubts <= LARGER_TERMS_CANCEL && !self.drive.is_empty()
    }

    /// Its `Tolerance::sizes` in the step that is demanded, in a run over this `span`. They are never
    /// more than the step's share of the tolerance for the sizes that u will reach.
    pub fn in_step(
        &mut self,
        system: &mut System,
        point: Point,
        demand: Demand,
        span: [f64; 2],
        is_held_up: bool,
    ) -> Result<Vec<f64>, ErrorKind> {
        let (Point { time, u }, tolerance) = (point, demand.tolerance);
        let is_faint = (f64::MIN_POSITIVE..FAINT).contains(&tolerance.largest);
        if system.terms.source.is_none() || !(is_held_up || is_faint || self.matters) {
            return Ok(Vec::new());
        }
        let leg = system.terms.domain.times;
        let [now, then] = [
            source(system, leg, time, u)?,
            source(system, leg, demand.end, u)?,
        ];
        raise(&mut self.drive, &now, 1.0);
        // With u held still, a stiff source that is now in balance shows its size at the start.
        raise(&mut self.drive, &source(system, span, span[0], u)?, 1.0);
        let mut drive = self.drive.clone();
        raise(&mut drive, &then, 1.0);
        self.look_ahead(system, point, demand, span, &drive)?;

        let is_on_a_stair = |k: usize| {
            let (value, round_off) = (now.at(0, k), ROUND_OFF * self.peak[k]);
            value == then.at(0, k)
                && (round_off / GAIN..round_off * GAIN).contains(&value.l1_norm())
        };
        if u.layout.ranks.any((0..drive.len()).any(is_on_a_stair)) {
            self.suspect();
        }

        let (h, elapsed) = (demand.h.abs(), (demand.end - span[0]).abs());
        let part = demand.share * tolerance.rtol;
        let of_t = ROUND_OFF * time.abs().max(self.horizon.min(1.0));
        let (of_values, most) = match self.doubts {
            ..VALUES_ARE_ROUNDED => (ROUND_OFF, FAINT),
            LARGER_TERMS_CANCEL.. if 2.0 * tolerance.scale > tolerance.largest => {
                (ROUND_OFF.max(part / GAIN), f64::INFINITY)
            }
            _ => (ROUND_OFF, f64::INFINITY),
        };
        let mut noise = u.clone();
        noise.fill(&|_, k| {
            // For how long u keeps what the source gives it, and what part of its past that is.
            let (memory, age) = match u.at(0, k).l1_norm() {
                size if size > SMALLEST => (elapsed.min(size / drive[k]), elapsed),
                _ => (h, h),
            };
            let lasting = if demand.is_shortest {
                memory.max(h)
            } else {
                memory
            };
            let by_values = GAIN * (of_values * self.peak[k]).min(drive[k]) * lasting;
            let by_t =
                GAIN * of_t * (then.at(0, k) - now.at(0, k)).l1_norm() * (memory / h).min(1.0);
            let noise = by_values.min(most) + by_t.min(part * self.gift[k] * memory / age);
            if noise.is_finite() { noise } else { 0.0 }.into()
        });

        let [mut noise, mut felt] = [&noise, u].map(|x| tolerance.sizes(x, system));
        felt.iter_mut().for_each(|size| *size *= part);
        if system.terms.source_depends_on_u() && noise.len() > 1 {
            pass_on(system, u, &then, demand, &felt, &mut noise)?;
        }
        let matters =
            |k: usize| GAIN.sqrt() * noise[k] > demand.share * tolerance.atol[k] + felt[k];
        self.matters = u.layout.ranks.any((0..noise.len()).any(matters));
        Ok(noise)
    }

    fn look_ahead(
        &mut self,
        system: &mut System,
        Point { time, u }: Point,
        demand: Demand,
        span @ [start, end]: [f64; 2],
        drive: &[f64],
    ) -> Result<(), ErrorKind> {
        let (elapsed, length) = ((demand.end - start).abs(), (end - start).abs());
        let parts = (0..LOOKS).map(|k| (f64::from(k) + 0.5) / f64::from(LOOKS));
        let mut look = |own: &mut Self, then: f64| {
            let values = source(system, span, then, u)?;
            raise(&mut own.peak, &values, 1.0);
            raise(&mut own.gift, &values, (then - time).abs());
            system.linear.species.level(&mut own.peak);
            system.linear.species.level(&mut own.gift);
            Ok::<_, ErrorKind>(())
        };
        let (needed, wanted) = match self.doubts >= PEAK_IS_FAR && length.is_finite() {
            true => (length, length),
            false => (elapsed, f64::from(LOOKS) * elapsed.max(1.0)),
        };
        if self.horizon < needed.min(length)
            || [&self.peak, &self.gift].map(Vec::len) != [drive.len(); 2]
        {
            self.horizon = wanted.min(length);
            for part in parts.clone() {
                // Unevenly, so that no period hides the source.
                look(
                    self,
                    start + self.horizon.copysign(demand.h) * part.powf(1.1),
                )?;
            }
        }
        let is_news = |(drive, peak): (&f64, &f64)| *drive > 2.0 * peak;
        if (u.layout.ranks).any(drive.iter().zip(&self.peak).any(is_news)) {
            // A pulse between those looks starts here.
            let steps = (self.horizon - elapsed) / demand.h.abs() + 1.0;
            for part in parts {
                look(self, time + demand.h * steps.powf(part))?;
            }
            (self.peak.iter_mut().zip(drive)).for_each(|(peak, drive)| *peak = drive.max(*peak));
        }
        Ok(())
    }
}

/// Raises each size to `weight` times that of its value, if that is finite.
fn raise(sizes: &mut Vec<f64>, values: &Field, weight: f64) {
    sizes.resize(values.layout.points, 0.0);
    for (k, size) in sizes.iter_mut().enumerate() {
        let own = weight * values.at(0, k).l1_norm();
        *size = if own.is_finite() {
            own.max(*size)
        } else {
            *size
        };
    }
}

/// The source at a time between two others, whatever jumps lie there.
fn source(system: &mut System, [a, b]: [f64; 2], time: f64, u: &Field) -> Result<Field, ErrorKind> {
    let (System { terms, team, .. }, mut source) = (system, u.zeros_like(1));
    let leg = std::mem::replace(&mut terms.domain.times, [a.min(b), a.max(b)]);
    let result = terms.evaluate_f(team, time, u, &mut source);
    terms.domain.times = leg;
    result.map(|()| source)
}

/// Gives a species that is fed by a noisier one what it inherits in the step, down a chain of them.
/// That starts from those whose noise is most times what would be `felt` beside their tolerance.
fn pass_on(
    system: &mut System,
    u: &Field,
    at_the_end: &Field,
    demand: Demand,
    felt: &[f64],
    noise: &mut [f64],
) -> Result<(), ErrorKind> {
    let (mut has_passed, mut moved) = (vec![false; noise.len()], u.clone());
    loop {
        let waiting = (0..noise.len()).filter(|&k| !has_passed[k]);
        let [most] =
            (u.layout.ranks).largest([waiting.fold(0.0, |most, k| (noise[k] / felt[k]).max(most))]);
        if most <= 1.0 {
            return Ok(());
        }
        (0..noise.len())
            .for_each(|k| has_passed[k] |= noise[k] / felt[k] >= (most / GAIN).max(1.0));
        moved.fill(&|_, k| u.at(0, k) + noise[k] * f64::from(has_passed[k]));
        let mut change = source(system, system.terms.domain.times, demand.end, &moved)?;
        change.add_multiple(-1.0, at_the_end);
        for (k, change) in demand
            .tolerance
            .sizes(&change, system)
            .into_iter()
            .enumerate()
        {
            if !has_passed[k] && change.is_finite() {
                noise[k] = noise[k].max(demand.h.abs() * change);
            }
        }
    }
}
