//! A model on a grid: an ordinary equation for the stepper.

mod builder;
mod differences;
pub mod discrete;
mod evaluator;
pub mod grid;
mod means;
pub mod resolution;
pub mod spectral;
mod stencil;
