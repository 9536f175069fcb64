//! Builds the solver of each constraint on a mesh.

use super::basis::Basis;
use super::constraints::{Constraint, Constraints};
use super::discretization::{Discretization, Kind};
use super::galerkin::matrix;
use super::inverse::Inverse;
use super::probing::Pattern;
use super::spectral::combination::Combiner;
use super::spectral::transform::FourierTransform;
use super::symbol::symbol;
use super::uniform::Uniform;
use crate::pde::algebra::{Id, Node, ZERO};
use crate::pde::constraint::is_steady;
use crate::pde::error::Diagnostic;
use crate::pde::model::Model;
use crate::pde::system::System;
use crate::stepper::packed::Team;

impl Discretization<'_> {
    /// `None` if Fourier multipliers solve them. Fails if one is singular.
    pub(super) fn constraints(&self) -> Result<Option<Constraints>, Diagnostic> {
        let System { model, split, .. } = self.system;
        let singular = |k: usize| {
            let own = &model.unknowns[k];
            own.rhs.span.error(format!(
                "this equation does not determine `{}`: its operator is singular",
                own.name
            ))
        };
        if let Kind::Uniform(Uniform {
            grid,
            accuracies: None,
            ..
        }) = &self.kind
        {
            let mut combiner = Combiner::new(
                model,
                grid,
                FourierTransform::new(grid, model.parts()).modes,
                false,
            );
            let resonant = model.constrained().find(|&k| {
                let [operator, _] = model.parts_of(&mut combiner.algebra, k);
                combiner.inverse(operator).1
            });
            return resonant.map_or(Ok(None), |k| Err(singular(k)));
        }
        let shown = (model.outputs.iter().map(|own| own.value))
            .chain(model.reports.iter().map(|own| own.value));
        let roots: Vec<_> = shown
            .chain(split.n.iter().chain(&split.source).copied())
            .collect();
        let needed = model.constraints_for(&model.algebra, &roots);
        let each = model.constrained().map(|k| {
            needed
                .contains(&k)
                .then(|| self.constraint(k).ok_or_else(|| singular(k)))
                .transpose()
        });
        let floats = self.shape().iter().product::<usize>() * model.parts();
        Ok(Some(Constraints::new(
            self.mesh,
            each.collect::<Result<_, _>>()?,
            floats,
        )))
    }

    fn constraint(&self, k: usize) -> Option<Constraint> {
        let (
            System {
                model: given,
                method,
                ..
            },
            mesh,
        ) = (self.system, self.mesh);
        let (mut model, is_floating) = (given.clone(), given.is_floating(k));
        let algebra = &mut model.algebra;
        let ([operator, rest], own) = (given.parts_of(algebra, k), algebra.unknown(k));
        let lifting = algebra.intern(Node::Lifting(k));
        let has_data = given
            .boundary_conditions
            .iter()
            .any(|own| own.unknown == k && own.value.value != ZERO);
        let lifted = algebra.substituted(operator, |id, _| {
            (id == own).then_some(if has_data { lifting } else { ZERO })
        });
        let (rest, mean) = (algebra.sum([rest, lifted]), algebra.average(own, [true; 3]));
        // The part of a boundary value that is linear in the unknown belongs to the operator.
        let mut linear_parts = Vec::new();
        for condition in model
            .boundary_conditions
            .iter_mut()
            .filter(|own| own.unknown == k)
        {
            let [linear, data] = algebra.affine_parts(condition.value.value, own)?;
            condition.value.value = data;
            linear_parts.push(linear);
        }
        let is_steady = linear_parts
            .iter()
            .chain([&operator])
            .all(|&id| id == ZERO || is_steady(algebra, id, k));
        let evaluator = |model: &Model, id: Id| self.evaluator(model, &[id], k..k + 1);
        let (rest, mean) = (
            evaluator(&model, rest),
            is_floating.then(|| evaluator(&model, mean)),
        );

        let layout = (self.shape(), model.parts());
        if method.on_elements().iter().filter(|&&is_on| is_on).count() > 1
            && let Some(own) = System::of_constraint(given, method, k)
            && let Some(symbol) = symbol(&own, own.separable.as_ref()?, mesh, layout.0)
        {
            let inverse = Some(Inverse::of_symbol(mesh, layout, symbol, is_floating)?);
            return Some(Constraint {
                rest,
                operator: None,
                inverse,
                mean,
            });
        }
        let conditions = model
            .boundary_conditions
            .iter_mut()
            .filter(|own| own.unknown == k);
        conditions
            .zip(linear_parts)
            .for_each(|(own, linear)| own.value.value = linear);
        let highest = model.highest_orders()[k];
        let reach = [0, 1, 2].map(|axis| match mesh.bases.get(axis) {
            Some(Basis::Differences { accuracy, .. }) if highest[axis] > 0 => {
                2 * accuracy + highest[axis]
            }
            _ => matrix::reach(&model, mesh, &[operator], axis),
        });
        let (mut operator, pattern) = (
            evaluator(&model, operator),
            Pattern {
                shape: layout.0,
                reach,
                species: 1,
                parts: layout.1,
            },
        );
        if !is_steady {
            return Some(Constraint {
                rest,
                operator: Some((operator, pattern)),
                inverse: None,
                mean,
            });
        }
        let triplets = pattern.triplets(mesh, &[0], &mut |probe, out| {
            let given = [vec![&[][..]; 1 + k - model.species()], vec![probe]].concat();
            operator.run(&mut Team::new(1), 0.0, &given, out);
        });
        let inverse = Some(Inverse::of_matrix(
            mesh,
            layout,
            triplets,
            [is_floating, true],
        )?);
        Some(Constraint {
            rest,
            operator: None,
            inverse,
            mean,
        })
    }
}
