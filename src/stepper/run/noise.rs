//! The error that the source's own round-off causes, beside a u that starts from rest.
//!
//! 1 + tanh t rises from zero in stairs of 1e-16, and sin t in stairs of the last bit of t. While u
//! is no larger than they are, no step can keep its relative error small. None has to, for u will
//! grow with the source.

use crate::stepper::equation::system::System;
use crate::stepper::error::ErrorKind;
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
    /// The largest norm of the source that was seen ahead, and how far that was.
    largest: f64,
    horizon: f64,
}

stored!(Noise {
    "matters" => matters,
    "largest" => largest,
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
        if self.horizon < elapsed {
            self.horizon = (end - start).abs().min(f64::from(LOOKS) * elapsed.max(1.0));
            let leg = std::mem::replace(
                &mut system.terms.domain.times,
                [start.min(end), start.max(end)],
            );
            let looked = (0..LOOKS).try_for_each(|k| {
                // Unevenly, so that no period hides the source.
                let ahead = self.horizon * ((f64::from(k) + 0.5) / f64::from(LOOKS)).powf(1.1);
                system
                    .terms
                    .evaluate_f(start + ahead.copysign(demand.h), u, &mut after)?;
                let norm = Some(root_mean_square(&after)).filter(|norm| norm.is_finite());
                self.largest = self.largest.max(norm.unwrap_or(0.0));
                Ok::<_, ErrorKind>(())
            });
            system.terms.domain.times = leg;
            looked?;
        }
        system.terms.evaluate_f(time, u, &mut before)?;
        system.terms.evaluate_f(demand.end, u, &mut after)?;
        let source = root_mean_square(&before).max(root_mean_square(&after));
        after.add_multiple(-1.0, &before, 0);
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
        let allowed = demand.share * demand.tolerance.rtol * forecast;
        let noise = ((of_values + of_times) * h * kept(h)).min(allowed);
        self.matters = GAIN * noise > demand.share * demand.tolerance.relative() * size;
        Ok(if noise.is_finite() { noise } else { 0.0 })
    }
}
