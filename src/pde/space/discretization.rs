//! A system on a mesh: evaluators of its expressions, and the maps from its state to values at the
//! mesh's points.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex64;

use super::basis::Basis;
use super::constraints::{Constraints, StateFunction};
use super::evaluator::Evaluator;
use super::galerkin::{Builder, Nodes};
use super::grid::{ALL, INTERIOR};
use super::mesh::Mesh;
use super::sampling::sample;
use super::uniform::Uniform;
use crate::Scalar;
use crate::pde::algebra::{Id, Node, flags};
use crate::pde::error::Diagnostic;
use crate::pde::method::Form;
use crate::pde::model::Model;
use crate::pde::system::System;
use crate::stepper::packed::Team;

pub struct Discretization<'a> {
    pub system: &'a System,
    pub mesh: &'a Mesh,
    pub(super) kind: Kind<'a>,
    /// `None` if there are none, or if Fourier multipliers solve them.
    constraints: Option<Arc<Mutex<Constraints>>>,
}

pub(super) enum Kind<'a> {
    Uniform(Uniform<'a>),
    Galerkin(Nodes),
}

/// Maps a time and a state to some values at each point.
pub struct OutputMap {
    /// `None` for the identity.
    evaluator: Option<Mutex<StateFunction>>,
    /// The number of points, and of values at each.
    sizes: [usize; 2],
    /// The points in holes, where the values are zero.
    outside: Vec<usize>,
}

fn clear(values: &mut [Complex64], width: usize, points: &[usize]) {
    points
        .iter()
        .for_each(|point| values[point * width..][..width].fill(Complex64::ZERO));
}

impl OutputMap {
    fn new(evaluator: Option<StateFunction>, sizes: [usize; 2], outside: Vec<usize>) -> Self {
        let evaluator = evaluator.map(Mutex::new);
        Self {
            evaluator,
            sizes,
            outside,
        }
    }

    pub fn values<T: Scalar>(&self, time: f64, state: &[T]) -> Vec<Complex64> {
        let Some(evaluator) = &self.evaluator else {
            return state.iter().map(|value| value.widened()).collect();
        };
        let mut values = vec![T::zero(); self.sizes[0] * self.sizes[1]];
        let mut evaluator = evaluator.lock().unwrap_or_else(PoisonError::into_inner);
        let (state, out) = (
            bytemuck::cast_slice(state),
            bytemuck::cast_slice_mut(&mut values),
        );
        evaluator.run(&mut Team::new(1), time, state, out);
        let mut values: Vec<_> = values.into_iter().map(T::widened).collect();
        clear(&mut values, self.sizes[1], &self.outside);
        values
    }
}

/// The outputs at the start, at the points of a mesh. Where one has no initial condition, or that is
/// not finite, `otherwise` stands in.
pub fn initial_values(
    model: &Model,
    mesh: &Mesh,
    otherwise: impl FnOnce() -> Vec<Complex64>,
) -> Vec<Complex64> {
    let coordinates = mesh.coordinates();
    let of_species = |k: usize| {
        sample(
            &model.algebra,
            model.unknowns[k].initial.value,
            &coordinates,
            0.0,
        )
    };
    let initial: Vec<_> = model
        .outputs
        .iter()
        .map(|own| model.species_of(own).map(of_species))
        .collect();
    let at = |point| {
        initial
            .iter()
            .map(move |values| values.as_ref().map_or(f64::NAN.into(), |own| own.at(point)))
    };
    let mut values: Vec<_> = (0..mesh.size()).flat_map(at).collect();
    clear(&mut values, initial.len(), &mesh.outside());
    if !values.iter().all(|value| value.is_finite()) {
        let pairs = values.iter_mut().zip(otherwise());
        pairs
            .filter(|pair| !pair.0.is_finite())
            .for_each(|(value, other)| *value = other);
    }
    values
}

/// Whether a periodic box has derivatives outside L, and only in linear terms. Dealiasing would not
/// make those exact, and transforms along single axes take a quarter of the work.
fn is_only_stirred(
    System {
        model,
        method,
        split,
        ..
    }: &System,
) -> bool {
    let terms = split
        .source
        .iter()
        .flat_map(|&id| model.algebra.summands(id));
    let terms: Vec<_> = terms
        .filter(|&id| model.algebra.contains(id, flags::DERIVATIVE))
        .collect();
    let is_smooth = |id| !model.algebra.contains(id, flags::SPATIAL_JUMP);
    method.form == Form::Symbol { is_given: false }
        && !model.has_constraints()
        && !terms.is_empty()
        && terms.iter().all(|&term| model.algebra.is_linear(term))
        && (model.unknowns.iter())
            .all(|own| is_smooth(own.rhs.value) && is_smooth(own.initial.value))
}

