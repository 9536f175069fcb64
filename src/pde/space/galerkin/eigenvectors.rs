//! The eigenvectors of an operator along one axis of elements, and the transform by their products:
//! the fast diagonalisation of Lynch, Rice and Thomas.

use std::sync::{Arc, Mutex, PoisonError};

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{
    ComputeEigenvectors, SelfAdjointEvdParams, self_adjoint_evd, self_adjoint_evd_scratch,
};
use faer::{Mat, Par, Spec};

use super::Nodes;
use super::matrix::triplets;
use crate::pde::algebra::{Id, ZERO};
use crate::pde::domain::Metric;
use crate::pde::model::Model;
use crate::pde::separation::AxisOperator;
use crate::pde::space::axis_map::AxisMap;
use crate::pde::space::basis::Basis;
use crate::pde::space::grid::indices_of;
use crate::pde::space::line_maps::Lines;
use crate::pde::space::mesh::Mesh;
use crate::pde::space::probing::Hartley;
use crate::stepper::linear::eigenvectors::Eigenvectors;
use crate::stepper::linear::symbol::Axis;

/// How far from symmetric a weighted operator may be, relative to its diagonal.
const ASYMMETRY: f64 = 1e-9;

/// The eigenvectors along an axis: one set, or one for each class of Fourier modes.
pub struct AxisModes {
    lines: Lines,
    /// The nodes that have no Dirichlet condition.
    pub free: std::ops::Range<usize>,
    /// One for each node. A node with a Dirichlet condition has a mode that stays zero.
    eigenvalues: Vec<Vec<f64>>,
    /// From values to coefficients, and back.
    maps: [Vec<AxisMap>; 2],
}

impl AxisModes {
    /// `None` unless the operator is symmetric under some weights.
    pub fn new(
        model: &Model,
        mesh: &Mesh,
        axis: usize,
        own: AxisOperator,
        is_by_modes: bool,
    ) -> Option<Self> {
        let mut mesh = mesh.clone();
        for other in (0..mesh.axes.len()).filter(|&other| other != axis && !is_by_modes) {
            mesh.bases[other] = Basis::Fourier { points: 1 };
            (mesh.axes[other].is_periodic, mesh.axes[other].metric) = (true, Metric::Cartesian);
        }
        // In u_t = v, v_t = Au, the operator stands in the rows of u, so those need its capacity.
        let model = &mut model.clone();
        let rhs = &mut model.unknowns[own.unknown].rhs.value;
        if model.algebra.order(*rhs) == 0 {
            *rhs = own.operator;
        }
        let (nodes, species) = (Nodes::new(model, &mesh), model.species());
        let (lines, count) = (
            Lines {
                shape: nodes.shape,
                axis,
            },
            nodes.shape[axis],
        );
        let is_free = |end: usize| nodes.shares[own.unknown][end * (mesh.size() - 1)] > 0.0;
        let free = usize::from(!is_free(0))..count - usize::from(!is_free(1));
        let across = (nodes.weights.len() / count) as f64;
        let weights: Vec<_> = free
            .clone()
            .map(|j| across * nodes.weights[lines.node(0, j)])
            .collect();
        let matrices = |operator: Id| {
            let (mut linear, mut all) = (
                vec![ZERO; species],
                vec![Mat::zeros(free.len(), free.len()); lines.class_count()],
            );
            linear[own.unknown] = operator;
            for (i, j, entry) in triplets(model, &mesh, &linear) {
                let [i, j] = [i, j].map(|index| indices_of(index / species, nodes.shape));
                if free.contains(&i[axis]) && free.contains(&j[axis]) {
                    all[lines.class_of(i)][(i[axis] - free.start, j[axis] - free.start)] = entry.re;
                }
            }
            all
        };

        let mut found = Self {
            lines,
            free: free.clone(),
            eigenvalues: Vec::new(),
            maps: Default::default(),
        };
        if own.operator == ZERO {
            let mut maps = [(); 2].map(|()| AxisMap::zero(count, count));
            for (node, root) in free.zip(weights.iter().map(|weight| weight.sqrt())) {
                maps[0].add(node..node + 1, node..node + 1, |_, _| root);
                maps[1].add(node..node + 1, node..node + 1, |_, _| root.recip());
            }
            return Some(Self {
                eigenvalues: vec![vec![0.0; count]],
                maps: maps.map(|map| vec![map]),
                ..found
            });
        }
        let masses = own.mass.map(matrices);
        for (class, matrix) in matrices(own.operator).iter().enumerate() {
            let (values, maps) = decomposed(
                matrix,
                masses.as_ref().map(|all| &all[class]),
                weights.iter().sum(),
            )?;
            let value = |node: usize| {
                if free.contains(&node) {
                    values[node - free.start]
                } else {
                    0.0
                }
            };
            found.eigenvalues.push((0..count).map(value).collect());
            for (all, entries) in found.maps.iter_mut().zip(maps) {
                let mut map = AxisMap::zero(count, count);
                map.add(free.clone(), free.clone(), |i, j| entries[(i, j)]);
                all.push(map);
            }
        }
        Some(found)
    }

