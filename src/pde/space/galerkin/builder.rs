//! Plans the stages that evaluate an expression on spectral elements, in weak form.
//!
//! Every expression is held at the points of the mesh. The derivative of a continuous function is
//! taken within each element, and that of a flux is weak. A boundary condition of odd order gives
//! the flux at its end, and one of even order replaces a value there. Last, the results are
//! projected onto the nodes.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::Nodes;
use crate::pde::algebra::{Algebra, Id, Node, Orders, ZERO, along, flags};
use crate::pde::model::{BoundaryCondition, Model};
use crate::pde::program::{Column, Columns, Program};
use crate::pde::space::axis_map::AxisMap;
use crate::pde::space::basis::fourier;
use crate::pde::space::evaluator::{Evaluator, Last, Matrices, Patch, Stage, Stages, is_leaf};
use crate::pde::space::grid::indices_of;
use crate::pde::space::mesh::Mesh;
use crate::pde::space::sampling::sample;

/// An axis and one of its ends.
type Face = (usize, usize);

/// The derivatives along an axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Derivative {
    Local,
    Weak,
    Fourier(usize),
}

/// A change to the values on a face: by `weight` times `values`, or to those if there is no weight.
struct Change {
    face: Face,
    values: Id,
    weight: Option<f64>,
}

pub struct Builder<'a> {
    model: &'a Model,
    mesh: &'a Mesh,
    nodes: &'a Nodes,
    algebra: Algebra,
    stages: Stages,
    found: HashMap<(Id, Option<Face>), Columns>,
    maps: HashMap<(usize, Derivative), Arc<AxisMap>>,
    faces: HashMap<Face, Arc<[u32]>>,
}

impl<'a> Builder<'a> {
    pub fn new(model: &'a Model, mesh: &'a Mesh, nodes: &'a Nodes) -> Self {
        Self {
            model,
            mesh,
            nodes,
            algebra: model.algebra.clone(),
            stages: Stages::new(model),
            found: HashMap::new(),
            maps: HashMap::new(),
            faces: HashMap::new(),
        }
    }

    /// An evaluator of `results` at the points.
    pub fn at_points(mut self, results: &[Id]) -> Evaluator {
        let last = self.compile(results, None, Some(self.model.parts()));
        self.stages.finish(Last::Points(last, Matrices::new()))
    }

    /// An evaluator of `results` at the nodes. Each of the `unknowns` has an equal run of them.
    pub fn at_nodes(mut self, results: &[Id], unknowns: Range<usize>) -> Evaluator {
        let last = self.compile(results, None, Some(self.model.parts()));
        let workspace = vec![0.0; self.mesh.size() * last.width()];
        self.stages.finish(Last::Nodes(
            last,
            self.nodes.projection(unknowns),
            workspace,
        ))
    }

    fn compile(&mut self, results: &[Id], face: Option<Face>, parts: Option<usize>) -> Program {
        let algebra = self.algebra.clone();
        Program::new(&algebra, results, parts, &mut |id| {
            is_leaf(&algebra, id).then(|| self.values(id, face))
        })
    }

    /// The points of a face.
    fn face(&mut self, (axis, end): Face) -> Arc<[u32]> {
        let shape = self.mesh.shape();
        let is_on =
            |&point: &u32| indices_of(point as usize, shape)[axis] == end * (shape[axis] - 1);
        let all = || (0..self.mesh.size() as u32).filter(is_on).collect();
        self.faces.entry((axis, end)).or_insert_with(all).clone()
    }

