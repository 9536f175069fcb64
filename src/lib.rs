//! Linearly implicit methods for u' = Lu + N(u)u.

#[cfg(feature = "generator")]
pub mod analysis;
#[cfg(feature = "generator")]
pub mod emit;
#[cfg(feature = "generator")]
mod exact;
#[cfg(feature = "generator")]
pub mod method;
mod table;
#[cfg(test)]
mod testing;

pub use table::{Table, TableError};
