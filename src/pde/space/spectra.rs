//! The spectra of values on a mesh, along each axis.

use num_complex::Complex64;

use super::basis::Analyser;
use super::mesh::{Mesh, Spectra, outer_product};

pub struct MeshAnalyser {
    /// For each axis: its analyser, the roots of the other axes' weights at each point, and the
    /// number of points on the later axes.
    axes: Vec<(Analyser, Vec<f64>, usize)>,
}

/// Raises each entry to that of `other` times a factor, where that is more.
pub fn raise(spectra: &mut Spectra, other: &Spectra, factor: f64) {
    let pairs = spectra.iter_mut().flatten().zip(other.iter().flatten());
    pairs.for_each(|(own, other)| *own = own.max(factor * other));
}

impl MeshAnalyser {
    pub fn new(mesh: &Mesh) -> Self {
        let of_axis = |axis: usize| {
            let mut weights = mesh.weights();
            weights[axis].fill(1.0);
            let roots = outer_product(&weights).into_iter().map(f64::sqrt).collect();
            (
                mesh.bases[axis].analyser(),
                roots,
                mesh.shape()[axis + 1..].iter().product(),
            )
        };
        Self {
            axes: (0..mesh.axes.len()).map(of_axis).collect(),
        }
    }

    /// Of several functions together, each over its own scale.
    pub fn spectra(&self, values: &[Complex64], scales: &[f64]) -> Spectra {
        let floats: &[f64] = bytemuck::cast_slice(values);
        let of_axis = |(analyser, roots, inner): &(Analyser, Vec<f64>, usize)| {
            let mut sums = Vec::new();
            for float in 0..2 * scales.len() {
                let own = floats[float..].iter().step_by(2 * scales.len());
                if float > 0 && own.clone().all(|&x| x == 0.0) {
                    continue;
                }
                let scale = scales[float / 2].max(f64::MIN_POSITIVE).recip();
                let plane: Vec<_> = own.zip(roots).map(|(x, root)| x * scale * root).collect();
                let squares = analyser(&plane, *inner);
                sums.resize(squares.len(), 0.0);
                (sums.iter_mut().zip(squares)).for_each(|(sum, square)| *sum += square);
            }
            sums.into_iter().map(f64::sqrt).collect()
        };
        self.axes.iter().map(of_axis).collect()
    }
}

/// The root mean square of one of the functions in `values`, under these weights.
pub fn norm(values: impl Iterator<Item = Complex64> + Clone, weights: &[f64]) -> f64 {
    crate::stepper::packed::rescaled_if_needed(|scale| {
        let terms = values
            .clone()
            .zip(weights)
            .map(|(value, weight)| weight * (value * scale).norm_sqr());
        terms.sum::<f64>().sqrt() / scale
    })
}
