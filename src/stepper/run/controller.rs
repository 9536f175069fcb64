//! Chooses the steps, so that their errors add up to the tolerance. It does not know what a scheme
//! has measured.

use super::noise::Noise;
use super::progress::Progress;
use super::settings::Settings;
use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{ROUND_OFF, Ranks, root_mean_square};
use crate::stepper::saved::stored;
use crate::stepper::scheme::{
    Adaptive, Demand, Limit, MAX_CHANGE, MOST_STEPS_AHEAD, Point, TIGHTEST, Tolerance, Trial,
};

/// Step n gets h / span + 1 / (n + `HEAD_START`) of the tolerance. The first term adds
/// up to 1. The second, which lets a step cross a jump, adds up to a logarithm.
const HEAD_START: f64 = 30.0;
/// Steps lie on a ladder of ratio 2^(1 / `RUNGS`), so that kept factors serve again.
const RUNGS: f64 = 6.0;
/// For the same reason a step grows only if it can by this much.
const WORTH_GROWING: f64 = 1.25;
/// Within this factor of the shortest step, it is the round-off of t that holds a run back.
const CRAWL: f64 = 1e3;
/// An endless run is given up here, while h‖L‖ is far from overflow.
const END_OF_TIME: f64 = 1e100;

#[derive(Clone, Debug)]
pub struct Controller {
    pub tolerance: Tolerance,
    pub progress: Progress,
    noise: Noise,
    pub rejected: u64,
    /// The length of the longest step.
    longest: f64,
    /// The length of the next step, or 0 until the first is chosen.
    length: f64,
    /// What the sum of the steps has lost to round-off.
    carry: f64,
}

stored!(Controller {
    "gauge" => tolerance,
    "progress" => progress,
    "noise" => noise,
    "rejected" => rejected,
    "longest" => longest,
    "length" => length,
    "carry" => carry,
});

/// Where a step may go.
#[derive(Clone, Copy)]
pub struct Way {
    pub span: [f64; 2],
    /// The next jump, or the end.
    pub stop: f64,
    /// The longest that this step may be.
    pub cap: f64,
    /// The steps so far.
    pub steps: u64,
    /// Whether something may end the run early.
    pub may_stop: bool,
}

impl Way {
    fn length(&self) -> f64 {
        (self.span[1] - self.span[0]).abs()
    }

    /// Within a shorter step, the stages would have the same times.
    fn shortest(&self, time: f64) -> f64 {
        ROUND_OFF * time.abs().max(f64::EPSILON * self.length().min(1.0))
    }
}

impl Controller {
    pub fn new(settings: &Settings, ranks: &Ranks) -> Self {
        Self {
            tolerance: Tolerance::new(settings.rtol, &settings.atol, ranks),
            progress: Progress::new(settings.max_steps),
            noise: Noise::default(),
            rejected: 0,
            longest: settings.max_step,
            length: settings.first_step.unwrap_or(0.0),
            carry: 0.0,
        }
    }

