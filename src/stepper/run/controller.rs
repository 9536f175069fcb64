//! Chooses the steps, so that their errors add up to the tolerance. It does not know what a scheme
//! has measured.

use super::noise::Noise;
use super::progress::Progress;
use super::settings::Settings;
use super::way::{Way, on_a_rung};
use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{ROUND_OFF, Ranks, root_mean_square};
use crate::stepper::saved::stored;
use crate::stepper::scheme::{
    Demand, Limit, MAX_CHANGE, MOST_STEPS_AHEAD, Point, Scheme, TIGHTEST, Tolerance, Track, Trial,
};

/// Step n gets h / span + 1 / (n + `HEAD_START`) of the tolerance. The first term adds
/// up to 1. The second, which lets a step cross a jump, adds up to a logarithm.
const HEAD_START: f64 = 30.0;
/// A step grows only if it can by this much, so that kept factors serve again.
const WORTH_GROWING: f64 = 1.25;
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

/// A step to try.
#[derive(Clone, Copy)]
struct Stride {
    h: f64,
    end: f64,
    /// Its length before it was fitted to a stop.
    length: f64,
    is_shortest: bool,
    /// The tries before it.
    cuts: i32,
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
        scheme: &mut dyn Scheme,
        way: Way,
    ) -> Result<(), ErrorKind> {
        self.prepare(system, scheme, way)?;
        let (time, mut cuts, mut cut_by) = (scheme.track().current.time, 0, None);
        let error = loop {
            match self.progress.judge(way, time) {
                Ok(false) => {}
                Ok(true) => _ = self.noise.doubt(),
                Err(error) => break error,
            }
            let stride = self.next_stride(scheme, way, cuts);
            match self.attempt(system, scheme, way, stride) {
                Ok(trial) if trial.is_accepted() => {
                    let limit = cut_by.unwrap_or(trial.cause());
                    let trial = Trial { limit, ..trial };
                    scheme.accept(system, stride.h);
                    self.accept(system, scheme.track(), way, stride, trial);
                    return Ok(());
                }
                Err(error @ (ErrorKind::Function { .. } | ErrorKind::Unfit { .. })) => {
                    return Err(error);
                }
                failure if !stride.is_shortest => {
                    let trial = failure.unwrap_or(Trial::failed(Limit::Breakdown, 0.0));
                    self.reject(stride, trial);
                    (cuts, cut_by) = (cuts + 1, Some(trial.limit));
                }
                _ if self.has_vanished(scheme.track()) => {
                    let u = &scheme.track().current.u.zeros_like(1);
                    scheme.restart(Some(Point { time, u }));
                }
                _ if self.noise.doubt() => {}
                Ok(_) => break ErrorKind::StepTooSmall { h: stride.h },
                Err(error) => break error,
            }
        };
        let place = scheme.track().point();
        Err((self.progress).cause(error, way, place, &self.tolerance, self.length))
    }

    fn prepare(
        &mut self,
        system: &mut System,
        scheme: &mut dyn Scheme,
        way: Way,
    ) -> Result<(), ErrorKind> {
        let (Point { time, u }, habits) = (scheme.track().point(), scheme.habits());
        if way.steps == 0 {
            self.tolerance.follow(u, system);
        }
        let relative = self.tolerance.relative();
        if relative < TIGHTEST {
            return Err(ErrorKind::ToleranceTooSmall { least: TIGHTEST });
        }
        if way.length().is_infinite() && time.abs() > END_OF_TIME {
            return Err(ErrorKind::NoEnd);
        }
        if system.linear.parts == 1 {
            system.terms.domain.slack = [self.tolerance.slack(), self.tolerance.rtol];
        }
        if self.length == 0.0 || way.steps == 0 && habits.is_multistep() {
            let own = scheme.first_length(system, relative.min(1.0), self.tolerance.scale)?;
            let unseen = match habits.is_multistep() {
                true => (way.stop - time).abs(),
                false => way.length(),
            };
            let given = if self.length > 0.0 { self.length } else { own };
            let longest = self.longest.min(unseen * habits.longest[0]);
            self.length = on_a_rung(own.min(given).min(longest));
        }
        Ok(())
    }

    /// The last two before a stop are equal, so that neither is tiny.
    fn next_stride(&self, scheme: &dyn Scheme, way: Way, cuts: i32) -> Stride {
        let (time, last) = (scheme.track().current.time, &scheme.track().last);
        let longest = (self.longest.min(way.cap)).min(way.length() * scheme.habits().longest[1]);
        let length = self.length.min(longest).max(way.shortest(time));
        let left = (way.stop - time) - self.carry;
        let slip = (4.0 * ROUND_OFF * time.abs().max(way.stop.abs())).min(1e-3 * length);
        let is_last = left.abs() <= length + slip;
        let h = match is_last {
            true if last.exists && (left - last.h).abs() <= slip => last.h,
            true => left,
            false => length.min(left.abs() / 2.0).copysign(left),
        };
        let end = if is_last {
            way.stop
        } else {
            time + (h + self.carry)
        };
        Stride {
            h,
            end,
            length,
            is_shortest: length == way.shortest(time),
            cuts,
        }
    }

    fn attempt(
        &mut self,
        system: &mut System,
        scheme: &mut dyn Scheme,
        way: Way,
        stride: Stride,
    ) -> Result<Trial, ErrorKind> {
        let (Stride { h, end, .. }, is_shortest) = (stride, stride.is_shortest);
        let fraction = h.abs() / way.length();
        let demand = Demand {
            h,
            end,
            tolerance: &self.tolerance,
            share: fraction + (way.steps as f64 + HEAD_START).recip(),
            fraction,
            ahead: way.around(end)[1].min(MOST_STEPS_AHEAD * h.abs()),
            noise: &[],
            is_shortest,
        };
        let is_held_up = stride.cuts > 1 || is_shortest;
        let noise =
            &(self.noise).in_step(system, scheme.track().point(), demand, way.span, is_held_up)?;
        // A jump that is placed to the last bits of t is crossed as well as it can be. Before a
        // singularity, u is not at rest.
        let is_at_rest = is_shortest && h.abs() * scheme.speed(system)? <= self.tolerance.slack();
        let trial = scheme.attempt(system, Demand { noise, ..demand })?;
        Ok(match is_at_rest && !trial.error.is_nan() {
            true => Trial::FLAWLESS,
            false => trial,
        })
    }

    fn reject(&mut self, Stride { h, cuts, .. }: Stride, trial: Trial) {
        let factor = (trial.factor).clamp(MAX_CHANGE.recip(), WORTH_GROWING.recip());
        // An error that outlasts a cut is a jump's or a layer's, and shrinks slowly if at all.
        self.length = on_a_rung(h.abs() * factor * 0.5f64.powi(cuts));
        self.rejected += 1;
        self.progress.note(0.0, trial.limit, self.tolerance.scale);
    }

    /// Of a step that the `track` has taken.
    fn accept(&mut self, system: &System, track: &Track, way: Way, stride: Stride, trial: Trial) {
        let (taken, has_stopped) = (stride.h.abs(), stride.end == way.stop);
        self.tolerance.follow(&track.current.u, system);
        let limit = match stride.length {
            length if length == self.longest => Limit::Longest,
            length if length < self.length || taken < length => Limit::Interval,
            _ => trial.limit,
        };
        self.progress.note(taken, limit, self.tolerance.scale);
        self.carry = match has_stopped {
            true => 0.0,
            false => (stride.h + self.carry) - (stride.end - track.last.time),
        };
        self.length = match trial.factor.clamp(MAX_CHANGE.recip(), MAX_CHANGE) {
            factor @ ..1.0 => on_a_rung(taken * factor),
            // A step that a stop cut short says nothing against a longer one.
            _ if has_stopped => stride.length,
            factor @ WORTH_GROWING.. if stride.cuts == 0 => on_a_rung(taken * factor),
            _ => taken,
        };
    }

    /// Whether u is as good as zero, but not quite. If it ends there like √u, no iteration finds that.
    fn has_vanished(&self, track: &Track) -> bool {
        let norm = root_mean_square(&track.current.u);
        0.0 < norm && HEAD_START * norm < self.tolerance.rtol * self.tolerance.scale
    }

    /// For a scheme that starts: it chooses its first step, and its pace is its own.
    pub fn start_afresh(&mut self) {
        self.length = 0.0;
        self.progress.start_afresh();
        self.noise.start_afresh();
    }

    /// Whether it could have been saved by a run of this many unknowns.
    pub fn is_sound(&self, unknowns: usize) -> bool {
        let is_size = |x: f64| (0.0..f64::INFINITY).contains(&x);
        [1, unknowns].contains(&self.tolerance.atol.len())
            && self.longest >= 0.0
            && is_size(self.length)
            && is_size(self.carry.abs())
    }
}
