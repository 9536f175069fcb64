//! Galerkin's method on a mesh of spectral elements, which may also have Fourier axes.
//!
//! The state has a value at every node. Under a Dirichlet condition it stays zero, and the
//! boundary value is put in where expressions are evaluated.

mod builder;
pub mod eigenvectors;
mod faces;
pub mod matrix;

use std::ops::Range;
use std::sync::Arc;

use super::basis::Basis;
use super::evaluator::Projection;
use super::grid::{indices_of, point_at};
use super::mesh::Mesh;
use super::sampling::sample;
use crate::pde::algebra::{Algebra, Id, ONE, flags};
use crate::pde::model::Model;
pub use builder::Builder;

/// The nodes of a mesh, and the projection from its points onto them.
pub struct Nodes {
    pub shape: [usize; 3],
    /// The quadrature weight of each node.
    pub weights: Vec<f64>,
    /// The node of each point.
    pub of_points: Arc<[u32]>,
    /// For each unknown, the share of each point in its node. It is 0 under a Dirichlet condition, and in a hole.
    pub shares: Vec<Vec<f64>>,
}

/// The factor C of an equation C u_t = (k u_x)_x + ..., as far as it jumps. At a break, the weak
/// form weighs the two sides by it.
pub fn capacity(algebra: &mut Algebra, rhs: Id) -> Id {
    let terms = algebra.terms(rhs);
    let principal = terms.into_iter().max_by_key(|&term| algebra.order(term));
    let Some(principal) = principal.filter(|&term| algebra.order(term) > 1) else {
        return ONE;
    };
    let outer = algebra
        .factors(principal)
        .1
        .into_iter()
        .filter(|&(factor, _)| {
            algebra.contains(factor, flags::SPATIAL_JUMP)
                && !algebra.contains(factor, flags::DERIVATIVE)
        });
    let inverse: Vec<_> = outer.map(|(factor, power)| (factor, -power)).collect();
    algebra.product(inverse)
}

impl Nodes {
    pub fn new(model: &Model, mesh: &Mesh) -> Self {
        let of_axis = |basis: &Basis| match basis.elements() {
            Some(elements) => elements.nodes(),
            None => (0..basis.len()).collect(),
        };
        let along = [0, 1, 2].map(|axis| mesh.bases.get(axis).map_or(vec![0], of_axis));
        let shape = along
            .each_ref()
            .map(|own| own.iter().max().map_or(1, |last| last + 1));
        let node = |point| {
            let indices = indices_of(point, mesh.shape());
            point_at([0, 1, 2].map(|axis| along[axis][indices[axis]]), shape) as u32
        };
        let nodes: Vec<_> = (0..mesh.size()).map(node).collect();
        let summed = |weights: &[f64]| {
            let mut sums = vec![0.0; shape.iter().product()];
            (nodes.iter().zip(weights)).for_each(|(&node, weight)| sums[node as usize] += weight);
            sums
        };
        let plain = mesh.point_weights();
        let (mut algebra, mut shares) = (model.algebra.clone(), Vec::new());
        for (k, unknown) in model.unknowns.iter().enumerate() {
            let capacity = capacity(&mut algebra, unknown.rhs.value);
            let capacity = sample(&algebra, capacity, &mesh.coordinates(), 0.0);
            let weights: Vec<_> = (plain.iter().zip(capacity.values()))
                .map(|(&w, c)| if w > 0.0 { w * c.norm() } else { 0.0 })
                .collect();
            let mut sums = summed(&weights);
            for own in &model.boundary_conditions {
                if (own.unknown, own.weights.len()) == (k, 1)
                    && mesh.bases[own.axis].elements().is_some()
                {
                    let on_face = faces::indices(mesh, &model.domain.faces[own.face], false);
                    faces::points(mesh, &on_face)
                        .into_iter()
                        .for_each(|point| sums[nodes[point as usize] as usize] = f64::INFINITY);
                }
            }
            shares.push(
                weights
                    .iter()
                    .zip(&nodes)
                    .map(|(weight, &node)| weight / sums[node as usize].max(f64::MIN_POSITIVE))
                    .collect(),
            );
        }
        Self {
            shape,
            weights: summed(&plain),
            of_points: nodes.into(),
            shares,
        }
    }

    /// The projection of results for these unknowns.
    pub fn projection(&self, unknowns: Range<usize>) -> Projection {
        let at = |point: usize| {
            self.shares[unknowns.clone()]
                .iter()
                .map(move |own| own[point])
        };
        Projection {
            nodes: self.of_points.clone(),
            shares: (0..self.of_points.len()).flat_map(at).collect(),
        }
    }
}
