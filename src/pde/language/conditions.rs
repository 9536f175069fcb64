//! Boundary conditions (Dirichlet, Neumann, Robin and higher).

use num_complex::Complex64;

use super::draft::{Draft, DraftCondition};
use super::names::name_of;
use super::statement::TokenSlice;
use super::tokens::Token;
use crate::pde::algebra::print::short;
use crate::pde::algebra::{Id, Node, flags};
use crate::pde::error::Diagnostic;
use crate::pde::model::{BoundaryCondition, Spanned};

/// The index of the end that equals `value` up to round-off.
fn end_at(value: f64, ends: [f64; 2]) -> Option<usize> {
    let slack = 4.0 * f64::EPSILON * ends[0].abs().max(ends[1].abs());
    ends.iter().position(|end| (end - value).abs() <= slack)
}

impl<'a> Draft<'a> {
    pub fn read_condition(
        &mut self,
        sides: &[TokenSlice<'a>],
        variables: &[&'a Token],
        values: &[TokenSlice<'a>],
    ) -> Result<(), Diagnostic> {
        let (last, others) = (sides[sides.len() - 1], &sides[..sides.len() - 1]);
        for (variable, &at) in variables
            .iter()
            .flat_map(|variable| values.iter().map(move |at| (variable, at)))
        {
            let (name, value) = (name_of(variable), self.scope.real_number(at)?);
            if name == self.scope.lexicon.time {
                if end_at(value, self.time_span) != Some(0) && self.time_span[0].is_finite() {
                    return Err(at.span.error(format!(
                        "the initial condition must be at {name} = {}, where its range begins",
                        short(self.time_span[0])
                    )));
                }
                others
                    .iter()
                    .try_for_each(|&side| self.read_initial_condition(side, last))?;
                continue;
            }
            let axis = self.scope.axis(name).ok_or_else(|| {
                variable.span.error(format!(
                    "`{name}` is no axis; an axis needs a range, as in `{name} in [0, 1]`"
                ))
            })?;
            let ends = self.scope.axes[axis].ends;
            let end = match end_at(value, ends) {
                _ if !self.time_span[0].is_finite() => Ok(0),
                _ if self.scope.axes[axis].is_periodic => Err(format!(
                    "`{name}` is periodic, so it has no boundary condition"
                )),
                Some(end) => Ok(end),
                None => Err(format!(
                    "a boundary condition must be at an end of the range: {} or {}",
                    short(ends[0]),
                    short(ends[1])
                )),
            };
            let end = end.map_err(|cause| variable.span.to(at.span).error(cause))?;
            for &side in others {
                let zero = self.difference([side, last])?;
                self.boundary_conditions
                    .push(DraftCondition { axis, end, zero });
            }
        }
        Ok(())
    }

    pub fn boundary_condition(
        &mut self,
        DraftCondition { axis, end, zero }: DraftCondition,
    ) -> Result<BoundaryCondition, Diagnostic> {
        let Spanned { value: zero, span } = zero;
        let not_linear = || {
            span.error(
                "a boundary condition must be linear in one unknown and in its \
                 derivatives normal to the boundary, with constant coefficients and \
                 no derivative in t, as in `u_x + 2u = sin(t)`",
            )
        };
        let algebra = &mut self.scope.algebra;
        let at = algebra.number(self.scope.axes[axis].ends[end]);
        let (mut unknown, mut weights, mut known) = (None, Vec::new(), Vec::new());
        for term in algebra.terms(zero) {
            let (number, factors) = algebra.factors(term);
            let (own, others): (Vec<_>, Vec<_>) = factors
                .into_iter()
                .partition(|factor| algebra.contains(factor.0, flags::UNKNOWN));
            let coefficient = algebra.monomial(number, others);
            let coefficient = algebra.substituted(coefficient, |_, node| {
                (*node == Node::Coordinate(axis)).then_some(at)
            });
            let (inner, orders): (Id, _) = match own[..] {
                [] => {
                    known.push(coefficient);
                    continue;
                }
                [(only, 1)] => match algebra[only] {
                    Node::Derivative(inner, orders) => (inner, orders),
                    _ => (only, [0; 3]),
                },
                _ => return Err(not_linear()),
            };
            match (&algebra[inner], algebra.value(coefficient)) {
                (&Node::Unknown(k), Some(weight))
                    if *unknown.get_or_insert(k) == k
                        && orders.iter().sum::<usize>() == orders[axis] =>
                {
                    weights.resize(weights.len().max(orders[axis] + 1), Complex64::ZERO);
                    weights[orders[axis]] += weight;
                }
                _ => return Err(not_linear()),
            }
        }
        while weights
            .pop_if(|weight| *weight == Complex64::ZERO)
            .is_some()
        {}
        let (&highest, unknown) = weights
            .last()
            .zip(unknown)
            .ok_or_else(|| span.error("this boundary condition says nothing of any unknown"))?;
        weights
            .iter_mut()
            .for_each(|weight| *weight = weight.fdiv(highest));
        let value = algebra.sum(known);
        let value = algebra.scaled(-highest.finv(), value);
        let sum = algebra.number(weights.iter().sum::<Complex64>());
        let value = self
            .scope
            .checked(sum, span)
            .and(self.scope.checked(value, span))?;
        Ok(BoundaryCondition {
            unknown,
            axis,
            end,
            weights,
            value: Spanned { value, span },
        })
    }
}
