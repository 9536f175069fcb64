//! A solution as a function of space.

use num_complex::Complex64;

use super::error::{Error, Span};
use super::model::Axis;
use super::space::basis::elements::Elements;
use super::space::basis::{Basis, MAX_DEGREE};
use super::space::mesh::Mesh;

/// One axis of a mesh as plain data, which Python pickles: its breaks, the degree of each element,
/// and whether it is periodic. With no elements, the breaks are its ends, and the last two numbers
/// its points and the order of its differences, or 0 for Fourier.
pub type PlainAxis = (Vec<f64>, Vec<usize>, bool, usize, usize);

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
pub(super) fn mesh_of(axes: Vec<PlainAxis>, count: usize) -> Result<Mesh, Error> {
    let read = |(breaks, degrees, is_periodic, points, accuracy): PlainAxis| {
        let is_valid = breaks.len() == degrees.len().max(1) + 1
            && breaks.is_sorted_by(|a, b| a < b)
            && degrees
                .iter()
                .all(|degree| (1..=MAX_DEGREE).contains(degree))
            && (2..=count).contains(&points)
            && accuracy <= points;
        let ends = is_valid.then(|| [breaks[0], breaks[breaks.len() - 1]])?;
        let basis = match (degrees.len(), accuracy) {
            (0, 0) => Basis::Fourier { points },
            (0, _) => Basis::Differences { points, accuracy },
            _ => Basis::Elements {
                elements: Elements {
                    breaks,
                    degrees,
                    is_periodic,
                },
                max_degree: MAX_DEGREE,
            },
        };
        Some((
            Axis {
                name: String::new(),
                ends,
                is_periodic,
                span: Span::default(),
            },
            basis,
        ))
    };
    let parts: Option<(Vec<_>, Vec<_>)> = axes.into_iter().map(read).collect();
    let is_whole = |mesh: &Mesh| {
        let size = mesh.points().into_iter().fold(1, usize::saturating_mul);
        (1..=3).contains(&mesh.axes.len()) && count.is_multiple_of(size)
    };
    let mesh = parts
        .map(|(axes, bases)| Mesh { axes, bases })
        .filter(is_whole);
    mesh.ok_or(Error::Option(
        "the solution's values do not fit its grid".into(),
    ))
}

impl Interpolant {
    /// The mesh as plain data.
    pub fn axes(&self) -> Vec<PlainAxis> {
        let plain = |(axis, basis): (&Axis, &Basis)| {
            let (breaks, degrees, accuracy) = match basis {
                Basis::Fourier { .. } => (axis.ends.into(), Vec::new(), 0),
                Basis::Differences { accuracy, .. } => (axis.ends.into(), Vec::new(), *accuracy),
                Basis::Elements { elements, .. } => {
                    (elements.breaks.clone(), elements.degrees.clone(), 0)
                }
            };
            (breaks, degrees, axis.is_periodic, basis.len(), accuracy)
        };
        self.mesh
            .axes
            .iter()
            .zip(&self.mesh.bases)
            .map(plain)
            .collect()
    }

    /// Interpolates `values`, of which each point of a mesh has equally many, to each of `points`.
    pub fn evaluate(
        axes: Vec<PlainAxis>,
        values: &[Complex64],
        points: &[f64],
    ) -> Result<Vec<Complex64>, Error> {
        let mesh = mesh_of(axes, values.len())?;
        Ok(points
            .chunks(mesh.axes.len())
            .flat_map(|point| mesh.at(values, point))
            .collect())
    }
}
