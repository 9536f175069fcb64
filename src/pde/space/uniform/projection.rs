//! The values that stand for data with a jump or a kink on a grid of wide differences.
//!
//! A value is the mean of the data, weighted by its point's cardinal function in Lagrange
//! interpolation of the same order. The values then have the data's moments up to that order, so
//! that diffusion takes them to the right solution. This is the smoothing of Kreiss, Thomée and
//! Widlund, with another kernel.

use super::jumps::near_jumps;
use super::stencil::{WIDE, lagrange_weights};
use crate::pde::algebra::{Algebra, Id, Samples};
use crate::pde::breakpoints;
use crate::pde::space::axis_map::{AxisMap, along_axes};
use crate::pde::space::basis::elements::Elements;
use crate::pde::space::grid::{ALL, Grid, Location, Parity, PointSet, indices_of};
use crate::pde::space::sampling::sample;

/// The degree of the Lobatto rule on a cell, or on a part of one.
const DEGREE: usize = 4;
/// By the dimension, the parts into which the cells along an axis that a curved jump crosses are
/// divided, all together.
const PARTS: [usize; 4] = [0, 1, 400, 40];

/// Projects an expression of space alone onto the points of a location, which has no midpoints.
pub fn projected(grid: &Grid, algebra: &Algebra, id: Id, location: Location) -> Samples {
    let is_curved = |&part: &Id| {
        algebra[part].is_jump() && algebra.coordinates(part).iter().filter(|&&has| has).count() > 1
    };
    let near = match algebra.subexpressions(&[id]).iter().any(is_curved) {
        true => near_jumps(grid, algebra, id, ALL),
        false => Vec::new(),
    };
    let rules: Vec<_> = (0..grid.axes.len())
        .map(|axis| quadrature(grid, axis, &near, breakpoints::along(algebra, &[id], axis)))
        .collect();
    let maps: Vec<_> = (rules.iter().enumerate())
        .map(|(axis, rule)| weighted_means(grid, (axis, location[axis]), rule))
        .collect();

    // One slice at a time, since all quadrature points together may not fit in memory.
    let mut coordinates: Vec<_> = rules.iter().map(Elements::coordinates).collect();
    let (mut floats, mut parts) = (Vec::new(), 1);
    for slice in std::mem::take(&mut coordinates[0]).chunks(DEGREE + 1) {
        coordinates[0] = slice.into();
        let (values, shape) = (
            sample(algebra, id, &coordinates, 0.0),
            coordinates.iter().map(Vec::len).collect(),
        );
        let own = along_axes(values, shape, maps.iter().enumerate().skip(1).rev());
        floats.extend(own.floats);
        parts = own.parts;
    }
    let floats = maps[0].of(&floats, floats.len() / maps[0].columns);
    Samples { floats, parts }
}

/// A composite rule on the cells along an axis. It has the `breaks` too, and is finer around the
/// points that are `near` a curved jump.
fn quadrature(grid: &Grid, axis: usize, near: &[usize], mut breaks: Vec<f64>) -> Elements {
    let (own, cells) = (&grid.axes[axis], grid.cells(axis));
    let mut is_crossed = vec![false; cells];
    for &point in near {
        let index = indices_of(point, grid.shape(ALL))[axis];
        (
            is_crossed[index % cells],
            is_crossed[(index + cells - 1) % cells],
        ) = (true, true);
    }
    let crossed = is_crossed.iter().filter(|&&is_crossed| is_crossed).count();
    for (cell, is_crossed) in is_crossed.into_iter().enumerate() {
        let parts = if is_crossed {
            PARTS[grid.axes.len()].div_ceil(crossed)
        } else {
            1
        };
        let start = |part| cell as f64 + part as f64 / parts as f64;
        breaks.extend((0..parts).map(|part| own.ends[0] + start(part) * grid.spacing(axis)));
    }
    breaks.push(own.ends[1]);
    breaks.sort_by(f64::total_cmp);
    breaks.dedup();
    Elements::on(own, breaks, DEGREE)
}

