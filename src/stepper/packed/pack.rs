//! Eight floats that lie together, and one number among them.

use bytemuck::{Pod, Zeroable};
use num_complex::Complex64;

use super::scalar::Scalar;

pub const LANES: usize = 8;
/// The rows that a loop finishes together, as they fit into the first-level cache.
pub const BLOCK: usize = 64;

/// One float for each of eight points: a cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; LANES]);

/// Number `item` of a row of packs, in one lane.
#[inline(always)]
pub fn get<T: Scalar>(row: &[Pack], item: usize, lane: usize) -> T {
    let im = if T::PARTS == 2 {
        row[2 * item + 1].0[lane]
    } else {
        0.0
    };
    T::narrowed(Complex64::new(row[T::PARTS * item].0[lane], im))
}

#[inline(always)]
pub fn set<T: Scalar>(row: &mut [Pack], item: usize, lane: usize, value: T) {
    row[T::PARTS * item].0[lane] = value.widened().re;
    if T::PARTS == 2 {
        row[2 * item + 1].0[lane] = value.widened().im;
    }
}
