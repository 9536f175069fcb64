//! Four lines side by side, and the tiles of 4 × 4 floats in which they are transposed.

use bytemuck::cast_slice;
use pulp::{Simd, f64x4};

use crate::stepper::packed::dispatch::{ClosureKernel, arch};

/// An instruction set whose vectors have four floats.
#[cfg(target_arch = "x86_64")]
pub type FourLanes = pulp::x86::V3;
#[cfg(not(target_arch = "x86_64"))]
pub type FourLanes = pulp::Scalar256b;

/// AVX2, if the processor has it.
pub fn four_lanes() -> Option<FourLanes> {
    match arch() {
        #[cfg(target_arch = "x86_64")]
        pulp::Arch::V3(_) | pulp::Arch::V4(_) => FourLanes::try_new(),
        _ => None,
    }
}

/// As [`in_lanes`](crate::stepper::packed::in_lanes), for a kernel that is written for four lanes.
#[inline(always)]
pub fn in_four_lanes(simd: FourLanes, work: impl FnMut()) {
    Simd::vectorize(simd, ClosureKernel(work));
}

/// The real and the imaginary part of a number in each line.
pub type Entry = [f64x4; 2];

/// Transposes the real parts, and the imaginary parts.
#[inline(always)]
pub fn transposed(simd: FourLanes, [a, b, c, d]: [Entry; 4]) -> [Entry; 4] {
    let re = simd.deinterleave_shfl_f64s([a[0], b[0], c[0], d[0]]);
    let im = simd.deinterleave_shfl_f64s([a[1], b[1], c[1], d[1]]);
    [
        [re[0], im[0]],
        [re[1], im[1]],
        [re[2], im[2]],
        [re[3], im[3]],
    ]
}

/// Four lines of this length in floats, from the `first` on. The last stands in for any that lack.
#[inline(always)]
pub fn four_lines(floats: &[f64], length: usize, first: usize) -> [&[f64x4]; 4] {
    let (vectors, length): (&[f64x4], _) = (cast_slice(floats), length / 4);
    let mut lines = [vectors; 4];
    for (k, line) in lines.iter_mut().enumerate() {
        *line = &vectors[((first + k) * length).min(vectors.len() - length)..][..length];
    }
    lines
}

/// The first N pieces of this length.
#[inline(always)]
pub fn split_evenly<T, const N: usize>(mut items: &mut [T], length: usize) -> [&mut [T]; N] {
    std::array::from_fn(
        #[inline(always)]
        |_| {
            let first;
            (first, items) = std::mem::take(&mut items).split_at_mut(length);
            first
        },
    )
}
