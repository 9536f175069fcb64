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
use crate::pde::model::Model;
use crate::pde::space::axis_map::AxisMap;
use crate::pde::space::basis::Basis;
use crate::pde::space::mesh::Mesh;
use crate::stepper::linear::eigenvectors::Eigenvectors;
use crate::stepper::linear::symbol::Axis;

/// How far from symmetric a weighted operator may be, relative to its diagonal.
const ASYMMETRY: f64 = 1e-9;

pub struct AxisModes {
    /// One for each node. A node with a Dirichlet condition has a mode that stays zero.
    pub eigenvalues: Vec<f64>,
    /// From values to coefficients, and back.
    maps: [AxisMap; 2],
}

impl AxisModes {
    /// For a real `operator` on unknown k. `None` unless it is symmetric under some weights.
    pub fn new(
        model: &Model,
        mesh: &Mesh,
        (k, axis): (usize, usize),
        operator: Id,
    ) -> Option<Self> {
        let mut line = mesh.clone();
        for other in (0..mesh.axes.len()).filter(|&other| other != axis) {
            (line.bases[other], line.axes[other].is_periodic) =
                (Basis::Fourier { points: 1 }, true);
        }
        let (nodes, species) = (Nodes::new(model, &line), model.unknowns.len());
        let count = nodes.weights.len();
        let is_free =
            |end: usize| nodes.projection.shares[end * (line.size() - 1) * species + k] > 0.0;
        let free = usize::from(!is_free(0))..count - usize::from(!is_free(1));
        let (n, mut maps) = (free.len(), [(); 2].map(|()| AxisMap::zero(count, count)));
        let mut eigenvalues = vec![0.0; count];
        if operator == ZERO {
            for node in free {
                let root = nodes.weights[node].sqrt();
                maps[0].add(node..node + 1, node..node + 1, |_, _| root);
                maps[1].add(node..node + 1, node..node + 1, |_, _| root.recip());
            }
            return Some(Self { eigenvalues, maps });
        }

        let (mut linear, mut a) = (vec![ZERO; species], Mat::zeros(n, n));
        linear[k] = operator;
        for (i, j, entry) in triplets(model, &line, &linear) {
            a[(i / species - free.start, j / species - free.start)] = entry.re;
        }
        // If w_i a_ij = w_j a_ji, neighbours give the ratios of the weights.
        let mut weights = vec![1.0];
        (1..n).for_each(|i| weights.push(weights[i - 1] * a[(i - 1, i)] / a[(i, i - 1)]));
        let scale = nodes.weights[free.clone()].iter().sum::<f64>() / weights.iter().sum::<f64>();
        let roots: Vec<_> = weights
            .iter()
            .map(|weight| (weight * scale).sqrt())
            .collect();
        let s = Mat::from_fn(n, n, |i, j| roots[i] * a[(i, j)] / roots[j]);
        let is_symmetric = |(i, j)| {
            (s[(i, j)] - s[(j, i)]).abs() <= ASYMMETRY * (s[(i, i)].abs() + s[(j, j)].abs())
        };
        (0..n * n)
            .map(|k| (k / n, k % n))
            .all(is_symmetric)
            .then_some(())?;

        let (values, q) = symmetric_eigen(&s)?;
        (0..n).for_each(|mode| eigenvalues[free.start + mode] = values[mode]);
        maps[0].add(free.clone(), free.clone(), |mode, j| {
            q[(j, mode)] * roots[j]
        });
        maps[1].add(free.clone(), free, |i, mode| q[(i, mode)] / roots[i]);
        Some(Self { eigenvalues, maps })
    }
}

/// By the QR algorithm. On these graded matrices, divide and conquer has lost seven digits more.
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
            for (axis, modes) in modes.iter().enumerate() {
                if let Some(modes) = modes {
                    modes.maps[direction].apply(
                        planes,
                        self.shape[axis + 1..].iter().product(),
                        spare,
                    );
                    std::mem::swap(planes, spare);
                }
            }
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
        (0..3)
            .filter(|&axis| self.modes[0][axis].is_some())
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
