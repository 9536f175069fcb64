//! The linear part L, by its structure. The structure decides the solver.

use num_complex::Complex64;

use super::error::{Error, check_argument, check_limit, check_size};
use super::scalar::Scalar;
use super::solvers::banded::Band;
use super::solvers::{StageSolver, Structure};

/// The most unknowns in an equation.
pub(crate) const MAX_UNKNOWNS: usize = 1 << 27;
/// The most floats in any one matrix or table of a solver: 8 GB.
pub(crate) const MAX_FLOATS: usize = 1 << 30;

/// The linear part L of u' = Lu + N(u)u.
pub struct Operator<T> {
    pub(crate) size: usize,
    pub(crate) kind: Kind<T>,
}

pub(crate) enum Kind<T> {
    Known(Structure),
    Custom(Box<dyn StageSolver<T>>),
}

pub(crate) fn check_unknowns(size: usize) -> Result<(), Error> {
    check_argument(size > 0, "L has no rows")?;
    Ok(check_limit("the number of unknowns", size, MAX_UNKNOWNS)?)
}

fn finite<T: Scalar>(value: T) -> Result<Complex64, Error> {
    check_argument(value.widened().is_finite(), "an entry of L is not finite")?;
    Ok(value.widened())
}

impl<T: Scalar> Operator<T> {
    /// A square matrix, given by its rows. A step takes one LU factorisation.
    pub fn dense(rows: &[impl AsRef<[T]>]) -> Result<Self, Error> {
        let size = rows.len();
        check_unknowns(size)?;
        let mut entries = Vec::new();
        for row in rows {
            check_size("a row of L", size, row.as_ref().len())?;
            for &entry in row.as_ref() {
                entries.push(finite(entry)?);
            }
        }
        Ok(Self::known(size, Structure::Dense(entries)))
    }

    /// The three diagonals. `lower` and `upper` are one shorter than `diagonal`.
    pub fn tridiagonal(lower: &[T], diagonal: &[T], upper: &[T]) -> Result<Self, Error> {
        check_unknowns(diagonal.len())?;
        check_size("the lower diagonal", diagonal.len() - 1, lower.len())?;
        check_size("the upper diagonal", diagonal.len() - 1, upper.len())?;
        Self::banded(diagonal.len(), 1, 1, |i, j| {
            [lower, diagonal, upper][1 + j - i][i.min(j)]
        })
    }

    /// A matrix with `lower` diagonals below the main one and `upper` above it. `entry(i, j)` is
    /// called for each place in that band.
    pub fn banded(
        size: usize,
        lower: usize,
        upper: usize,
        mut entry: impl FnMut(usize, usize) -> T,
    ) -> Result<Self, Error> {
        check_unknowns(size)?;
        let (lower, upper) = (lower.min(size - 1), upper.min(size - 1));
        let floats = (2 * size).saturating_mul(lower + upper + 1);
        check_limit("the number of floats in the band", floats, MAX_FLOATS)?;
        let band = Band::try_from_fn(size, lower, upper, |i, j| finite(entry(i, j)))?;
        Ok(Self::known(size, Structure::Banded(band)))
    }

    /// A sparse matrix from (row, column, value) triplets. Repeated places are summed.
    #[cfg(feature = "sparse")]
    pub fn sparse(
        size: usize,
        triplets: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self, Error> {
        check_unknowns(size)?;
        let checked = triplets.into_iter().map(|(i, j, value)| {
            check_limit("an index into L", i.max(j), size - 1)?;
            Ok((i, j, finite(value)?))
        });
        let rows = super::solvers::sparse::Rows::new(size, checked.collect::<Result<_, Error>>()?);
        Ok(Self::known(size, Structure::Sparse(rows)))
    }

    /// A periodic operator on `points` equally spaced points that multiplies exp(ikx) by
    /// `symbol(k)`. For a real equation, `symbol(-k)` must be the conjugate of `symbol(k)`.
    #[cfg(feature = "fourier")]
    pub fn fourier_1d(
        points: usize,
        period: f64,
        symbol: impl Fn(f64) -> Complex64,
    ) -> Result<Self, Error> {
        Self::fourier_2d([points, 1], [period, 1.0], |k, _| symbol(k))
    }

    /// The same in x and y, with `symbol(kx, ky)`. Point (ix, iy) is unknown `iy * points[0] + ix`.
    #[cfg(feature = "fourier")]
    pub fn fourier_2d(
        points: [usize; 2],
        periods: [f64; 2],
        symbol: impl Fn(f64, f64) -> Complex64,
    ) -> Result<Self, Error> {
        let size = points[0].saturating_mul(points[1]);
        check_unknowns(size)?;
        let symbol = super::solvers::fourier::Symbol::new(points, periods, &symbol, T::PARTS == 1)?;
        Ok(Self::known(size, Structure::Fourier(symbol)))
    }

    /// An operator on `size` unknowns that brings its own solver.
    pub fn custom(size: usize, solver: impl StageSolver<T> + 'static) -> Result<Self, Error> {
        check_unknowns(size)?;
        let kind = Kind::Custom(Box::new(solver));
        Ok(Self { size, kind })
    }

    fn known(size: usize, structure: Structure) -> Self {
        let kind = Kind::Known(structure);
        Self { size, kind }
    }
}