    /// Takes one step, after as many tries as that needs.
    pub fn step(
        &mut self,
        system: &mut System,
        scheme: &mut dyn Adaptive,
        way: Way,
    ) -> Result<(), ErrorKind> {
        let time = scheme.current().time;
        self.prepare(system, scheme, way)?;
        let mut tries = 0;
        let (trial, length, h, end) = loop {
            let [behind, ahead] = way.span.map(|end| (end - time).abs());
            let judged = self
                .progress
                .judge(way.steps, ahead, way.may_stop.then_some(behind));
            judged.map_err(|error| self.cause(error, scheme, way))?;

            let longest = self
                .longest
                .min(way.cap)
                .min(way.length() * scheme.longest_fraction()[1]);
            let length = self.length.min(longest).max(way.shortest(time));
            let (h, end) = self.fit(scheme, length, way.stop);
            let is_shortest = length == way.shortest(time);
            let trial = self.attempt(system, scheme, way, (h, end), (tries, is_shortest));
            let trial = match trial {
                Ok(trial) if trial.is_accepted() => break (trial, length, h, end),
                Err(error @ (ErrorKind::Function { .. } | ErrorKind::Unfit { .. })) => {
                    return Err(error);
                }
                _ if is_shortest && self.has_vanished(scheme) => {
                    let zero = scheme.current().u.zeros_like(1);
                    scheme.start_from(Point { time, u: &zero });
                    continue;
                }
                failure if is_shortest => {
                    let error = failure.err().unwrap_or(ErrorKind::StepTooSmall { h });
                    return Err(self.cause(error, scheme, way));
                }
                failure => failure.unwrap_or(Trial::failed(Limit::Breakdown, 0.0)),
            };
            // An error that outlasts a cut is a jump's or a layer's, and shrinks slowly if at all.
            let factor = trial
                .factor
                .clamp(MAX_CHANGE.recip(), WORTH_GROWING.recip());
            self.length = on_a_rung(h.abs() * factor * 0.5f64.powi(tries));
            self.rejected += 1;
            self.progress.note(0.0, trial.limit, self.tolerance.scale);
            tries += 1;
        };

        scheme.accept(system, h);
        (self.tolerance).follow(scheme.current().u, system.terms.source.is_some());
        let limit = match trial.factor {
            _ if length == self.longest => Limit::Longest,
            _ if length < self.length || h.abs() < length => Limit::Interval,
            MAX_CHANGE.. => Limit::Growth,
            _ => trial.limit,
        };
        self.progress.note(h.abs(), limit, self.tolerance.scale);
        self.carry = if end == way.stop {
            0.0
        } else {
            (h + self.carry) - (end - time)
        };
        self.length = match trial.factor {
            factor @ ..1.0 => on_a_rung(h.abs() * factor.max(MAX_CHANGE.recip())),
            // A step that a stop cut short says nothing against a longer one.
            _ if end == way.stop => length,
            factor @ WORTH_GROWING.. if tries == 0 => on_a_rung(h.abs() * factor.min(MAX_CHANGE)),
            _ => h.abs(),
        };
        Ok(())
    }

    fn prepare(
        &mut self,
        system: &mut System,
        scheme: &mut dyn Adaptive,
        way: Way,
    ) -> Result<(), ErrorKind> {
        if way.steps == 0 {
            (self.tolerance).follow(scheme.current().u, system.terms.source.is_some());
        }
        if self.tolerance.relative() < TIGHTEST {
            return Err(ErrorKind::ToleranceTooSmall { least: TIGHTEST });
        }
        if way.length().is_infinite() && scheme.current().time.abs() > END_OF_TIME {
            return Err(ErrorKind::NoEnd);
        }
        if system.linear.parts == 1 {
            system.terms.domain.slack = [self.tolerance.slack(), self.tolerance.rtol];
        }
        if self.length == 0.0 || way.steps == 0 && !scheme.looks_within_steps() {
            // For a u at rest, the unit of time stands in for that in which it would change.
            let own =
                Some(self.tolerance.scale / scheme.speed(system)?).filter(|own| own.is_normal());
            let length =
                scheme.first_length(own.unwrap_or(1.0), self.tolerance.relative().min(1.0));
            let given = if self.length > 0.0 {
                self.length
            } else {
                f64::INFINITY
            };
            let unseen = match scheme.looks_within_steps() {
                true => way.length(),
                false => (way.stop - scheme.current().time).abs(),
            };
            let longest = (given.min(self.longest)).min(unseen * scheme.longest_fraction()[0]);
            self.length = on_a_rung(length.min(longest));
        }
        Ok(())
    }

    fn attempt(
        &mut self,
        system: &mut System,
        scheme: &mut dyn Adaptive,
        way: Way,
        (h, end): (f64, f64),
        (tries, is_shortest): (i32, bool),
    ) -> Result<Trial, ErrorKind> {
        let fraction = h.abs() / way.length();
        let demand = Demand {
            h,
            end,
            tolerance: &self.tolerance,
            share: fraction + (way.steps as f64 + HEAD_START).recip(),
            fraction,
            ahead: (way.span[1] - end).abs().min(MOST_STEPS_AHEAD * h.abs()),
            noise: &[],
            is_shortest,
        };
        let noise = match system.terms.source.is_some()
            && (tries > 1 || is_shortest || self.noise.matters)
        {
            true => &(self.noise).in_step(system, scheme.current(), demand, way.span)?[..],
            false => &[],
        };
        // A jump that is placed to the last bits of t is crossed as well as it can be. Before a
        // singularity, u is not at rest.
        let is_at_rest = is_shortest && h.abs() * scheme.speed(system)? <= self.tolerance.slack();
        let trial = scheme.attempt(system, Demand { noise, ..demand })?;
        Ok(match is_at_rest && !trial.error.is_nan() {
            true => Trial::FLAWLESS,
            false => trial,
        })
    }

