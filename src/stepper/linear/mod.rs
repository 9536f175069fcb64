//! Operators, and the solvers of a step's linear system
//!
//! ```text
//! M Z_i = h Σ_j a_ij (L (u + Z_j) + M γ_j (u + Z_j) + M φ_j)
//! ```
//!
//! for the increments Z_i = U_i - u. Without a mass matrix, M is the identity.

pub mod choose;
pub mod convergence;
#[cfg(feature = "presets")]
mod damping;
pub mod elimination;
mod enclosure;
pub mod mass;
pub mod matrix;
pub mod operator;
pub mod part;
pub mod pattern;
pub mod pencil;
pub mod poles;
pub mod reaction;
mod rectangle;
pub mod solver;
pub mod solvers;
pub mod species;
pub mod stage_solver;
#[cfg(feature = "fourier")]
pub mod symbol;
pub mod tableau;
pub mod task;
