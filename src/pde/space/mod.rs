//! Discretisation in space: from a system and a mesh to an ODE for the stepper.

pub mod axis_map;
pub mod basis;
mod constraint_setup;
mod constraints;
pub mod discretization;
mod equation;
mod evaluator;
pub mod first_mesh;
pub mod galerkin;
pub mod grid;
mod inverse;
mod line_maps;
mod matrix_product;
pub mod mesh;
mod probing;
pub mod sampling;
pub mod spectra;
mod spectral;
mod symbol;
pub mod uniform;
