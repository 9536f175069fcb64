//! Rational matrices, held as integers over a denominator for each row and each column.

use std::ops::{Add, Mul, Sub};

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::integer::{Limbs, content, dot, lcm, ratio};
use super::parallel::map_rows;
use super::polynomial::Polynomial;

/// Entry (i, j) is `numerators[i][j] / (row_scales[i] · column_scales[j])`. Scales are positive.
#[derive(Clone, Debug)]
pub struct Matrix {
    numerators: Vec<Vec<BigInt>>,
    row_scales: Vec<BigInt>,
    column_scales: Vec<BigInt>,
}

impl Matrix {
    /// Row i holds the first `width` coefficients of polynomial i.
    pub fn from_rows(rows: &[Polynomial], width: usize) -> Self {
        let row = |p: &Polynomial| (0..width).map(|k| p.numerator(k)).collect();
        Self {
            numerators: rows.iter().map(row).collect(),
            row_scales: rows.iter().map(|p| p.denominator().clone()).collect(),
            column_scales: vec![BigInt::one(); width],
        }
    }

    pub fn from_fn(
        height: usize,
        width: usize,
        entry: impl Fn(usize, usize) -> BigRational,
    ) -> Self {
        let row = |i| (0..width).map(|j| entry(i, j)).collect::<Vec<_>>();
        let rows = (0..height).map(|i| Polynomial::from_rationals(&row(i)));
        Self::from_rows(&rows.collect::<Vec<_>>(), width)
    }

    pub fn zero(height: usize, width: usize) -> Self {
        Self::from_rows(&vec![Polynomial::zero(); height], width)
    }

    pub fn column_of(entries: &[BigRational]) -> Self {
        Self::from_rows(&[Polynomial::from_rationals(entries)], entries.len()).transposed()
    }

    /// Column j holds the first `height` coefficients of polynomial j. All entries share one
    /// denominator, which is kept with the rows so that such blocks can be stacked.
    pub fn block(columns: &[Polynomial], height: usize) -> Self {
        let scale = lcm(columns.iter().map(Polynomial::denominator));
        let factors: Vec<_> = columns.iter().map(|p| &scale / p.denominator()).collect();
        let row = |k| {
            let entries = columns.iter().zip(&factors);
            entries.map(|(p, factor)| p.numerator(k) * factor).collect()
        };
        let mut numerators: Vec<Vec<BigInt>> = (0..height).map(row).collect();
        let common = content(&scale, numerators.iter().flatten().rev());
        if !common.is_one() {
            numerators.iter_mut().flatten().for_each(|n| *n /= &common);
        }
        Self {
            numerators,
            row_scales: vec![scale / common; height],
            column_scales: vec![BigInt::one(); columns.len()],
        }
    }

    /// The results of [`Matrix::block`], one above the other.
    pub fn stack(blocks: Vec<Self>) -> Self {
        let join = |mut top: Self, bottom: Self| {
            top.numerators.extend(bottom.numerators);
            top.row_scales.extend(bottom.row_scales);
            top
        };
        let empty = || Self::from_rows(&[], 0);
        blocks.into_iter().reduce(join).unwrap_or_else(empty)
    }

    pub fn height(&self) -> usize {
        self.row_scales.len()
    }

    pub fn width(&self) -> usize {
        self.column_scales.len()
    }

    pub fn numerator(&self, i: usize, j: usize) -> &BigInt {
        &self.numerators[i][j]
    }

    pub fn row_scale(&self, i: usize) -> &BigInt {
        &self.row_scales[i]
    }

    pub fn column_scale(&self, j: usize) -> &BigInt {
        &self.column_scales[j]
    }

    pub fn get(&self, i: usize, j: usize) -> BigRational {
        let denominator = &self.row_scales[i] * &self.column_scales[j];
        ratio(self.numerators[i][j].clone(), denominator)
    }

    pub fn column(&self, j: usize) -> Vec<BigRational> {
        (0..self.height()).map(|i| self.get(i, j)).collect()
    }

    pub fn columns(&self, range: std::ops::Range<usize>) -> Self {
        let part = |row: &Vec<BigInt>| row[range.clone()].to_vec();
        Self {
            numerators: self.numerators.iter().map(part).collect(),
            row_scales: self.row_scales.clone(),
            column_scales: part(&self.column_scales),
        }
    }

    pub fn transposed(&self) -> Self {
        let column = |j: usize| self.numerators.iter().map(|row| row[j].clone()).collect();
        Self {
            numerators: (0..self.width()).map(column).collect(),
            row_scales: self.column_scales.clone(),
            column_scales: self.row_scales.clone(),
        }
    }

    /// Divides column j by the positive `divisor(j)`.
    pub fn with_columns_over(mut self, mut divisor: impl FnMut(usize) -> BigInt) -> Self {
        for (j, scale) in self.column_scales.iter_mut().enumerate() {
            *scale *= divisor(j);
        }
        self
    }

    /// Cancels what each column has in common with its scale.
    pub fn with_columns_reduced(mut self) -> Self {
        for (j, scale) in self.column_scales.iter_mut().enumerate() {
            let common = content(scale, self.numerators.iter().map(|row| &row[j]));
            self.numerators.iter_mut().for_each(|row| row[j] /= &common);
            *scale /= common;
        }
        self
    }

