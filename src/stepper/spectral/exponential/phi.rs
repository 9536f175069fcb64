//! The coefficients of the exponential Adams scheme, from the φ functions of z = hλ:
//!
//! ```text
//! β_k(z) = ∫ exp((1 - τ)z) binom(τ + k - 1, k) dτ = Σ_j WEIGHTS[k][j] φ_{j+1}(z)
//! ```
//!
//! The weights are positive, so the sum has no cancellation.

use num_complex::Complex64;
use rustc_hash::FxHashMap;

use crate::stepper::linear::solvers::cache::FactorisationCache;
use crate::stepper::packed::{Bundle, LANES, Pack, Team, in_lanes};
use crate::stepper::spectral::classes::DistinctEigenvalues;

include!("../../../../generated/exponential.rs");

/// The most backward differences that are stored. The predictor uses at most one fewer.
pub const DEPTH: usize = WEIGHTS.len();
/// A mode that rotates by more radians than this in a step may resonate with the interpolation
/// error of G.
const UNRESOLVED: f64 = 1.5;
/// The most tables that are cached, and the most bytes of all of them but the latest.
const CACHED: (usize, usize) = (12, 1 << 24);

/// The coefficients of eight modes, as complex numbers: h β_0, h β_1, ..., then exp(z), and then in
/// a real part the fraction of a resonant error that the mode keeps.
pub type Row = [Pack; 2 * (DEPTH + 2)];
pub const FLOW: usize = DEPTH;
pub const RESONANCE: usize = DEPTH + 1;

/// A table for one h, and the index into it of each row of modes.
pub struct Coefficients<'a> {
    pub table: &'a [Row],
    pub places: &'a [u32],
}

/// The distinct rows of eigenvalues, and their tables for the last few step sizes.
pub struct PhiTables {
    eigenvalues: Vec<[Complex64; LANES]>,
    /// The index into `eigenvalues` of each row of modes.
    places: Vec<u32>,
    /// One cache for the steps, and one for dense output.
    tables: [FactorisationCache<Vec<Row>>; 2],
}

impl PhiTables {
    pub fn new(symbol: &DistinctEigenvalues) -> Self {
        let (mut distinct, mut known) = (Vec::new(), FxHashMap::default());
        let place = |classes: &[u32; LANES]| {
            *known.entry(*classes).or_insert_with(|| {
                distinct.push(classes.map(|k| symbol.distinct[k as usize]));
                distinct.len() as u32 - 1
            })
        };
        let places = symbol.rows.iter().map(place).collect();

        let fitting = CACHED.1 / (distinct.len() * size_of::<Row>());
        let cache = || FactorisationCache::at_most(CACHED.0.min(1 + fitting));
        Self {
            tables: [cache(), cache()],
            eigenvalues: distinct,
            places,
        }
    }

    pub fn table(&mut self, team: &mut Team, h: f64, is_output: bool) -> Coefficients<'_> {
        let make = || tabulate(team, &self.eigenvalues, h);
        let (table, places) = (
            self.tables[usize::from(is_output)].get(h, make),
            &self.places,
        );
        Coefficients { table, places }
    }
}

fn tabulate(team: &mut Team, eigenvalues: &[[Complex64; LANES]], h: f64) -> Vec<Row> {
    let mut table = vec![Row::default(); eigenvalues.len()];
    let share = team.share(table.len());
    let pieces = table.chunks_mut(share).zip(eigenvalues.chunks(share));
    team.each(pieces, |(rows, eigenvalues)| {
        in_lanes(
            #[inline(always)]
            || {
                for (row, own) in rows.iter_mut().zip(eigenvalues) {
                    fill(row, own, h);
                }
            },
        );
    });
    table
}

/// 1 / j!.
const OVER_FACTORIAL: [f64; DEPTH + 1] = {
    let (mut values, mut j) = ([1.0; DEPTH + 1], 1);
    while j <= DEPTH {
        values[j] = values[j - 1] / j as f64;
        j += 1;
    }
    values
};

/// β_k(0), the Adams-Bashforth coefficient.
pub fn adams_coefficient(k: usize) -> f64 {
    (0..=k).map(|j| WEIGHTS[k][j] * OVER_FACTORIAL[j + 1]).sum()
}

#[inline(always)]
fn fill(row: &mut Row, eigenvalues: &[Complex64; LANES], h: f64) {
    let z = Bundle::new(|lane| h * eigenvalues[lane]);
    let phi = phis(z);
    for k in 0..DEPTH {
        let mut beta = Bundle::default();
        for j in 0..=k {
            beta = beta.plus_scaled(h * WEIGHTS[k][j], &phi[j + 1]);
        }
        (row[2 * k].0, row[2 * k + 1].0) = (beta.0, beta.1);
    }
    (row[2 * FLOW].0, row[2 * FLOW + 1].0) = (phi[0].0, phi[0].1);
    for lane in 0..LANES {
        row[2 * RESONANCE].0[lane] =
            f64::from(z.1[lane].abs() > UNRESOLVED) / (1.0 + z.0[lane].abs());
    }
}

/// φ_0 = exp, ..., φ_DEPTH, by φ_j(z) = z φ_{j+1}(z) + 1 / j!. The recurrence is stable upward
/// while j is below |z|, and downward beyond, where it starts from the Taylor series.
#[inline(always)]
fn phis(z: Bundle<LANES>) -> [Bundle<LANES>; DEPTH + 1] {
    let constant = |j: usize| Bundle::splat(OVER_FACTORIAL[j].into());
    let exp = |lane: usize| match z.1[lane] {
        0.0 => z.0[lane].exp().into(),
        _ => z.get(lane).exp(),
    };
    let mut phi = [Bundle::new(exp); DEPTH + 1];
    let inverse = z.reciprocal();
    for j in 1..=DEPTH {
        phi[j] = phi[j - 1]
            .plus_scaled(-1.0, &constant(j - 1))
            .times(&inverse);
    }
    let sizes: [f64; LANES] = std::array::from_fn(|lane| z.get(lane).norm_sqr().sqrt());
    let small = sizes.into_iter().filter(|&size| size < DEPTH as f64);
    let Some(largest) = small.reduce(f64::max) else {
        return phi;
    };
    let mut down = constant(DEPTH);
    for n in (1..=10 + (4.0 * largest) as usize).rev() {
        down = constant(DEPTH).plus_scaled(((DEPTH + n) as f64).recip(), &down.times(&z));
    }
    for j in (1..=DEPTH).rev() {
        for lane in (0..LANES).filter(|&lane| sizes[lane] < j as f64) {
            (phi[j].0[lane], phi[j].1[lane]) = (down.0[lane], down.1[lane]);
        }
        down = constant(j - 1).plus_scaled(1.0, &down.times(&z));
    }
    phi
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stepper::packed::get;

    #[test]
    fn the_betas_are_their_integrals() {
        const PARTS: usize = 20_000;
        for size in [0.0, 1e-9, 0.3, 0.999, 1.0, 2.7, 5.5, 8.99, 9.0, 30.0] {
            for z in [0.3, 1.57, 2.5, 3.1].map(|angle| Complex64::from_polar(size, angle)) {
                let mut row = Row::default();
                let lanes = [z, Complex64::ONE, -1e200 * Complex64::ONE];
                fill(&mut row, &std::array::from_fn(|k| lanes[k.min(2)]), 1.0);
                for k in 0..DEPTH {
                    let beta: Complex64 = get(&row, k, 0);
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
