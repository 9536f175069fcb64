//! Finds the points of a grid that lie next to a jump in some data.

use crate::pde::algebra::{Algebra, Id};
use crate::pde::space::grid::{Grid, Location, PointSet};
use crate::pde::space::sampling::sample;

/// Shifts x by up to a cell: wrapped on a periodic axis, reflected at a boundary, and never off a
/// face.
pub fn moved(grid: &Grid, (axis, location): (usize, Location), x: f64, cells: f64) -> f64 {
    let (to, own) = (x + cells * grid.spacing(axis), &grid.axes[axis]);
    let within = to.clamp(own.ends[0], own.ends[1]);
    match location[axis] {
        PointSet::End(_) => x,
        _ if own.is_periodic && to != within => to - own.length().copysign(to - within),
        _ => 2.0 * within - to,
    }
}

/// The points that have a diagonal neighbour on the other side of some jump.
pub fn near_jumps(grid: &Grid, algebra: &Algebra, id: Id, location: Location) -> Vec<usize> {
    let mut is_near = vec![false; grid.size(location)];
    let parts = algebra.subexpressions(&[id]).into_iter();
    for jump in parts.filter(|&part| algebra[part].is_jump()) {
        let own = grid.sample(algebra, jump, location, 0.0);
        for corner in 0..1 << grid.axes.len() {
            let mut coordinates = grid.coordinates(location);
            for (axis, coordinates) in coordinates.iter_mut().enumerate() {
                let cells = [-1.0, 1.0][(corner >> axis) & 1];
                (coordinates.iter_mut())
                    .for_each(|x| *x = moved(grid, (axis, location), *x, cells));
            }
            let other = sample(algebra, jump, &coordinates, 0.0);
            for (point, is_near) in is_near.iter_mut().enumerate() {
                *is_near |= other.at(point) != own.at(point);
            }
        }
    }
    (0..is_near.len()).filter(|&point| is_near[point]).collect()
}