    /// The same for each row.
    pub fn with_rows_reduced(self) -> Self {
        let reduced = map_rows(self.height(), |i| {
            let common = content(&self.row_scales[i], &self.numerators[i]);
            (
                self.numerators[i].iter().map(|n| n / &common).collect(),
                &self.row_scales[i] / common,
            )
        });
        let (numerators, row_scales) = reduced.into_iter().unzip();
        Self {
            numerators,
            row_scales,
            ..self
        }
    }

    pub fn first_nonzero(&self) -> Option<(usize, usize)> {
        let mut rows = self.numerators.iter().enumerate();
        rows.find_map(|(i, row)| Some((i, row.iter().position(|n| !n.is_zero())?)))
    }

    pub fn trace(&self) -> BigRational {
        let diagonal: Vec<_> = (0..self.height()).map(|i| self.get(i, i)).collect();
        Polynomial::from_rationals(&diagonal).at(&BigRational::one())
    }

    /// det(zI - self), by Faddeev and LeVerrier. It takes a matrix product for each row.
    pub fn characteristic_polynomial(&self) -> Polynomial {
        let n = self.height();
        let mut coefficients = vec![BigRational::one(); n + 1];
        let mut power = self.clone();
        for k in 1..=n {
            let coefficient = -power.trace() / BigInt::from(k);
            if k < n {
                let shifted = Self::from_fn(n, n, |i, j| match i == j {
                    true => power.get(i, j) + &coefficient,
                    false => power.get(i, j),
                });
                power = self * &shifted;
            }
            coefficients[n - k] = coefficient;
        }
        Polynomial::from_rationals(&coefficients)
    }

    fn combined(&self, other: &Self, operation: fn(BigInt, BigInt) -> BigInt) -> Self {
        let (row_scales, row_factors) = common_scales(&self.row_scales, &other.row_scales);
        let (column_scales, column_factors) =
            common_scales(&self.column_scales, &other.column_scales);
        let numerators = map_rows(self.height(), |i| {
            let term = |of: &Self, side: usize, j: usize| {
                &of.numerators[i][j] * &row_factors[i][side] * &column_factors[j][side]
            };
            let entry = |j| operation(term(self, 0, j), term(other, 1, j));
            (0..self.width()).map(entry).collect()
        });
        Self {
            numerators,
            row_scales,
            column_scales,
        }
    }
}

/// The lcm of each pair, and what takes either of the pair to it.
fn common_scales(left: &[BigInt], right: &[BigInt]) -> (Vec<BigInt>, Vec<[BigInt; 2]>) {
    let common = |(x, y)| {
        let multiple = lcm([x, y]);
        let factors = [&multiple / x, &multiple / y];
        (multiple, factors)
    };
    left.iter().zip(right).map(common).unzip()
}

impl Add for &Matrix {
    type Output = Matrix;

    fn add(self, other: Self) -> Matrix {
        self.combined(other, Add::add)
    }
}

impl Sub for &Matrix {
    type Output = Matrix;

    fn sub(self, other: Self) -> Matrix {
        self.combined(other, Sub::sub)
    }
}

impl Mul for &Matrix {
    type Output = Matrix;

    fn mul(self, other: Self) -> Matrix {
        let inner = self.column_scales.iter().zip(&other.row_scales);
        let inner: Vec<_> = inner.map(|(x, y)| x * y).collect();
        let common = lcm(&inner);
        let factors: Vec<_> = inner.iter().map(|scale| &common / scale).collect();
        let columns: Vec<Vec<Limbs>> = map_rows(other.width(), |j| {
            let entries = other.numerators.iter().zip(&factors);
            entries.map(|(row, f)| (&(&row[j] * f)).into()).collect()
        });
        let numerators = map_rows(self.height(), |i| {
            let row: Vec<Limbs> = self.numerators[i].iter().map(Limbs::from).collect();
            columns.iter().map(|column| dot(&row, column)).collect()
        });
        Matrix {
            numerators,
            row_scales: self.row_scales.clone(),
            column_scales: other.column_scales.iter().map(|s| s * &common).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hilbert() -> Matrix {
        Matrix::from_fn(3, 3, |i, j| ratio(1, i + j + 1))
    }

    #[test]
    fn products_and_sums_agree_with_plain_fractions() {
        let x = hilbert().transposed();
        let y = Matrix::from_fn(3, 3, |i, j| ratio(i as i64 - 2 * j as i64, 7 + j));
        let result = &(&x * &y) - &x;
        for (i, j) in [(0, 0), (1, 2), (2, 1)] {
            let plain: BigRational = (0..3).map(|k| x.get(i, k) * y.get(k, j)).sum();
            assert_eq!(result.get(i, j), plain - x.get(i, j));
        }
    }

    #[test]
    fn hilbert_matrix_has_its_known_characteristic_polynomial() {
        let expected = [
            ratio(-1, 2160),
            ratio(127, 720),
            ratio(-23, 15),
            ratio(1, 1),
        ];
        let found = hilbert().characteristic_polynomial();
        assert_eq!(found.coefficients(4), expected);
    }
}
