//! The points of a mesh that lie on a face of the domain.

use crate::pde::domain::Face;
use crate::pde::space::basis::elements::{Element, Elements};
use crate::pde::space::grid::point_at;
use crate::pde::space::mesh::Mesh;

/// The element that has a face at one of its ends.
pub fn element_at(elements: &Elements, face: &Face) -> Option<Element> {
    match face.end {
        0 => elements.within([face.position(), f64::INFINITY]).next(),
        _ => elements.within([f64::NEG_INFINITY, face.position()]).last(),
    }
}

/// The indices of a face's points along each axis. If it `is_closed`, it also has the other points of their
/// nodes, as a Dirichlet condition needs.
pub fn indices(mesh: &Mesh, face: &Face, is_closed: bool) -> Vec<Vec<usize>> {
    let along = |axis: usize| {
        let Some(elements) = mesh.bases[axis].elements() else {
            return (0..mesh.bases[axis].len()).collect();
        };
        let own: Vec<_> = match axis == face.axis {
            true => element_at(elements, face)
                .iter()
                .map(|own| own.points.start + face.end * own.degree)
                .collect(),
            false => elements
                .within(face.extent[axis])
                .flat_map(|own| own.points)
                .collect(),
        };
        let nodes = elements.nodes();
        let mut is_held = vec![false; elements.node_count()];
        own.iter().for_each(|&point| is_held[nodes[point]] = true);
        if is_closed {
            (0..nodes.len())
                .filter(|&point| is_held[nodes[point]])
                .collect()
        } else {
            own
        }
    };
    (0..mesh.axes.len()).map(along).collect()
}

/// The points with these indices.
pub fn points(mesh: &Mesh, indices: &[Vec<usize>]) -> Vec<u32> {
    let along = |axis: usize| {
        indices
            .get(axis)
            .map_or(&[0][..], |own| own)
            .iter()
            .copied()
    };
    let pairs = along(0).flat_map(|i| along(1).map(move |j| [i, j]));
    pairs
        .flat_map(|[i, j]| along(2).map(move |k| point_at([i, j, k], mesh.shape()) as u32))
        .collect()
}