    /// An expression at all points, or at those of a face.
    fn values(&mut self, id: Id, face: Option<Face>) -> Columns {
        if let Some(&columns) = self.found.get(&(id, face)) {
            return columns;
        }
        let columns = match (&self.algebra[id], face) {
            _ if id == ZERO => [None; 2],
            _ if !self.algebra.contains(id, flags::TIME | flags::UNKNOWN) => {
                let mut coordinates = self.mesh.coordinates();
                if let Some((axis, end)) = face {
                    coordinates[axis] =
                        vec![coordinates[axis][end * (coordinates[axis].len() - 1)]];
                }
                self.stages
                    .fixed(sample(&self.algebra, id, &coordinates, 0.0))
            }
            (_, Some(face)) if is_leaf(&self.algebra, id) => {
                let (all, points) = (self.values(id, None), self.face(face));
                all.map(|column| self.stages.gathered(column?, points.clone(), Vec::new()))
            }
            (&Node::Unknown(k), None) => self.unknown(k, Column::of_unknown(self.model, k)),
            (&Node::Lifting(k), None) => {
                let zeros = self.stages.push(Stage::Fixed, self.nodes.weights.len(), 1)[0];
                self.unknown(
                    k,
                    Column::of_unknown(self.model, k).map(|own| own.and(zeros)),
                )
            }
            (&Node::Mean(inner, axes), None) => {
                let (values, weights) = (self.values(inner, None), self.mesh.weights());
                self.stages.mean(
                    values,
                    [0, 1, 2].map(|axis| axes[axis].then(|| weights[axis].clone())),
                    self.mesh.shape(),
                )
            }
            (&Node::Derivative(inner, orders), None) => self.derivative(inner, orders),
            _ => {
                let program = self.compile(&[id], face, None);
                let size = face.map_or(self.mesh.size(), |face| self.face(face).len());
                self.stages.pointwise(program, size)
            }
        };
        self.found.insert((id, face), columns);
        columns
    }

    /// The changes as patches of the real and of the imaginary part.
    fn patches(&mut self, changes: &[Change]) -> [Vec<Patch>; 2] {
        [0, 1].map(|part| {
            let patch = |change: &Change| Patch {
                points: self.face(change.face),
                values: self.values(change.values, Some(change.face))[part],
                weight: change.weight,
            };
            changes.iter().map(patch).collect()
        })
    }

