//! A product of bases, one for each axis. Values on it have the last axis fastest, and any number
//! of complex numbers side by side at each point.

use num_complex::Complex64;

use super::axis_map::AxisMap;
use super::basis::Basis;
use super::grid::{Grid, indices_of};
use crate::pde::domain::{Axis, Extent, is_in_hole, located};

/// By the dimension, the most cells along an axis that results get for a thin element's sake.
const OUTPUT_CELLS: [usize; 4] = [0, 2048, 128, 64];
/// An axis is not refined with the others while its tail is below this fraction of the target.
const NEGLIGIBLE: f64 = 1e-3;

#[derive(Clone, Debug, PartialEq)]
pub struct Mesh {
    pub axes: Vec<Axis>,
    pub bases: Vec<Basis>,
    /// Whole elements that are no part of the domain. Values there are zero.
    pub holes: Vec<Extent>,
}

/// For each axis, the [spectrum](Basis::analyser) of a solution relative to its size.
pub type Spectra = Vec<Vec<f64>>;

/// Interpolation from one mesh to another.
pub struct Resampling {
    maps: Vec<Option<AxisMap>>,
    shape: Vec<usize>,
    exceptions: Option<Exceptions>,
}

/// The mesh, and the index and the coordinates of each new point that lies in a hole or on its face.
type Exceptions = (Mesh, Vec<(usize, Vec<f64>)>);

impl Resampling {
    pub fn of(&self, values: Vec<Complex64>) -> Vec<Complex64> {
        let Some((mesh, points)) = &self.exceptions else {
            return self.along_axes(values);
        };
        let (width, mut all) = (values.len() / mesh.size(), self.along_axes(values.clone()));
        for (index, point) in points {
            all[index * width..][..width].copy_from_slice(&mesh.at(&values, point));
        }
        all
    }

    fn along_axes(&self, mut values: Vec<Complex64>) -> Vec<Complex64> {
        let mut inner = 2 * values.len() / self.shape.iter().product::<usize>();
        for (map, count) in self.maps.iter().zip(&self.shape).rev() {
            if let Some(map) = map {
                let mut mapped = vec![Complex64::ZERO; values.len() / count * map.rows];
                map.apply(
                    bytemuck::cast_slice(&values),
                    inner,
                    bytemuck::cast_slice_mut(&mut mapped),
                );
                values = mapped;
            }
            inner *= map.as_ref().map_or(*count, |map| map.rows);
        }
        values
    }
}

/// The products of one factor from each list, the last list running fastest.
pub fn outer_product(factors: &[Vec<f64>]) -> Vec<f64> {
    factors.iter().fold(vec![1.0], |slower, own| {
        (slower.iter().flat_map(|x| own.iter().map(move |y| x * y))).collect()
    })
}

/// The points of a tensor product, the last axis running fastest.
pub fn points_of(coordinates: &[Vec<f64>]) -> impl Iterator<Item = Vec<f64>> {
    let shape = [0, 1, 2].map(|axis| coordinates.get(axis).map_or(1, Vec::len));
    let at = move |point| {
        coordinates
            .iter()
            .zip(indices_of(point, shape))
            .map(|(own, k)| own[k])
            .collect()
    };
    (0..shape.iter().product()).map(at)
}

impl Mesh {
    pub fn new(axes: &[Axis], bases: Vec<Basis>) -> Self {
        Self {
            axes: axes.into(),
            bases,
            holes: Vec::new(),
        }
    }

    #[cfg(feature = "cli")]
    pub fn equally_spaced(axes: &[Axis], points: &[usize]) -> Self {
        Self::new(
            axes,
            points
                .iter()
                .map(|&points| Basis::Differences {
                    points,
                    accuracy: 4,
                })
                .collect(),
        )
    }

    fn each<V>(&self, of: impl Fn(usize, &Basis, &Axis) -> V) -> Vec<V> {
        (0..self.axes.len())
            .map(|k| of(k, &self.bases[k], &self.axes[k]))
            .collect()
    }

