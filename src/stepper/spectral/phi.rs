//! The coefficients of the exponential form, for z = hλ:
//!
//! ```text
//! β_k(z) = ∫ exp((1 - τ)z) binom(τ + k - 1, k) dτ = Σ_j WEIGHTS[k][j] φ_{j+1}(z)
//! ```
//!
//! The weights are positive, so that sum loses nothing.

use std::collections::HashMap;

use num_complex::Complex64;

use super::space::Space;
use crate::stepper::packed::field::{LANES, Pack, set};
use crate::stepper::packed::team::Team;

include!("../../../generated/exponential.rs");

/// The most differences that are kept. One fewer predict.
pub const DEPTH: usize = WEIGHTS.len();
/// A mode that turns by more than this in a step may be in resonance with what the steps miss of G.
const UNRESOLVED: f64 = 1.5;

/// For eight modes, as complex numbers: h β_0, h β_1, ..., then exp(z), and then as a real part how
/// much of a resonance the mode would keep.
pub type Row = [Pack; 2 * (DEPTH + 2)];
pub const FLOW: usize = DEPTH;
pub const RESONANCE: usize = DEPTH + 1;

/// The distinct rows of eigenvalues. A symbol's symmetries leave few.
pub struct Rows {
    distinct: Vec<[u32; LANES]>,
    /// Which of them each row of modes has.
    pub places: Vec<u32>,
}

impl Rows {
    pub fn new(space: &Space) -> Self {
        let (mut distinct, mut known) = (Vec::new(), HashMap::new());
        let place = |classes: &[u32; LANES]| {
            *known.entry(*classes).or_insert_with(|| {
                distinct.push(*classes);
                distinct.len() as u32 - 1
            })
        };
        let places = space.classes.iter().map(place).collect();
        Self { distinct, places }
    }

    pub fn table(&self, team: &mut Team, eigenvalues: &[Complex64], h: f64) -> Vec<Row> {
        let mut each = vec![[Complex64::ZERO; DEPTH + 2]; eigenvalues.len()];
        let share = team.share(each.len());
        team.each(
            each.chunks_mut(share).zip(eigenvalues.chunks(share)),
            |(each, eigenvalues)| {
                for (out, z) in each
                    .iter_mut()
                    .zip(eigenvalues.iter().map(|lambda| h * lambda))
                {
                    let (flow, betas) = betas(z);
                    (0..DEPTH).for_each(|k| out[k] = h * betas[k]);
                    out[FLOW] = flow;
                    out[RESONANCE].re = f64::from(z.im.abs() > UNRESOLVED) / (1.0 + z.re.abs());
                }
            },
        );
        let row = |classes: &[u32; LANES]| {
            let mut row = Row::default();
            for (lane, &class) in classes.iter().enumerate() {
                (0..DEPTH + 2)
                    .for_each(|item| set(&mut row, item, lane, each[class as usize][item]));
            }
            row
        };
        self.distinct.iter().map(row).collect()
    }
}

/// exp(z), and the β_k(z).
pub fn betas(z: Complex64) -> (Complex64, [Complex64; DEPTH]) {
    let phi = phis(z);
    let beta = |k: usize| (0..=k).map(|j| WEIGHTS[k][j] * phi[j + 1]).sum();
    (phi[0], std::array::from_fn(beta))
}

/// φ_j(z) = z φ_{j+1}(z) + 1 / j!, from φ_0 = exp. That is stable upward while j is below |z|, and
/// downward beyond, where it starts from the series.
fn phis(z: Complex64) -> [Complex64; DEPTH + 1] {
    let mut over_factorial = [1.0; DEPTH + 1];
    (1..=DEPTH).for_each(|j| over_factorial[j] = over_factorial[j - 1] / j as f64);
    let size = z.norm_sqr().sqrt();
    let (turn, inverse) = ((size as usize).min(DEPTH), z.conj() / size / size);
    let mut phi = [z.exp(); DEPTH + 1];
    (1..=turn).for_each(|j| phi[j] = (phi[j - 1] - over_factorial[j - 1]) * inverse);
    if turn < DEPTH {
        let terms = 10 + (4.0 * size) as usize;
        let nested = |sum: Complex64, n: usize| 1.0 + sum * (z / (DEPTH + n) as f64);
        phi[DEPTH] = (1..=terms).rfold(Complex64::ONE, nested) * over_factorial[DEPTH];
        (turn + 1..DEPTH)
            .rev()
            .for_each(|j| phi[j] = z * phi[j + 1] + over_factorial[j]);
    }
    phi
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_betas_are_their_integrals() {
        const PARTS: usize = 20_000;
        for size in [0.0, 1e-9, 0.3, 0.999, 1.0, 2.7, 5.5, 8.99, 9.0, 30.0] {
            for z in [0.3, 1.57, 2.5, 3.1].map(|angle| Complex64::from_polar(size, angle)) {
                for (k, beta) in betas(z).1.into_iter().enumerate() {
                    let at = |half: usize| {
                        let tau = half as f64 / (2 * PARTS) as f64;
                        let binomial: f64 =
                            (0..k).map(|j| (tau + j as f64) / (j + 1) as f64).product();
                        ((1.0 - tau) * z).exp() * binomial
                    };
                    let simpson = (0..PARTS)
                        .map(|part| at(2 * part) + 4.0 * at(2 * part + 1) + at(2 * part + 2));
                    let integral = simpson.sum::<Complex64>() / (6 * PARTS) as f64;
                    assert!(
                        (beta - integral).norm() < 1e-12 * integral.norm().max(1.0),
                        "{z}, {k}"
                    );
                }
            }
        }
    }
}
