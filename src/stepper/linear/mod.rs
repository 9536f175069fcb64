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
pub mod elimination;
mod enclosure;
mod mass;
mod matrix;
mod operator;
mod part;
mod pattern;
mod pencil;
mod poles;
mod reaction;
mod rectangle;
mod solver;
pub mod solvers;
mod species;
mod stage_solver;
#[cfg(feature = "fourier")]
pub mod symbol;
mod tableau;
mod task;

pub use choose::Control;
pub use convergence::{
    Convergence, FIRST_REDUCTION, NOISE, Reach, STALL, Swept, WEAKEST_REDUCTION,
};
pub use enclosure::balanced_range;
pub use mass::prepare_mass;
pub use matrix::{MAX_FLOATS, Matrix};
pub(crate) use operator::Kind;
pub use operator::Operator;
pub use part::{LinearPart, MAX_DENSE, Structure};
pub use pattern::{Couplings, bandwidth, breadth_first};
pub use pencil::Pencil;
pub use reaction::{Reaction, ReactionRows, Shape};
pub use rectangle::Rectangle;
pub use solver::Solver;
pub use species::{Species, connected_parts};
pub use stage_solver::{Frame, StageSolver, StageSystem, norm};
pub use tableau::{ImplicitStages, Tableau};
pub use task::{Counters, Precision, Scale, SolveError, Task, WholeSolver};
