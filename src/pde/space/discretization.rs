//! The method of lines: a system on a mesh as the stepper's ODE, and the maps from its state to
//! values at the mesh's points.

use std::sync::{Mutex, PoisonError};

use num_complex::Complex64;

use super::basis::Basis;
use super::evaluator::Evaluator;
use super::galerkin::{Builder, Nodes, matrix};
use super::grid::{INTERIOR, sample};
use super::mesh::Mesh;
use super::symbol::symbol;
use super::uniform::Uniform;
use crate::pde::algebra::{Id, Node, ZERO, flags};
use crate::pde::error::Diagnostic;
use crate::pde::method::Form;
use crate::pde::model::Model;
use crate::pde::split::Split;
use crate::pde::system::System;
use crate::stepper::equation::FloatMap;
use crate::stepper::packed::Team;
use crate::{Equation, Operator, Scalar};

pub struct Discretization<'a> {
    pub system: &'a System,
    pub mesh: &'a Mesh,
    kind: Kind<'a>,
}

enum Kind<'a> {
    Uniform(Uniform<'a>),
    Galerkin(Nodes),
}

/// Maps a time and a state to some values at each point.
pub struct OutputMap {
    /// `None` for the identity.
    evaluator: Option<Mutex<Evaluator>>,
    size: usize,
}

impl OutputMap {
    fn new(evaluator: Option<Evaluator>, size: usize) -> Self {
        let evaluator = evaluator.map(Mutex::new);
        Self { evaluator, size }
    }

    pub fn values<T: Scalar>(&self, time: f64, state: &[T]) -> Vec<Complex64> {
        let Some(evaluator) = &self.evaluator else {
            return state.iter().map(|value| value.widened()).collect();
        };
        let mut values = vec![T::zero(); self.size];
        let mut evaluator = evaluator.lock().unwrap_or_else(PoisonError::into_inner);
        let (state, out) = (
            bytemuck::cast_slice(state),
            bytemuck::cast_slice_mut(&mut values),
        );
        evaluator.run(&mut Team::new(1), time, state, out);
        values.into_iter().map(T::widened).collect()
    }
}

/// The initial conditions at the points of a mesh. Where one is not finite, `otherwise` stands in.
pub fn initial_values(
    model: &Model,
    mesh: &Mesh,
    otherwise: impl FnOnce() -> Vec<Complex64>,
) -> Vec<Complex64> {
    let (unknowns, coordinates) = (model.unknowns.iter(), mesh.coordinates());
    let initial: Vec<_> = unknowns
        .map(|own| sample(&model.algebra, own.initial.value, &coordinates, 0.0))
        .collect();
    let at = |point| initial.iter().map(move |values| values.at(point));
    let mut values: Vec<_> = (0..mesh.size()).flat_map(at).collect();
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
        && !terms.is_empty()
        && terms.iter().all(|&term| model.algebra.is_linear(term))
        && (model.unknowns.iter())
            .all(|own| is_smooth(own.rhs.value) && is_smooth(own.initial.value))
}

fn function(mut evaluator: Evaluator) -> FloatMap {
    Box::new(move |team, time, u, out| {
        evaluator.run(team, time, u, out);
        Ok(())
    })
}

impl<'a> Discretization<'a> {
    pub fn new(system: &'a System, mesh: &'a Mesh) -> Self {
        let accuracy = |basis: &Basis| match basis {
            Basis::Differences { accuracy, .. } => Some(*accuracy),
            _ => None,
        };
        let (model, accuracies) = (&system.model, mesh.bases.iter().map(accuracy).collect());
        let kind = match mesh.uniform().filter(|_| !is_only_stirred(system)) {
            Some(grid) => Kind::Uniform(Uniform {
                model,
                grid,
                accuracies,
            }),
            None => Kind::Galerkin(Nodes::new(model, mesh)),
        };
        Self { system, mesh, kind }
    }

    /// The number of the state's points along each axis.
    fn shape(&self) -> [usize; 3] {
        match &self.kind {
            Kind::Uniform(own) => own.grid.shape(INTERIOR),
            Kind::Galerkin(nodes) => nodes.shape,
        }
    }

    /// Evaluates an equal run of `results` for each unknown, laid out as the state is.
    fn evaluator(&self, results: &[Id]) -> Evaluator {
        match &self.kind {
            Kind::Uniform(own) => own.evaluator(results),
            Kind::Galerkin(nodes) => {
                Builder::new(&self.system.model, self.mesh, nodes).at_nodes(results)
            }
        }
    }

    /// The values of some expressions of a `model` with more of them, wherever the equations hold.
    pub fn values_of(&self, model: &Model, results: &[Id]) -> OutputMap {
        let (evaluator, points) = match &self.kind {
            Kind::Uniform(own) => (
                Uniform {
                    model,
                    ..own.clone()
                }
                .evaluator(results),
                own.grid.size(INTERIOR),
            ),
            Kind::Galerkin(nodes) => (
                Builder::new(model, self.mesh, nodes).at_points(results),
                self.mesh.size(),
            ),
        };
        OutputMap::new(Some(evaluator), points * results.len())
    }

