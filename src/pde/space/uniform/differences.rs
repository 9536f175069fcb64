//! Finite-difference derivatives as sparse matrices.
//!
//! An odd derivative of a product is taken from the staggered midpoints, so (a u_x)_x is a
//! conservative difference of fluxes, and a is never evaluated outside the domain.

use std::collections::HashMap;
use std::rc::Rc;

use num_complex::Complex64;

use super::averaging::averaged_over_jumps;
use super::stencil::{Input, Stencil, Weights, merged};
use crate::pde::algebra::{Id, Node, Orders, Samples, flags};
use crate::pde::model::Model;
use crate::pde::space::grid::{Grid, INTERIOR, Location, PointSet, indices_of, point_at};

/// A column of a difference matrix: an unknown at an interior point, or the data of a boundary condition at a
/// point of its [face](face_of).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entry {
    State { point: usize, unknown: usize },
    Boundary(usize, usize),
}

pub fn face_of(model: &Model, condition: usize) -> Location {
    let condition = &model.boundary_conditions[condition];
    [0, 1, 2].map(|axis| {
        if axis == condition.axis {
            PointSet::End(model.domain.faces[condition.face].end)
        } else {
            PointSet::All
        }
    })
}

/// Where an operand must be known, for these derivatives of it at `location`. Odd orders stagger.
pub fn operand_location(location: Location, orders: Orders) -> Location {
    [0, 1, 2].map(|axis| match (location[axis], orders[axis]) {
        (row, 0) => row,
        (PointSet::Midpoints, order) if order % 2 == 1 => PointSet::All,
        (PointSet::Midpoints, _) => PointSet::Midpoints,
        (_, order) if order % 2 == 1 => PointSet::Midpoints,
        _ => PointSet::All,
    })
}

/// The unknown whose boundary conditions apply, if any; the axis; the source and target points; and
/// the order of the derivative.
type StencilKey = (Option<usize>, usize, [PointSet; 2], usize);

pub struct Differences<'a> {
    pub model: &'a Model,
    /// The order of accuracy along each axis, and each unknown's highest derivatives.
    pub accuracies: Vec<usize>,
    highest: Vec<Orders>,
    pub grid: &'a Grid,
    /// Whether it leaves out the boundary conditions whose values hold unknowns. Those values are found so, by
    /// extrapolation from within.
    pub extrapolates: bool,
    stencils: HashMap<(StencilKey, bool), Rc<Vec<Weights>>>,
}

/// A linear map, one row at a time: a call appends a multiple of the row with these indices to a
/// list.
pub type Rows<E> = Box<dyn Fn([usize; 3], Complex64, &mut Weights<E>)>;

impl<'a> Differences<'a> {
    pub fn new(model: &'a Model, accuracies: &[usize], grid: &'a Grid) -> Self {
        Self {
            model,
            accuracies: accuracies.into(),
            highest: model.highest_orders(),
            grid,
            extrapolates: false,
            stencils: HashMap::new(),
        }
    }

    fn stencil(&mut self, key: StencilKey) -> Rc<Vec<Weights>> {
        let ((unknown, axis, [from, to], order), grid) = (key, self.grid);
        let build = || match axis < grid.axes.len() {
            false => vec![vec![(Input::Value(0), Complex64::ONE)]],
            true => {
                let stencil = Stencil {
                    grid,
                    axis,
                    accuracy: self.accuracies[axis],
                    highest: unknown.map_or(order, |k| self.highest[k][axis]),
                    from,
                    conditions: [0, 1].map(|end| {
                        let mut all =
                            unknown.map_or(Vec::new(), |k| self.model.conditions_at(k, axis, end));
                        all.retain(|own| {
                            !(self.extrapolates
                                && self
                                    .model
                                    .algebra
                                    .contains(own.1.value.value, flags::UNKNOWN))
                        });
                        all
                    }),
                };
                stencil.weights(order, to)
            }
        };
        self.stencils
            .entry((key, self.extrapolates))
            .or_insert_with(|| build().into())
            .clone()
    }

    /// The derivative of arbitrary values at the operand's location. Columns are the indices of
    /// their points.
    pub fn of_values(&mut self, orders: Orders, location: Location) -> Rows<usize> {
        let below = operand_location(location, orders);
        let stencils = [0, 1, 2]
            .map(|axis| self.stencil((None, axis, [below[axis], location[axis]], orders[axis])));
        let shape = self.grid.shape(below);
        Box::new(move |indices, factor, out| {
            let [xs, ys, zs] = [0, 1, 2].map(|axis| &stencils[axis][indices[axis]]);
            for x in xs {
                for (y, z) in ys.iter().flat_map(|y| zs.iter().map(move |z| (y, z))) {
                    if let [Input::Value(i), Input::Value(j), Input::Value(k)] = [x.0, y.0, z.0] {
                        out.push((point_at([i, j, k], shape), factor * x.1 * y.1 * z.1));
                    }
                }
            }
        })
    }

