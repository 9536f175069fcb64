//! Functions that are given by their values: a caller's samples, or the last frame of a run.

use num_complex::Complex64;

use crate::pde::algebra::{Field, Orders, Samples};
use crate::pde::error::Error;
use crate::pde::model::Axis;
use crate::pde::space::basis::Basis;
use crate::pde::space::mesh::Mesh;

/// Between boundaries, samples are interpolated by polynomials through this many of them, less two.
const ACCURACY: usize = 4;
const MAX_VALUES: usize = 1 << 24;
/// The most samples along a periodic axis that get a trigonometric interpolant.
/// More are so close that local polynomials do as well.
const MAX_TRIGONOMETRIC: usize = 4096;

/// Samples of a function on equally spaced points of a problem's domain.
///
/// They include both ends of a bounded axis, and only the lower end of a periodic one.
#[derive(Clone, Debug, PartialEq)]
pub struct Data {
    pub(super) shape: Vec<usize>,
    pub(super) values: Vec<Complex64>,
    /// The names of the columns, if it is a table with a row for each point.
    pub(crate) columns: Vec<String>,
}

impl Data {
    /// `shape` has the number of points along each axis, and the last axis runs fastest.
    pub fn new(shape: &[usize], values: Vec<Complex64>) -> Result<Self, Error> {
        let size = shape.iter().copied().fold(1, usize::saturating_mul);
        let cause = match values.iter().position(|value| !value.is_finite()) {
            _ if size > MAX_VALUES => format!("there may be up to {MAX_VALUES} samples"),
            _ if size != values.len() => {
                format!("{} values do not fill the shape {shape:?}", values.len())
            }
            Some(at) => {
                let index =
                    |axis: usize| at / shape[axis + 1..].iter().product::<usize>() % shape[axis];
                let indices: Vec<_> = (0..shape.len()).map(index).collect();
                let what = if values[at].is_nan() {
                    "NaN"
                } else {
                    "infinite"
                };
                format!("the sample at index {indices:?}, counted from 0, is {what}")
            }
            None => {
                return Ok(Self {
                    shape: shape.into(),
                    values,
                    columns: Vec::new(),
                });
            }
        };
        Err(Error::Option(cause))
    }
}

/// The interpolant of values on a mesh.
#[derive(Debug)]
pub struct Tabulated {
    name: String,
    mesh: Mesh,
    floats: Vec<f64>,
}

impl Tabulated {
    pub fn new(name: &str, mesh: Mesh, values: &[Complex64]) -> Self {
        let parts = 1 + usize::from(values.iter().any(|value| value.im != 0.0));
        let floats = values
            .iter()
            .flat_map(|z| [z.re, z.im].into_iter().take(parts));
        Self {
            name: name.into(),
            mesh,
            floats: floats.collect(),
        }
    }

    /// Axes of length 1 in the data do not count, so that a row and a column both serve in 1D.
    pub fn of_data(name: &str, axes: &[Axis], data: &Data) -> Result<Self, String> {
        if !data.columns.is_empty() {
            return Self::of_data(name, axes, &data.column(name, axes)?);
        }
        let shape: Vec<_> = data
            .shape
            .iter()
            .copied()
            .filter(|&count| count != 1)
            .collect();
        if shape.len() != axes.len() || shape.contains(&0) || axes.is_empty() {
            let names: Vec<_> = axes.iter().map(|axis| &*axis.name).collect();
            return Err(match names[..] {
                [] => format!("`{name}` has samples in space, but the equation has no axis"),
                _ => format!(
                    "the samples of `{name}` have the shape {:?}, but need one dimension for each axis \
                     ({}), with at least two points. A CSV table with coordinates needs a first line that names its columns",
                    data.shape,
                    names.join(", ")
                ),
            });
        }
        let basis = |(axis, &points): (&Axis, &usize)| match axis.is_periodic
            && points <= MAX_TRIGONOMETRIC
        {
            true => Basis::Fourier { points },
            false => Basis::Differences {
                points,
                accuracy: ACCURACY,
            },
        };
        let mesh = Mesh::new(axes, axes.iter().zip(&shape).map(basis).collect());
        Ok(Self::new(name, mesh, &data.values))
    }
}

impl Field for Tabulated {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn is_complex(&self) -> bool {
        self.floats.len() > self.mesh.size()
    }

    fn sample(&self, orders: Orders, coordinates: &[Vec<f64>]) -> Samples {
        let (mut values, shape) = (
            Samples {
                floats: self.floats.clone(),
                parts: 1 + usize::from(self.is_complex()),
            },
            self.mesh.shape(),
        );
        let mut maps = Vec::new();
        for (k, (axis, basis)) in self.mesh.axes.iter().zip(&self.mesh.bases).enumerate() {
            let inner = values.parts * shape[k + 1..].iter().product::<usize>();
            for _ in 0..orders[k] {
                values.floats = basis.derivative(axis).of(&values.floats, inner);
            }
            maps.push(basis.map_to(axis, &coordinates[k]));
        }
        super::mapped(values, &maps)
    }

    fn knots(&self, axis: usize) -> Vec<f64> {
        self.mesh.bases[axis].coordinates(&self.mesh.axes[axis])
    }
}
