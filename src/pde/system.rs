//! A model as one method runs it: u' = Lu + N(u)u + f, as expressions. It knows no grid.

use super::algebra::{Id, Node, ZERO};
use super::method::{Form, Method};
use super::model::{BoundaryCondition, Model, Spanned};
use super::separation::{Separable, separate};
use super::split::Split;

#[derive(Clone, Debug)]
pub struct System {
    pub method: Method,
    /// Its unknowns are those of the text, less their `offsets`.
    pub model: Model,
    pub offsets: Vec<f64>,
    pub split: Split,
    /// `None` if L is a matrix.
    pub separable: Option<Vec<Separable>>,
}

impl System {
    pub fn new(model: &Model, method: &Method, offsets: &[f64]) -> Self {
        let mut model = with_implied_conditions(model, method);
        if offsets.iter().any(|&offset| offset != 0.0) {
            subtract(&mut model, offsets);
        }
        let separable = match method.form {
            Form::Symbol { is_given } => separate(&mut model, method.on_elements(), !is_given),
            Form::Matrix => None,
        };
        let is_mild = separable.is_some() || method.has_elements() && model.axes.len() > 1;
        Self {
            split: Split::new(&mut model, separable.as_deref(), is_mild),
            method: method.clone(),
            offsets: offsets.into(),
            separable,
            model,
        }
    }
}

/// On elements, u_t = cv passes a Dirichlet condition from u to v, so that both have the same
/// modes.
pub fn with_implied_conditions(model: &Model, method: &Method) -> Model {
    let (mut own, highest) = (model.clone(), model.highest_orders());
    for condition in model
        .boundary_conditions
        .iter()
        .filter(|_| method.has_elements())
    {
        let (number, factors) = model
            .algebra
            .factors(model.unknowns[condition.unknown].rhs.value);
        if let ([(only, 1)], [_]) = (&factors[..], &condition.weights[..])
            && let Node::Unknown(unknown) = model.algebra[*only]
            && highest[unknown][condition.axis] == 0
        {
            let rate = own
                .algebra
                .differentiate(condition.value.value, &Node::Time);
            let value = own.algebra.scaled(number.finv(), rate);
            if own.algebra.error.take().is_none() {
                own.boundary_conditions.push(BoundaryCondition {
                    unknown,
                    value: Spanned {
                        value,
                        ..condition.value
                    },
                    ..condition.clone()
                });
            }
        }
    }
    own
}

/// Rewrites a model for the unknowns less these constants.
fn subtract(model: &mut Model, offsets: &[f64]) {
    let algebra = &mut model.algebra;
    let mut whole = |(k, &offset): (usize, &f64)| {
        let terms = [algebra.intern(Node::Unknown(k)), algebra.number(offset)];
        algebra.sum(terms)
    };
    let whole: Vec<Id> = offsets.iter().enumerate().map(&mut whole).collect();
    for (unknown, &offset) in model.unknowns.iter_mut().zip(offsets) {
        unknown.rhs.value = algebra.substituted(unknown.rhs.value, |_, node| match *node {
            Node::Unknown(k) => Some(whole[k]),
            _ => None,
        });
        let offset = algebra.number(offset);
        unknown.initial.value = algebra.difference(unknown.initial.value, offset);
    }
    for own in &mut model.boundary_conditions {
        let part = algebra.number(own.weights[0] * offsets[own.unknown]);
        if part != ZERO {
            own.value.value = algebra.difference(own.value.value, part);
        }
    }
}
