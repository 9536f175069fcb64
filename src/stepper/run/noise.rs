//! The error that the source's own round-off causes, beside a u that starts from rest.
//!
//! 1 + tanh t rises from zero in stairs of 1e-16, and sin t in stairs of the last bit of t. While u
//! is no larger than they are, no step can keep its relative error small. None has to, for u will
//! grow with the source.

use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Field, ROUND_OFF, SMALLEST};
use crate::stepper::saved::stored;
use crate::stepper::scheme::{Demand, Point, Tolerance};

/// The times at which the source is looked at, to learn how large it will be.
const LOOKS: u32 = 32;
/// An estimate of the error may magnify round-off this much.
const GAIN: f64 = 8.0;

/// Its sizes are those of `Tolerance::sizes`: one for all of u, or one for each unknown.
#[derive(Clone, Debug, Default)]
pub struct Noise {
    /// Whether it mattered in the last try.
    pub matters: bool,
    /// The largest sizes of the source that were seen ahead, their times, and how far the looks went.
    largest: Vec<f64>,
    peak: Vec<f64>,
    horizon: f64,
}

stored!(Noise {
    "matters" => matters,
    "largest" => largest,
    "peak" => peak,
    "horizon" => horizon,
});

/// Evaluates the source anywhere in the span, whatever jumps lie between.
struct Lookout<'a> {
    system: &'a mut System,
    span: [f64; 2],
    tolerance: &'a Tolerance,
}

impl Lookout<'_> {
    fn source(&mut self, time: f64, u: &Field) -> Result<Field, ErrorKind> {
        let (System { terms, team, .. }, [start, end]) = (&mut *self.system, self.span);
        let leg = std::mem::replace(&mut terms.domain.times, [start.min(end), start.max(end)]);
        let mut source = u.zeros_like(1);
        let result = terms.evaluate_f(team, time, u, &mut source);
        terms.domain.times = leg;
        result.map(|()| source)
    }

    /// Gives a species that is fed by a noisy one what it inherits in a step, down a chain of them.
    fn pass_on(
        &mut self,
        noise: &mut [f64],
        felt: &dyn Fn(usize) -> f64,
        (time, u): (f64, &Field),
        h: f64,
    ) -> Result<(), ErrorKind> {
        let (source, mut moved) = (self.source(time, u)?, u.clone());
        loop {
            moved.fill(&|_, k| u.at(0, k) + noise[k] * f64::from(noise[k] > felt(k)));
            let mut change = self.source(time, &moved)?;
            change.add_multiple(-1.0, &source);
            let mut has_spread = false;
            for (k, change) in self.sizes(&change).into_iter().enumerate() {
                if noise[k] <= felt(k) && change.is_finite() {
                    noise[k] = noise[k].max(h * change);
                    has_spread |= noise[k] > felt(k);
                }
            }
            if !u.layout.ranks.any(has_spread) {
                return Ok(());
            }
        }
    }

    fn sizes(&self, x: &Field) -> Vec<f64> {
        self.tolerance.sizes(x, self.system)
    }
}