    /// The eigenvalue of the mode with these indices.
    pub fn eigenvalue(&self, indices: [usize; 3]) -> f64 {
        let class = if self.eigenvalues.len() == 1 {
            0
        } else {
            self.lines.class_of(indices)
        };
        self.eigenvalues[class][indices[self.lines.axis]]
    }
}

/// The eigenvalues of M⁻¹A, with the inverse of its eigenvectors and those. They have the norm 1 in
/// the weights that make A symmetric, which add up to `volume`.
fn decomposed(
    a: &Mat<f64>,
    mass: Option<&Mat<f64>>,
    volume: f64,
) -> Option<(Diag<f64>, [Mat<f64>; 2])> {
    // If w_i a_ij = w_j a_ji, neighbours give the ratios of the weights.
    let (n, mut weights) = (a.nrows(), vec![1.0]);
    (1..n).for_each(|i| weights.push(weights[i - 1] * a[(i - 1, i)] / a[(i, i - 1)]));
    let scale = volume / weights.iter().sum::<f64>();
    let roots: Vec<_> = weights
        .iter()
        .map(|weight| (weight * scale).sqrt())
        .collect();
    let symmetric = |a: &Mat<f64>| {
        let s = Mat::from_fn(n, n, |i, j| roots[i] * a[(i, j)] / roots[j]);
        let is_symmetric = |(i, j)| {
            (s[(i, j)] - s[(j, i)]).abs() <= ASYMMETRY * (s[(i, i)].abs() + s[(j, j)].abs())
        };
        (0..n * n)
            .map(|k| (k / n, k % n))
            .all(is_symmetric)
            .then_some(s)
    };
    // XᵀY.
    let product = |x: &Mat<f64>, y: &Mat<f64>| {
        Mat::from_fn(n, n, |i, j| {
            (x.col_as_slice(i).iter().zip(y.col_as_slice(j)))
                .map(|(x, y)| x * y)
                .sum::<f64>()
        })
    };
    let (values, left, right) = match mass {
        None => symmetric_eigen(&symmetric(a)?).map(|(values, q)| (values, q.clone(), q))?,
        Some(mass) => {
            // With ±M = R² and R symmetric, R⁻¹ A R⁻¹ is symmetric too.
            let (sizes, q) = symmetric_eigen(&symmetric(mass)?)?;
            let sign = sizes[0].signum();
            (sign * sizes[n - 1] > 0.0).then_some(())?;
            let [root, inverse] = [0.5, -0.5].map(|power: f64| {
                let half =
                    Mat::from_fn(n, n, |k, i| q[(i, k)] * (sign * sizes[k]).powf(power / 2.0));
                product(&half, &half)
            });
            let reduced = product(&inverse, &product(&symmetric(a)?, &inverse));
            let (values, z) = symmetric_eigen(&Mat::from_fn(n, n, |i, j| sign * reduced[(i, j)]))?;
            (values, product(&root, &z), product(&inverse, &z))
        }
    };
    let norms: Vec<_> = (0..n)
        .map(|mode| {
            right
                .col_as_slice(mode)
                .iter()
                .map(|x| x * x)
                .sum::<f64>()
                .sqrt()
        })
        .collect();
    let forward = Mat::from_fn(n, n, |mode, j| left[(j, mode)] * norms[mode] * roots[j]);
    Some((
        values,
        [
            forward,
            Mat::from_fn(n, n, |i, mode| right[(i, mode)] / norms[mode] / roots[i]),
        ],
    ))
}

