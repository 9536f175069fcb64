//! The polynomial through the last values of G, and the choice of its order and of the next h.

use super::differences::{Sums, advance, rebase, rebasing};
use super::phi::{DEPTH, at_zero};
use crate::stepper::packed::{Field, SMALLEST, Team, replace_item};
use crate::stepper::saved::stored;
use crate::stepper::scheme::{Limit, Trial, factor_for};

/// Differences that are stretched further magnify their noise.
const MAX_STRETCH: f64 = 2.0;
/// An error above this fraction of what is allowed ends the holding of h.
const WARNING: f64 = 0.6;
/// For each order, the contraction of the corrector up to which noise decays, with 15% to spare. These
/// are β_k(0) times the real stability intervals of Adams's pairs.
const STABLE: [f64; DEPTH - 1] = [0.85, 0.85, 0.61, 0.42, 0.29, 0.2, 0.15, 0.11];
/// With an error below this fraction of what is allowed, the contraction may be that of round-off.
const FELT: f64 = 0.01;
/// The first steps, which change h and the order at once.
const QUICK_STEPS: usize = 12;

pub struct History {
    pub differences: Field,
    /// How many of them hold, or 0 before the first step; and for which h.
    pub count: usize,
    pub spacing: f64,
    /// How many predict; and how many will, if the step being tried is accepted.
    pub order: usize,
    next_order: usize,
    /// The steps since h changed, and those that may still change it at once.
    held: usize,
    quick: usize,
}

stored!(History {
    "differences" => differences,
    "count" => count,
    "spacing" => spacing,
    "order" => order,
    "held" => held,
    "quick" => quick,
});

impl History {
    pub fn new(differences: Field) -> Self {
        Self {
            differences,
            count: 0,
            spacing: 1.0,
            order: 1,
            next_order: 1,
            held: 0,
            quick: 0,
        }
    }

    pub fn is_sound(&self) -> bool {
        (1..DEPTH).contains(&self.order) && [0, self.order, self.order + 1].contains(&self.count)
    }

    /// From the first value of G.
    pub fn begin(&mut self, team: &mut Team, slope: &Field) {
        replace_item(team, &mut self.differences, 0, slope);
        (self.count, self.order, self.quick) = (1, 1, QUICK_STEPS);
    }

    pub fn space_by(&mut self, team: &mut Team, h: f64) {
        if h != self.spacing {
            let matrix = rebasing(self.count, 0.0, h / self.spacing);
            rebase(team, &matrix, self.count, &mut self.differences);
            (self.spacing, self.held) = (h, 0);
        }
    }

    /// For a step with this `error`. The sizes are those of the errors of the orders m - 1, m and m + 1,
    /// and of the correction not made.
    pub fn judge(
        &mut self,
        limit: Limit,
        error: f64,
        [lower, own, higher, missed]: Sums,
        contraction: f64,
    ) -> Trial {
        let (m, count, held) = (self.order, self.count, self.held);
        let mut trial = Trial::FLAWLESS.with_error(limit, error, m + 1);
        if !trial.is_accepted() {
            // After a second cut so soon, the highest difference may be mostly noise.
            self.order -= usize::from(m > 1 && held < m && lower < own + missed);
            self.count = count.min(self.order + 1);
            (self.quick, self.next_order) = (0, self.order);
            return trial;
        }

        // The next order is the one that allows the longest step. It and h are held for m steps,
        // unless the error is on its way to a rejection.
        let factor = |k: usize, size: f64| {
            let accurate = factor_for(error * (size + SMALLEST) / (own + SMALLEST), k + 1);
            let stable = STABLE[k - 1] / contraction * at_zero(m) / at_zero(k);
            accurate.min(if error > FELT { stable } else { f64::INFINITY })
        };
        let best = [(m + 1, higher), (m - 1, lower), (m, own)]
            .into_iter()
            .filter(|&(k, _)| (1..DEPTH).contains(&k) && k <= count)
            .map(|(k, size)| (k, factor(k, size)))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or((m, trial.factor));
        (self.next_order, trial.factor) =
            match held >= m || self.quick > 0 || held > 0 && error > WARNING {
                true => (best.0, best.1.min(MAX_STRETCH)),
                false => (m, 1.0),
            };
        if best.1 >= MAX_STRETCH {
            trial.limit = Limit::Growth;
        }
        trial
    }

    /// With G at the end of the step.
    pub fn accept(&mut self, team: &mut Team, slope: &Field) {
        self.count = (self.count + 1)
            .min(self.order + 2)
            .min(self.next_order + 1);
        advance(team, slope, self.count, &mut self.differences);
        self.order = self.next_order;
        self.held += 1;
        self.quick = self.quick.saturating_sub(1);
    }
}
