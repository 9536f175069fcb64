//! The last frame of an earlier run, as the initial condition of another.

use num_complex::Complex64;

use super::algebra::print::short;
use super::algebra::{Algebra, Id};
use super::domain::{Axis, Extent, is_in_hole, middle};
use super::error::Error;
use super::fields::{Data, Tabulated};
use super::interpolant::{PlainMesh, mesh_of};
use super::solution::Solution;
use super::space::mesh::Mesh;

/// For the command and the Python package; no promise of compatibility covers it.
#[derive(Clone, Debug)]
pub struct Start {
    /// The name of each axis, and its equally spaced coordinates.
    grid: Vec<(String, Vec<f64>)>,
    /// Where the values are held, unless that is the grid.
    mesh: Option<Mesh>,
    fields: Vec<(String, Vec<Complex64>)>,
}

impl Start {
    /// From what a saved run holds. An early one has no `mesh`.
    pub fn new(
        grid: Vec<(String, Vec<f64>)>,
        mesh: Option<PlainMesh>,
        fields: Vec<(String, Vec<Complex64>)>,
    ) -> Result<Self, Error> {
        let count = fields.first().map_or(0, |own| own.1.len());
        let mesh = mesh
            .filter(|_| !grid.is_empty())
            .map(|axes| mesh_of(axes, count))
            .transpose()?;
        Ok(Self { grid, mesh, fields })
    }

    pub(super) fn of(solution: &Solution) -> Self {
        let (mesh, fields) = (
            solution.interpolant.mesh.clone(),
            solution.interpolant.last.clone(),
        );
        let names = mesh.axes.iter().map(|axis| axis.name.clone());
        Self {
            grid: names.zip(solution.grid.clone()).collect(),
            mesh: Some(mesh),
            fields,
        }
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.fields
            .iter()
            .map(|own| format!("`{}`", own.0.escape_debug()))
            .collect()
    }

    /// The unknown with this name, as a function on a domain with these axes.
    pub(super) fn field(
        &self,
        name: &str,
        holes: &[Extent],
        algebra: &mut Algebra,
    ) -> Result<Option<Id>, String> {
        let Some((_, values)) = self.fields.iter().find(|own| own.0 == name) else {
            return Ok(None);
        };
        let axes = &algebra.axes.clone();
        self.check_domain(axes)?;
        if self.mesh.as_ref().is_some_and(|mesh| {
            mesh.holes
                .iter()
                .any(|hole| !is_in_hole(holes, &middle(hole)))
        }) {
            return Err("the earlier run leaves out a part of this domain".into());
        }
        let shape = self.mesh.as_ref().map_or_else(
            || self.grid.iter().map(|own| own.1.len()).collect(),
            Mesh::points,
        );
        let data = Data::new(&shape, values.clone())
            .map_err(|error| format!("in the earlier run's `{name}`, {error}"))?;
        let label = format!("{name}₀");
        Ok(Some(match &self.mesh {
            _ if axes.is_empty() => algebra.number(values[0]),
            Some(mesh) => algebra.field(Tabulated::new(&label, mesh.clone(), values)),
            None => algebra.field(Tabulated::of_data(&label, axes, &data)?),
        }))
    }

    fn check_domain(&self, axes: &[Axis]) -> Result<(), String> {
        let names = |all: Vec<&String>| {
            format!(
                "({})",
                all.iter()
                    .map(|own| own.escape_debug().to_string())
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        };
        let [given, wanted] = [
            self.grid.iter().map(|own| &own.0).collect(),
            axes.iter().map(|own| &own.name).collect(),
        ]
        .map(names);
        if given != wanted
            || self
                .mesh
                .as_ref()
                .is_some_and(|mesh| mesh.axes.len() != axes.len())
        {
            return Err(format!(
                "the earlier run has the axes {given}, and the text {wanted}"
            ));
        }
        for (k, (axis, (_, points))) in axes.iter().zip(&self.grid).enumerate() {
            let ends = match (&self.mesh, &points[..]) {
                (Some(mesh), _) => mesh.axes[k].ends,
                (None, &[first, .., last]) => [
                    first,
                    last + f64::from(axis.is_periodic) * (points[1] - first),
                ],
                _ => [f64::NAN; 2],
            };
            if !(0..2).all(|end| (ends[end] - axis.ends[end]).abs() <= 1e-7 * axis.length()) {
                let [low, high] = ends.map(short);
                return Err(format!(
                    "the earlier run has {} in [{low}, {high}], and the text another range",
                    axis.name
                ));
            }
        }
        Ok(())
    }
}
