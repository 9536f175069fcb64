//! The stepper. It knows nothing of big numbers, and each layer imports only from those below it.
//!
//! | layer | job |
//! |---|---|
//! | [`run`] | a whole run: its driver and its controller |
//! | `spectral` | the exponential form and splitting |
//! | [`constant`] | the paper's method, with a constant step |
//! | [`collocation`] | the stages of a step, and the iteration on γ and φ |
//! | [`newton`] | the Jacobian of a stiff Nu + f, and the iteration with it |
//! | [`scheme`] | what a run asks of a way to take steps, and the tolerance |
//! | [`equation`] | N and f, and the states at which they are evaluated |
//! | [`linear`] | operators, and the solvers of a step's linear system |
//! | [`saved`] | the bytes of a saved state |
//! | [`packed`] | fields, vector lanes and threads |

pub mod collocation;
pub mod constant;
pub mod equation;
pub mod error;
pub mod kind;
pub mod linear;
pub mod newton;
pub mod packed;
pub mod run;
pub mod saved;
pub mod scheme;
#[cfg(all(feature = "fourier", feature = "presets"))]
pub mod spectral;
#[cfg(all(test, feature = "generator", feature = "sparse"))]
mod twins;