    fn with(&self, of: impl Fn(usize, &Basis, &Axis) -> Basis) -> Self {
        Self {
            holes: self.holes.clone(),
            ..Self::new(&self.axes, self.each(of))
        }
    }

    /// The mesh whose elements have about so many nodes along each axis, as evenly as their breaks allow.
    pub fn with_nodes(&self, counts: &[usize]) -> Self {
        self.with(|k, basis, _| match *basis {
            Basis::Elements {
                ref elements,
                max_degree,
            } => Basis::Elements {
                elements: elements.evenly(counts[k], max_degree),
                max_degree,
            },
            _ => basis.clone(),
        })
    }

    /// The points that lie in the holes.
    pub fn outside(&self) -> Vec<usize> {
        if self.holes.is_empty() {
            return Vec::new();
        }
        points_of(&self.coordinates())
            .enumerate()
            .filter(|own| is_in_hole(&self.holes, &own.1))
            .map(|own| own.0)
            .collect()
    }

    /// The quadrature weight of each point. They add up to 1.
    pub fn point_weights(&self) -> Vec<f64> {
        let mut weights = outer_product(&self.weights());
        let lost: f64 = self
            .outside()
            .into_iter()
            .map(|point| std::mem::take(&mut weights[point]))
            .sum();
        weights.iter_mut().for_each(|weight| *weight /= 1.0 - lost);
        weights
    }

    /// The number of points along each axis.
    pub fn points(&self) -> Vec<usize> {
        self.bases.iter().map(Basis::len).collect()
    }

    /// As `points`, with each break between elements counted once.
    pub fn nodes(&self) -> Vec<usize> {
        self.each(|_, basis, _| basis.elements().map_or(basis.len(), |own| own.node_count()))
    }

