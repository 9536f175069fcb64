//! The functions of space that a text names but gives no formula for.

mod data;
mod random;
mod table;

pub use data::{Data, Tabulated};
pub use random::random_function;

use super::algebra::Samples;
use super::space::axis_map::{AxisMap, along_axes};

/// Applies a map along each axis of some values.
fn mapped(values: Samples, maps: &[AxisMap]) -> Samples {
    // The axes that shrink most come first, as a face needs only one line of the result.
    let mut order: Vec<_> = (0..maps.len()).collect();
    order.sort_by_key(|&axis| maps[axis].rows as isize - maps[axis].columns as isize);
    let shape = maps.iter().map(|map| map.columns).collect();
    along_axes(
        values,
        shape,
        order.into_iter().map(|axis| (axis, &maps[axis])),
    )
}
