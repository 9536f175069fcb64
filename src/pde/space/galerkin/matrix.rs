//! The matrix of linear expressions, from their evaluator. Columns that share no row are found
//! together, as in Curtis, Powell and Reid's method for a Jacobian.

use num_complex::Complex64;

use super::{Builder, Nodes};
use crate::pde::algebra::Id;
use crate::pde::model::Model;
use crate::pde::space::grid::{indices_of, point_at};
use crate::pde::space::mesh::Mesh;
use crate::stepper::packed::Team;

pub type Triplets = Vec<(usize, usize, Complex64)>;

/// How many nodes along an axis these expressions reach from any one.
pub fn reach(model: &Model, mesh: &Mesh, expressions: &[Id], axis: usize) -> usize {
    let jets = expressions.iter().flat_map(|&id| model.algebra.jets(id));
    let order = jets.map(|jet| jet.1[axis]).max().unwrap_or(0);
    let elements = mesh.bases.get(axis).and_then(|basis| basis.elements());
    let degree = elements.and_then(|own| own.degrees.iter().copied().max());
    order.div_ceil(2) * degree.unwrap_or(0)
}

/// Groups of nodes that are more than 2 · `reach` apart, also around a circle. Each group has, for
/// every node, its nearest member.
fn groups(count: usize, reach: usize) -> Vec<Vec<usize>> {
    let members = (count / (2 * reach + 1)).max(1);
    let first = |member: usize| member * count / members;
    let group = |offset: usize| {
        let own = (0..members).filter(|&k| first(k) + offset < first(k + 1));
        let own: Vec<_> = own.map(|k| first(k) + offset).collect();
        let nearest = |node: usize| {
            let later = own.partition_point(|&member| member < node);
            let sides = [later + own.len() - 1, later].map(|k| own[k % own.len()]);
            let distance = |member: usize| node.abs_diff(member).min(count - node.abs_diff(member));
            sides[usize::from(distance(sides[1]) < distance(sides[0]))]
        };
        (0..count).map(nearest).collect()
    };
    (0..count.div_ceil(members)).map(group).collect()
}

/// The entries of one linear expression for each unknown, under homogeneous boundary conditions.
pub fn triplets(model: &Model, mesh: &Mesh, linear: &[Id]) -> Triplets {
    let (model, nodes) = (&model.homogeneous(), Nodes::new(model, mesh));
    let mut evaluator = Builder::new(model, mesh, &nodes).at_nodes(linear);
    let (shape, species, parts) = (nodes.shape, linear.len(), model.parts());
    let groups = [0, 1, 2].map(|axis| groups(shape[axis], reach(model, mesh, linear, axis)));
    let counts = groups.each_ref().map(Vec::len);
    let [mut state, mut out] = [(); 2].map(|()| vec![0.0; nodes.weights.len() * species * parts]);
    let (mut triplets, team) = (Vec::new(), &mut Team::new(1));
    let is_used = |&k: &usize| {
        linear
            .iter()
            .any(|&id| model.algebra.jets(id).iter().any(|jet| jet.0 == k))
    };
    let used: Vec<_> = (0..species).filter(is_used).collect();
    for group in (0..counts.iter().product()).map(|group| indices_of(group, counts)) {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| &groups[axis][group[axis]]);
        let pairs = xs.iter().flat_map(|&i| ys.iter().map(move |&j| [i, j]));
        let nearest: Vec<_> = (pairs
            .flat_map(|[i, j]| zs.iter().map(move |&k| point_at([i, j, k], shape))))
        .collect();
        for &k in &used {
            state.fill(0.0);
            (nearest.iter()).for_each(|node| state[(node * species + k) * parts] = 1.0);
            evaluator.run(team, model.time_span[0], &state, &mut out);
            for (row, entry) in out.chunks(parts).enumerate() {
                let entry = Complex64::new(entry[0], *entry.get(1).unwrap_or(&0.0));
                if entry != Complex64::ZERO {
                    triplets.push((row, nearest[row / species] * species + k, entry));
                }
            }
        }
    }
    triplets
}