/// By the QR algorithm. On these graded matrices, faer's divide and conquer has given errors of 0.2.
fn symmetric_eigen(matrix: &Mat<f64>) -> Option<(Diag<f64>, Mat<f64>)> {
    let (n, mut options) = (matrix.nrows(), Spec::<SelfAdjointEvdParams, f64>::default());
    options.recursion_threshold = usize::MAX;
    let (mut values, mut vectors) = (Diag::zeros(n), Mat::zeros(n, n));
    let mut scratch = MemBuffer::new(self_adjoint_evd_scratch::<f64>(
        n,
        ComputeEigenvectors::Yes,
        Par::Seq,
        options,
    ));
    let stack = MemStack::new(&mut scratch);
    self_adjoint_evd(
        matrix.as_ref(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        stack,
        options,
    )
    .ok()?;
    Some((values, vectors))
}

/// The modes of each unknown along each axis of elements.
pub struct ProductModes {
    pub modes: Vec<[Option<Arc<AxisModes>>; 3]>,
    pub shape: [usize; 3],
    pub dimensions: usize,
    /// The transform along the other axes, if each of their modes has its own eigenvectors.
    pub hartley: Option<Hartley>,
    pub workspace: Mutex<[Vec<f64>; 2]>,
}

impl ProductModes {
    fn transform(&self, direction: usize, floats: &mut [f64], parts: usize) {
        let (stride, size) = (
            self.modes.len() * parts,
            self.shape.iter().product::<usize>(),
        );
        let [planes, spare] = &mut *self
            .workspace
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        planes.resize(size * parts, 0.0);
        spare.resize(size * parts, 0.0);
        for (k, modes) in self.modes.iter().enumerate() {
            for (part, plane) in planes.chunks_mut(size).enumerate() {
                let points = floats.chunks_exact(stride);
                (plane.iter_mut().zip(points)).for_each(|(x, point)| *x = point[k * parts + part]);
            }
            let hartley = |own| self.hartley.as_ref().filter(|_| direction == own);
            hartley(0).inspect(|own| own.apply(0, 1, planes, spare));
            for (axis, modes) in modes
                .iter()
                .enumerate()
                .filter_map(|(axis, own)| Some((axis, own.as_ref()?)))
            {
                if let [map] = &modes.maps[direction][..] {
                    map.apply(planes, self.shape[axis + 1..].iter().product(), spare);
                    std::mem::swap(planes, spare);
                } else {
                    planes
                        .chunks_mut(size)
                        .for_each(|plane| modes.lines.apply(&modes.maps[direction], 1, plane));
                }
            }
            hartley(1).inspect(|own| own.apply(1, 1, planes, spare));
            for (part, plane) in planes.chunks(size).enumerate() {
                let points = floats.chunks_exact_mut(stride);
                (plane.iter().zip(points)).for_each(|(x, point)| point[k * parts + part] = *x);
            }
        }
    }
}

impl Eigenvectors for ProductModes {
    fn axes(&self) -> Vec<Axis> {
        let axis = |axis: usize| Axis {
            points: self.shape[axis],
            stride: self.modes.len() * self.shape[axis + 1..].iter().product::<usize>(),
        };
        (0..self.dimensions)
            .filter(|&axis| self.modes[0][axis].is_some() || self.hartley.is_some())
            .map(axis)
            .collect()
    }

    fn forward(&self, floats: &mut [f64], parts: usize) {
        self.transform(0, floats, parts);
    }

    fn backward(&self, floats: &mut [f64], parts: usize) {
        self.transform(1, floats, parts);
    }
}
