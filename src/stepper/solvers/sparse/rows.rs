//! A sparse matrix, row by row, and bounds on where its eigenvalues lie.

use num_complex::Complex64;

use crate::stepper::scalar::Scalar;

#[derive(Clone, Debug)]
pub struct Rows {
    starts: Vec<usize>,
    /// Column and value, by increasing column within each row.
    entries: Vec<(usize, Complex64)>,
}

/// A rectangle in the complex plane, by two opposite corners.
#[derive(Clone, Copy, Debug)]
pub struct Rectangle {
    pub low: Complex64,
    pub high: Complex64,
}

impl Rectangle {
    pub const EMPTY: Self = Self {
        low: Complex64::new(f64::INFINITY, f64::INFINITY),
        high: Complex64::new(f64::NEG_INFINITY, f64::NEG_INFINITY),
    };

    pub fn hull(self, other: Self) -> Self {
        Self {
            low: Complex64::new(self.low.re.min(other.low.re), self.low.im.min(other.low.im)),
            high: Complex64::new(
                self.high.re.max(other.high.re),
                self.high.im.max(other.high.im),
            ),
        }
    }
}

impl Rows {
    pub fn new(size: usize, mut triplets: Vec<(usize, usize, Complex64)>) -> Self {
        // Callers mostly give whole rows in turn, which the second sort then finds in order.
        triplets
            .chunk_by_mut(|a, b| a.0 == b.0)
            .for_each(|row| row.sort_by_key(|triplet| triplet.1));
        triplets.sort_by_key(|&(i, j, _)| (i, j));
        let (mut starts, mut entries) = (vec![0; size + 1], Vec::with_capacity(triplets.len()));
        for place in triplets.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            entries.push((place[0].1, place.iter().map(|triplet| triplet.2).sum()));
            starts[place[0].0 + 1] += 1;
        }
        (0..size).for_each(|i| starts[i + 1] += starts[i]);
        Self { starts, entries }
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn row(&self, i: usize) -> &[(usize, Complex64)] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }

    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, Complex64)> {
        (0..self.size()).flat_map(|i| self.row(i).iter().map(move |&(j, value)| (i, j, value)))
    }

    pub fn apply<T: Scalar>(&self, x: &[T], product: &mut [T]) {
        for (i, product) in product.iter_mut().enumerate() {
            *product = self
                .row(i)
                .iter()
                .map(|&(j, value)| T::narrowed(value) * x[j])
                .sum();
        }
    }

    /// Holds the numerical range: Gershgorin's bounds for (L + L*) / 2 and (L - L*) / 2i.
    pub fn enclosure(&self) -> Rectangle {
        let mut centres = vec![Complex64::ZERO; self.size()];
        let mut radii = centres.clone();
        for (i, j, value) in self.triplets() {
            if i == j {
                centres[i] = value;
                continue;
            }
            let mirror = self.row(j).binary_search_by_key(&i, |entry| entry.0).ok();
            let adjoint = mirror.map_or(Complex64::ZERO, |k| self.row(j)[k].1.conj());
            let [hermitian, skew] = [value + adjoint, value - adjoint].map(|z| z.norm_sqr().sqrt());
            let radius = Complex64::new(hermitian, skew) / 2.0;
            radii[i] += radius;
            if mirror.is_none() {
                radii[j] += radius;
            }
        }
        let around = |(centre, radius): (&Complex64, &Complex64)| Rectangle {
            low: centre - radius,
            high: centre + radius,
        };
        centres
            .iter()
            .zip(&radii)
            .map(around)
            .fold(Rectangle::EMPTY, Rectangle::hull)
    }
}