    /// The unknowns at all points of the mesh.
    pub fn unknowns(&self) -> OutputMap {
        let species = self.system.offsets.len();
        if let Kind::Uniform(own) = &self.kind {
            return OutputMap::new(own.extension(), self.mesh.size() * species);
        }
        let mut model = self.system.model.clone();
        let unknowns: Vec<_> = (0..species)
            .map(|k| model.algebra.intern(Node::Unknown(k)))
            .collect();
        self.values_of(&model, &unknowns)
    }

    /// Fails if some data are not finite where they are needed.
    pub fn initial_state<T: Scalar>(&self) -> Result<Vec<T>, Diagnostic> {
        let unknowns = &self.system.model.unknowns;
        if let Kind::Uniform(own) = &self.kind {
            return own
                .check()
                .map(|()| own.initial_state().into_iter().map(T::narrowed).collect());
        }
        let initial: Vec<_> = unknowns.iter().map(|own| own.initial.value).collect();
        let mut state = vec![T::zero(); self.shape().iter().product::<usize>() * unknowns.len()];
        (self.evaluator(&initial)).run(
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

    /// On elements, the source with what the boundary data add through L. `None` if both are zero.
    fn forced(&self, source: Option<FloatMap>, floats: usize) -> Option<FloatMap> {
        let Model {
            algebra,
            boundary_conditions,
            ..
        } = &self.system.model;
        let data = || boundary_conditions.iter().map(|own| own.value.value);
        if data().all(|value| value == ZERO) {
            return source;
        }
        let (mut linear, mut source) = (self.evaluator(&self.system.split.linear), source);
        let (varies, zeros) = (
            data().any(|value| algebra.contains(value, flags::TIME)),
            vec![0.0; floats],
        );
        let (mut forcing, mut known_at) = (zeros.clone(), None);
        Some(Box::new(move |team, time, u, out| {
            if known_at.is_none_or(|known| varies && known != time) {
                linear.run(team, time, &zeros, &mut forcing);
                known_at = Some(time);
            }
            match &mut source {
                Some(source) => source(team, time, u, out)?,
                None => out.fill(0.0),
            }
            (out.iter_mut().zip(&forcing)).for_each(|(out, x)| *out += x);
            Ok(())
        }))
    }

    /// `None` if an entry of L is not finite, or if L lacks the eigenvectors that it was to have.
    pub fn equation<T: Scalar>(&self) -> Option<Equation<T>> {
        let (
            System {
                model, separable, ..
            },
            mesh,
        ) = (self.system, self.mesh);
        let Split {
            linear,
            n,
            source,
            jacobian,
        } = &self.system.split;
        let (species, size) = (
            linear.len(),
            self.shape().iter().product::<usize>() * linear.len(),
        );
        let term = |terms: &[Id]| {
            terms
                .iter()
                .any(|&id| id != ZERO)
                .then(|| function(self.evaluator(terms)))
        };
        let of_symbol =
            |parts| symbol(self.system, parts, mesh, self.shape()).map(Operator::of_symbol);
        let (operator, f) = match (&self.kind, separable) {
            (Kind::Uniform(_), Some(parts)) => (of_symbol(parts)?, term(source)),
            (Kind::Uniform(own), None) => {
                let (operator, source) = own.matrix_and_source(linear, source)?;
                (operator, source.map(function))
            }
            (Kind::Galerkin(_), Some(parts)) => (
                of_symbol(parts)?,
                self.forced(term(source), size * T::PARTS),
            ),
            (Kind::Galerkin(_), None) => {
                let triplets = matrix::triplets(model, mesh, linear).into_iter();
                let operator =
                    Operator::sparse(size, triplets.map(|(i, j, x)| (i, j, T::narrowed(x))));
                (operator.ok()?, self.forced(term(source), size * T::PARTS))
            }
        };
        let depends_on_u = source
            .iter()
            .any(|&id| model.algebra.contains(id, flags::UNKNOWN));
        let equation = Equation::of_floats(operator, term(n), f.map(|f| (f, depends_on_u)));
        let mut equation = equation.with_species(species, 1).ok()?;
        if let Kind::Galerkin(nodes) = &self.kind
            && self.system.method.has_elements()
        {
            equation.quadrature = nodes
                .weights
                .iter()
                .flat_map(|&w| std::iter::repeat_n(w, species))
                .collect();
            let reach = matrix::reach(model, mesh, source, 0);
            equation.terms.bandwidth =
                (mesh.axes.len() == 1 && reach > 0).then_some((reach + 1) * species - 1);
        }
        let Some(blocks) = jacobian else {
            return Some(equation);
        };
        let mut exact = self.evaluator(blocks);
        let with_jacobian = equation.with_jacobian(species, move |time, u, out| {
            let (u, floats) = (bytemuck::cast_slice(u), bytemuck::cast_slice_mut(out));
            exact.run(&mut Team::new(1), time, u, floats);
            // An entry may be infinite, as for √u at 0. Newton's iteration tolerates an approximate
            // Jacobian.
            let infinite = out.iter_mut().filter(|entry| !entry.widened().is_finite());
            infinite.for_each(|entry| *entry = T::zero());
            Ok(())
        });
        with_jacobian.ok()
    }
}
