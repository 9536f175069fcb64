//! Discretisation in space: from a system and a mesh to an ODE for the stepper.

mod axis_map;
pub mod basis;
pub mod discretization;
mod evaluator;
pub mod first_mesh;
pub mod galerkin;
pub mod grid;
pub mod mesh;
pub mod spectra;
mod symbol;
pub mod uniform;
