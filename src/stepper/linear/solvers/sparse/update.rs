//! The updates of Chebyshev's iteration, on vector lanes and threads.

use num_complex::Complex64;

use super::stencil::{ROWS, Stencil, Sums};
use crate::stepper::packed::planes::{PlaneRows, Planes};
use crate::stepper::packed::{Scalar, Slot, Team, slots, vectorized};

type Weights = [Complex64; 2];

/// previous ← weights_0 ((stencil + diagonal) x + g) + weights_1 previous. If the second weight is
/// zero, `previous` is not read.
pub struct Update<'a> {
    pub stencil: &'a Stencil,
    pub diagonal: &'a Planes,
    pub is_diagonal_real: bool,
    pub g: Option<&'a Planes>,
}

impl Update<'_> {
    /// For a real T, only the real planes take part.
    pub fn run<T: Scalar>(
        &self,
        team: &mut Team,
        weights: Weights,
        x: &Planes,
        previous: &mut Planes,
    ) {
        let blocks = team.share(previous.rows() / ROWS);
        let pieces = previous.pieces_mut(blocks * ROWS).enumerate();
        team.each(pieces, |(piece, previous)| {
            self.on_blocks::<T>(piece * blocks, weights, x, previous)
        });
    }

    fn on_blocks<T: Scalar>(
        &self,
        first: usize,
        weights: Weights,
        x: &Planes,
        previous: PlaneRows,
    ) {
        let update = self;
        vectorized!([T: Scalar] |simd, update: &'a Update<'a>, first: usize, weights: Weights, x: &'a Planes, previous: PlaneRows<'a>| -> () {
            let [re, im] = previous.map(|plane| plane.as_chunks_mut::<ROWS>().0);
            let count = re.len();
            let blocks = |planes: &'a Planes| planes.from(first * ROWS).map(|plane| &plane.as_chunks::<ROWS>().0[..count]);
            let (floats, im, stencil) = (x.floats(), &mut im[..count], update.stencil);
            let [x, diagonal] = [x, update.diagonal].map(blocks);
            let g = update.g.map(blocks);
            let (has_past, is_diagonal_real) = (weights[1] != Complex64::ZERO, update.is_diagonal_real);
            let (ahead, behind) = (Slot::first(simd).splat(weights[0]), Slot::first(simd).splat(weights[1]));
            for k in 0..count {
                let mut sums: Sums<S, T> = [[Slot::first(simd).zero(); ROWS]; _];
                for (slot, sums) in slots(simd).zip(&mut sums) {
                    for row in 0..ROWS {
                        if let Some(g) = g {
                            sums[row] = slot.load_planes([&g[0][k], &g[1][k]], row);
                        }
                        let x = slot.load_planes([&x[0][k], &x[1][k]], row);
                        sums[row] = sums[row].plus_real(slot.load(&diagonal[0][k], row), x);
                        if !is_diagonal_real {
                            sums[row] = sums[row].plus_imaginary(slot.load(&diagonal[1][k], row), x);
                        }
                    }
                }
                stencil.add_product(simd, first + k, floats, &mut sums);
                for (slot, sums) in slots(simd).zip(&sums) {
                    for row in 0..ROWS {
                        let mut value = ahead * sums[row];
                        if has_past {
                            value = value.plus(behind, slot.load_planes([&re[k], &im[k]], row));
                        }
                        slot.store_planes(&mut [&mut re[k], &mut im[k]], row, value);
                    }
                }
            }
        })
    }
}
