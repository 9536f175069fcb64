//! The error that round-off in the source causes, beside a u that starts from rest.
//!
//! sin t rises from zero in stairs of the last bit of t, and 1 + tanh t in stairs of 1e-16. While u
//! is no larger than they are, no step can keep its relative error small. None has to, for u will
//! grow with the source. So a run that is held up looks ahead, and forgives each unknown the same
//! part of itself that round-off is of the source which has made it.
//!
//! That of t is known. That of the values is not, and is supposed only as far as the run shows it.

use super::outlook::{Outlook, raise, source};
use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Field, ROUND_OFF, SMALLEST};
use crate::stepper::saved::stored;
use crate::stepper::scheme::{Demand, Point};

/// An estimate of the error magnifies round-off, and a step grows only if it is far within its bound.
const GAIN: f64 = 128.0;
/// A u that is below this, and below the round-off of what is to come, is at rest in any units.
const FAINT: f64 = ROUND_OFF * ROUND_OFF;
/// More tries than a jump holds up, and a part of the horizon in which two real ones seldom fall.
const CROWD: (u64, f64) = (100, 1e-2);

/// Each doubt adds one of these suppositions.
const VALUES_ARE_ROUNDED: u64 = 1;
const PEAK_IS_FAR: u64 = 2;
const LARGER_TERMS_CANCEL: u64 = 3;

#[derive(Clone, Debug, Default)]
pub struct Noise {
    /// Whether it mattered in the last try.
    matters: bool,
    doubts: u64,
    /// The tries that were held up, and since when.
    held_up: u64,
    since: f64,
    /// For each unknown, its largest source so far.
    drive: Vec<f64>,
    outlook: Outlook,
}

stored!(Noise {
    "matters" => matters,
    "doubts" => doubts,
    "held_up" => held_up,
    "since" => since,
    "drive" => drive,
    "" => outlook,
});

impl Noise {
    /// For a run that is on its way to being given up. Returns whether it now supposes more.
    pub fn doubt(&mut self) -> bool {
        let can = self.doubts < LARGER_TERMS_CANCEL;
        self.doubts += u64::from(can);
        self.matters |= can;
        can
    }

    /// What has ended one scheme need not end the next.
    pub fn start_afresh(&mut self) {
        self.doubts = self.doubts.min(VALUES_ARE_ROUNDED);
    }

    /// Its `Tolerance::sizes` in the step that is demanded, in a run over this `span`. None if it is
    /// of no concern.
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
        let now = source(system, leg, time, u)?;
        let then = source(system, leg, demand.end, u)?;
        raise(&mut self.drive, &now, 1.0);
        // With u held still, a stiff source that is now in balance shows its size at the start.
        raise(&mut self.drive, &source(system, span, span[0], u)?, 1.0);
        let mut drive = self.drive.clone();
        raise(&mut drive, &then, 1.0);
        let to_the_end = self.doubts >= PEAK_IS_FAR;
        (self.outlook).update(system, point, demand, span, &drive, to_the_end)?;
        if is_held_up && (self.is_crowded(time) || self.is_on_a_stair(&now, &then)) {
            self.doubts = self.doubts.max(VALUES_ARE_ROUNDED);
        }

        let mut change = then.clone();
        change.add_multiple(-1.0, &now);
        let noise = self.of_each(point, demand, span[0], &drive, &change);
        let [mut noise, mut felt] = [&noise, u].map(|x| tolerance.sizes(x, system));
        let part = demand.share * tolerance.rtol;
        felt.iter_mut().for_each(|size| *size *= part);
        if system.terms.source_depends_on_u() && noise.len() > 1 {
            pass_on(system, u, &then, demand, &felt, &mut noise)?;
        }
        let usual = |k: usize| demand.share * tolerance.atol[k] + felt[k];
        let matters = (0..noise.len()).any(|k| GAIN.sqrt() * noise[k] > usual(k));
        self.matters = u.layout.ranks.any(matters);
        Ok(noise)
    }

    /// Counts a try that was held up.
    fn is_crowded(&mut self, time: f64) -> bool {
        if (time - self.since).abs() > CROWD.1 * self.outlook.horizon {
            (self.held_up, self.since) = (0, time);
        }
        self.held_up += 1;
        self.held_up > CROWD.0
    }

    /// Whether the source stays, over a step, at about the round-off of its peak.
    fn is_on_a_stair(&self, now: &Field, then: &Field) -> bool {
        let is_on_one = |(k, peak): (usize, &f64)| {
            let stairs = now.at(0, k).l1_norm() / (ROUND_OFF * peak);
            now.at(0, k) == then.at(0, k) && (GAIN.recip()..GAIN).contains(&stairs)
        };
        (now.layout.ranks).any(self.outlook.peak.iter().enumerate().any(is_on_one))
    }

    /// For each unknown, in a step over which its source has the size `drive` and this `change`. It
    /// is never more than the step's share of the tolerance for what the source will add to u.
    fn of_each(
        &self,
        Point { time, u }: Point,
        demand: Demand,
        start: f64,
        drive: &[f64],
        change: &Field,
    ) -> Field {
        let (
            Outlook {
                peak,
                gift,
                horizon,
            },
            tolerance,
        ) = (&self.outlook, demand.tolerance);
        let (h, elapsed) = (demand.h.abs(), (demand.end - start).abs());
        let (part, is_rising) = (
            demand.share * tolerance.rtol,
            2.0 * tolerance.scale > tolerance.largest,
        );
        let of_t = GAIN * ROUND_OFF * time.abs().max(horizon.min(1.0));
        let (of_values, most) = match self.doubts {
            ..VALUES_ARE_ROUNDED if tolerance.largest < FAINT => (ROUND_OFF, FAINT),
            ..VALUES_ARE_ROUNDED => (0.0, 0.0),
            LARGER_TERMS_CANCEL.. if is_rising => (ROUND_OFF.max(part / GAIN), f64::INFINITY),
            _ => (ROUND_OFF, f64::INFINITY),
        };
        let mut noise = u.clone();
        noise.fill(&|_, k| {
            // For how long u keeps what the source gives it, and how old it may be.
            let (memory, age) = match u.at(0, k).l1_norm() {
                size if size > SMALLEST => (elapsed.min(size / drive[k]), elapsed),
                _ => (h, h),
            };
            let lasting = memory.max(h * f64::from(demand.is_shortest));
            let by_values = GAIN * (of_values * peak[k]).min(drive[k]) * lasting;
            let by_t = of_t * change.at(0, k).l1_norm() * (memory / h).min(1.0);
            // That of t must be harmless at the peak too, though L may keep little of the gift.
            let by_t = by_t.min(part * peak[k] * horizon * memory / age);
            (by_values.min(most) + by_t).min(part * gift[k]).into()
        });
        noise
    }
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
