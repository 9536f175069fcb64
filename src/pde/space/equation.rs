//! The method of lines: a discretised system as the stepper's ODE.

use super::constraints::StateFunction;
use super::discretization::{Discretization, Kind};
use super::galerkin::matrix;
use super::grid::Grid;
use super::spectral;
use super::symbol::symbol;
use crate::pde::algebra::{Id, ZERO, flags};
use crate::pde::split::Split;
use crate::pde::system::System;
use crate::stepper::equation::FloatMap;
use crate::stepper::packed::Team;
use crate::{Equation, Operator, Scalar};

fn boxed(mut function: StateFunction) -> FloatMap {
    Box::new(move |team, time, u, out| {
        function.run(team, time, u, out);
        Ok(())
    })
}

impl Discretization<'_> {
    /// Evaluates an equal run of `results` for each evolving unknown.
    fn function(&self, results: &[Id]) -> StateFunction {
        let model = &self.system.model;
        self.of_state(
            self.evaluator(model, results, 0..model.species()),
            model,
            results,
        )
    }

    /// `None` if all are zero.
    fn term(&self, results: &[Id]) -> Option<FloatMap> {
        (results.iter().any(|&id| id != ZERO)).then(|| boxed(self.function(results)))
    }

    /// On elements, the source with what the boundary data add through L. `None` if both are zero.
    fn forced_source(&self, floats: usize) -> Option<FloatMap> {
        let System {
            model: given,
            split,
            masses,
            ..
        } = self.system;
        let (mut model, mut source) = (given.clone(), self.term(&split.source));
        // An equation with an M has its boundary data in its source already.
        let lifted = |(&linear, mass): (&Id, &Option<Id>)| {
            given.lifted(&mut model.algebra, mass.map_or(linear, |_| ZERO))
        };
        let lifted: Vec<_> = split.linear.iter().zip(masses).map(lifted).collect();
        if lifted.iter().all(|&id| id == ZERO) {
            return source;
        }
        let mut linear = self.of_state(
            self.evaluator(&model, &lifted, 0..masses.len()),
            &model,
            &lifted,
        );
        let is_implicit = model.implicit_conditions().next().is_some();
        let varies = (model.boundary_conditions.iter())
            .any(|own| model.algebra.contains(own.value.value, flags::TIME));
        let (mut forcing, mut known_at) = (vec![0.0; floats], None);
        Some(Box::new(move |team, time, u, out| {
            if is_implicit || known_at.is_none_or(|known| varies && known != time) {
                linear.run(team, time, u, &mut forcing);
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

    /// For each unknown that a flux condition holds, what that adds to its column of the Jacobian's blocks:
    /// L acts on the derivative of the data as it does on the data.
    fn boundary_jacobian(&self) -> Vec<(usize, StateFunction)> {
        let System {
            model: given,
            split,
            ..
        } = self.system;
        let column = |j: usize| {
            let mut model = given.clone();
            for own in &mut model.boundary_conditions {
                own.value.value = model.algebra.partial(own.value.value, (j, [0; 3]));
            }
            let mut algebra = model.algebra.clone();
            let lifted: Vec<_> = split
                .linear
                .iter()
                .map(|&linear| model.lifted(&mut algebra, linear))
                .collect();
            model.algebra = algebra;
            let is_felt = lifted.iter().any(|&id| id != ZERO);
            is_felt.then(|| {
                (
                    j,
                    self.of_state(
                        self.evaluator(&model, &lifted, 0..lifted.len()),
                        &model,
                        &lifted,
                    ),
                )
            })
        };
        (0..given.species())
            .filter(|_| given.implicit_conditions().next().is_some())
            .filter_map(column)
            .collect()
    }

    /// The matrix of the M of all equations.
    fn mass_matrix<T: Scalar>(&self, size: usize) -> Option<Operator<T>> {
        let mut model = self.system.model.clone();
        let masses = self.system.masses.iter().enumerate();
        let masses: Vec<_> = masses
            .map(|(k, mass)| {
                let own = mass.unwrap_or_else(|| model.algebra.unknown(k));
                let terms = model.algebra.terms(own);
                model.algebra.sum(terms)
            })
            .collect();
        if let Kind::Uniform(own) = &self.kind {
            let own = super::uniform::Uniform {
                model: &model,
                ..own.clone()
            };
            return own
                .matrix(&masses, own.accuracies.as_deref()?)
                .map(|found| found.0);
        }
        let (mut triplets, mut is_empty) = (
            matrix::triplets(&model, self.mesh, &masses),
            vec![true; size],
        );
        triplets.iter().for_each(|entry| is_empty[entry.0] = false);
        triplets.extend(
            (0..size)
                .filter(|&i| is_empty[i])
                .map(|i| (i, i, 1.0.into())),
        );
        Operator::sparse(
            size,
            triplets.into_iter().map(|(i, j, x)| (i, j, T::narrowed(x))),
        )
        .ok()
    }

    /// `None` if an entry of L is not finite, or if L lacks the eigenvectors that it was to have.
    pub fn equation<T: Scalar>(&self, is_dealiased: bool) -> Option<Equation<T>> {
        let (
            system @ System {
                model,
                separable,
                masses,
                ..
            },
            mesh,
        ) = (self.system, self.mesh);
        let Split {
            linear,
            n,
            source,
            jacobian,
            is_stabilised,
        } = &system.split;
        let (species, size) = (
            linear.len(),
            self.shape().iter().product::<usize>() * linear.len(),
        );
        let of_symbol = |parts| symbol(system, parts, mesh, self.shape()).map(Operator::of_symbol);
        let holds = |bits| source.iter().any(|&id| model.algebra.contains(id, bits));
        let is_implicit = model.implicit_conditions().next().is_some();
        let (mut in_modes, mut depends_on_u) = (None, is_implicit || holds(flags::UNKNOWN));
        let (operator, f) = match (&self.kind, separable) {
            (Kind::Uniform(own), Some(parts))
                if holds(flags::DERIVATIVE) || model.has_constraints() =>
            {
                let grid = Grid {
                    is_dealiased,
                    ..own.grid.clone()
                };
                let builder = || spectral::Builder::new(model, &grid);
                in_modes = Some(boxed(self.of_state(
                    builder().reaction_in_modes(system),
                    model,
                    &[],
                )));
                let is_solved =
                    |id: &Id| model.algebra.unknowns_in(&[*id]).last() >= Some(&species);
                depends_on_u |= linear.iter().any(is_solved);
                let has_source = depends_on_u || source.iter().any(|&id| id != ZERO);
                (
                    of_symbol(parts)?,
                    has_source.then(|| boxed(self.of_state(builder().source(system), model, &[]))),
                )
            }
            (Kind::Uniform(_), Some(parts)) => (of_symbol(parts)?, self.term(source)),
            (Kind::Uniform(own), None) => {
                let (operator, evaluator) = own.matrix_and_source((linear, masses), source)?;
                (
                    operator,
                    evaluator.map(|own| boxed(self.of_state(own, model, source))),
                )
            }
            (Kind::Galerkin(_), Some(parts)) => {
                (of_symbol(parts)?, self.forced_source(size * T::PARTS))
            }
            (Kind::Galerkin(nodes), None) => {
                let mut triplets = matrix::triplets(model, mesh, linear);
                if mesh.axes.len() > 1 {
                    matrix::symmetrise(&mut triplets, species, &nodes.weights);
                }
                let triplets = triplets.into_iter();
                let operator =
                    Operator::sparse(size, triplets.map(|(i, j, x)| (i, j, T::narrowed(x))));
                (
                    operator.ok()?.with_dense_blocks(),
                    self.forced_source(size * T::PARTS),
                )
            }
        };
        let equation = Equation::of_floats(operator, self.term(n), f.map(|f| (f, depends_on_u)));
        let mut equation = equation.with_species(species, 1).ok()?;
        equation.terms.in_modes = in_modes;
        equation.terms.is_nonlocal = model.is_nonlocal() || *is_stabilised;
        if separable.is_none() && masses.iter().any(Option::is_some) {
            equation = equation.with_mass(self.mass_matrix(size)?).ok()?;
        }
        if let Kind::Galerkin(nodes) = &self.kind
            && self.system.method.has_elements()
        {
            equation.quadrature = nodes
                .weights
                .iter()
                .flat_map(|&w| std::iter::repeat_n(w, species))
                .collect();
            // An implicit boundary condition reaches as far as the terms that it closes.
            let reaching = [&source[..], if is_implicit { linear } else { &[] }].concat();
            let is_needed = jacobian.is_none()
                && reaching
                    .iter()
                    .any(|&id| model.algebra.contains(id, flags::DERIVATIVE));
            if is_needed && (separable.is_none() || mesh.axes.len() == 1) {
                equation.terms.sparsity =
                    Some(matrix::sparsity(model, mesh, &reaching, nodes.shape));
            }
        }
        let Some(blocks) = jacobian else {
            return Some(equation);
        };
        let (mut exact, mut at_boundary) = (self.function(blocks), self.boundary_jacobian());
        let with_jacobian = equation.with_jacobian(species, move |time, u, out| {
            let (u, floats) = (bytemuck::cast_slice(u), bytemuck::cast_slice_mut(out));
            exact.run(&mut Team::new(1), time, u, floats);
            for (j, function) in &mut at_boundary {
                let mut column = vec![T::zero(); size];
                function.run(
                    &mut Team::new(1),
                    time,
                    u,
                    bytemuck::cast_slice_mut(&mut column),
                );
                (out[*j..].iter_mut().step_by(species).zip(column))
                    .for_each(|(entry, x)| *entry += x);
            }
            // An entry may be infinite, as for √u at 0. Newton's iteration tolerates an approximate
            // Jacobian.
            let infinite = out.iter_mut().filter(|entry| !entry.widened().is_finite());
            infinite.for_each(|entry| *entry = T::zero());
            Ok(())
        });
        with_jacobian.ok()
    }
}