/// The map from the points of a rule to a `set` of the grid's. Data are reflected at a boundary as
/// the unknowns are.
fn weighted_means(grid: &Grid, (axis, set): (usize, PointSet), rule: &Elements) -> AxisMap {
    let (cells, rows) = (grid.cells(axis) as isize, grid.shape([set; 3])[axis]);
    let first = grid.position(axis, set, 0) as isize / 2;
    let (coordinates, weights) = (rule.coordinates(), rule.weights());
    let position = |x: f64| (x - grid.axes[axis].ends[0]) / grid.spacing(axis);
    // The point that an index stands for, and the factor of its weight.
    let folded = |index: isize| {
        let end = usize::from(index > 0);
        match grid.mirrors[axis][end].map(Parity::sign) {
            None => (index.rem_euclid(cells), 1.0),
            Some(_) if (1..cells).contains(&index) => (index, 1.0),
            Some(sign) if index % cells == 0 => (index, 1.0 + sign),
            Some(sign) => (2 * cells * end as isize - index, sign),
        }
    };

    let (mut map, mut sums) = (AxisMap::zero(rows, weights.len()), vec![0.0; rows]);
    for own in rule.iter() {
        let cell = position(own.ends[0].midpoint(own.ends[1])) as isize;
        let indices = cell + 1 - WIDE as isize / 2..=cell + WIDE as isize / 2;
        let cardinals = |point: usize| {
            let offset = |index| index as f64 - position(coordinates[point]);
            lagrange_weights(&indices.clone().map(offset).collect::<Vec<_>>(), 0)
        };
        let cardinals: Vec<_> = own.points.clone().map(cardinals).collect();
        for (k, (index, factor)) in indices.map(folded).enumerate() {
            let Some(row) = usize::try_from(index - first)
                .ok()
                .filter(|&row| row < rows)
            else {
                continue;
            };
            let entry =
                |j: usize| factor * cardinals[j][k] * weights[own.points.start + j] * cells as f64;
            sums[row] += (0..=DEGREE).map(entry).sum::<f64>();
            map.add(row..row + 1, own.points.clone(), |_, j| entry(j));
        }
    }
    // An odd reflection is about the value at the boundary, which takes the weight that is left.
    for (end, column) in [0, weights.len() - 1].into_iter().enumerate() {
        if grid.mirrors[axis][end] == Some(Parity::Odd) {
            let near = [0..WIDE / 2, rows - WIDE / 2..rows][end].clone();
            map.add(near.clone(), column..column + 1, |i, _| {
                1.0 - sums[near.start + i]
            });
        }
    }
    map
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::pde::Pde;
    use crate::pde::space::grid::INTERIOR;
    use crate::pde::space::mesh::points_of;
    use crate::pde::space::uniform::images::mirrors;

    /// The projection of an initial condition on [0, 9]², with its points.
    fn projection(conditions: &str, initial: &str) -> Vec<(Vec<f64>, f64)> {
        let text = format!(
            "u_t = Δu; x, y in [0, 9]; t in [0, 1]; {conditions} at x, y = 0, 9; u = {initial} at t = 0"
        );
        let model = Pde::new(text).unwrap().model;
        let grid = Grid {
            mirrors: mirrors(&model).unwrap(),
            ..Grid::new(&model.axes, &[32, 30])
        };
        let values = projected(
            &grid,
            &model.algebra,
            model.unknowns[0].initial.value,
            INTERIOR,
        );
        points_of(&grid.coordinates(INTERIOR))
            .zip(values.floats)
            .collect()
    }

    #[test]
    fn values_have_the_moments_of_a_corner_and_of_a_disc() {
        let cases = [
            ("(x < 1) (y < 0.7)", [0.7, 0.7 / 5.0], 1e-12),
            ("x² + y² < 1", [PI / 4.0, PI / 32.0], 2e-5),
        ];
        for (initial, moments, bound) in cases {
            for (power, exact) in [0, 4].into_iter().zip(moments) {
                let term = |(point, value): (Vec<f64>, f64)| {
                    let share = |axis: usize| if point[axis] == 0.0 { 0.5 } else { 1.0 };
                    value * point[0].powi(power) * share(0) * share(1) * 81.0 / (31.0 * 29.0)
                };
                let found: f64 = projection("u_n = 0", initial).into_iter().map(term).sum();
                assert!((found - exact).abs() < bound, "{initial}, {power}: {found}");
            }
        }
    }

    #[test]
    fn no_round_off_reaches_beyond_the_cardinal_functions() {
        for (point, value) in projection("u = 2", "x < 1") {
            assert!(point[0] < 3.0 || value == 0.0, "{point:?}: {value}");
        }
    }

    #[test]
    fn smooth_data_keep_their_values_up_to_an_odd_reflection() {
        for (point, value) in projection("u = 2", "2 + sin(π x/9) sin(2π y/9)") {
            let exact = 2.0 + (PI * point[0] / 9.0).sin() * (2.0 * PI * point[1] / 9.0).sin();
            assert!((value - exact).abs() < 1e-7, "{point:?}: {value}");
        }
    }
}