    /// The derivative of an unknown, closed by its boundary conditions. Where boundary data enter,
    /// they are differentiated along the later axes, so corners need no conditions of their own.
    pub fn of_unknown(
        &mut self,
        unknown: usize,
        orders: Orders,
        location: Location,
    ) -> Rows<Entry> {
        let stencils =
            [(Some(unknown), PointSet::Interior), (None, PointSet::All)].map(|(own, from)| {
                [0, 1, 2]
                    .map(|axis| self.stencil((own, axis, [from, location[axis]], orders[axis])))
            });
        let shape = self.grid.shape(INTERIOR);
        let face = |condition: usize| {
            (
                self.model.boundary_conditions[condition].axis,
                self.grid.shape(face_of(self.model, condition)),
            )
        };
        let faces: Vec<(usize, [usize; 3])> = (0..self.model.boundary_conditions.len())
            .map(face)
            .collect();
        let margins = [0, 1, 2].map(|axis| self.grid.margins(axis)[0]);
        Box::new(move |indices, factor, out| {
            let along = |axis: usize, condition: Option<usize>| {
                stencils[usize::from(condition.is_some())][axis][indices[axis]]
                    .iter()
                    .map(move |&(input, weight)| match input {
                        Input::Value(index) => (index, condition, weight),
                        Input::Boundary(condition) => (0, Some(condition), weight),
                    })
            };
            for (i, condition, x) in along(0, None) {
                for (j, condition, y) in along(1, condition) {
                    for (k, condition, z) in along(2, condition) {
                        let on_face = |condition: usize| {
                            let (across, shape) = faces[condition];
                            let indices = [0, 1, 2].map(|axis| {
                                [i, j, k][axis] + usize::from(axis < across) * margins[axis]
                            });
                            Entry::Boundary(condition, point_at(indices, shape))
                        };
                        let entry = condition.map_or(
                            Entry::State {
                                point: point_at([i, j, k], shape),
                                unknown,
                            },
                            on_face,
                        );
                        out.push((entry, factor * x * y * z));
                    }
                }
            }
        })
    }

    /// The matrix of an expression that is linear in the unknowns and constant in time.
    pub fn of_linear(&mut self, id: Id, location: Location) -> Rows<Entry> {
        let algebra = &self.model.algebra;
        match algebra[id] {
            Node::Unknown(k) => self.of_unknown(k, [0; 3], location),
            Node::Derivative(inner, orders) => match algebra[inner] {
                Node::Unknown(k) => self.of_unknown(k, orders, location),
                _ => {
                    let below = operand_location(location, orders);
                    let (outer, inner, shape) = (
                        self.of_values(orders, location),
                        self.of_linear(inner, below),
                        self.grid.shape(below),
                    );
                    Box::new(move |indices, factor, out| {
                        let mut points = Vec::new();
                        outer(indices, factor, &mut points);
                        points.into_iter().for_each(|(point, weight)| {
                            inner(indices_of(point, shape), weight, out)
                        });
                    })
                }
            },
            Node::Product(_) => {
                let (mut algebra, shape) = (algebra.clone(), self.grid.shape(location));
                let (number, factors) = algebra.factors(id);
                let (own, others): (Vec<_>, _) = factors
                    .into_iter()
                    .partition(|factor| algebra.contains(factor.0, flags::UNKNOWN));
                let coefficient =
                    (!others.is_empty()).then(|| algebra.monomial(Complex64::ONE, others));
                let values: Option<Samples> =
                    coefficient.map(|id| averaged_over_jumps(self.grid, &algebra, id, location));
                let inner = self.of_linear(own[0].0, location);
                Box::new(move |indices, factor, out| {
                    let value = values
                        .as_ref()
                        .map_or(Complex64::ONE, |values| values.at(point_at(indices, shape)));
                    inner(indices, factor * number * value, out);
                })
            }
            _ => {
                let terms: Vec<_> = algebra
                    .summands(id)
                    .into_iter()
                    .map(|term| self.of_linear(term, location))
                    .collect();
                Box::new(move |indices, factor, out| {
                    terms.iter().for_each(|term| term(indices, factor, out))
                })
            }
        }
    }

    /// The triplets (row, column, weight) of several maps, whose results are interleaved at each
    /// point.
    pub fn entries<E: Ord + Copy>(
        &self,
        maps: &[Rows<E>],
        location: Location,
    ) -> impl Iterator<Item = (usize, E, Complex64)> {
        let shape = self.grid.shape(location);
        (0..self.grid.size(location) * maps.len()).flat_map(move |row| {
            let mut weights = Vec::with_capacity(16);
            maps[row % maps.len()](
                indices_of(row / maps.len(), shape),
                Complex64::ONE,
                &mut weights,
            );
            merged(weights)
                .into_iter()
                .map(move |(column, weight)| (row, column, weight))
        })
    }
}
