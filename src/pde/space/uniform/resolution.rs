//! The coarsest equally spaced grid that resolves a problem's data, and whether an initial condition
//! is periodic.

use num_complex::Complex64;

use crate::pde::algebra::function::Function;
use crate::pde::algebra::print::short;
use crate::pde::algebra::{Id, Node, Samples};
use crate::pde::features::Features;
use crate::pde::model::Model;
use crate::pde::space::grid::{ALL, Grid, face, indices_of, point_at};

/// By the dimension: the cells along an axis of the coarsest grid, and of the grid that probes for
/// features.
const FEWEST_CELLS: [usize; 4] = [1, 16, 16, 8];
const PROBED_CELLS: [usize; 4] = [1, 1 << 13, 1 << 9, 1 << 6];
/// Once a grid resolves a feature, halving the spacing multiplies the interpolation error by at
/// most this. For a jump the factor is 2^-½.
const RESOLVED_RATIO: f64 = 0.8;
/// A peak is about this many times as wide as the cells that its flanks need.
const CELLS_PER_PEAK: f64 = 4.0;
/// With a spacing of this many decay lengths, wide differences place a pulled front to about 1e-3.
const FRONT_SPACING: f64 = 1.5;

/// The cells along each axis of the coarsest grid that resolves the data, each a power of 2.
pub fn first_cells(model: &Model, features: &Features, rtol: f64) -> Vec<usize> {
    let dimensions = model.axes.len();
    let (mut cells, probed) = (
        vec![FEWEST_CELLS[dimensions]; dimensions],
        PROBED_CELLS[dimensions],
    );
    let points: Vec<_> = model
        .axes
        .iter()
        .map(|axis| probed + usize::from(!axis.is_periodic))
        .collect();
    let grid = Grid::new(&model.axes, &points);
    for &id in &features.data {
        let is_kink = |part: &Id| {
            matches!(
                model.algebra[*part],
                Node::Binary(..) | Node::Call(Function::Abs | Function::Sqrt, _)
            )
        };
        let has_kink = model.algebra.subexpressions(&[id]).iter().any(is_kink);
        for &time in features.times_for(&model.algebra, id) {
            let samples = grid.sample(&model.algebra, id, ALL, time);
            let values: Vec<_> = samples
                .values()
                .map(|value| {
                    if value.is_finite() {
                        value
                    } else {
                        Complex64::ZERO
                    }
                })
                .collect();
            // The norm of the variation, but not of mere round-off.
            let mean = values.iter().sum::<Complex64>() / values.len() as f64;
            let squares = values.iter().map(|value| (value - mean).norm_sqr());
            let norm = (squares.sum::<f64>() / values.len() as f64)
                .sqrt()
                .max(1e-13 * mean.norm() / rtol);
            for (axis, cells) in cells.iter_mut().enumerate() {
                let levels = (cells.ilog2() - 1..probed.ilog2()).map(|level| {
                    (
                        1 << level,
                        interpolation_error(
                            |point| values[point],
                            grid.shape(ALL),
                            (axis, !model.axes[axis].is_periodic),
                            probed >> level,
                        ),
                    )
                });
                let levels: Vec<(usize, f64)> = levels.collect();
                let is_unresolved = |&k: &usize| {
                    // The interpolation error at a kink depends on where it falls, so one level may
                    // be small by luck.
                    let before = levels[k - 1]
                        .1
                        .max(f64::from(has_kink) * RESOLVED_RATIO * levels[k.max(2) - 2].1);
                    levels[k].1 > (RESOLVED_RATIO * before).max(rtol * norm / 10.0)
                };
                *cells = (1..levels.len())
                    .rfind(is_unresolved)
                    .map_or(*cells, |k| 2 * levels[k].0);
            }
        }
    }
    for (axis, cells) in cells.iter_mut().enumerate() {
        let needed = unprobed_feature(model, features, axis)
            .map_or(0.0, |(_, width)| model.axes[axis].length() / width);
        *cells = (needed.min(1e9) as usize).next_power_of_two().max(*cells);
    }
    cells
}

/// The cells along an axis of the first grid of wide differences: at least half of the
/// [`first_cells`]. Such grids do not nest, so the first must have a point on every peak. It must
/// also resolve the front, or the run would blow up.
pub fn wide_cells(model: &Model, features: &Features, axis: usize, cells: usize) -> usize {
    let peak = (features.axes[axis].thinnest).map(|[low, high]| CELLS_PER_PEAK * (high - low));
    let front = features
        .instability
        .front
        .map(|length| FRONT_SPACING * length);
    let spacing = peak.into_iter().chain(front).fold(f64::INFINITY, f64::min);
    ((model.axes[axis].length() / spacing).min(1e9).round() as usize).max(cells / 2)
}

