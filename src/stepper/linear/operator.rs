//! The linear part L, as a matrix, a symbol or the caller's own solver.

use num_complex::Complex64;

#[cfg(feature = "fourier")]
use super::symbol::Symbol;
use super::{MAX_FLOATS, Matrix, StageSolver};
use crate::stepper::error::{Error, check_argument, check_limit, check_size};
use crate::stepper::packed::Scalar;

/// The most unknowns in an equation.
const MAX_UNKNOWNS: usize = 1 << 27;

/// The linear part L of an [`Equation`](crate::Equation), or its mass matrix.
///
/// A matrix gets the same solver however it is given: limgen finds its structure.
pub struct Operator<T> {
    pub(crate) size: usize,
    pub(crate) kind: Kind<T>,
}

pub(crate) enum Kind<T> {
    Matrix(Matrix),
    #[cfg(feature = "fourier")]
    Fourier(Symbol),
    Custom(Box<dyn StageSolver<T>>),
}

fn check_unknowns(size: usize) -> Result<(), Error> {
    check_argument(size > 0, "L has no rows")?;
    Ok(check_limit("the number of unknowns", size, MAX_UNKNOWNS)?)
}

#[cfg(feature = "fourier")]
fn unknowns_in(shape: &[usize]) -> Result<usize, Error> {
    let size = shape.iter().copied().fold(1, usize::saturating_mul);
    check_unknowns(size).map(|()| size)
}

fn finite<T: Scalar>(value: T) -> Result<Complex64, Error> {
    check_argument(value.widened().is_finite(), "an entry of L is not finite")?;
    Ok(value.widened())
}

impl<T: Scalar> Operator<T> {
    /// A square matrix, given by its rows.
    pub fn dense(rows: &[impl AsRef<[T]>]) -> Result<Self, Error> {
        let size = rows.len();
        check_unknowns(size)?;
        for row in rows {
            check_size("a row of L", size, row.as_ref().len())?;
        }
        let entry = &mut |i: usize, j: usize| finite(rows[i].as_ref()[j]);
        Matrix::try_from_fn(size, [size - 1; 2], entry).map(Self::from_matrix)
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
        let entry = &mut |i, j| finite(entry(i, j));
        Matrix::try_from_fn(size, [lower, upper], entry).map(Self::from_matrix)
    }

    /// A sparse matrix from (row, column, value) triplets. Duplicate entries are summed.
    #[cfg(feature = "sparse")]
    pub fn sparse(
        size: usize,
        triplets: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self, Error> {
        check_unknowns(size)?;
        let checked = triplets.into_iter().map(|(i, j, value)| {
            check_limit("an index into L", i.max(j), size - 1)?;
            Ok((i as u32, j as u32, finite(value)?))
        });
        let matrix = Matrix::from_triplets(size, checked.collect::<Result<_, Error>>()?);
        check_argument(matrix.is_finite(), "an entry of L is not finite")?;
        Ok(Self::from_matrix(matrix))
    }

    /// A periodic operator on `points` equally spaced points that multiplies exp(ikx) by
    /// `symbol(k)`. For a real equation, `symbol(-k)` must be the conjugate of `symbol(k)`.
    #[cfg(feature = "fourier")]
    pub fn fourier_1d(
        points: usize,
        period: f64,
        symbol: impl Fn(f64) -> Complex64,
    ) -> Result<Self, Error> {
        Self::sampled(&[points], &[period], &|k| symbol(k[0]))
    }

    /// A periodic operator in x and y, with `symbol(kx, ky)`. Point (ix, iy) is unknown
    /// `iy * points[0] + ix`.
    #[cfg(feature = "fourier")]
    pub fn fourier_2d(
        points: [usize; 2],
        periods: [f64; 2],
        symbol: impl Fn(f64, f64) -> Complex64,
    ) -> Result<Self, Error> {
        Self::sampled(&points, &periods, &|k| symbol(k[0], k[1]))
    }

    /// A periodic operator in x, y and z. Point (ix, iy, iz) is unknown
    /// `(iz * points[1] + iy) * points[0] + ix`.
    #[cfg(feature = "fourier")]
    pub fn fourier_3d(
        points: [usize; 3],
        periods: [f64; 3],
        symbol: impl Fn(f64, f64, f64) -> Complex64,
    ) -> Result<Self, Error> {
        Self::sampled(&points, &periods, &|k| symbol(k[0], k[1], k[2]))
    }

    /// A periodic operator from its multipliers.
    ///
    /// The multipliers and the unknowns are arrays of this `shape`, whose last axis runs fastest.
    /// Only `axes` are transformed, so another axis can count species, each with its own symbol.
    /// Along a transformed axis of n points the modes are 0, 1, 2, ..., and last -2, -1, as
    /// `numpy.fft` and FFTW order them. For a real equation, the multipliers of k and -k must be
    /// conjugate.
    #[cfg(feature = "fourier")]
    pub fn fourier(
        shape: &[usize],
        axes: &[usize],
        multipliers: &[Complex64],
    ) -> Result<Self, Error> {
        let size = unknowns_in(shape)?;
        check_size("the array of multipliers", size, multipliers.len())?;
        let symbol = Symbol::new(shape, axes, multipliers.into(), T::PARTS == 1)?;
        let kind = Kind::Fourier(symbol);
        Ok(Self { size, kind })
    }

    #[cfg(feature = "fourier")]
    fn sampled(
        points: &[usize],
        periods: &[f64],
        symbol: &dyn Fn(&[f64]) -> Complex64,
    ) -> Result<Self, Error> {
        let size = unknowns_in(points)?;
        let symbol = Symbol::sampled(points, periods, symbol, T::PARTS == 1)?;
        let kind = Kind::Fourier(symbol);
        Ok(Self { size, kind })
    }

    /// An operator on `size` unknowns that brings its own solver.
    pub fn custom(size: usize, solver: impl StageSolver<T> + 'static) -> Result<Self, Error> {
        check_unknowns(size)?;
        let kind = Kind::Custom(Box::new(solver));
        Ok(Self { size, kind })
    }

    /// Declares that the eigenvalues are those of a `plain` matrix, each up to `factor` times as
    /// large. Gershgorin's discs are far too wide for a stencil of high order, and would rule out
    /// iterative solvers.
    #[cfg(feature = "pde")]
    pub(crate) fn with_spectrum_like(mut self, plain: &Self, factor: f64) -> Self {
        if let (Kind::Matrix(own), Kind::Matrix(plain)) = (&mut self.kind, &plain.kind) {
            use super::enclosure::{eigenvalue_range, rotated_range};

            let widened = |range: super::SpectralBounds| range.hull(range.times(factor.into()));
            let range = eigenvalue_range(plain);
            let rotated = rotated_range(plain).filter(|own| own.1.area() < range.area());
            own.spectrum = Some(widened(range));
            own.rotated_spectrum = rotated.map(|(phase, range)| (phase, widened(range)));
        }
        self
    }

    #[cfg(feature = "pde")]
    pub(crate) fn with_dense_blocks(mut self) -> Self {
        if let Kind::Matrix(own) = &mut self.kind {
            own.has_dense_blocks = true;
        }
        self
    }

    #[cfg(feature = "pde")]
    pub(crate) fn of_symbol(symbol: Symbol) -> Self {
        let (size, kind) = (symbol.values.len(), Kind::Fourier(symbol));
        Self { size, kind }
    }

    fn from_matrix(matrix: Matrix) -> Self {
        let (size, kind) = (matrix.size, Kind::Matrix(matrix));
        Self { size, kind }
    }
}
