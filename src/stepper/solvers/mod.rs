//! Solvers for a step's linear system, one for each structure of L.
//!
//! The plain ones implement the public [`StageSolver`] on ordinary slices. The tuned ones
//! implement [`Solver`] on packed fields, and each keeps a plain twin to fall back on.

pub mod banded;
mod dense;
pub mod elimination;
#[cfg(feature = "fourier")]
pub mod fourier;
#[cfg(any(feature = "sparse", feature = "fourier"))]
mod gmres;
mod plain;
#[cfg(feature = "sparse")]
pub mod sparse;
mod tridiagonal;
#[cfg(all(test, feature = "generator", feature = "sparse"))]
mod twins;

use num_complex::Complex64;

pub use plain::{SolveError, StageSolver, StageSystem};

use super::collocation::Collocation;
use super::error::ErrorKind;
use super::field::{Field, Layout};
use super::operator::{Kind, Operator};
use super::scalar::Scalar;
use super::team::Team;
use plain::Plain;

/// The work that a stepper has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Stage systems solved: one a step, and more during the implicit start.
    pub solves: u64,
    /// Matrices factored.
    pub factorisations: u64,
    /// Iterations of iterative solvers.
    pub iterations: u64,
}

/// The system Z_i = h Σ_j a_ij (L + γ_j)(u + Z_j).
pub struct Task<'a> {
    pub h: f64,
    pub u: &'a Field,
    #[cfg_attr(not(feature = "sparse"), allow(dead_code))]
    pub u_size: f64,
    pub gamma: &'a Field,
    /// Relative to u.
    pub tolerance: f64,
}

pub trait Solver: Send {
    /// The layout in which it wants all fields.
    fn layout(&self) -> Layout;

    /// Whether it iterates from the `z` that it is given.
    fn takes_a_guess(&self) -> bool;

    /// Allocates what this many threads need.
    fn reserve_for(&mut self, _threads: usize) {}

    fn solve(
        &mut self,
        task: &Task,
        z: &mut Field,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError>;

    /// out = (L + γ_1) u.
    fn slope(&mut self, u: &Field, gamma: &Field, out: &mut Field);
}

/// L, with its entries widened to complex numbers.
pub enum Structure {
    /// Row by row.
    Dense(Vec<Complex64>),
    Banded(banded::Band),
    #[cfg(feature = "sparse")]
    Sparse(sparse::Rows),
    #[cfg(feature = "fourier")]
    Fourier(fourier::Symbol),
}

type Chosen = Result<Box<dyn Solver>, ErrorKind>;

pub fn choose<T: Scalar>(
    operator: Operator<T>,
    collocation: &Collocation,
    is_matrix: bool,
) -> Chosen {
    match operator.kind {
        Kind::Custom(solver) => plain_or_dense(solver, operator.size, collocation, is_matrix, true),
        Kind::Known(structure) => built_in(
            structure,
            operator.size,
            T::PARTS == 2,
            collocation,
            is_matrix,
        ),
    }
}

/// Not generic, so that the kernels are compiled here once and not again in each user's crate.
fn built_in(
    structure: Structure,
    size: usize,
    is_complex: bool,
    collocation: &Collocation,
    is_matrix: bool,
) -> Chosen {
    match is_complex {
        true => for_structure::<Complex64>(structure, size, collocation, is_matrix),
        false => for_structure::<f64>(structure, size, collocation, is_matrix),
    }
}

fn for_structure<T: Scalar>(
    structure: Structure,
    size: usize,
    collocation: &Collocation,
    is_matrix: bool,
) -> Chosen {
    let s = collocation.stages();
    let (solver, iterates): (Box<dyn StageSolver<T>>, _) = match structure {
        Structure::Dense(entries) => {
            let entries = entries.into_iter().map(T::narrowed).collect();
            (Box::new(dense::Dense::new(entries, size, s)?), false)
        }
        Structure::Banded(band) if !is_matrix && tridiagonal::suits(&band, collocation) => {
            return Ok(Box::new(tridiagonal::Tridiagonal::<T>::new(
                band,
                collocation,
            )?));
        }
        Structure::Banded(band) => (Box::new(banded::Banded::new(band, s)?.allocated()), false),
        #[cfg(feature = "sparse")]
        Structure::Sparse(rows) if !is_matrix => {
            return Ok(Box::new(sparse::Sparse::<T>::new(rows, collocation)));
        }
        #[cfg(feature = "sparse")]
        Structure::Sparse(rows) => (Box::new(sparse::Factored::new(rows, collocation)), true),
        #[cfg(feature = "fourier")]
        Structure::Fourier(symbol) => (Box::new(fourier::Fourier::new(symbol, s)?), true),
    };
    plain_or_dense(solver, size, collocation, is_matrix, iterates)
}

/// A full N(u) leaves no structure to use.
fn plain_or_dense<T: Scalar>(
    mut solver: Box<dyn StageSolver<T>>,
    size: usize,
    collocation: &Collocation,
    is_matrix: bool,
    iterates: bool,
) -> Chosen {
    if is_matrix {
        solver = Box::new(dense::Dense::of(
            solver.as_mut(),
            size,
            collocation.stages(),
        )?);
    }
    let mut plain = Plain::new(
        solver,
        Layout::natural(size),
        collocation,
        iterates && !is_matrix,
    );
    plain.allocate(if is_matrix { size * size } else { size });
    Ok(Box::new(plain))
}
