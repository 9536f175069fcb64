//! The gradient and the divergence in the metric of some axes, one component at a time.

use super::algebra::{Algebra, Id, Node, ONE, along};
use super::domain::{Axis, Metric};

/// r^power, where r is the radius, or 1 if there is none.
pub fn radius(algebra: &mut Algebra, axes: &[Axis], power: i32) -> Id {
    let radius = axes.iter().position(|axis| axis.metric.power() > 0);
    let radius = radius.map_or(ONE, |axis| algebra.intern(Node::Coordinate(axis)));
    algebra.product([(radius, power)])
}

/// A component of the gradient. Along an angle, powers of the radius go outside the derivative.
pub fn partial(algebra: &mut Algebra, axes: &[Axis], x: Id, axis: usize) -> Id {
    if axes[axis].metric != Metric::Angle {
        return algebra.derivative(x, along(axis, 1));
    }
    let (radius, summands) = (radius(algebra, axes, 1), algebra.summands(x));
    let of_term = |term| {
        let factors = algebra.factors(term).1;
        let power = factors
            .iter()
            .find(|own| own.0 == radius)
            .map_or(0, |own| own.1);
        let rest = algebra.product([(term, 1), (radius, -power)]);
        let derivative = algebra.derivative(rest, along(axis, 1));
        algebra.product([(derivative, 1), (radius, power - 1)])
    };
    let terms: Vec<_> = summands.into_iter().map(of_term).collect();
    algebra.sum(terms)
}

/// The part of a divergence that one component gives: (r^m F)_r / r^m along a radius.
pub fn outflow(algebra: &mut Algebra, axes: &[Axis], component: Id, axis: usize) -> Id {
    let weight = radius(algebra, axes, axes[axis].metric.power());
    let flux = algebra.times(weight, component);
    let derivative = partial(algebra, axes, flux, axis);
    algebra.product([(derivative, 1), (weight, -1)])
}
