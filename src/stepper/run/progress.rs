//! Counts what has limited the steps, and notices a run that will not get to its end.

use crate::stepper::error::ErrorKind;
use crate::stepper::saved::stored;
use crate::stepper::scheme::Limit;

/// The pace is judged over this many tries.
const WINDOW: u64 = 1000;
/// The limit on the steps, and the slow windows in a row after which a run is given up: if
/// stiffness keeps the steps short, and otherwise.
const IF_STIFF: (f64, u64) = (1e5, 2);
pub const OTHERWISE: (f64, u64) = (1e8, 10);
/// A window that covers this many times the time of the one before is recovering.
const RECOVERY: f64 = 1.5;
/// u is blowing up if it has grown this much since the longest step.
const BLOW_UP: f64 = 30.0;

#[derive(Clone, Debug, Default)]
pub struct Progress {
    /// The user's limit on the steps, or 0.
    pub max_steps: u64,
    /// The accepted steps that each [`Limit`] has held back.
    pub limited: [f64; Limit::ALL.len()],
    /// In this window: the tries, those that were stiff, and the time covered.
    tries: u64,
    stiff: u64,
    covered: f64,
    /// By a try of the window before.
    last_covered: f64,
    slow_windows: u64,
    pub longest_step: f64,
    u_at_longest: f64,
}

stored!(Progress {
    "max_steps" => max_steps,
    "limited" => limited,
    "window" => tries,
    "stiff" => stiff,
    "covered" => covered,
    "last_covered" => last_covered,
    "slow_windows" => slow_windows,
    "longest_step" => longest_step,
    "u_at_longest" => u_at_longest,
});

impl Progress {
    pub fn new(max_steps: Option<u64>) -> Self {
        Self {
            max_steps: max_steps.map_or(0, |steps| steps.clamp(1, 1 << 60)),
            ..Self::default()
        }
    }

    /// Of a try, whose `length` is zero if it was rejected.
    pub fn note(&mut self, length: f64, limit: Limit, u_size: f64) {
        self.tries += 1;
        self.stiff += u64::from(limit == Limit::Stiffness);
        self.covered += length;
        self.limited[limit as usize] += f64::from(length > 0.0);
        if length >= self.longest_step {
            (self.longest_step, self.u_at_longest) = (length, u_size);
        }
    }

    /// Fails if the time `ahead` will take too many steps beyond those `taken`. A run that may be
    /// stopped early gives the time `behind` it, and need only get as far again.
    pub fn judge(&mut self, taken: u64, ahead: f64, behind: Option<f64>) -> Result<(), ErrorKind> {
        if self.max_steps > 0 && taken >= self.max_steps {
            let limit = self.max_steps;
            return Err(ErrorKind::TooManySteps { limit });
        }
        if self.tries < WINDOW {
            return Ok(());
        }
        let covered = self.covered / self.tries as f64;
        let is_stiff = self.is_stiff();
        let (limit, patience) = if is_stiff { IF_STIFF } else { OTHERWISE };
        let limit = if self.max_steps > 0 {
            self.max_steps as f64
        } else {
            limit
        };
        // Stiffness seldom ends by itself, and the sooner it is named the better.
        let reach = if is_stiff && self.max_steps == 0 {
            limit / WINDOW as f64
        } else {
            1.0
        };
        let ahead = behind.map_or(ahead, |behind| ahead.min(reach * behind));
        let is_slow =
            taken as f64 + ahead / covered > limit && covered <= RECOVERY * self.last_covered;
        let slow_windows = if is_slow { self.slow_windows + 1 } else { 0 };
        if slow_windows >= patience {
            return Err(match is_stiff {
                true => ErrorKind::Stiff { h: covered },
                false => ErrorKind::TooManySteps {
                    limit: limit as u64,
                },
            });
        }
        (self.slow_windows, self.last_covered) = (slow_windows, covered);
        self.start_afresh();
        Ok(())
    }

    /// Whether stiffness has held back many of the last tries.
    pub fn is_stiff(&self) -> bool {
        3 * self.stiff > self.tries
    }

    /// Forgets the pace so far.
    pub fn start_afresh(&mut self) {
        (self.tries, self.stiff, self.covered) = (0, 0, 0.0);
    }

    /// Whether u's growth explains steps that have shrunk.
    pub fn has_grown(&self, u_size: f64) -> bool {
        self.u_at_longest > 0.0 && u_size > BLOW_UP * self.u_at_longest
    }
}
