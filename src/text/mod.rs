//! What limgen's readers of text share.

pub mod encoding;
pub mod notation;
