//! The domain of a problem: a box in some coordinates, less some boxes.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::algebra::print::short;
use super::error::Span;
use super::space::grid::indices_of;

/// The part that an axis has in the metric.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Metric {
    #[default]
    Cartesian,
    /// A radius in two dimensions, and one in three.
    Polar,
    Spherical,
    /// The angle that goes with a polar radius.
    Angle,
}

impl Metric {
    pub const ALL: [Self; 4] = [Self::Cartesian, Self::Polar, Self::Spherical, Self::Angle];

    /// The m of the measure r^m dr.
    pub fn power(self) -> i32 {
        match self {
            Self::Polar => 1,
            Self::Spherical => 2,
            _ => 0,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Axis {
    pub name: String,
    pub ends: [f64; 2],
    pub is_periodic: bool,
    pub metric: Metric,
    pub span: Span,
}

impl Axis {
    pub fn length(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    /// Whether it is a radius that starts at 0.
    pub fn has_centre(&self) -> bool {
        self.metric.power() > 0 && self.ends[0] == 0.0
    }

    /// The round-off in a coordinate.
    pub fn slack(&self) -> f64 {
        4.0 * f64::EPSILON * self.ends[0].abs().max(self.ends[1].abs())
    }

    /// The point of the range that x stands for. `None` if it is beyond a boundary by more than
    /// round-off.
    pub fn within(&self, x: f64) -> Option<f64> {
        let [low, high] = self.ends;
        match (low - self.slack()..=high + self.slack()).contains(&x) {
            true => Some(x.clamp(low, high)),
            false => (self.is_periodic && x.is_finite())
                .then(|| low + (x - low).rem_euclid(self.length())),
        }
    }

    /// Turns quadrature weights for dx at these points into those for the metric, which add up to 1.
    pub fn with_metric(
        &self,
        mut weights: Vec<f64>,
        points: impl FnOnce() -> Vec<f64>,
    ) -> Vec<f64> {
        if let power @ 1.. = self.metric.power() {
            (weights.iter_mut().zip(points())).for_each(|(weight, r)| *weight *= r.powi(power));
            let sum: f64 = weights.iter().sum();
            weights.iter_mut().for_each(|weight| *weight /= sum);
        }
        weights
    }
}

/// The radius and the angle of polar coordinates.
pub fn polar_pair(axes: &[Axis]) -> Option<[usize; 2]> {
    let find = |metric| axes.iter().position(|axis| axis.metric == metric);
    Some([find(Metric::Polar)?, find(Metric::Angle)?])
}

/// The measure of the box along some axes. A radius with no angle stands for all directions.
pub fn measure(axes: &[Axis], along: [bool; 3]) -> f64 {
    let of_axis = |axis: &Axis| {
        let directions = match axis.metric {
            Metric::Spherical => 2.0 * TAU,
            Metric::Polar if polar_pair(axes).is_none() => TAU,
            _ => 1.0,
        };
        let power = axis.metric.power() + 1;
        directions * (axis.ends[1].powi(power) - axis.ends[0].powi(power)) / f64::from(power)
    };
    axes.iter()
        .zip(along)
        .filter(|own| own.1)
        .map(|own| of_axis(own.0))
        .product()
}

/// A box, by its ends along each axis.
pub type Extent = Vec<[f64; 2]>;

pub fn middle(extent: &[[f64; 2]]) -> Vec<f64> {
    extent
        .iter()
        .map(|ends| ends[0].midpoint(ends[1]))
        .collect()
}

pub fn is_in_hole(holes: &[Extent], point: &[f64]) -> bool {
    let holds = |hole: &Extent| {
        hole.iter()
            .zip(point)
            .all(|(ends, x)| (ends[0]..=ends[1]).contains(x))
    };
    holes.iter().any(holds)
}

/// A point of the domain that is within round-off of this one, and on no face of a hole. So the element
/// that holds it is part of the domain. A periodic axis wraps around.
pub fn located(axes: &[Axis], holes: &[Extent], point: &[f64]) -> Option<Vec<f64>> {
    (point.len() == axes.len()).then_some(())?;
    let within: Vec<_> = axes
        .iter()
        .zip(point)
        .map(|(axis, &x)| axis.within(x))
        .collect::<Option<_>>()?;
    let nudged = |signs: usize| {
        let along = |(k, axis): (usize, &Axis)| {
            axis.within(within[k] + [4.0, -4.0][signs >> k & 1] * axis.slack())
        };
        axes.iter()
            .enumerate()
            .map(along)
            .collect::<Option<Vec<_>>>()
    };
    let mut near = [within.clone()]
        .into_iter()
        .chain((0..1 << axes.len()).filter_map(nudged));
    near.find(|own| !is_in_hole(holes, own))
}

/// A flat piece of the boundary. The centre of a radius counts as one.
#[derive(Clone, Debug, PartialEq)]
pub struct Face {
    /// The axis of its normal, which points down if `end` is 0 and up if it is 1.
    pub axis: usize,
    pub end: usize,
    pub extent: Extent,
}

impl Face {
    pub fn position(&self) -> f64 {
        self.extent[self.axis][0]
    }

    pub fn outward(&self) -> f64 {
        [-1.0, 1.0][self.end]
    }

    pub fn is_centre(&self, axes: &[Axis]) -> bool {
        axes[self.axis].has_centre() && self.position() == 0.0
    }

    /// Whether it lies on a side of the whole box, with nothing beyond it.
    pub fn is_outer(&self, axes: &[Axis]) -> bool {
        !axes[self.axis].is_periodic && self.position() == axes[self.axis].ends[self.end]
    }

    /// As a text states it, such as `x = 1, 0 < y < 0.5`.
    pub fn name(&self, axes: &[Axis]) -> String {
        let mut name = format!("{} = {}", axes[self.axis].name, short(self.position()));
        for (axis, &[low, high]) in axes
            .iter()
            .zip(&self.extent)
            .filter(|(axis, ends)| ends[0] < ends[1] && **ends != axis.ends)
        {
            name += &format!(", {} < {} < {}", short(low), axis.name, short(high));
        }
        name
    }
}

/// The box is cut into cells wherever a hole or a boundary condition ends.
#[derive(Clone, Debug, Default)]
pub struct Domain {
    /// The cuts within each axis.
    pub cuts: Vec<Vec<f64>>,
    /// The cells that are taken out.
    pub holes: Vec<Extent>,
    /// The sides of the other cells that have no neighbour.
    pub faces: Vec<Face>,
}

impl Domain {
    pub fn whole(axes: &[Axis]) -> Self {
        Self::new(axes, vec![Vec::new(); axes.len()], |_| true)
    }

    /// The cells whose middle `is_inside`.
    pub fn new(axes: &[Axis], cuts: Vec<Vec<f64>>, is_inside: impl Fn(&[f64]) -> bool) -> Self {
        let edges: Vec<_> = (axes.iter().zip(&cuts))
            .map(|(axis, own)| [&axis.ends[..1], own, &axis.ends[1..]].concat())
            .collect();
        let shape = [0, 1, 2].map(|axis| edges.get(axis).map_or(1, |own| own.len() - 1));
        let extent = |cell: [usize; 3]| -> Extent {
            edges
                .iter()
                .zip(cell)
                .map(|(own, k)| [own[k], own[k + 1]])
                .collect()
        };
        let all = (0..shape.iter().product()).map(|cell| indices_of(cell, shape));
        let (cells, holes): (BTreeSet<_>, BTreeSet<_>) =
            all.partition(|&cell| is_inside(&middle(&extent(cell))));
        let mut faces = Vec::new();
        for (axis, end) in (0..axes.len()).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            for &cell in &cells {
                let (mut next, count) = (cell, shape[axis]);
                next[axis] = (cell[axis] + [count - 1, 1][end]) % count;
                if !cells.contains(&next)
                    || !axes[axis].is_periodic && cell[axis] == end * (count - 1)
                {
                    let mut extent = extent(cell);
                    extent[axis] = [extent[axis][end]; 2];
                    faces.push(Face { axis, end, extent });
                }
            }
        }
        Self {
            holes: holes.into_iter().map(extent).collect(),
            faces,
            cuts,
        }
    }

    /// Whether it is the whole box, with one face on each side.
    pub fn is_box(&self) -> bool {
        self.cuts.iter().all(Vec::is_empty)
    }

    /// The faces normal to an axis, with their indices.
    pub fn faces_along(&self, axis: usize) -> impl Iterator<Item = (usize, &Face)> + Clone {
        self.faces
            .iter()
            .enumerate()
            .filter(move |own| own.1.axis == axis)
    }
}
