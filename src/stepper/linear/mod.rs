//! Operators, and the solvers of a step's linear system
//!
//! ```text
//! M Z_i = h Σ_j a_ij (L (u + Z_j) + M γ_j (u + Z_j) + M φ_j)
//! ```
//!
//! for the increments Z_i = U_i - u. Without a mass matrix, M is the identity.

mod choose;
mod convergence;
#[cfg(feature = "presets")]
mod damping;
#[cfg(feature = "fourier")]
pub mod eigenvectors;
pub mod elimination;
mod enclosure;
mod mass;
mod matrix;
mod norm;
mod operator;
mod part;
mod pattern;
mod pencil;
mod poles;
mod problem;
mod reaction;
mod solver;
pub mod solvers;
mod species;
mod spectral_bounds;
mod stage_solver;
#[cfg(feature = "fourier")]
pub mod symbol;
mod tableau;
mod weights;

pub use choose::ErrorControl;
pub use convergence::{
    Convergence, FIRST_REDUCTION, NOISE, STALL_RATE, SweepLimit, SweepResult, WEAKEST_REDUCTION,
};
pub use enclosure::balanced_range;
pub use mass::prepare_mass;
pub use matrix::{MAX_FLOATS, Matrix};
pub use norm::WeightedNorm;
pub(crate) use operator::Kind;
pub use operator::Operator;
pub use part::{LinearPart, MAX_DENSE, Structure};
pub use pattern::{Couplings, bandwidth, cuthill_mckee};
pub use pencil::Pencil;
pub use problem::{Counters, CoupledSolver, LinearTolerance, Scale, SolveError, StageProblem};
pub use reaction::{Reaction, ReactionRows, Shape};
pub use solver::Solver;
pub use species::{Species, connected_parts};
pub use spectral_bounds::SpectralBounds;
pub use stage_solver::{StageSolver, StageStructure, StageSystem, norm};
pub use tableau::{ImplicitStages, Tableau};
#[cfg(feature = "pde")]
pub use weights::MIN_SCALE_RATIO;
pub use weights::{ErrorWeights, MIN_TOLERANCE, Unknowns};
