//! Plans the stages that evaluate an expression with derivatives by finite differences.

use std::collections::HashMap;

use num_complex::Complex64;

use super::averaging::{averaged_over_jumps, with_jumps_gathered};
use super::differences::{Differences, Entry, face_of, operand_location};
use crate::pde::algebra::{Algebra, Id, Node, Orders, ZERO, flags};
use crate::pde::model::Model;
use crate::pde::program::{Column, Columns, Program};
use crate::pde::space::basis::Basis;
use crate::pde::space::evaluator::{Evaluator, Last, Matrices, Stage, Stages, is_leaf};
use crate::pde::space::grid::{Grid, INTERIOR, Location, Parity, PointSet};

pub struct Builder<'a> {
    model: &'a Model,
    grid: &'a Grid,
    algebra: Algebra,
    differences: Differences<'a>,
    stages: Stages,
    found: HashMap<(Id, Location, bool), Columns>,
}

impl<'a> Builder<'a> {
    pub fn new(model: &'a Model, accuracies: &[usize], grid: &'a Grid) -> Self {
        Self {
            model,
            grid,
            algebra: model.algebra.clone(),
            differences: Differences::new(model, accuracies, grid),
            stages: Stages::new(model),
            found: HashMap::new(),
        }
    }

    /// An evaluator of `results` at each point of a location, real or complex as the run is. A linear
    /// map of the boundary data is `added` to them.
    pub fn finish(
        mut self,
        results: &[Id],
        location: Location,
        added: &[(usize, Entry, Complex64)],
    ) -> Evaluator {
        let parts = self.model.parts();
        let last = Last::Points(
            self.compile(results, location, Some(parts)),
            self.of_entries(added, parts),
        );
        self.stages.finish(last)
    }

    fn compile(&mut self, results: &[Id], location: Location, parts: Option<usize>) -> Program {
        let gathered = |&id: &Id| with_jumps_gathered(&mut self.algebra, id);
        let results: Vec<_> = results.iter().map(gathered).collect();
        let algebra = self.algebra.clone();
        Program::new(&algebra, &results, parts, &mut |id| {
            is_leaf(&algebra, id).then(|| self.values(id, location))
        })
    }

    fn values(&mut self, id: Id, location: Location) -> Columns {
        let key = (id, location, self.differences.extrapolates);
        if let Some(&columns) = self.found.get(&key) {
            return columns;
        }
        let is_interior = self.grid.shape(location) == self.grid.shape(INTERIOR)
            && !location.contains(&PointSet::Midpoints);
        let columns = match self.algebra[id] {
            _ if !self.algebra.contains(id, flags::TIME | flags::UNKNOWN) => self
                .stages
                .fixed(averaged_over_jumps(self.grid, &self.algebra, id, location)),
            Node::Unknown(k) if is_interior => Column::of_unknown(self.model, k),
            Node::Unknown(_) | Node::Lifting(_) => self.derivative(id, [0; 3], location),
            Node::Derivative(inner, orders) => self.derivative(inner, orders, location),
            Node::Mean(inner, axes) => {
                let from = [0, 1, 2].map(|axis| {
                    if axes[axis] {
                        PointSet::All
                    } else {
                        location[axis]
                    }
                });
                let weights = |axis: usize| {
                    // The trapezoidal rule needs no end corrections for an even function.
                    let accuracy = match self.grid.mirrors[axis] == [Some(Parity::Even); 2] {
                        true => 2,
                        false => self.differences.accuracies[axis],
                    };
                    Basis::Differences {
                        points: self.grid.points[axis],
                        accuracy,
                    }
                    .integration_weights(&self.grid.axes[axis])
                };
                let weights = [0, 1, 2].map(|axis| axes[axis].then(|| weights(axis)));
                let values = self.values(inner, from);
                self.stages.mean(values, weights, self.grid.shape(location))
            }
            _ => {
                let program = self.compile(&[id], location, None);
                self.stages.pointwise(program, self.grid.size(location))
            }
        };
        self.found.insert(key, columns);
        columns
    }

    fn derivative(&mut self, inner: Id, orders: Orders, location: Location) -> Columns {
        let (matrices, parts) = match self.algebra[inner].unknown() {
            Some(k) => {
                let (map, parts) = (
                    [self.differences.of_unknown(k, orders, location)],
                    1 + usize::from(self.model.unknowns[k].is_complex),
                );
                let mut entries: Vec<_> = self.differences.entries(&map, location).collect();
                if self.algebra[inner] == Node::Lifting(k) {
                    entries.retain(|entry| matches!(entry.1, Entry::Boundary(..)));
                }
                (self.of_entries(&entries, parts), parts)
            }
            None => {
                let map = [self.differences.of_values(orders, location)];
                let entries: Vec<_> = self.differences.entries(&map, location).collect();
                let (columns, mut matrices) = (
                    self.values(inner, operand_location(location, orders)),
                    Matrices::new(),
                );
                let parts = 1 + usize::from(columns[1].is_some());
                entries.into_iter().for_each(|(row, point, weight)| {
                    insert(&mut matrices, (row, parts), (columns, point), weight)
                });
                (matrices, parts)
            }
        };
        self.stages.push(
            Stage::Sparse(in_order(matrices)),
            self.grid.size(location),
            parts,
        )
    }

    fn of_entries(&mut self, entries: &[(usize, Entry, Complex64)], parts: usize) -> Matrices {
        let mut matrices = Matrices::new();
        for &(row, entry, weight) in entries {
            let column = match entry {
                Entry::State { point, unknown } => (Column::of_unknown(self.model, unknown), point),
                Entry::Boundary(condition, _)
                    if self.model.boundary_conditions[condition].value.value == ZERO =>
                {
                    continue;
                }
                Entry::Boundary(condition, point) => {
                    let outer = std::mem::replace(&mut self.differences.extrapolates, true);
                    let data = self.values(
                        self.model.boundary_conditions[condition].value.value,
                        face_of(self.model, condition),
                    );
                    self.differences.extrapolates = outer;
                    (data, point)
                }
            };
            insert(&mut matrices, (row, parts), column, weight);
        }
        in_order(matrices)
    }
}

/// Inserts a complex weight into real matrices, as up to four entries.
fn insert(
    matrices: &mut Matrices,
    (row, parts): (usize, usize),
    (columns, point): (Columns, usize),
    weight: Complex64,
) {
    for (part, weights) in [[weight.re, -weight.im], [weight.im, weight.re]]
        .into_iter()
        .take(parts)
        .enumerate()
    {
        for (column, weight) in columns
            .into_iter()
            .zip(weights)
            .filter(|pair| pair.1 != 0.0)
        {
            if let Some(Column {
                array,
                offset,
                stride,
            }) = column
            {
                matrices.entry(array).or_default().push((
                    (row * parts + part) as u32,
                    (point * stride + offset) as u32,
                    weight,
                ));
            }
        }
    }
}

fn in_order(mut matrices: Matrices) -> Matrices {
    matrices
        .values_mut()
        .for_each(|entries| entries.sort_by_key(|entry| entry.0));
    matrices
}
