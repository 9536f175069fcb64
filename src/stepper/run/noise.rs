//! The error that the source's own round-off causes, beside a u that starts from rest.
//!
//! 1 + tanh t rises from zero in stairs of 1e-16, and sin t in stairs of the last bit of t. While u
//! is no larger than they are, no step can keep its relative error small. None has to, for u will
//! grow with the source.

use crate::stepper::equation::system::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::field::Field;
use crate::stepper::packed::pointwise::root_mean_square;
use crate::stepper::packed::scalar::ROUND_OFF;
use crate::stepper::saved::stored;
use crate::stepper::scheme::{Demand, Point};

/// The times at which the source is looked at, to learn how large it will be.
const LOOKS: u32 = 32;
/// An estimate of the error may magnify round-off this much.
const GAIN: f64 = 8.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Noise {
    /// Whether it mattered in the last try.
    pub matters: bool,
    /// The largest norm of the source that was seen ahead, its time, and how far the looks went.
    largest: f64,
    peak: f64,
    horizon: f64,
}

stored!(Noise {
    "matters" => matters,
    "largest" => largest,
    "peak" => peak,
    "horizon" => horizon,
});

impl Noise {
    /// Its norm in the step that is demanded, in a run over this `span`. It is never more than the
    /// step's share of the tolerance for the size that u will reach.
    pub fn in_step(
        &mut self,
        system: &mut System,
        Point { time, u }: Point,
        demand: Demand,
        [start, end]: [f64; 2],
    ) -> Result<f64, ErrorKind> {
        let (h, elapsed) = (demand.h.abs(), (demand.end - start).abs());
        let [mut before, mut after] = [0; 2].map(|_| u.zeros_like(1));
        (system.terms).evaluate_f(&mut system.team, time, u, &mut before)?;
        (system.terms).evaluate_f(&mut system.team, demand.end, u, &mut after)?;
        let source = root_mean_square(&before).max(root_mean_square(&after));
        after.add_multiple(-1.0, &before);
        let parts = (0..LOOKS).map(|k| (f64::from(k) + 0.5) / f64::from(LOOKS));
        if self.horizon < elapsed {
            let horizon = (end - start).abs().min(f64::from(LOOKS) * elapsed.max(1.0));
            // Unevenly, so that no period hides the source.
            let times =
                (parts.clone()).map(|part| start + (horizon * part.powf(1.1)).copysign(demand.h));
            self.look_at(times, system, [start, end], u)?;
            self.horizon = horizon;
        }
        if 2.0 * self.largest < source {
            // They have missed a pulse, which starts here.
            let steps = (self.horizon - elapsed) / h + 1.0;
            let times = parts.map(|part| time + demand.h * steps.powf(part));
            self.look_at(times.chain([time, demand.end]), system, [start, end], u)?;
        }
        let of_values = (GAIN * ROUND_OFF * self.largest).min(GAIN * source);
        let of_times = GAIN * ROUND_OFF * time.abs() * root_mean_square(&after) / h;

        // How much of what the source has given in some time u has kept.
        let size = root_mean_square(u);
        let kept = |time: f64| {
            if size > 0.0 && !demand.is_shortest {
                (size / (source * time)).min(1.0)
            } else {
                1.0
            }
        };
        let forecast = self.largest * self.horizon * kept(elapsed);
        let part = demand.share * demand.tolerance.rtol;
        let mut noise = ((of_values + of_times) * h * kept(h)).min(part * forecast);
        let usual = demand.share * demand.tolerance.relative() * size;
        if noise.is_finite() && noise > usual && system.terms.source_depends_on_u() {
            let growth = [size, noise / part].map(|x| x.copysign(demand.h));
            noise = part * self.growth_within(system, [start, end], u, growth)?;
        }
        self.matters = GAIN * noise > usual;
        Ok(if noise.is_finite() { noise } else { 0.0 })
    }

    fn look_at(
        &mut self,
        times: impl Iterator<Item = f64>,
        system: &mut System,
        span: [f64; 2],
        u: &Field,
    ) -> Result<(), ErrorKind> {
        let mut source = u.zeros_like(1);
        for time in times {
            let norm = look(system, span, Point { time, u }, &mut source)?;
            if norm.is_finite() && norm > self.largest {
                (self.largest, self.peak) = (norm, time);
            }
        }
        Ok(())
    }

    /// How far the source would move u at its peak before it has lost half its strength, between
    /// two bounds with the sign of h. The looks hold u still, where a stiff source is far too large.
    fn growth_within(
        &self,
        system: &mut System,
        span: [f64; 2],
        u: &Field,
        [least, mut growth]: [f64; 2],
    ) -> Result<f64, ErrorKind> {
        let (time, [mut source, mut moved, mut change]) = (self.peak, [0; 3].map(|_| u.clone()));
        let strength = look(system, span, Point { time, u }, &mut source)?;
        while strength.is_normal() && growth.abs() > least.abs() {
            moved.copy_from(u);
            moved.add_multiple(growth / strength, &source);
            look(system, span, Point { time, u: &moved }, &mut change)?;
            change.add_multiple(-1.0, &source);
            if root_mean_square(&change) <= strength / 2.0 {
                return Ok(growth.abs());
            }
            growth /= GAIN;
        }
        Ok(least.abs())
    }
}

/// The source anywhere in the span, whatever jumps lie between. Returns its norm.
fn look(
    system: &mut System,
    [start, end]: [f64; 2],
    point: Point,
    out: &mut Field,
) -> Result<f64, ErrorKind> {
    let terms = &mut system.terms;
    let leg = std::mem::replace(&mut terms.domain.times, [start.min(end), start.max(end)]);
    let result = terms.evaluate_f(&mut system.team, point.time, point.u, out);
    terms.domain.times = leg;
    result.map(|()| root_mean_square(out))
}
