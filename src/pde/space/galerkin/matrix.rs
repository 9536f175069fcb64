//! The matrix of linear expressions on elements, from their evaluator.

use super::{Builder, Nodes};
use crate::pde::algebra::Id;
use crate::pde::model::Model;
use crate::pde::space::mesh::Mesh;
use crate::pde::space::probing::{Pattern, Triplets};
use crate::stepper::packed::Team;

/// How many nodes along an axis these expressions reach from any one.
pub fn reach(model: &Model, mesh: &Mesh, expressions: &[Id], axis: usize) -> usize {
    let jets = expressions.iter().flat_map(|&id| model.algebra.jets(id));
    let order = jets.map(|jet| jet.1[axis]).max().unwrap_or(0);
    let elements = mesh.bases.get(axis).and_then(|basis| basis.elements());
    let degree = elements.and_then(|own| own.degrees.iter().copied().max());
    order.div_ceil(2) * degree.unwrap_or(0)
}

/// The entries of one linear expression for each evolving unknown, under homogeneous boundary
/// conditions.
pub fn triplets(model: &Model, mesh: &Mesh, linear: &[Id]) -> Triplets {
    let (model, nodes, species) = (&model.homogeneous(), Nodes::new(model, mesh), linear.len());
    let mut evaluator = Builder::new(model, mesh, &nodes).at_nodes(linear, 0..species);
    let (reach, team) = (
        [0, 1, 2].map(|axis| reach(model, mesh, linear, axis)),
        &mut Team::new(1),
    );
    let used: Vec<_> = model.algebra.unknowns_in(linear).into_iter().collect();
    let pattern = Pattern {
        shape: nodes.shape,
        reach,
        species,
        parts: model.parts(),
    };
    pattern.triplets(mesh, &used, &mut |state, out| {
        evaluator.run(team, model.time_span[0], &[state], out)
    })
}
