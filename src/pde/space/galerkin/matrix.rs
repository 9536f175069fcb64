//! The matrix of linear expressions on elements, from their evaluator.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{Builder, Nodes};
use crate::pde::algebra::Id;
use crate::pde::model::Model;
use crate::pde::space::grid::{indices_of, point_at};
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

/// For each unknown at each node, those that some expressions may couple it to. On a mesh of elements alone.
pub fn sparsity(
    model: &Model,
    mesh: &Mesh,
    expressions: &[Id],
    shape: [usize; 3],
) -> Vec<Vec<u32>> {
    let jets: Vec<_> = expressions
        .iter()
        .flat_map(|&id| model.algebra.jets(id))
        .map(|jet| jet.1)
        .collect();
    // Along each axis, the nodes that each reaches: one element further for each two derivatives.
    let near = [0, 1, 2].map(|axis| {
        let mut near: Vec<BTreeSet<_>> = (0..shape[axis]).map(|node| [node].into()).collect();
        let steps = jets
            .iter()
            .map(|orders| orders[axis].div_ceil(2))
            .max()
            .unwrap_or(0);
        for elements in (0..steps).filter_map(|_| mesh.bases[axis].elements()) {
            let (nodes, before) = (elements.nodes(), near.clone());
            for own in elements.iter().map(|own| &nodes[own.points]) {
                let all: BTreeSet<_> = own
                    .iter()
                    .flat_map(|&node| &before[node])
                    .copied()
                    .collect();
                own.iter().for_each(|&node| near[node].extend(&all));
            }
        }
        near
    });
    let is_mixed = jets
        .iter()
        .any(|orders| orders.iter().filter(|&&order| order > 0).count() > 1);
    let species = model.species();
    let row = |unknown: usize| {
        let own = indices_of(unknown / species, shape);
        let [xs, ys, zs] = [0, 1, 2].map(|axis| &near[axis][own[axis]]);
        let all = xs.iter().flat_map(|&i| {
            ys.iter()
                .flat_map(move |&j| zs.iter().map(move |&k| [i, j, k]))
        });
        let reached = all.filter(|other| {
            is_mixed || (0..3).filter(|&axis| other[axis] != own[axis]).count() <= 1
        });
        reached
            .flat_map(|other| {
                (0..species).map(move |k| (point_at(other, shape) * species + k) as u32)
            })
            .collect()
    };
    (0..shape.iter().product::<usize>() * species)
        .map(row)
        .collect()
}

/// If the block for each pair of `species` is symmetric under the nodes' `weights` but for round-off, takes that
/// out, so that the stepper finds the symmetry.
pub fn symmetrise(triplets: &mut Triplets, species: usize, weights: &[f64]) {
    const ROUND_OFF: f64 = 1e-11;

    let weight = |i: usize| weights[i / species];
    let weighted: FxHashMap<_, _> = triplets
        .iter()
        .map(|&(i, j, x)| ((i, j), weight(i) * x))
        .collect();
    let at = |place| weighted.get(&place).copied().unwrap_or_default();
    // Unknown i's species, at the node of unknown j.
    let moved = |i: usize, j: usize| j - j % species + i % species;
    let mirror = |i, j| (moved(i, j), moved(j, i));
    let is_symmetric = |&(i, j, _): &(usize, usize, _)| {
        let scale = at((i, moved(j, i))).l1_norm() * at((moved(i, j), j)).l1_norm();
        (at((i, j)) - at(mirror(i, j))).norm_sqr() <= ROUND_OFF.powi(2) * scale
    };
    if triplets.iter().all(is_symmetric) {
        triplets.retain(|&(i, j, _)| weighted.contains_key(&mirror(i, j)));
        for (i, j, x) in triplets {
            *x = (at((*i, *j)) + at(mirror(*i, *j))) / (2.0 * weight(*i));
        }
    }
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
