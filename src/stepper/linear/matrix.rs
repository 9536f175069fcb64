//! A square matrix in compressed sparse rows, with complex entries. Zeros are dropped, so it is the
//! same however it was given.

use std::ops::Range;

use num_complex::Complex64;

use super::SpectralBounds;
use crate::stepper::packed::{Order, Scalar};

/// The most floats in any one matrix or table of a solver: 8 GB.
pub const MAX_FLOATS: usize = 1 << 30;
/// A longer row is searched by bisection.
const SHORT_ROW: usize = 8;

#[derive(Clone, Debug)]
pub struct Matrix {
    pub size: usize,
    /// The diagonals below and above the main one that hold entries.
    pub lower: usize,
    pub upper: usize,
    /// Bounds on the eigenvalues, if better ones are known than the entries give.
    pub spectrum: Option<SpectralBounds>,
    /// A phase c and bounds on the eigenvalues of L / c, if those are tighter still.
    #[cfg_attr(not(feature = "sparse"), allow(dead_code))]
    pub rotated_spectrum: Option<(Complex64, SpectralBounds)>,
    /// Whether it is known to consist of dense blocks, as on spectral elements. Its factors then have little fill.
    #[cfg_attr(not(feature = "sparse"), allow(dead_code))]
    pub has_dense_blocks: bool,
    values: Vec<Complex64>,
    /// Where each row starts in `values`, and each value's column.
    starts: Vec<usize>,
    columns: Vec<u32>,
}

impl Matrix {
    /// A matrix with no rows yet, and with capacity for this many entries.
    fn empty(size: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(size + 1);
        starts.push(0);
        Self {
            size,
            lower: 0,
            upper: 0,
            spectrum: None,
            rotated_spectrum: None,
            has_dense_blocks: false,
            values: Vec::with_capacity(entries),
            starts,
            columns: Vec::with_capacity(entries),
        }
    }

    /// Adds an entry to the end of the row that is being built.
    #[inline]
    fn push(&mut self, j: usize, value: Complex64) {
        if value != Complex64::ZERO {
            let i = self.starts.len() - 1;
            self.lower = self.lower.max(i.saturating_sub(j));
            self.upper = self.upper.max(j.saturating_sub(i));
            self.values.push(value);
            self.columns.push(j as u32);
        }
    }

    fn end_row(&mut self) {
        self.starts.push(self.values.len());
    }

    /// Builds a band matrix from a function that gives each of its entries.
    pub fn try_from_fn<E>(
        size: usize,
        [lower, upper]: [usize; 2],
        entry: &mut dyn FnMut(usize, usize) -> Result<Complex64, E>,
    ) -> Result<Self, E> {
        let mut matrix = Self::empty(size, size * SHORT_ROW.min(lower + upper + 1));
        for i in 0..size {
            for j in i.saturating_sub(lower)..size.min(i + upper + 1) {
                matrix.push(j, entry(i, j)?);
            }
            matrix.end_row();
        }
        Ok(matrix)
    }

    pub fn identity(size: usize) -> Self {
        let one = &mut |_, _| Ok::<_, std::convert::Infallible>(Complex64::ONE);
        let Ok(identity) = Self::try_from_fn(size, [0, 0], one);
        identity
    }

    /// Builds a matrix from (row, column, value). Duplicate entries are summed.
    pub fn from_triplets(size: usize, mut triplets: Vec<(u32, u32, Complex64)>) -> Self {
        // Callers mostly give the rows in order, for which this sort takes one pass.
        triplets.sort_by_key(|entry| entry.0);
        let mut matrix = Self::empty(size, triplets.len());
        let mut rows = triplets.chunk_by_mut(|a, b| a.0 == b.0).peekable();
        for i in 0..size {
            let row = rows
                .next_if(|row| row[0].0 as usize == i)
                .unwrap_or_default();
            row.sort_by_key(|entry| entry.1);
            for place in row.chunk_by(|a, b| a.1 == b.1) {
                matrix.push(place[0].1 as usize, place.iter().map(|entry| entry.2).sum());
            }
            matrix.end_row();
        }
        matrix
    }

    /// The matrix with its rows and columns permuted into this order.
    pub fn in_order(&self, order: &Order) -> Self {
        let row = |position: usize| {
            let entries = self.row(order.point(position));
            entries.map(move |(j, value)| (position as u32, order.position(j) as u32, value))
        };
        Self::from_triplets(self.size, (0..self.size).flat_map(row).collect())
    }

    pub fn entries(&self) -> usize {
        self.values.len()
    }

    /// The stored entries, row by row.
    pub fn values(&self) -> &[Complex64] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [Complex64] {
        &mut self.values
    }

    /// The indices of row i's entries among the values.
    #[inline]
    pub fn places(&self, i: usize) -> Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    /// The (column, value) pairs of row i, by increasing column.
    #[inline]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, Complex64)> + Clone {
        let columns = self.columns[self.places(i)].iter().map(|&j| j as usize);
        columns.zip(self.values[self.places(i)].iter().copied())
    }

    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, Complex64)> + Clone {
        (0..self.size).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// Entry (i, j). Zero where none is stored, outside the matrix too.
    #[inline]
    pub fn get(&self, i: usize, j: usize) -> Complex64 {
        self.place(i, j)
            .map_or(Complex64::ZERO, |place| self.values[place])
    }

    #[inline]
    pub fn place(&self, i: usize, j: usize) -> Option<usize> {
        let places = (i < self.size).then(|| self.places(i))?;
        let offset = match &self.columns[places.clone()] {
            row if row.len() <= SHORT_ROW => row.iter().position(|&own| own as usize == j),
            row => row.binary_search_by_key(&j, |&own| own as usize).ok(),
        };
        offset.map(|k| places.start + k)
    }

    pub fn apply<T: Scalar>(&self, x: &[T], product: &mut [T]) {
        for (i, product) in product.iter_mut().enumerate() {
            let mut sum = T::zero();
            for (j, value) in self.row(i) {
                sum += T::narrowed(value) * x[j];
            }
            *product = sum;
        }
    }

    pub fn row_sum(&self, i: usize) -> f64 {
        self.row(i).map(|entry| entry.1.l1_norm()).sum()
    }

    /// About ‖M^-1 L‖, where this is L.
    pub fn norm_over(&self, mass: Option<&Self>) -> f64 {
        let ratio = |i| self.row_sum(i) / mass.map_or(1.0, |mass| mass.row_sum(i));
        (0..self.size).map(ratio).fold(0.0, f64::max)
    }

    pub fn is_finite(&self) -> bool {
        self.values.iter().all(|value| value.is_finite())
    }

    pub fn is_diagonal(&self) -> bool {
        self.lower.max(self.upper) == 0
    }

    pub fn divide_rows(&mut self, divisor: impl Fn(usize) -> Complex64) {
        for i in 0..self.size {
            let places = self.places(i);
            let divisor = divisor(i);
            let size = divisor.l1_norm();
            for value in &mut self.values[places] {
                *value = *value / size / (divisor / size);
            }
        }
    }
}
