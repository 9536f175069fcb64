//! A start that jumps, as means over the cells that a jump cuts. Its values at the points would
//! misplace the jump by up to half a cell, which is an error of first order.

use super::grid::{Grid, INNER, Samples, indices_of, sample, sample_points};
use crate::pde::algebra::{Algebra, Id, holds};

/// The values taken in all cut cells together, and the fewest and the most in one.
const LOOKS: usize = 1 << 20;
const LOOKS_IN_A_CELL: [usize; 2] = [32, 1 << 15];
/// From one place in a cell to the next, along the second and the third axis. These spread them evenly.
const STRIDES: [f64; 2] = [0.618_033_988_749_895, 0.414_213_562_373_095];

/// At the inner points.
pub fn averaged_over_jumps(grid: &Grid, algebra: &Algebra, id: Id) -> Samples {
    let mut values = grid.sample(algebra, id, INNER, 0.0);
    let cut = if algebra.holds(id, holds::EDGE) {
        cut_cells(grid, algebra, id)
    } else {
        Vec::new()
    };
    let count = (LOOKS / cut.len().max(1)).clamp(LOOKS_IN_A_CELL[0], LOOKS_IN_A_CELL[1]);
    let (coordinates, strides) = (
        grid.coordinates(INNER),
        [1.0 / count as f64, STRIDES[0], STRIDES[1]],
    );
    let looks = sample_points(algebra, id, (cut.len() * count, 0.0), |axis| {
        let middles = cut
            .iter()
            .map(|&point| coordinates[axis][indices_of(point, grid.shape(INNER))[axis]]);
        let offset = |look: usize| ((look as f64 + 0.5) * strides[axis]).fract() - 0.5;
        middles
            .flat_map(|x| (0..count).map(move |look| moved(grid, axis, x, offset(look))))
            .collect()
    });
    for (&point, looks) in cut.iter().zip(looks.floats.chunks(count * looks.parts)) {
        for part in 0..values.parts {
            let mean = looks[part..].iter().step_by(values.parts).sum::<f64>() / count as f64;
            if mean.is_finite() {
                values.floats[point * values.parts + part] = mean;
            }
        }
    }
    values
}

/// By a fraction of a cell, and around a periodic axis.
fn moved(grid: &Grid, axis: usize, x: f64, cells: f64) -> f64 {
    let (x, own) = (x + cells * grid.spacing(axis), &grid.axes[axis]);
    if x < own.ends[0] { x + own.length() } else { x }
}

/// The points whose cells have a corner on the other side of some jump.
fn cut_cells(grid: &Grid, algebra: &Algebra, id: Id) -> Vec<usize> {
    let mut is_cut = vec![false; grid.size(INNER)];
    for jump in algebra
        .within(&[id])
        .into_iter()
        .filter(|&part| algebra[part].is_jump())
    {
        let own = grid.sample(algebra, jump, INNER, 0.0);
        for corner in 0..1 << grid.axes.len() {
            let mut coordinates = grid.coordinates(INNER);
            for (axis, coordinates) in coordinates.iter_mut().enumerate() {
                let cells = f64::from((corner >> axis) & 1) - 0.5;
                coordinates
                    .iter_mut()
                    .for_each(|x| *x = moved(grid, axis, *x, cells));
            }
            let other = sample(algebra, jump, &coordinates, 0.0);
            is_cut
                .iter_mut()
                .enumerate()
                .for_each(|(point, is_cut)| *is_cut |= other.at(point) != own.at(point));
        }
    }
    (0..is_cut.len()).filter(|&point| is_cut[point]).collect()
}