/// The place and width of the thinnest feature along an axis, if it may lie between the probes.
pub fn unprobed_feature(model: &Model, features: &Features, axis: usize) -> Option<(f64, f64)> {
    let [low, high] = features.axes[axis].thinnest?;
    let width = CELLS_PER_PEAK * (high - low);
    (width * (PROBED_CELLS[model.axes.len()] as f64) < model.axes[axis].length())
        .then_some((low, width))
}

/// The norm of the error of cubic interpolation from every `stride`-th value along an axis, at the
/// midpoints. Boundary values are not interpolated from, as the state has none.
pub fn interpolation_error(
    value: impl Fn(usize) -> Complex64,
    shape: [usize; 3],
    (axis, is_bounded): (usize, bool),
    stride: usize,
) -> f64 {
    /// Sixteen times the interpolation weights: centred, and in the two cells next to a boundary.
    const MIDDLE: [f64; 4] = [-1.0, 9.0, 9.0, -1.0];
    const OUTER: [[f64; 4]; 2] = [[35.0, -35.0, 21.0, -5.0], [5.0, 15.0, -5.0, 1.0]];

    let (half, step) = (
        stride / 2,
        point_at([0, 1, 2].map(|other| usize::from(other == axis)), shape),
    );
    let face = [0, 1, 2].map(|other| if other == axis { 1 } else { shape[other] });
    let mut sum = 0.0;
    for first in (0..face.iter().product()).map(|line| point_at(indices_of(line, face), shape)) {
        let at = |index: usize| value(first + index * step);
        let mut add = |target: usize, weights: [f64; 4], known: [usize; 4]| {
            let cubic: Complex64 = (0..4).map(|k| weights[k] * at(known[k])).sum();
            sum += (at(target) - cubic / 16.0).norm_sqr();
        };
        let (margin, last) = (stride * usize::from(is_bounded), shape[axis] - 1);
        for start in (margin..shape[axis].saturating_sub(3 * stride + margin)).step_by(stride) {
            add(
                start + 3 * half,
                MIDDLE,
                [0, 1, 2, 3].map(|k| start + k * stride),
            );
        }
        for (cell, weights) in OUTER.into_iter().enumerate().filter(|_| is_bounded) {
            let (target, known) = (cell * stride + half, [1, 2, 3, 4].map(|k| k * stride));
            add(target, weights, known);
            add(last - target, weights, known.map(|index| last - index));
        }
    }
    (sum * stride as f64 / shape.iter().product::<usize>() as f64).sqrt()
}

/// A warning for each initial condition whose value or derivative differs between the ends of a
/// periodic axis by more than the tolerance.
pub fn periodicity_warnings(model: &Model, rtol: f64) -> Vec<String> {
    let grid = Grid::new(
        &model.axes,
        &vec![
            PROBED_CELLS[model.axes.len()].min(32 << (3 - model.axes.len().min(3)));
            model.axes.len()
        ],
    );
    let (mut algebra, mut warnings) = (model.algebra.clone(), Vec::new());
    for unknown in model.evolving() {
        for (axis, own) in model
            .axes
            .iter()
            .enumerate()
            .filter(|axis| axis.1.is_periodic)
        {
            let derivative = algebra.differentiate(unknown.initial.value, &Node::Coordinate(axis));
            let mismatch = |(id, what): (Id, &str)| {
                let [first, last] =
                    [0, 1].map(|end| grid.sample(&algebra, id, face(axis, end), 0.0));
                let gap = first
                    .values()
                    .zip(last.values())
                    .fold(0.0, |most, (a, b)| (a - b).norm().max(most));
                let exceeds = |samples: &Samples| {
                    let size = samples
                        .values()
                        .fold(0.0, |most, value| value.norm().max(most));
                    gap > rtol.max(1e-12) * size
                };
                (exceeds(&first) && exceeds(&grid.sample(&algebra, id, ALL, 0.0))).then(|| {
                    format!(
                        "the initial condition of {} is not periodic in {}: its {what} at \
                         the two ends differ by {}",
                        unknown.name,
                        own.name,
                        short(gap)
                    )
                })
            };
            warnings.extend(
                [
                    (unknown.initial.value, "values"),
                    (derivative, "derivatives"),
                ]
                .into_iter()
                .find_map(mismatch),
            );
        }
    }
    warnings
}