    /// The boundary conditions on unknown k whose highest derivative has this order.
    fn conditions(&self, k: usize, axis: usize, order: usize) -> Vec<&'a BoundaryCondition> {
        let is_bounded = self.mesh.bases[axis].elements().is_some();
        let is_own = |own: &&BoundaryCondition| {
            is_bounded && (own.unknown, own.axis, own.weights.len()) == (k, axis, order + 1)
        };
        self.model
            .boundary_conditions
            .iter()
            .filter(is_own)
            .collect()
    }

    /// The values of unknown k at the nodes, taken to the points and given its Dirichlet values.
    fn unknown(&mut self, k: usize, columns: Columns) -> Columns {
        let conditions = (0..self.mesh.axes.len()).flat_map(|axis| self.conditions(k, axis, 0));
        let change = |own: &BoundaryCondition| Change {
            face: (own.axis, own.end),
            values: own.value.value,
            weight: None,
        };
        let changes: Vec<_> = conditions.map(change).collect();
        let mut patches = self.patches(&changes);
        [0, 1].map(|part| {
            let nodes = self.nodes.of_points.clone();
            self.stages
                .gathered(columns[part]?, nodes, std::mem::take(&mut patches[part]))
        })
    }

    /// Whether an expression may have two values at a break of this axis.
    fn may_jump(&self, id: Id, axis: usize) -> bool {
        let mut jumps = HashMap::new();
        for id in self.algebra.subexpressions(&[id]) {
            let own = match &self.algebra[id] {
                Node::Mean(_, axes) if axes[axis] => false,
                Node::Derivative(inner, orders) => jumps[inner] != (orders[axis] % 2 == 1),
                node if node.is_jump() && self.algebra.coordinates(id)[axis] => true,
                node => node.operands().iter().any(|operand| jumps[operand]),
            };
            jumps.insert(id, own);
        }
        jumps[&id]
    }

    /// An expression on a face, with the derivatives that its boundary conditions give. `None` if
    /// they give none.
    fn closed(&mut self, id: Id, (axis, end): Face) -> Option<Id> {
        let (expanded, mut given) = (self.algebra.with_chain_rule(id), HashMap::new());
        for jet in self.algebra.subexpressions(&[expanded]) {
            let Node::Derivative(unknown, mut orders) = self.algebra[jet] else {
                continue;
            };
            let Some(k) = self.algebra[unknown].unknown() else {
                continue;
            };
            let order = std::mem::take(&mut orders[axis]);
            let conditions = self.conditions(k, axis, order);
            if let Some(own) = conditions.iter().find(|own| own.end == end && order > 0) {
                let mut terms = vec![own.value.value];
                for (lower, &weight) in own.weights[..order].iter().enumerate() {
                    let lower = self.algebra.derivative(unknown, along(axis, lower));
                    let lower = self.closed(lower, (axis, end)).unwrap_or(lower);
                    terms.push(self.algebra.scaled(-weight, lower));
                }
                let value = self.algebra.sum(terms);
                given.insert(jet, self.algebra.derivative(value, orders));
            }
        }
        (!given.is_empty()).then(|| {
            self.algebra.substituted(expanded, |id, node| {
                given
                    .get(&id)
                    .copied()
                    .or(matches!(node, Node::Mean(..)).then_some(id))
            })
        })
    }

    /// Takes the last of the derivatives, and finds the others as its operand.
    fn derivative(&mut self, inner: Id, orders: Orders) -> Columns {
        let (axis, mut lower) = (
            orders.iter().rposition(|&order| order > 0).unwrap_or(0),
            orders,
        );
        let Some(elements) = self.mesh.bases[axis].elements() else {
            lower[axis] = 0;
            let operand = self.algebra.derivative(inner, lower);
            return self.mapped(operand, (axis, Derivative::Fourier(orders[axis])), &[]);
        };
        lower[axis] -= 1;
        let flux = self.algebra.derivative(inner, lower);
        if !self.may_jump(flux, axis) {
            return self.mapped(flux, (axis, Derivative::Local), &[]);
        }
        let (mut changes, all) = (Vec::new(), elements.iter().collect::<Vec<_>>());
        for end in 0..2 {
            let (face, own) = ((axis, end), &all[end * (all.len() - 1)]);
            if let Some(given) = self.closed(flux, face) {
                let outward = [-1.0, 1.0][end] / own.end_weight();
                for (values, weight) in [(flux, Some(-outward)), (given, Some(outward))] {
                    changes.push(Change {
                        face,
                        values,
                        weight,
                    });
                }
            }
            let whole = self.algebra.derivative(inner, orders);
            if let Some(k) = self.algebra[inner].unknown()
                && self
                    .conditions(k, axis, orders[axis])
                    .iter()
                    .any(|own| own.end == end)
                && let Some(values) = self.closed(whole, face)
            {
                changes.push(Change {
                    face,
                    values,
                    weight: None,
                });
            }
        }
        self.mapped(flux, (axis, Derivative::Weak), &changes)
    }

    fn mapped(
        &mut self,
        operand: Id,
        (axis, kind): (usize, Derivative),
        changes: &[Change],
    ) -> Columns {
        let (basis, period) = (&self.mesh.bases[axis], self.mesh.axes[axis].length());
        let build = || match (kind, basis.elements()) {
            (Derivative::Fourier(order), _) => fourier::derivative(basis.len(), period, order),
            (Derivative::Weak, Some(elements)) => elements.weak_derivative(),
            (_, elements) => elements.map_or(AxisMap::zero(1, 1), |own| own.derivative()),
        };
        let map = self
            .maps
            .entry((axis, kind))
            .or_insert_with(|| build().into())
            .clone();
        let (columns, mut patches) = (self.values(operand, None), self.patches(changes));
        let (size, inner) = (
            self.mesh.size(),
            self.mesh.shape()[axis + 1..].iter().product(),
        );
        [0, 1].map(|part| {
            let mut from = columns[part]?;
            if from.stride > 1 {
                from = self
                    .stages
                    .gathered(from, (0..size as u32).collect(), Vec::new())?;
            }
            let stage = Stage::Along {
                map: map.clone(),
                from: from.array,
                inner,
                patches: std::mem::take(&mut patches[part]),
            };
            self.stages.push(stage, size, 1)[0]
        })
    }
}
