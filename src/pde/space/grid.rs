//! Uniform tensor-product grids.

use super::sampling::sample;
use crate::pde::algebra::{Algebra, Id, Samples};
use crate::pde::model::Axis;

/// A set of points along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PointSet {
    /// All but the boundary points, unless an even reflection keeps those. The state of a run lives
    /// here.
    Interior,
    All,
    Midpoints,
    /// If the grid is dealiased, 3/2 as many points, so that a quadratic product has no aliases
    /// among the modes kept.
    Padded,
    End(usize),
}

/// Where values live on the grid: a set of points for each axis.
pub type Location = [PointSet; 3];

pub const INTERIOR: Location = [PointSet::Interior; 3];
pub const ALL: Location = [PointSet::All; 3];

/// All points at one end of an axis.
pub fn face(axis: usize, end: usize) -> Location {
    let mut location = ALL;
    location[axis] = PointSet::End(end);
    location
}

/// How the unknowns continue beyond a boundary, by the method of images.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parity {
    Even,
    /// About their values at the boundary.
    Odd,
}

impl Parity {
    pub fn sign(self) -> f64 {
        match self {
            Self::Even => 1.0,
            Self::Odd => -1.0,
        }
    }
}

/// The reflection at each end of each axis, where there is one.
pub type Mirrors = [[Option<Parity>; 2]; 3];

#[derive(Clone, Debug)]
pub struct Grid {
    pub axes: Vec<Axis>,
    /// The number of points along each axis, boundary points included.
    pub points: Vec<usize>,
    /// Whether it has [wide](super::uniform::stencil::WIDE) differences. Only those have `mirrors`.
    pub is_wide: bool,
    pub mirrors: Mirrors,
    pub is_dealiased: bool,
}

impl Grid {
    pub fn new(axes: &[Axis], points: &[usize]) -> Self {
        Self {
            axes: axes.into(),
            points: points.into(),
            is_wide: false,
            mirrors: Mirrors::default(),
            is_dealiased: true,
        }
    }

    /// The number of points that the state leaves out at each end of an axis.
    pub fn margins(&self, axis: usize) -> [usize; 2] {
        let is_bounded = self.axes.get(axis).is_some_and(|own| !own.is_periodic);
        self.mirrors[axis].map(|own| usize::from(is_bounded && own != Some(Parity::Even)))
    }

    pub fn cells(&self, axis: usize) -> usize {
        self.points[axis] - usize::from(!self.axes[axis].is_periodic)
    }

    pub fn spacing(&self, axis: usize) -> f64 {
        self.axes[axis].length() / self.cells(axis) as f64
    }

    /// The number of points along each axis, and 1 for an axis that the problem lacks.
    pub fn shape(&self, location: Location) -> [usize; 3] {
        [0, 1, 2].map(|axis| match location[axis] {
            _ if axis >= self.axes.len() => 1,
            PointSet::Interior => self.points[axis] - self.margins(axis).iter().sum::<usize>(),
            PointSet::All => self.points[axis],
            PointSet::Midpoints => self.cells(axis),
            PointSet::Padded if self.is_dealiased => (3 * self.points[axis]).div_ceil(2),
            PointSet::Padded => self.points[axis],
            PointSet::End(_) => 1,
        })
    }

    pub fn size(&self, location: Location) -> usize {
        self.shape(location).iter().product()
    }

    /// The position of a point, in half cells from the lower end.
    pub fn position(&self, axis: usize, row: PointSet, index: usize) -> usize {
        match row {
            PointSet::Interior => 2 * (index + self.margins(axis)[0]),
            PointSet::Midpoints => 2 * index + 1,
            PointSet::End(end) => 2 * end * self.cells(axis),
            _ => 2 * index,
        }
    }

    /// The coordinates of a location's points, along each axis.
    pub fn coordinates(&self, location: Location) -> Vec<Vec<f64>> {
        let shape = self.shape(location);
        let along = |(axis, own): (usize, &Axis)| {
            let halves = 2 * if location[axis] == PointSet::Padded {
                shape[axis]
            } else {
                self.cells(axis)
            };
            let at = |index| match self.position(axis, location[axis], index) {
                position if position == halves => own.ends[1],
                position => own.ends[0] + own.length() * position as f64 / halves as f64,
            };
            (0..shape[axis]).map(at).collect()
        };
        self.axes.iter().enumerate().map(along).collect()
    }

    pub fn sample(&self, algebra: &Algebra, id: Id, location: Location, time: f64) -> Samples {
        sample(algebra, id, &self.coordinates(location), time)
    }

    /// A point as text for a message, such as `x = 0, y = 0.5`.
    pub fn name_of_point(&self, location: Location, point: usize) -> String {
        let (indices, coordinates) = (
            indices_of(point, self.shape(location)),
            self.coordinates(location),
        );
        let name = |(axis, own): (usize, &Axis)| {
            format!(
                "{} = {}",
                own.name,
                crate::pde::algebra::print::short(coordinates[axis][indices[axis]])
            )
        };
        self.axes
            .iter()
            .enumerate()
            .map(name)
            .collect::<Vec<_>>()
            .join(", ")
    }
}

/// The flat index of a point. The last axis runs fastest.
pub fn point_at([i, j, k]: [usize; 3], shape: [usize; 3]) -> usize {
    (i * shape[1] + j) * shape[2] + k
}

pub fn indices_of(point: usize, shape: [usize; 3]) -> [usize; 3] {
    [
        point / (shape[1] * shape[2]),
        point / shape[2] % shape[1],
        point % shape[2],
    ]
}
