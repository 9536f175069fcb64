//! Galerkin's method on a mesh of spectral elements, which may also have Fourier axes.
//!
//! The state has a value at every node. Under a Dirichlet condition it stays zero, and the
//! boundary value is put in where expressions are evaluated.

mod builder;
pub mod eigenvectors;
pub mod matrix;

use super::basis::Basis;
use super::evaluator::Projection;
use super::grid::{indices_of, point_at, sample};
use super::mesh::{Mesh, outer_product};
use crate::pde::algebra::{Algebra, Id, ONE, flags};
use crate::pde::model::Model;
pub use builder::Builder;

/// The nodes of a mesh, and the projection from its points onto them.
pub struct Nodes {
    pub shape: [usize; 3],
    /// The quadrature weight of each node.
    pub weights: Vec<f64>,
    pub projection: Projection,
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
        let (plain, species) = (outer_product(&mesh.weights()), model.unknowns.len());
        let (mut algebra, mut shares) = (model.algebra.clone(), vec![0.0; nodes.len() * species]);
        for (k, unknown) in model.unknowns.iter().enumerate() {
            let capacity = capacity(&mut algebra, unknown.rhs.value);
            let capacity = sample(&algebra, capacity, &mesh.coordinates(), 0.0);
            let weights: Vec<_> = (plain.iter().zip(capacity.values()))
                .map(|(w, c)| w * c.norm())
                .collect();
            let mut sums = summed(&weights);
            for own in &model.boundary_conditions {
                if (own.unknown, own.weights.len()) == (k, 1)
                    && mesh.bases[own.axis].elements().is_some()
                {
                    let index = own.end * (shape[own.axis] - 1);
                    let is_fixed = |&node: &usize| indices_of(node, shape)[own.axis] == index;
                    (0..sums.len())
                        .filter(is_fixed)
                        .for_each(|node| sums[node] = f64::INFINITY);
                }
            }
            for (point, &node) in nodes.iter().enumerate() {
                shares[point * species + k] = weights[point] / sums[node as usize];
            }
        }
        Self {
            shape,
            weights: summed(&plain),
            projection: Projection {
                nodes: nodes.into(),
                shares: shares.into(),
            },
        }
    }
}
