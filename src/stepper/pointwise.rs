//! The loops over all points that surround a step's solve.

use super::field::{Field, Pack};
use super::simd::{Largest, larger, slots, vectorized};
use super::team::Team;
use crate::table::{MAX_COUNT, Table};

/// The difference form: δ = N(u_n) - q_0, q_k ← q_k + q_{k+1} + f_k δ, γ_i = Σ_k E_ik q_k.
/// Returns max |δ|. Its coefficients are real, so each part of a number goes its own way.
pub fn absorb(
    team: &mut Team,
    table: &Table,
    feedback: &[f64],
    n: &Field,
    q: &mut Field,
    gamma: &mut Field,
) -> f64 {
    let rows = team.share(n.layout.rows());
    let step = &DifferenceStep {
        feedback,
        basis: table.arrays()[4],
        parts: n.parts,
    };
    let kernel = match feedback.len() {
        1 => DifferenceStep::on_rows::<1>,
        2 => DifferenceStep::on_rows::<2>,
        3 => DifferenceStep::on_rows::<3>,
        4 => DifferenceStep::on_rows::<4>,
        5 => DifferenceStep::on_rows::<5>,
        6 => DifferenceStep::on_rows::<6>,
        8 => DifferenceStep::on_rows::<8>,
        _ => DifferenceStep::on_rows::<MAX_COUNT>,
    };
    let pieces = n
        .pieces(rows)
        .zip(q.pieces_mut(rows))
        .zip(gamma.pieces_mut(rows));
    team.fold(pieces, 0.0, larger, |((n, q), gamma)| {
        kernel(step, n, q, gamma)
    })
}

struct DifferenceStep<'a> {
    feedback: &'a [f64],
    basis: &'a [f64],
    parts: usize,
}

impl DifferenceStep<'_> {
    /// M is m, which keeps the differences in registers, or else `MAX_COUNT`.
    fn on_rows<const M: usize>(&self, n: &[Pack], q: &mut [Pack], gamma: &mut [Pack]) -> f64 {
        let step = self;
        vectorized!([, const M] |simd, step: &'a DifferenceStep<'a>, n: &'a [Pack], q: &'a mut [Pack], gamma: &'a mut [Pack]| -> f64 {
            let m = if M < MAX_COUNT { M } else { step.feedback.len() };
            let (feedback, parts, mut defect) = (&step.feedback[..m], step.parts, Largest::new(simd));
            for slot in slots(simd) {
                let mut new = [slot.zero::<f64>(); M];
                let gamma = gamma.chunks_exact_mut(step.basis.len() / m * parts);
                for (n, (q, gamma)) in n.chunks_exact(parts).zip(q.chunks_exact_mut(m * parts).zip(gamma)) {
                    for part in 0..parts {
                        for k in 0..m {
                            new[k] = slot.load(q, k * parts + part);
                        }
                        let delta = slot.load(n, part) - new[0];
                        defect.see(delta);
                        for k in 0..m {
                            let above = if k + 1 < m { new[k + 1] } else { slot.zero() };
                            new[k] = new[k] + above.plus_scaled(feedback[k], delta);
                            slot.store(q, k * parts + part, new[k]);
                        }
                        for (i, row) in step.basis.chunks_exact(m).enumerate() {
                            let mut sum = slot.zero::<f64>();
                            for k in (0..m).rev() {
                                sum = sum.plus_scaled(row[k], new[k]);
                            }
                            slot.store(gamma, i * parts + part, sum);
                        }
                    }
                }
            }
            defect.get()
        })
    }
}

/// out = u + Σ_i weights_i Z_i on some rows. Returns max |out|.
pub fn combine(parts: usize, u: &[Pack], weights: &[f64], z: &[Pack], out: &mut [Pack]) -> f64 {
    vectorized!([] |simd, parts: usize, u: &'a [Pack], weights: &'a [f64], z: &'a [Pack], out: &'a mut [Pack]| -> f64 {
        let mut size = Largest::new(simd);
        let rows = u.chunks_exact(parts).zip(z.chunks_exact(weights.len() * parts));
        for ((u, z), out) in rows.zip(out.chunks_exact_mut(parts)) {
            for slot in slots(simd) {
                for part in 0..parts {
                    let mut increment = slot.zero::<f64>();
                    for (i, &weight) in weights.iter().enumerate() {
                        increment = increment.plus_scaled(weight, slot.load(z, i * parts + part));
                    }
                    let value = slot.load(u, part) + increment;
                    size.see(value);
                    slot.store(out, part, value);
                }
            }
        }
        size.get()
    })
}

/// The largest part of any number.
pub fn largest(packs: &[Pack]) -> f64 {
    vectorized!([] |simd, packs: &'a [Pack]| -> f64 {
        let mut size = Largest::new(simd);
        for slot in slots(simd) {
            for index in 0..packs.len() {
                size.see(slot.load::<f64>(packs, index));
            }
        }
        size.get()
    })
}

/// Overwrites one item of a field. Returns the largest change.
pub fn replace_item(team: &mut Team, field: &mut Field, item: usize, values: &Field) -> f64 {
    let (rows, parts, stride) = (team.share(field.layout.rows()), field.parts, field.stride());
    team.fold(field.pieces_mut(rows).zip(values.pieces(rows)), 0.0, larger, |(packs, values)| {
        vectorized!([] |simd, packs: &'a mut [Pack], values: &'a [Pack], item: usize, parts: usize, stride: usize| -> f64 {
            let mut change = Largest::new(simd);
            for (row, values) in packs.chunks_exact_mut(stride).zip(values.chunks_exact(parts)) {
                for slot in slots(simd) {
                    for part in 0..parts {
                        let value = slot.load::<f64>(values, part);
                        change.see(value - slot.load(row, item * parts + part));
                        slot.store(row, item * parts + part, value);
                    }
                }
            }
            change.get()
        })
    })
}

/// Z ← matrix · Z at each point, for a real square matrix given row by row.
pub fn mix(team: &mut Team, matrix: &[f64], z: &mut Field) {
    let (rows, parts, s) = (team.share(z.layout.rows()), z.parts, z.width);
    team.each(z.pieces_mut(rows), |z| {
        vectorized!([] |simd, z: &'a mut [Pack], matrix: &'a [f64], parts: usize, s: usize| -> () {
            for slot in slots(simd) {
                let mut mixed = [slot.zero::<f64>(); MAX_COUNT];
                for row in z.chunks_exact_mut(s * parts) {
                    for part in 0..parts {
                        for (sum, weights) in mixed.iter_mut().zip(matrix.chunks_exact(s)) {
                            *sum = slot.zero();
                            for (j, &weight) in weights.iter().enumerate() {
                                *sum = sum.plus_scaled(weight, slot.load(row, j * parts + part));
                            }
                        }
                        for i in 0..s {
                            slot.store(row, i * parts + part, mixed[i]);
                        }
                    }
                }
            }
        })
    });
}