impl Noise {
    /// Its sizes in the step that is demanded, in a run over this `span`. They are never more than the
    /// step's share of the tolerance for the sizes that u will reach.
    pub fn in_step(
        &mut self,
        system: &mut System,
        Point { time, u }: Point,
        demand: Demand,
        span @ [start, end]: [f64; 2],
    ) -> Result<Vec<f64>, ErrorKind> {
        let (h, elapsed) = (demand.h.abs(), (demand.end - start).abs());
        let (tolerance, count) = (demand.tolerance, demand.tolerance.atol.len());
        let is_anywhere = |holds: &dyn Fn(usize) -> bool| u.layout.ranks.any((0..count).any(holds));
        let [mut before, mut after] = [0; 2].map(|_| u.zeros_like(1));
        (system.terms).evaluate_f(&mut system.team, time, u, &mut before)?;
        (system.terms).evaluate_f(&mut system.team, demand.end, u, &mut after)?;
        let mut lookout = Lookout {
            system,
            span,
            tolerance,
        };
        let [size, first, last] = [u, &before, &after].map(|x| lookout.sizes(x));
        let source = |k: usize| first[k].max(last[k]);
        after.add_multiple(-1.0, &before);
        let change = lookout.sizes(&after);

        self.largest.resize(count, 0.0);
        self.peak.resize(count, time);
        let parts = (0..LOOKS).map(|k| (f64::from(k) + 0.5) / f64::from(LOOKS));
        if self.horizon < elapsed {
            let horizon = (end - start).abs().min(f64::from(LOOKS) * elapsed.max(1.0));
            // Unevenly, so that no period hides the source.
            let times =
                (parts.clone()).map(|part| start + (horizon * part.powf(1.1)).copysign(demand.h));
            self.look_at(times, &mut lookout, u)?;
            self.horizon = horizon;
        }
        if is_anywhere(&|k| 2.0 * self.largest[k] < source(k)) {
            // They have missed a pulse, which starts here.
            let steps = (self.horizon - elapsed) / h + 1.0;
            let times = parts.map(|part| time + demand.h * steps.powf(part));
            self.look_at(times.chain([time, demand.end]), &mut lookout, u)?;
        }

        let part = demand.share * tolerance.rtol;
        let noise = |k: usize| {
            let of_values = GAIN * (ROUND_OFF * self.largest[k]).min(source(k));
            let of_times = GAIN * ROUND_OFF * time.abs() * change[k] / h;
            // How much of what the source has given in some time u has kept.
            let kept = |time: f64| match size[k] > SMALLEST && !demand.is_shortest {
                true => (size[k] / (source(k) * time)).min(1.0),
                false => 1.0,
            };
            let forecast = self.largest[k] * self.horizon * kept(elapsed);
            let noise = ((of_values + of_times) * h * kept(h)).min(part * forecast);
            if noise.is_finite() { noise } else { 0.0 }
        };
        let mut noise: Vec<_> = (0..count).map(noise).collect();
        let usual = |k: usize| demand.share * tolerance.atol[k] + part * size[k];
        if lookout.system.terms.source_depends_on_u() && is_anywhere(&|k| noise[k] > usual(k)) {
            let hoped = |k: usize| {
                if noise[k] > usual(k) {
                    noise[k] / part
                } else {
                    0.0
                }
            };
            let hoped = (0..count).map(hoped).collect();
            let growth = self.growth_within(&mut lookout, (u, demand.h.signum()), &size, hoped)?;
            (0..count).for_each(|k| noise[k] = noise[k].min(part * growth[k].max(size[k])));
        }
        let felt = |k: usize| part * size[k];
        if lookout.system.terms.source_depends_on_u()
            && count > 1
            && is_anywhere(&|k| noise[k] > felt(k))
        {
            lookout.pass_on(&mut noise, &felt, (demand.end, u), h)?;
        }
        self.matters = is_anywhere(&|k| GAIN * noise[k] > usual(k));
        Ok(noise)
    }

    fn look_at(
        &mut self,
        times: impl Iterator<Item = f64>,
        lookout: &mut Lookout,
        u: &Field,
    ) -> Result<(), ErrorKind> {
        for time in times {
            let source = lookout.source(time, u)?;
            for (k, size) in lookout.sizes(&source).into_iter().enumerate() {
                if size.is_finite() && size > self.largest[k] {
                    (self.largest[k], self.peak[k]) = (size, time);
                }
            }
        }
        Ok(())
    }

    /// How much of this `growth` the source would give u at its peak before it has lost half its
    /// strength, or 0 if that is below the `least`. The looks hold u still, where a stiff source is far
    /// too large.
    fn growth_within(
        &self,
        lookout: &mut Lookout,
        (u, direction): (&Field, f64),
        least: &[f64],
        mut growth: Vec<f64>,
    ) -> Result<Vec<f64>, ErrorKind> {
        let peaks = (self.peak.iter().zip(&growth)).filter(|(_, growth)| **growth > 0.0);
        let [time] = (u.layout.ranks).largest([peaks.fold(f64::MIN, |last, (&t, _)| t.max(last))]);
        let source = lookout.source(time, u)?;
        let (strength, mut moved) = (lookout.sizes(&source), u.clone());
        loop {
            for k in 0..growth.len() {
                if growth[k] <= least[k] || !strength[k].is_normal() {
                    growth[k] = 0.0;
                }
            }
            moved.fill(&|_, unknown| match unknown % growth.len() {
                k if growth[k] == 0.0 => u.at(0, unknown),
                k => u.at(0, unknown) + source.at(0, unknown) / strength[k] * direction * growth[k],
            });
            let mut change = lookout.source(time, &moved)?;
            change.add_multiple(-1.0, &source);
            let mut is_too_far = false;
            for (k, change) in lookout.sizes(&change).into_iter().enumerate() {
                if growth[k] > 0.0 && (change.is_nan() || change > strength[k] / 2.0) {
                    (growth[k], is_too_far) = (growth[k] / GAIN, true);
                }
            }
            if !u.layout.ranks.any(is_too_far) {
                return Ok(growth);
            }
        }
    }
}
