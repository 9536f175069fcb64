//! The loops over all points that surround a step's solve.

use super::field::{Field, Pack};
use super::simd::{Largest, larger, slots, vectorized};
use super::team::Team;
use crate::table::MAX_COUNT;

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

/// The largest real part and the largest imaginary part.
pub fn largest(parts: usize, packs: &[Pack]) -> [f64; 2] {
    let [re, im, _] = Prediction::NONE.measure(parts, 0, packs);
    [re, im]
}

/// What N(u) is expected to be: for each part, the first item of a real field, or else zero.
#[derive(Clone, Copy)]
pub struct Prediction<'a>(pub [Option<&'a Field>; 2]);

impl Prediction<'_> {
    pub const NONE: Self = Self([None; 2]);

    /// The largest real part, imaginary part and misprediction of the rows from `first` on.
    pub fn measure(self, parts: usize, first: usize, packs: &[Pack]) -> [f64; 3] {
        let prediction = self;
        vectorized!([] |simd, prediction: Prediction<'a>, packs: &'a [Pack], parts: usize, first: usize| -> [f64; 3] {
            let (mut sizes, mut delta) = ([Largest::new(simd); 2], Largest::new(simd));
            for slot in slots(simd) {
                for part in 0..parts {
                    let mut size = sizes[part];
                    for (row, number) in (first..).zip(packs.chunks_exact(parts)) {
                        let value = slot.load::<f64>(number, part);
                        size.see(value);
                        delta.see(match prediction.0[part] {
                            Some(field) => value - slot.load(&field.packs, row * field.width),
                            None => value,
                        });
                    }
                    sizes[part] = size;
                }
            }
            [sizes[0].get(), sizes[1].get(), delta.get()]
        })
    }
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
