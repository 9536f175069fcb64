//! The values of expressions without unknowns.

use super::axis_map::AxisMap;
use super::basis::elements::Elements;
use crate::pde::algebra::function::Function;
use crate::pde::algebra::{Algebra, Id, Node, Samples, flags};
use crate::pde::breakpoints;
use crate::pde::domain::Axis;
use crate::pde::program::{Column, Program};
use crate::stepper::packed::Team;

/// Means are taken by a composite Lobatto rule of this degree.
const DEGREE: usize = 16;
/// By the number of axes of a mean, the pieces along each in the coarsest rule.
const PIECES: [usize; 4] = [1, 64, 8, 2];
/// A constant's rule is refined until it changes by less than this, or has so many points.
const CONVERGED: (f64, usize) = (1e-13, 1 << 20);

/// Samples an expression on the tensor product of these coordinates.
pub fn sample(algebra: &Algebra, id: Id, coordinates: &[Vec<f64>], time: f64) -> Samples {
    let size = coordinates.iter().map(Vec::len).product();
    evaluate(algebra, id, (size, time), &|leaf| match algebra[leaf] {
        Node::Coordinate(axis) => {
            let line = Samples {
                floats: coordinates[axis].clone(),
                parts: 1,
            };
            Some(broadcast(
                line,
                coordinates,
                [0, 1, 2].map(|other| other != axis),
            ))
        }
        Node::Field(k, orders) => Some(algebra.fields[k].sample(orders, coordinates)),
        Node::Mean(inner, axes) => {
            let (mean, _) = mean(algebra, (inner, axes), coordinates, (time, 1));
            Some(broadcast(mean, coordinates, axes))
        }
        _ => None,
    })
}

/// Samples a formula at scattered points. `along` gives their coordinates on one axis. Fields and
/// means are NaN.
pub fn sample_points(
    algebra: &Algebra,
    id: Id,
    (size, time): (usize, f64),
    along: impl Fn(usize) -> Vec<f64>,
) -> Samples {
    evaluate(algebra, id, (size, time), &|leaf| match algebra[leaf] {
        Node::Coordinate(axis) => Some(Samples {
            floats: along(axis),
            parts: 1,
        }),
        _ => None,
    })
}

fn evaluate(
    algebra: &Algebra,
    id: Id,
    (size, time): (usize, f64),
    leaf: &dyn Fn(Id) -> Option<Samples>,
) -> Samples {
    let mut arrays: Vec<Vec<f64>> = Vec::new();
    let mut program = Program::new(algebra, &[id], None, &mut |id| {
        let Samples { floats, parts } = leaf(id)?;
        arrays.push(floats);
        Some(Column::of_array(arrays.len() - 1, parts))
    });
    let (parts, arrays) = (
        program.width(),
        arrays.iter().map(Vec::as_slice).collect::<Vec<_>>(),
    );
    let mut floats = vec![0.0; size * parts];
    program.run(&mut Team::new(1), time, &arrays, &mut floats);
    Samples { floats, parts }
}

/// Repeats values along the axes that they lack.
fn broadcast(mut values: Samples, coordinates: &[Vec<f64>], lacks: [bool; 3]) -> Samples {
    let mut inner = values.parts;
    for (axis, own) in coordinates.iter().enumerate().rev() {
        if lacks[axis] {
            let mut repeated = Vec::with_capacity(values.floats.len() * own.len());
            for block in values.floats.chunks(inner.max(1)) {
                own.iter().for_each(|_| repeated.extend_from_slice(block));
            }
            values.floats = repeated;
        }
        inner *= own.len();
    }
    values
}

/// A mean at the coordinates of the other axes, by a rule that is `refinement` times finer than the
/// coarsest; and the number of points that this took.
fn mean(
    algebra: &Algebra,
    (inner, axes): (Id, [bool; 3]),
    coordinates: &[Vec<f64>],
    (time, refinement): (f64, usize),
) -> (Samples, usize) {
    let count = refinement * PIECES[axes.iter().filter(|&&is_averaged| is_averaged).count()];
    let (mut points, mut weights) = (coordinates.to_vec(), vec![vec![1.0]; coordinates.len()]);
    for axis in (0..coordinates.len()).filter(|&axis| axes[axis]) {
        let own @ &Axis {
            ends: [low, high], ..
        } = &algebra.axes[axis];
        let mut breaks: Vec<_> = (0..=count)
            .map(|k| low + (high - low) * k as f64 / count as f64)
            .collect();
        breaks.extend(
            breakpoints::along(algebra, &[inner], axis)
                .into_iter()
                .take(8 * count),
        );
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
        let rule = Elements::on(own, breaks, DEGREE);
        points[axis] = rule.coordinates();
        weights[axis] = own.with_metric(rule.weights(), || rule.coordinates());
    }
    let (mut values, mut inner) = (sample(algebra, inner, &points, time), 1);
    let size = values.floats.len() / values.parts;
    for axis in (0..points.len()).rev() {
        if axes[axis] {
            let map = AxisMap::mean(&weights[axis]);
            values.floats = map.of(&values.floats, inner * values.parts);
        } else {
            inner *= points[axis].len();
        }
    }
    (values, size)
}

/// Replaces each mean that is a constant by its value. Also returns the largest error of their
/// quadratures, relative to the mean modulus of the integrand.
pub fn with_constant_means(algebra: &mut Algebra, mut root: Id) -> (Id, f64) {
    let is_constant = |algebra: &Algebra, id| match algebra[id] {
        Node::Mean(inner, axes)
            if !algebra.contains(id, flags::SPACE | flags::TIME | flags::UNKNOWN) =>
        {
            Some((id, inner, axes))
        }
        _ => None,
    };
    let corner: Vec<_> = algebra.axes.iter().map(|axis| vec![axis.ends[0]]).collect();
    let mut worst: f64 = 0.0;
    while algebra.error.is_none()
        && let Some((id, inner, axes)) =
            (algebra.subexpressions(&[root]).into_iter()).find_map(|id| is_constant(algebra, id))
    {
        let modulus = algebra.call(Function::Abs, inner);
        let at = |inner, refinement| mean(algebra, (inner, axes), &corner, (0.0, refinement));
        let (scale, mut value, mut refinement) =
            (at(modulus, 1).0.at(0).re, at(inner, 1).0.at(0), 1);
        let error = loop {
            refinement *= 2;
            let (finer, size) = at(inner, refinement);
            let error = (std::mem::replace(&mut value, finer.at(0)) - value).norm();
            if !value.is_finite()
                || error <= CONVERGED.0 * scale && scale > 0.0
                || size > CONVERGED.1
            {
                break error;
            }
        };
        worst = worst.max(error / scale.max(value.norm()));
        let value = algebra.number(value);
        root = algebra.substituted(root, |own, _| (own == id).then_some(value));
    }
    (root, worst)
}
