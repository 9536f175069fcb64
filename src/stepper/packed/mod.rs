//! Fields packed for vector instructions, and the lanes and threads that work on them.

pub mod bundle;
pub mod field;
pub mod interleave;
pub mod lanes;
pub mod layout;
mod pack;
pub mod planes;
pub mod pointwise;
pub mod ranks;
pub mod scalar;
pub mod team;
