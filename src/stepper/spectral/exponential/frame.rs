//! A frame that moves and rotates in phase with the solution, so that G changes slowly in it.
//!
//! In the frame, mode k rotates at the rate μ = ω + c·k. The scheme then has λ - iμ for λ, and
//! interpolates exp(-iμt) G. The equation is the same whatever ω and c are, so a poor frame costs
//! steps and no accuracy. In a good one, a soliton is at rest.

use super::differences::rotate_history;
use super::history::History;
use super::phase_velocity::PhaseVelocity;
use crate::stepper::packed::{Field, Team};
use crate::stepper::saved::stored;
use crate::stepper::spectral::rotate::rotate;
use crate::stepper::spectral::space::FourierSpace;

/// The steps from one fit to the next.
const FIT_INTERVAL: usize = 32;
/// A new frame must leave less than this of the squared change of G.
const WORTH_CHANGING: f64 = 0.5;
/// A weight, a pivot or a gain below this fraction of the largest is ignored. A velocity that is
/// only round-off would spoil a symmetry of the tables.
const NEGLIGIBLE: f64 = 1e-6;

pub struct MovingFrame {
    pub phase_velocity: PhaseVelocity,
    /// The time by which the modes have been rotated ahead of the current state.
    pub lead: f64,
    /// The steps since the scheme last started.
    pub age: usize,
}

stored!(MovingFrame {
    "velocities" => phase_velocity.velocities,
    "lead" => lead,
    "age" => age,
});

impl MovingFrame {
    pub fn at_rest(space: &FourierSpace) -> Self {
        Self {
            phase_velocity: PhaseVelocity::none(space),
            lead: 0.0,
            age: 0,
        }
    }

    /// Rotates the first `count` items of `modes` with the frame for this time.
    pub fn carry(&self, team: &mut Team, modes: &mut Field, count: usize, time: f64) {
        if let Some(rates) = self.phase_velocity.rates.as_ref().filter(|_| time != 0.0) {
            rotate(team, modes, count, rates, time);
        }
    }

    /// Every `FIT_INTERVAL` steps, fits the frame to the differences of G. If the frame changes,
    /// transforms the differences and the previous step's modes to it, and returns true.
    pub fn follow(
        &mut self,
        team: &mut Team,
        space: &FourierSpace,
        history: &mut History,
        last_v: &mut Field,
    ) -> bool {
        let (differences, h) = (&mut history.differences, history.spacing);
        // The two coordinates of a coupled mode may nearly cancel, so they must be stepped alike.
        if self.age % FIT_INTERVAL != 1 || self.lead != 0.0 || space.couples_species() {
            return false;
        }
        let mut changes = PhaseVelocity::none(space);
        let width = 1 + space.axes();
        for (species, own) in self.phase_velocity.velocities.chunks_mut(width).enumerate() {
            let fit = Fit::new(space, species, differences);
            let change: Vec<_> = fit.angles().iter().map(|angle| angle / h).collect();
            (own.iter_mut().zip(&change)).for_each(|(own, change)| *own += change);
            changes.velocities[species * width..][..width].copy_from_slice(&change);
        }
        changes.update(space);
        let Some(changes) = changes.rates else {
            return false;
        };
        rotate_history(team, differences, history.count, &changes, h);
        rotate(team, last_v, 1, &changes, h);
        self.phase_velocity.update(space);
        true
    }
}

/// The least-squares fit of ∇G = i (θ·k) G over a species' modes. ∇ is the backward difference in
/// time, and k has a 1 in front for ω.
struct Fit {
    /// The normal equations, bordered by their right-hand side as the last column and the last row.
    /// The corner holds Σ |∇G|².
    sums: Vec<Vec<f64>>,
}

impl Fit {
    fn new(space: &FourierSpace, species: usize, differences: &Field) -> Self {
        let places = space.places_of(species);
        let sizes = places.clone().map(|k| differences.at(0, k).l1_norm());
        let (size, n) = (sizes.fold(f64::MIN_POSITIVE, f64::max), 1 + space.axes());
        let mut sums = vec![vec![0.0; n + 1]; n + 1];
        let mut k = vec![0.0; n];
        for (mode, place) in places.enumerate() {
            let [g, change] = [0, 1].map(|item| differences.at(item, place) * size.recip());
            sums[n][n] += change.norm_sqr();
            if g.norm_sqr() > NEGLIGIBLE {
                space.wavenumbers(mode, &mut k);
                for i in 0..n {
                    (0..n).for_each(|j| sums[i][j] += g.norm_sqr() * k[i] * k[j]);
                    sums[i][n] += (change * g.conj()).im * k[i];
                    sums[n][i] = sums[i][n];
                }
            }
        }
        Self { sums }
    }

    /// θ, by Gauss-Jordan elimination of the significant unknowns. Zero if the fit gains little.
    fn angles(&self) -> Vec<f64> {
        let (mut rows, n) = (self.sums.clone(), self.sums.len() - 1);
        let mut is_used = vec![false; n];
        for j in 0..n {
            let pivot = rows[j].clone();
            // A single wave cannot tell c from ω.
            is_used[j] = pivot[j] > NEGLIGIBLE * self.sums[j][j]
                && (j == 0 || pivot[n].powi(2) > NEGLIGIBLE * pivot[j] * self.sums[n][n]);
            for i in (0..=n).filter(|&i| is_used[j] && i != j) {
                let factor = rows[i][j] / pivot[j];
                (0..=n).for_each(|k| rows[i][k] -= factor * pivot[k]);
            }
        }
        let gains = rows[n][n] < WORTH_CHANGING * self.sums[n][n];
        let angle = |j: usize| (gains && is_used[j]).then(|| rows[j][n] / rows[j][j]);
        (0..n).map(|j| angle(j).unwrap_or(0.0)).collect()
    }
}
