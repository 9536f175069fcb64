//! A solution as a function of space.

use num_complex::Complex64;

use super::domain::{Axis, Metric};
use super::error::Error;
use super::space::basis::elements::Elements;
use super::space::basis::{Basis, MAX_DEGREE};
use super::space::mesh::Mesh;

/// One axis of a mesh as plain data, which is saved and pickled: its breaks, the degree of each element,
/// whether it is periodic, its points, the order of its differences (0 for Fourier), and the index of its metric.
pub type PlainAxis = (Vec<f64>, Vec<usize>, bool, usize, usize, usize);
/// The axes, and the ends of each hole along each of them.
pub type PlainMesh = (Vec<PlainAxis>, Vec<Vec<[f64; 2]>>);

/// The mesh of a run, and its frames there.
#[derive(Clone, Debug, PartialEq)]
pub struct Interpolant {
    pub(super) mesh: Mesh,
    /// The frames and then the final state. `None` if they are the solution's own.
    pub nodal: Option<Vec<Vec<Complex64>>>,
    /// Each unknown in the last frame, u_t too, from which another run may start.
    pub last: Vec<(String, Vec<Complex64>)>,
}

/// The mesh of some plain axes, if so many values fill it.
pub(crate) fn mesh_of((axes, holes): PlainMesh, count: usize) -> Result<Mesh, Error> {
    let read = |(breaks, degrees, is_periodic, points, accuracy, metric): PlainAxis| {
        let is_valid = breaks.len() == degrees.len().max(1) + 1
            && breaks.is_sorted_by(|a, b| a < b)
            && degrees
                .iter()
                .all(|degree| (1..=MAX_DEGREE).contains(degree))
            && (2..=count).contains(&points)
            && accuracy <= points;
        let ends = is_valid.then(|| [breaks[0], breaks[breaks.len() - 1]])?;
        let axis = Axis {
            ends,
            is_periodic,
            metric: *Metric::ALL.get(metric)?,
            ..Axis::default()
        };
        let basis = match (degrees.len(), accuracy) {
            (0, 0) => Basis::Fourier { points },
            (0, _) => Basis::Differences { points, accuracy },
            _ => Basis::Elements {
                elements: Elements {
                    degrees,
                    ..Elements::on(&axis, breaks, 1)
                },
                max_degree: MAX_DEGREE,
            },
        };
        Some((axis, basis))
    };
    let parts: Option<(Vec<_>, Vec<_>)> = axes.into_iter().map(read).collect();
    let is_whole = |mesh: &Mesh| {
        let size = mesh.points().into_iter().fold(1, usize::saturating_mul);
        (1..=3).contains(&mesh.axes.len()) && count.is_multiple_of(size)
    };
    let mesh = parts
        .map(|(axes, bases)| Mesh { axes, bases, holes })
        .filter(is_whole);
    mesh.ok_or(Error::Option(
        "the solution's values do not fit its grid".into(),
    ))
}

impl Interpolant {
    /// The mesh as plain data.
    pub fn plain(&self) -> PlainMesh {
        let plain = |(axis, basis): (&Axis, &Basis)| {
            let (breaks, degrees, accuracy) = match basis {
                Basis::Fourier { .. } => (axis.ends.into(), Vec::new(), 0),
                Basis::Differences { accuracy, .. } => (axis.ends.into(), Vec::new(), *accuracy),
                Basis::Elements { elements, .. } => {
                    (elements.breaks.clone(), elements.degrees.clone(), 0)
                }
            };
            (
                breaks,
                degrees,
                axis.is_periodic,
                basis.len(),
                accuracy,
                axis.metric as usize,
            )
        };
        let Mesh { axes, bases, holes } = &self.mesh;
        (axes.iter().zip(bases).map(plain).collect(), holes.clone())
    }

    /// Interpolates `values`, of which each point of a mesh has equally many, to each of `points`.
    pub fn evaluate(
        mesh: PlainMesh,
        values: &[Complex64],
        points: &[f64],
    ) -> Result<Vec<Complex64>, Error> {
        let mesh = mesh_of(mesh, values.len())?;
        Ok(points
            .chunks(mesh.axes.len())
            .flat_map(|point| mesh.at(values, point))
            .collect())
    }
}