    /// Whether u is as good as zero, but not quite. If it ends there like √u, no iteration finds that.
    fn has_vanished(&self, scheme: &dyn Adaptive) -> bool {
        let norm = root_mean_square(scheme.current().u);
        0.0 < norm && HEAD_START * norm < self.tolerance.rtol * self.tolerance.scale
    }

    /// A signed step and its end. The last few before a stop are equal, so that none is tiny.
    fn fit(&self, scheme: &dyn Adaptive, length: f64, stop: f64) -> (f64, f64) {
        let time = scheme.current().time;
        let last = Some(scheme.last_step())
            .filter(|last| last.exists)
            .map_or(f64::NAN, |last| last.h);
        let left = (stop - time) - self.carry;
        let slip = (4.0 * ROUND_OFF * time.abs().max(stop.abs())).min(1e-3 * length);
        let h = match left.abs() {
            distance if distance <= length + slip && (left - last).abs() <= slip => {
                return (last, stop);
            }
            distance if distance <= length + slip => return (left, stop),
            distance if distance < 2.0 * length => left / 2.0,
            distance if distance < scheme.equal_steps() * length && last.is_finite() => {
                let h = left / ((distance - slip) / length).ceil();
                if (h - last).abs() <= slip { last } else { h }
            }
            _ => length.copysign(left),
        };
        (h, time + (h + self.carry))
    }

    /// The likely cause of steps that have become too short.
    fn cause(&self, error: ErrorKind, scheme: &dyn Adaptive, way: Way) -> ErrorKind {
        let time = scheme.current().time;
        let resolution = time.abs().next_up() - time.abs();
        let is_coarse = way.span[0].abs() > HEAD_START * (time - way.span[0]).abs()
            && resolution > self.tolerance.relative() * self.progress.longest_step / HEAD_START;
        match error {
            ErrorKind::Stiff { .. } => error,
            ErrorKind::TooManySteps { limit } if way.steps >= limit => error,
            _ if self.progress.has_grown(self.tolerance.scale) => {
                let size = scheme
                    .current()
                    .u
                    .floats()
                    .iter()
                    .fold(0.0, |most, x| x.abs().max(most));
                let [size] = scheme.current().u.layout.ranks.largest([size]);
                ErrorKind::BlowUp { size }
            }
            ErrorKind::StepTooSmall { .. } | ErrorKind::TooManySteps { .. } if is_coarse => {
                ErrorKind::CoarseTime { resolution }
            }
            ErrorKind::TooManySteps { .. } if self.length < CRAWL * way.shortest(time) => {
                ErrorKind::StepTooSmall { h: self.length }
            }
            _ => error,
        }
    }

    /// For another scheme, or after a jump: with this length, or one that is chosen if it is 0.
    pub fn start_afresh(&mut self, length: f64) {
        self.length = if length > 0.0 { on_a_rung(length) } else { 0.0 };
        self.progress.start_afresh();
    }

    /// Whether no other scheme could mend it.
    pub fn is_final(&self, error: &ErrorKind, way: Way) -> bool {
        match *error {
            ErrorKind::TooManySteps { limit } => way.steps >= limit,
            ErrorKind::Function { .. } | ErrorKind::ToleranceTooSmall { .. } | ErrorKind::NoEnd => {
                true
            }
            _ => false,
        }
    }

    /// Whether it could have been saved by a run of this many unknowns.
    pub fn is_sound(&self, unknowns: usize) -> bool {
        [1, unknowns].contains(&self.tolerance.atol.len())
            && self.longest >= 0.0
            && [self.length, self.carry.abs()]
                .iter()
                .all(|x| (0.0..f64::INFINITY).contains(x))
    }

    /// For a second run, whose error is to be far below this one's.
    pub fn tighten(&mut self, factor: f64) {
        let floor = 2.0 * TIGHTEST / self.tolerance.relative();
        let factor = factor.max(floor).min(1.0);
        self.tolerance.rtol *= factor;
        self.tolerance
            .atol
            .iter_mut()
            .for_each(|atol| *atol *= factor);
        self.progress.max_steps = self.progress.max_steps.saturating_mul(8);
    }
}

/// The longest step on the ladder that is no longer than `length`. No rung is a round number, which
/// might be the period of a drive.
fn on_a_rung(length: f64) -> f64 {
    let rung = (RUNGS * length.log2() - 0.5 + 1e-6).floor();
    // The octave is exact, so half a step is on the ladder too.
    let within_octave = ((rung.rem_euclid(RUNGS) + 0.5) / RUNGS).exp2();
    within_octave * rung.div_euclid(RUNGS).exp2()
}
