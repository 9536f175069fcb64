//! Linearly implicit methods for u' = Lu + N(u)u.

#[cfg(feature = "generator")]
pub mod analysis;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "generator")]
pub mod emit;
#[cfg(feature = "generator")]
mod exact;
#[cfg(feature = "generator")]
pub mod method;
#[cfg(feature = "presets")]
pub mod presets;
#[cfg(feature = "cli")]
mod problems;
mod stepper;
mod table;
#[cfg(test)]
mod testing;

pub use num_complex::Complex64;

pub use stepper::Stepper;
pub use stepper::equation::Equation;
pub use stepper::error::{Error, ErrorKind};
pub use stepper::operator::Operator;
pub use stepper::scalar::Scalar;
pub use stepper::solvers::{Counters, SolveError, StageSolver, StageSystem};
pub use table::{Table, TableError};
