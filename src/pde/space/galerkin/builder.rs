//! Plans the stages that evaluate an expression on spectral elements, in weak form.
//!
//! Every expression is held at the points of the mesh. The derivative of a continuous function is
//! taken within each element, and that of a flux is weak. A boundary condition of odd order gives
//! the flux at its end, and one of even order replaces a value there. Last, the results are
//! projected onto the nodes.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::{Nodes, faces};
use crate::pde::algebra::{Algebra, Id, Node, Orders, ZERO, along, flags};
use crate::pde::model::{BoundaryCondition, Model};
use crate::pde::program::{Column, Columns, Program};
use crate::pde::space::axis_map::AxisMap;
use crate::pde::space::basis::fourier;
use crate::pde::space::evaluator::{Evaluator, Last, Matrices, Patch, Stage, Stages, is_leaf};
use crate::pde::space::mesh::Mesh;
use crate::pde::space::sampling::sample;

/// The index of a face, and whether it is [closed](faces::indices).
type Face = (usize, bool);

/// The derivatives along an axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Derivative {
    /// With whether it is weak, and whether its flux vanishes at a centre.
    OnElements {
        is_weak: bool,
        is_radial: bool,
    },
    Fourier(usize),
}

/// A change to the values on a face: by `weight` times `values`, or to those if there is no weight.
struct Change {
    face: Face,
    values: Columns,
    weight: Option<f64>,
}

