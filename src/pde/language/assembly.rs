//! Makes a model of a draft whose equations are solved for their derivatives in t.

use super::boundary::impose;
use super::draft::{Draft, Role};
use super::lowering::check_no_rate;
use crate::pde::algebra::{Id, Node, ZERO, flags};
use crate::pde::error::{Diagnostic, Span};
use crate::pde::model::{Model, Spanned, Unknown};

impl Draft<'_> {
    /// `None` if an unknown has no equation. Other faults are only noted.
    pub fn into_model(mut self) -> Option<Model> {
        let order = self.order_of_unknowns();
        let (order, mut unknowns) = (self.scope.faults.note(order)?, Vec::new());
        let place = |k: usize| order.iter().position(|&own| own == k);
        let renamed =
            |(new, &old): (usize, &usize)| (Node::Unknown(old), self.scope.algebra.unknown(new));
        let renamed: Vec<_> = order
            .iter()
            .enumerate()
            .filter(|own| own.0 != *own.1)
            .map(renamed)
            .collect();
        self.substitute(&renamed);
        for &k in &order {
            let initial = self.initial_condition(k);
            let (own, faults) = (&self.unknowns[k], &mut *self.scope.faults);
            let (Role::Evolving(Some(rhs)) | Role::Constrained(rhs)) = own.role else {
                let (name, time) = (&own.name, self.scope.lexicon.time);
                faults.push(own.span.omission(format!(
                    "`{name}` has no equation, such as `{name}_{time} = ...`"
                )));
                continue;
            };
            faults.note(check_no_rate(&self.scope.algebra, rhs));
            unknowns.push(Unknown {
                name: own.name.clone(),
                is_complex: false,
                initial: faults
                    .note(initial)
                    .unwrap_or(Spanned { value: ZERO, ..rhs }),
                rate: own.rate.and_then(place),
                derivative_of: own.derivative_of.and_then(place),
                diffusion: None,
                rhs,
            });
        }
        (unknowns.len() == order.len()).then_some(())?;
        let is_evolving = |&&k: &&usize| matches!(self.unknowns[k].role, Role::Evolving(_));
        self.scope.algebra.evolving = order.iter().filter(is_evolving).count();
        for &(ref report, span) in &self.reports {
            (self.scope.faults).note(check_no_rate(
                &self.scope.algebra,
                Spanned {
                    value: report.value,
                    span,
                },
            ));
        }

        let mut model = Model {
            algebra: self.scope.algebra,
            time_name: self.scope.lexicon.time.into(),
            time_span: self.time_span,
            axes: self.scope.axes,
            domain: self.domain,
            boundary_conditions: Vec::new(),
            outputs: self.outputs,
            reports: self.reports.into_iter().map(|own| own.0).collect(),
            quadrature_error: self.scope.quadrature_error,
            is_degenerate: false,
            unknowns,
        };
        impose(&mut model, &self.boundary_conditions, self.scope.faults);
        self.scope.faults.note(pass_conditions_on(&mut model));
        self.scope
            .faults
            .note(find_complex(&mut model, &self.scope.reals));
        Some(model)
    }
}

/// An unknown for u_t gets the derivatives in t of u's boundary conditions, where it is differentiated
/// to a higher order than they are.
fn pass_conditions_on(model: &mut Model) -> Result<(), Diagnostic> {
    let highest = model.highest_orders();
    for k in 0..model.unknowns.len() {
        let parent = model.unknowns[k].derivative_of;
        for mut own in model.boundary_conditions.clone() {
            if Some(own.unknown) == parent && own.weights.len() <= highest[k][own.axis] {
                if model.algebra.contains(own.value.value, flags::UNKNOWN) {
                    return Err(own.value.span.error(
                        "the equation differentiates a derivative in t along this axis, so \
                         this condition must be linear in one unknown, with constant \
                         coefficients",
                    ));
                }
                (own.unknown, own.value.value) =
                    (k, model.algebra.differentiate(own.value.value, &Node::Time));
                if model.algebra.error.take().is_some() {
                    return Err(own.value.span.error(
                        "this value jumps in time, and the equation needs its derivative; \
                         make it rise continuously",
                    ));
                }
                model.boundary_conditions.push(own);
            }
        }
    }
    Ok(())
}

/// Infers which unknowns are complex, by iterating to a fixed point: an unknown is complex if its
/// equation, initial condition or boundary conditions are. Fails if one of `reals` then is.
fn find_complex(model: &mut Model, reals: &[(Id, Span)]) -> Result<(), Diagnostic> {
    loop {
        let count = |model: &Model| model.unknowns.iter().filter(|own| own.is_complex).count();
        let (before, is_complex) = (count(model), model.complex_if(&model.algebra));
        for k in 0..model.unknowns.len() {
            let own = &model.unknowns[k];
            let has_complex_rate = own.rate.is_some_and(|rate| model.unknowns[rate].is_complex);
            let is_made_so = is_complex(own.rhs.value) || is_complex(own.initial.value);
            model.unknowns[k].is_complex |= has_complex_rate || is_made_so;
        }
        for condition in &model.boundary_conditions {
            model.unknowns[condition.unknown].is_complex |= is_complex(condition.value.value)
                || condition.weights.iter().any(|weight| weight.im != 0.0);
        }
        if count(model) == before {
            model
                .outputs
                .iter_mut()
                .for_each(|own| own.is_complex = is_complex(own.value));
            model
                .reports
                .iter_mut()
                .for_each(|own| own.is_complex = is_complex(own.value));
            return reals
                .iter()
                .find(|real| is_complex(real.0))
                .map_or(Ok(()), |real| {
                    Err(real.1.error(
                        "this needs real numbers; take `re`, `im` or `abs` of a complex one",
                    ))
                });
        }
    }
}