    /// As `points`, with 1 for an axis that the problem lacks.
    pub fn shape(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.bases.get(axis).map_or(1, Basis::len))
    }

    pub fn size(&self) -> usize {
        self.bases.iter().map(Basis::len).product()
    }

    pub fn coordinates(&self) -> Vec<Vec<f64>> {
        self.each(|_, basis, axis| basis.coordinates(axis))
    }

    /// The quadrature weights along each axis.
    pub fn weights(&self) -> Vec<Vec<f64>> {
        self.each(|_, basis, axis| basis.weights(axis))
    }

    /// The mesh as a grid, if its points are equally spaced.
    pub fn uniform(&self) -> Option<Grid> {
        let is_uniform = self.bases.iter().all(|basis| basis.elements().is_none());
        is_uniform.then(|| Grid::new(&self.axes, &self.points()))
    }

    /// The equally spaced points on which results are given: those that are `given`, or else its own if
    /// it `keeps_points`.
    pub fn for_output(&self, given: Option<&[usize]>, keeps_points: bool) -> Self {
        let bases = self.each(|k, basis, axis| match (basis.elements(), given) {
            (None, _) if keeps_points || given.is_some() => basis.clone(),
            (_, Some(points)) => Basis::Differences {
                points: points[k],
                accuracy: 4,
            },
            _ => basis.for_output(axis, OUTPUT_CELLS[self.axes.len()]),
        });
        Self::new(&self.axes, bases)
    }

    /// The mesh on which a solution on this one is compared with one on a finer mesh.
    pub fn common(&self, fine: &Self) -> Self {
        self.with(|k, basis, _| basis.common(&fine.bases[k]).clone())
    }

    /// Where `to` lacks the holes, values in them are NaN.
    pub fn resampling(&self, to: &Self) -> Resampling {
        let maps = self.each(|k, basis, axis| basis.map_to_basis(axis, &to.bases[k]));
        let exceptions = (to.holes != self.holes)
            .then(|| self.exceptions(&to.coordinates()))
            .flatten();
        Resampling {
            maps,
            shape: self.points(),
            exceptions,
        }
    }

    /// Interpolation to a product of points of the box. Values in holes are NaN.
    #[cfg(feature = "cli")]
    pub fn sampling(&self, coordinates: &[Vec<f64>]) -> Resampling {
        let maps = self.each(|k, basis, axis| Some(basis.map_to(axis, &coordinates[k])));
        Resampling {
            maps,
            shape: self.points(),
            exceptions: self.exceptions(coordinates),
        }
    }

    fn exceptions(&self, coordinates: &[Vec<f64>]) -> Option<Exceptions> {
        let points = points_of(coordinates)
            .enumerate()
            .filter(|own| is_in_hole(&self.holes, &own.1));
        (!self.holes.is_empty()).then(|| (self.clone(), points.collect()))
    }

    /// The values at one point. A periodic axis wraps around, and beyond a boundary they are NaN.
    pub fn at(&self, values: &[Complex64], point: &[f64]) -> Vec<Complex64> {
        let width = values.len() / self.size();
        let Some(within) = located(&self.axes, &self.holes, point) else {
            return vec![f64::NAN.into(); width];
        };
        let (firsts, weights): (Vec<_>, Vec<_>) = (self
            .each(|k, basis, axis| basis.interpolation(axis, within[k]))
            .into_iter())
        .unzip();
        let counts = [0, 1, 2].map(|axis| weights.get(axis).map_or(1, Vec::len));
        let (mut sums, shape) = (vec![Complex64::ZERO; width], self.shape());
        for (k, weight) in outer_product(&weights).into_iter().enumerate() {
            let offsets = indices_of(k, counts);
            let index = |slower, axis: usize| {
                slower * shape[axis] + (firsts[axis] + offsets[axis]) % shape[axis]
            };
            let own = &values[(0..firsts.len()).fold(0, index) * width..];
            (sums.iter_mut().zip(own)).for_each(|(sum, value)| *sum += weight * value);
        }
        sums
    }

    pub fn tails(&self, spectra: &Spectra) -> Vec<f64> {
        self.each(|k, basis, _| basis.tail(&spectra[k]))
    }

    /// Refines each axis by its own need. `None` if that changes nothing.
    pub fn adapted(&self, spectra: &Spectra, target: f64) -> Option<Self> {
        Some(self.with(|k, basis, _| basis.adapted(&spectra[k], target))).filter(|own| own != self)
    }

    /// Coarsens each axis as far as leaves its tail within the `target`.
    pub fn coarsened(&self, spectra: &Spectra, target: f64) -> Self {
        self.with(|k, basis, _| basis.coarsened(&spectra[k], target))
    }

    /// Refines all axes, but those whose `tails` are far below both the `target` and the largest.
    /// Corners are graded if they could cause an error near `rtol`.
    pub fn finer(&self, tails: &[f64], [target, rtol]: [f64; 2], may_nest: bool) -> Self {
        let least = NEGLIGIBLE * tails.iter().copied().fold(0.0, f64::max).min(target);
        self.with(|k, basis, axis| match tails.get(k) {
            Some(&tail) if tail < least => basis.clone(),
            _ => basis.finer(axis, rtol, [may_nest, self.is_factored()]),
        })
    }

    /// Whether its elements have the low degrees of a sparse matrix in two or more dimensions.
    pub fn is_factored(&self) -> bool {
        self.axes.len() > 1
            && self.bases.iter().all(|basis| {
                matches!(
                    basis,
                    Basis::Elements {
                        max_degree: ..=16,
                        ..
                    }
                )
            })
    }

    /// How derivatives are taken, to be printed.
    pub fn describe(&self) -> String {
        let each = self.each(|_, basis, _| basis.describe());
        match each.iter().all(|own| *own == each[0]) {
            true => each.first().cloned().unwrap_or_default(),
            false => self
                .each(|k, _, axis| format!("in {}, {}", axis.name, each[k]))
                .join("; "),
        }
    }
}