pub struct Builder<'a> {
    model: &'a Model,
    mesh: &'a Mesh,
    nodes: &'a Nodes,
    algebra: Algebra,
    stages: Stages,
    found: HashMap<(Id, Option<Face>), Columns>,
    /// The expressions that are being planned. Where boundary conditions refer to each other around a corner, one
    /// of these is met again, and is then taken without its conditions.
    open: HashSet<Id>,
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
            open: HashSet::new(),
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
        if self.mesh.uniform().is_some() {
            return self.stages.finish(Last::Points(last, Matrices::new()));
        }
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
    fn face(&mut self, face: Face) -> Arc<[u32]> {
        let all = || {
            faces::points(
                self.mesh,
                &faces::indices(self.mesh, &self.model.domain.faces[face.0], face.1),
            )
            .into()
        };
        self.faces.entry(face).or_insert_with(all).clone()
    }

    fn on_face(&mut self, all: Columns, face: Face) -> Columns {
        let points = self.face(face);
        all.map(|column| self.stages.gathered(column?, points.clone(), Vec::new()))
    }

    /// An expression at all points, or at those of a face.
    fn values(&mut self, id: Id, face: Option<Face>) -> Columns {
        if let Some(&columns) = self.found.get(&(id, face)) {
            return columns;
        }
        let is_first = face.is_some() || self.open.insert(id);
        let columns = match (&self.algebra[id], face) {
            _ if id == ZERO => [None; 2],
            _ if !self.algebra.contains(id, flags::TIME | flags::UNKNOWN) => {
                let mut coordinates = self.mesh.coordinates();
                if let Some((index, is_closed)) = face {
                    let indices =
                        faces::indices(self.mesh, &self.model.domain.faces[index], is_closed);
                    for (all, own) in coordinates.iter_mut().zip(indices) {
                        *all = own.into_iter().map(|k| all[k]).collect();
                    }
                }
                self.stages
                    .fixed(sample(&self.algebra, id, &coordinates, 0.0))
            }
            (_, Some(face)) if is_leaf(&self.algebra, id) => {
                let all = self.values(id, None);
                self.on_face(all, face)
            }
            (&Node::Unknown(k), None) => {
                self.unknown(k, Column::of_unknown(self.model, k), is_first)
            }
            (&Node::Lifting(k), None) => {
                let zeros = self.stages.push(Stage::Fixed, self.nodes.weights.len(), 1)[0];
                self.unknown(
                    k,
                    Column::of_unknown(self.model, k).map(|own| own.and(zeros)),
                    true,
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
            (&Node::Derivative(inner, orders), None) => self.derivative(inner, orders, is_first),
            _ => {
                let program = self.compile(&[id], face, None);
                let size = face.map_or(self.mesh.size(), |face| self.face(face).len());
                self.stages.pointwise(program, size)
            }
        };
        self.found.insert((id, face), columns);
        columns
    }

    fn change(&mut self, face: Face, values: Id, weight: Option<f64>) -> Change {
        Change {
            values: self.values(values, Some(face)),
            face,
            weight,
        }
    }

    /// The changes as patches of the real and of the imaginary part.
    fn patches(&mut self, changes: &[Change]) -> [Vec<Patch>; 2] {
        [0, 1].map(|part| {
            let patch = |change: &Change| Patch {
                points: self.face(change.face),
                values: change.values[part],
                weight: change.weight,
            };
            changes.iter().map(patch).collect()
        })
    }

    /// The boundary condition on unknown k at a face whose highest derivative has this order.
    fn condition(&self, k: usize, face: usize, order: usize) -> Option<&'a BoundaryCondition> {
        let is_own = |own: &&BoundaryCondition| {
            (own.unknown, own.face, own.weights.len()) == (k, face, order + 1)
        };
        self.model
            .boundary_conditions
            .iter()
            .find(is_own)
            .filter(|own| self.mesh.bases[own.axis].elements().is_some())
    }

    /// The values of unknown k at the nodes, taken to the points and given its Dirichlet values.
    fn unknown(&mut self, k: usize, columns: Columns, has_conditions: bool) -> Columns {
        if self.mesh.uniform().is_some() {
            return columns;
        }
        let faces = (0..self.model.domain.faces.len()).filter(|_| has_conditions);
        let conditions: Vec<_> = faces
            .filter_map(|face| self.condition(k, face, 0))
            .collect();
        let changes: Vec<_> = conditions
            .iter()
            .map(|own| self.change((own.face, true), own.value.value, None))
            .collect();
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
    fn closed(&mut self, id: Id, face: usize) -> Option<Id> {
        let axis = self.model.domain.faces[face].axis;
        let (expanded, mut given) = (self.algebra.with_chain_rule(id), HashMap::new());
        for jet in self.algebra.subexpressions(&[expanded]) {
            let Node::Derivative(unknown, mut orders) = self.algebra[jet] else {
                continue;
            };
            let Some(k) = self.algebra[unknown].unknown() else {
                continue;
            };
            let order = std::mem::take(&mut orders[axis]);
            if let Some(own) = self.condition(k, face, order).filter(|_| order > 0) {
                let mut terms = vec![own.value.value];
                for (lower, &weight) in own.weights[..order].iter().enumerate() {
                    let lower = self.algebra.derivative(unknown, along(axis, lower));
                    let lower = self.closed(lower, face).unwrap_or(lower);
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
    fn derivative(&mut self, inner: Id, orders: Orders, has_conditions: bool) -> Columns {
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
        let radius = self.algebra.intern(Node::Coordinate(axis));
        let is_radial = elements.has_centre
            && self
                .algebra
                .factors(flux)
                .1
                .iter()
                .any(|own| own.0 == radius && own.1 > 0);
        let [local, weak] =
            [false, true].map(|is_weak| (axis, Derivative::OnElements { is_weak, is_radial }));
        if !self.may_jump(flux, axis) {
            return self.mapped(flux, local, &[]);
        }
        let (whole, mut changes, mut within) =
            (self.algebra.derivative(inner, orders), Vec::new(), None);
        let has_even_order =
            |own: &BoundaryCondition| own.weights.len() > 2 && own.weights.len() % 2 == 1;
        let expanded = if self.model.boundary_conditions.iter().any(has_even_order) {
            self.algebra.with_chain_rule(whole)
        } else {
            ZERO
        };
        let normal = |id| match self.algebra[id] {
            Node::Derivative(own, orders) => Some((orders[axis], self.algebra[own].unknown()?)),
            _ => None,
        };
        let highest = self
            .algebra
            .subexpressions(&[expanded])
            .into_iter()
            .filter_map(normal)
            .max();
        for (index, side) in self.model.domain.faces_along(axis) {
            let (face, Some(own)) = ((index, false), faces::element_at(elements, side)) else {
                continue;
            };
            if !side.is_outer(&self.model.axes) {
                // The element beyond the face of a hole has no part in the derivative.
                let all = *within.get_or_insert_with(|| self.mapped(flux, local, &[]));
                changes.push(Change {
                    values: self.on_face(all, face),
                    face,
                    weight: None,
                });
            }
            if has_conditions && let Some(given) = self.closed(flux, index) {
                let outward = side.outward() / own.end_weight();
                changes.extend([
                    self.change(face, flux, Some(-outward)),
                    self.change(face, given, Some(outward)),
                ]);
            }
            let is_given = highest.is_some_and(|(order, k)| {
                order % 2 == 0 && self.condition(k, index, order).is_some()
            });
            if has_conditions
                && is_given
                && let Some(values) = self.closed(whole, index)
            {
                changes.push(self.change(face, values, None));
            }
        }
        self.mapped(flux, weak, &changes)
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
            (Derivative::OnElements { is_weak, is_radial }, Some(elements)) => {
                let mut map = if is_weak {
                    elements.weak_derivative()
                } else {
                    elements.derivative()
                };
                if is_radial {
                    elements.close_centre(&mut map, is_weak);
                }
                map
            }
            _ => AxisMap::zero(1, 1),
        };
        let map = self
            .maps
            .entry((axis, kind))
            .or_insert_with(|| build().into())
            .clone();
        let (columns, mut patches) = (self.values(operand, None), self.patches(changes));
        let (size, inner) = (
            self.mesh.size(),
            self.mesh.shape()[axis + 1..].iter().product::<usize>(),
        );
        // Complex values that fill an array are mapped where they lie.
        if let ([Some(own), _], Derivative::Fourier(_)) = (columns, kind)
            && columns == Column::of_array(own.array, 2)
        {
            let stage = Stage::Along {
                map,
                from: own.array,
                inner: 2 * inner,
                patches: Vec::new(),
            };
            return self.stages.push(stage, size, 2);
        }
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
