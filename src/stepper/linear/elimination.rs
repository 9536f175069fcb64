//! Gaussian elimination with partial pivoting, for a band of any width up to the whole matrix.
//!
//! A step's system is solved once, so no factors are kept, and nothing is allocated to solve it.

use std::ops::{Index, IndexMut};

use super::task::SolveError;
use crate::stepper::packed::scalar::Scalar;

/// An elimination without pivots gives way to this one if an entry grows to this many times the
/// matrix's size, or so large that its square would overflow.
pub const MAX_GROWTH: f64 = 100.0;
pub const MAX_PIVOT: f64 = 1e150;

#[derive(Debug)]
pub struct BandSystem<T> {
    size: usize,
    lower: usize,
    upper: usize,
    /// The entries stored for each row, with the `lower` further diagonals that pivoting fills.
    width: usize,
    entries: Vec<T>,
}

impl<T: Scalar> BandSystem<T> {
    /// Without its memory, which [`BandSystem::clear`] allocates.
    pub fn new(size: usize, lower: usize, upper: usize) -> Self {
        Self {
            size,
            lower,
            upper,
            width: size.min(2 * lower + upper + 1),
            entries: Vec::new(),
        }
    }

    pub fn floats(&self) -> usize {
        self.size.saturating_mul(self.width * T::PARTS)
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.entries.resize(self.size * self.width, T::zero());
    }

    /// Its entries, row by row, if the band is the whole matrix.
    #[cfg(feature = "sparse")]
    pub fn if_full(&self) -> Option<&[T]> {
        (self.width == self.size).then_some(&self.entries)
    }

    fn place(&self, i: usize, j: usize) -> usize {
        i * self.width + j - i.saturating_sub(self.lower).min(self.size - self.width)
    }

    /// Overwrites `x`, a matrix of right-hand sides given row by row, with the solution, and the
    /// entries with rubbish.
    pub fn solve(&mut self, x: &mut [T]) -> Result<(), SolveError> {
        let n = self.size;
        let count = x.len() / self.size;
        // The last row that has been a pivot row, which bounds the fill so far.
        let mut farthest = 0;
        for k in 0..n {
            let last_row = (k + self.lower).min(n - 1);
            let pivot = (k..=last_row).max_by(|&a, &b| {
                self[(a, k)]
                    .magnitude()
                    .total_cmp(&self[(b, k)].magnitude())
            });
            let own = self.place(k, k);
            let pivot = pivot.unwrap_or(k);
            farthest = pivot.max(farthest);
            let length = n.min(farthest + self.upper + 1) - k;
            if self[(pivot, k)].is_zero() {
                return Err(SolveError::Singular);
            }
            if pivot != k {
                let other = self.place(pivot, k);
                let (own, other) = two_rows(&mut self.entries, own, other, length);
                own.swap_with_slice(other);
                let (own, other) = two_rows(x, k * count, pivot * count, count);
                own.swap_with_slice(other);
            }
            self.entries[own] = reciprocal(self.entries[own]);
            for i in k + 1..=last_row {
                let other = self.place(i, k);
                let factor = self.entries[other] * self.entries[own];
                if !factor.is_zero() {
                    subtract(
                        two_rows(&mut self.entries, own + 1, other + 1, length - 1),
                        factor,
                    );
                    subtract(two_rows(x, k * count, i * count, count), factor);
                }
            }
        }
        for k in (0..n).rev() {
            let row = &self.entries[self.place(k, k)..][..(n - k).min(self.lower + self.upper + 1)];
            for column in 0..count {
                let known = row
                    .iter()
                    .zip(x[k * count + column..].iter().step_by(count))
                    .skip(1);
                let sum: T = known.map(|(&entry, &x)| entry * x).sum();
                x[k * count + column] = (x[k * count + column] - sum) * row[0];
            }
        }
        Ok(())
    }
}

/// Scaled first, so that the square of a complex modulus stays in range.
fn reciprocal<T: Scalar>(x: T) -> T {
    match x.magnitude() {
        1e-100..1e100 => T::one() / x,
        size => T::one() / (x * size.recip()) * size.recip(),
    }
}

fn two_rows<T>(
    values: &mut [T],
    first: usize,
    second: usize,
    length: usize,
) -> (&mut [T], &mut [T]) {
    let (head, tail) = values.split_at_mut(second);
    (&mut head[first..][..length], &mut tail[..length])
}

fn subtract<T: Scalar>((source, target): (&mut [T], &mut [T]), factor: T) {
    target
        .iter_mut()
        .zip(source)
        .for_each(|(target, source)| *target -= factor * *source);
}

impl<T: Scalar> Index<(usize, usize)> for BandSystem<T> {
    type Output = T;

    fn index(&self, (i, j): (usize, usize)) -> &T {
        &self.entries[self.place(i, j)]
    }
}

impl<T: Scalar> IndexMut<(usize, usize)> for BandSystem<T> {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut T {
        let place = self.place(i, j);
        &mut self.entries[place]
    }
}

pub fn identity<T: Scalar>(n: usize) -> Vec<T> {
    (0..n * n)
        .map(|k| f64::from(k % (n + 1) == 0).into())
        .collect()
}

/// The inverse of a small square matrix, row by row. `None` if it is singular.
pub fn inverse<T: Scalar>(matrix: &[T]) -> Option<Vec<T>> {
    let n = matrix.len().isqrt();
    let mut system = BandSystem::new(n, n, n);
    system.entries = matrix.into();
    let mut inverse = identity(n);
    system.solve(&mut inverse).ok().map(|()| inverse)
}