impl<'a> Discretization<'a> {
    /// Fails if some data are not finite where they are needed, or a constraint is singular.
    pub fn new(system: &'a System, mesh: &'a Mesh) -> Result<Self, Diagnostic> {
        let accuracy = |basis: &Basis| match basis {
            Basis::Differences { accuracy, .. } => Some(*accuracy),
            _ => None,
        };
        let (model, accuracies) = (&system.model, mesh.bases.iter().map(accuracy).collect());
        let kind = match mesh.uniform().filter(|_| !is_only_stirred(system)) {
            Some(mut grid) => {
                if let Some(mirrors) = system.method.mirrors {
                    (grid.is_wide, grid.mirrors) = (true, mirrors);
                }
                Kind::Uniform(Uniform {
                    model,
                    grid,
                    accuracies,
                })
            }
            None => Kind::Galerkin(Nodes::new(model, mesh)),
        };
        if let Kind::Uniform(own) = &kind {
            own.check()?;
        }
        let mut own = Self {
            system,
            mesh,
            kind,
            constraints: None,
        };
        if model.has_constraints() {
            own.constraints = own.constraints()?.map(|all| Arc::new(Mutex::new(all)));
        }
        Ok(own)
    }

    /// The number of the state's points along each axis.
    pub(super) fn shape(&self) -> [usize; 3] {
        match &self.kind {
            Kind::Uniform(own) => own.grid.shape(INTERIOR),
            Kind::Galerkin(nodes) => nodes.shape,
        }
    }

    /// Evaluates an equal run of `results` for each of some `unknowns`, laid out as the state is. The
    /// `model` may have more expressions than the system's, and other boundary data.
    pub(super) fn evaluator(
        &self,
        model: &Model,
        results: &[Id],
        unknowns: Range<usize>,
    ) -> Evaluator {
        match &self.kind {
            Kind::Uniform(own) => Uniform {
                model,
                ..own.clone()
            }
            .evaluator(results, INTERIOR),
            Kind::Galerkin(nodes) => {
                Builder::new(model, self.mesh, nodes).at_nodes(results, unknowns)
            }
        }
    }

    /// Lets an `evaluator` of some `results` find the constrained unknowns that they need.
    pub(super) fn of_state(
        &self,
        evaluator: Evaluator,
        model: &Model,
        results: &[Id],
    ) -> StateFunction {
        let needed = model.constraints_for(&model.algebra, results).into_iter();
        let needed: Vec<_> = needed.map(|k| k - model.species()).collect();
        let constraints = self
            .constraints
            .clone()
            .filter(|_| !needed.is_empty())
            .map(|all| (all, needed));
        StateFunction {
            evaluator,
            constraints,
        }
    }

    /// The values of some expressions of a `model` with more of them, wherever the equations hold.
    pub fn values_of(&self, model: &Model, results: &[Id]) -> OutputMap {
        let Kind::Uniform(own) = &self.kind else {
            return self.at_points(model, results);
        };
        let function = self.of_state(self.evaluator(model, results, 0..0), model, results);
        OutputMap::new(
            Some(function),
            [own.grid.size(INTERIOR), results.len()],
            Vec::new(),
        )
    }

    /// The values of some expressions at all points of the mesh.
    pub fn at_points(&self, model: &Model, results: &[Id]) -> OutputMap {
        let is_state = results
            .iter()
            .map(|&id| &model.algebra[id])
            .cloned()
            .eq((0..model.species()).map(Node::Unknown));
        let evaluator = match &self.kind {
            Kind::Uniform(own) if is_state && own.grid.size(ALL) == own.grid.size(INTERIOR) => None,
            Kind::Uniform(own) => Some(
                Uniform {
                    model,
                    ..own.clone()
                }
                .evaluator(results, ALL),
            ),
            Kind::Galerkin(nodes) => Some(Builder::new(model, self.mesh, nodes).at_points(results)),
        };
        OutputMap::new(
            evaluator.map(|own| self.of_state(own, model, results)),
            [self.mesh.size(), results.len()],
            self.mesh.outside(),
        )
    }

    /// Fails if an initial condition is not finite on the mesh.
    pub fn initial_state<T: Scalar>(&self) -> Result<Vec<T>, Diagnostic> {
        let (model, unknowns) = (&self.system.model, self.system.model.evolving());
        if let Kind::Uniform(own) = &self.kind {
            return Ok(own.initial_state().into_iter().map(T::narrowed).collect());
        }
        let initial: Vec<_> = unknowns.iter().map(|own| own.initial.value).collect();
        let mut state = vec![T::zero(); self.shape().iter().product::<usize>() * unknowns.len()];
        (self.evaluator(model, &initial, 0..unknowns.len())).run(
            &mut Team::new(1),
            0.0,
            &[],
            bytemuck::cast_slice_mut(&mut state),
        );
        match state.iter().position(|value| !value.widened().is_finite()) {
            Some(k) => Err(unknowns[k % unknowns.len()]
                .initial
                .span
                .error("this is not finite on the grid")),
            None => Ok(state),
        }
    }
}
