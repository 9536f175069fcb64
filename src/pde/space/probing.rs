//! The matrix of a linear map, from its products. Columns that share no row are found together, as
//! in Curtis, Powell and Reid's method for a Jacobian.

use num_complex::Complex64;

use super::axis_map::AxisMap;
use super::basis::Basis;
use super::grid::{indices_of, point_at};
use super::mesh::Mesh;

pub type Triplets = Vec<(usize, usize, Complex64)>;

/// The Hartley transform along all Fourier axes of a mesh.
pub struct Hartley {
    /// With the number of nodes on the later axes.
    maps: Vec<([AxisMap; 2], usize)>,
}

impl Hartley {
    pub fn new(mesh: &Mesh, shape: [usize; 3]) -> Self {
        let is_fourier = |&axis: &usize| matches!(mesh.bases[axis], Basis::Fourier { points: 2.. });
        let map = |axis: usize| {
            (
                AxisMap::hartley(shape[axis]),
                shape[axis + 1..].iter().product(),
            )
        };
        Self {
            maps: (0..mesh.axes.len()).filter(is_fourier).map(map).collect(),
        }
    }

    /// Forward if `direction` is 0, and back if it is 1. Each node has `width` floats.
    pub fn apply(
        &self,
        direction: usize,
        width: usize,
        values: &mut Vec<f64>,
        spare: &mut Vec<f64>,
    ) {
        for (maps, inner) in &self.maps {
            spare.resize(values.len(), 0.0);
            maps[direction].apply(values, inner * width, spare);
            std::mem::swap(values, spare);
        }
    }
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

/// What is known of a linear map on nodes, each of which has `species` numbers of `parts` floats.
pub struct Pattern {
    pub shape: [usize; 3],
    /// How many nodes along each axis it reaches from any one.
    pub reach: [usize; 3],
    pub species: usize,
    pub parts: usize,
}

impl Pattern {
    /// The entries in the columns of the `used` species. Along Fourier axes, rows and columns are
    /// Hartley modes, in which the map must be diagonal.
    pub fn triplets(
        &self,
        mesh: &Mesh,
        used: &[usize],
        apply: &mut dyn FnMut(&[f64], &mut [f64]),
    ) -> Triplets {
        let Self {
            shape,
            reach,
            species,
            parts,
        } = *self;
        let groups = [0, 1, 2].map(|axis| groups(shape[axis], reach[axis]));
        let (counts, hartley) = (groups.each_ref().map(Vec::len), Hartley::new(mesh, shape));
        let [mut state, mut out, mut spare] =
            [(); 3].map(|()| vec![0.0; shape.iter().product::<usize>() * species * parts]);
        let mut triplets = Vec::new();
        for group in (0..counts.iter().product()).map(|group| indices_of(group, counts)) {
            let [xs, ys, zs] = [0, 1, 2].map(|axis| &groups[axis][group[axis]]);
            let pairs = xs.iter().flat_map(|&i| ys.iter().map(move |&j| [i, j]));
            let nearest: Vec<_> = (pairs
                .flat_map(|[i, j]| zs.iter().map(move |&k| point_at([i, j, k], shape))))
            .collect();
            for &k in used {
                state.fill(0.0);
                (nearest.iter()).for_each(|node| state[(node * species + k) * parts] = 1.0);
                hartley.apply(1, species * parts, &mut state, &mut spare);
                apply(&state, &mut out);
                hartley.apply(0, species * parts, &mut out, &mut spare);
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
}
