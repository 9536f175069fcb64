//! A model on a grid: an ordinary equation for the stepper.

mod differences;
pub mod discrete;
mod evaluator;
pub mod grid;
pub mod resolution;
pub mod spectral;
mod stencil;
