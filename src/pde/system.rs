//! A model as one method runs it: u' = Lu + N(u)u + f, as expressions. It knows no grid.

use super::algebra::{Id, Node, ZERO, flags};
use super::constraint::is_steady;
use super::method::{Form, Method, is_semilinear};
use super::model::{BoundaryCondition, Model, Spanned};
use super::seam;
use super::separation::{Separable, separate};
use super::split::Split;

#[derive(Clone, Debug)]
pub struct System {
    pub method: Method,
    /// Its evolving unknowns are those of the text, less their `offsets`.
    pub model: Model,
    pub offsets: Vec<f64>,
    /// For each evolving unknown u, M u, unless M is 1 or is left to the source.
    pub masses: Vec<Option<Id>>,
    pub split: Split,
    /// The sources before they are divided by M.
    pub sources: Vec<Id>,
    /// `None` if L is a matrix.
    pub separable: Option<Vec<Separable>>,
}

impl System {
    pub fn new(model: &Model, method: &Method, offsets: &[f64]) -> Self {
        let mut model = with_implied_conditions(model, method);
        // Elements have no node at a centre.
        let is_at_centre =
            |own: &BoundaryCondition| model.domain.faces[own.face].is_centre(&model.axes);
        model
            .boundary_conditions
            .retain(|own| !(method.has_elements() && is_at_centre(own)));
        if offsets.iter().any(|&offset| offset != 0.0) {
            subtract(&mut model, offsets);
        }
        let masses: Vec<_> = (0..model.species())
            .map(|k| take_mass(&mut model, method, k))
            .collect();
        let separable = match method.form {
            Form::Symbol { is_given } => {
                separate(&mut model, &masses, method.on_elements(), is_given)
            }
            Form::Matrix => None,
        };
        let is_mild = separable.is_some()
            || method.has_elements() && model.axes.len() > 1 && is_semilinear(&model);
        let mut split = Split::new(&mut model, separable.as_deref(), &masses, is_mild);
        if method.form == (Form::Symbol { is_given: false }) {
            seam::average(&mut model, &mut split, method);
        }
        let sources = split.source.clone();
        for k in (0..masses.len()).filter(|&k| masses[k].is_some()) {
            divide_source(&mut model, &mut split, k);
        }
        Self {
            method: method.clone(),
            offsets: offsets.into(),
            split,
            sources,
            masses,
            separable,
            model,
        }
    }

    pub fn without_offsets(model: &Model, method: &Method) -> Self {
        Self::new(model, method, &vec![0.0; model.species()])
    }

    /// The system of a constraint's operator, if all of it is diagonal in the method's eigenbasis.
    pub fn of_constraint(model: &Model, method: &Method, k: usize) -> Option<Self> {
        let algebra = &mut model.algebra.clone();
        let [operator, _] = model.parts_of(algebra, k);
        let method = Method {
            form: Form::Symbol { is_given: false },
            ..method.clone()
        };
        let own = (is_steady(algebra, operator, k) && !model.has_condition_on_itself(k))
            .then(|| Self::without_offsets(&model.of_operator(k), &method))?;
        (own.separable.is_some() && own.split.n == [ZERO] && own.split.source == [ZERO])
            .then_some(own)
    }

    /// Whether a resolved run may do without dealiasing, which in 2D and 3D would double the cost of
    /// its products. On a given grid, a text that has run in a release keeps its digits.
    pub fn may_skip_dealiasing(&self) -> bool {
        let has_derivative = |&id: &Id| self.model.algebra.contains(id, flags::DERIVATIVE);
        self.method.is_fourier()
            && self.model.axes.len() > 1
            && (self.method.form != Form::Symbol { is_given: true } || self.model.has_constraints())
            && self.sources.iter().any(has_derivative)
    }

    /// The offset of each output.
    pub fn output_offsets(&self) -> Vec<f64> {
        let offset = |own| self.model.species_of(own).map_or(0.0, |k| self.offsets[k]);
        self.model.outputs.iter().map(offset).collect()
    }
}

/// M u for an equation M u_t = F, if L can be divided by M. If not, the equation becomes u_t = r,
/// and a constraint gives r.
fn take_mass(model: &mut Model, method: &Method, k: usize) -> Option<Id> {
    let rate = model.unknowns[k].rate?;
    let is_regular = method.is_fourier() || !model.is_floating(rate);
    let mut algebra = model.algebra.clone();
    let [operator, _] = model.parts_of(&mut algebra, rate);
    let own = algebra.unknown(k);
    let mass = (is_regular && is_steady(&algebra, operator, rate)).then(|| {
        algebra.substituted(operator, |_, node| {
            (*node == Node::Unknown(rate)).then_some(own)
        })
    });
    if mass.is_none() {
        model.unknowns[k].rhs.value = algebra.unknown(rate);
    }
    model.algebra = algebra;
    mass
}

/// Makes the source of M u_t = Lu + f a new unknown r, with the constraint M r = f.
fn divide_source(model: &mut Model, split: &mut Split, k: usize) {
    let (Some(whole), new) = (model.unknowns[k].rate, model.unknowns.len()) else {
        return;
    };
    let mut algebra = model.algebra.clone();
    let (rate, [operator, _]) = (algebra.unknown(new), model.parts_of(&mut algebra, whole));
    let operator = algebra.substituted(operator, |_, node| {
        (*node == Node::Unknown(whole)).then_some(rate)
    });
    let terms = [split.source[k], model.lifted(&mut algebra, split.linear[k])];
    let source = algebra.sum(terms);
    let mut conditions = model.boundary_conditions.clone();
    conditions.retain(|own| own.unknown == whole);
    if source == ZERO && conditions.iter().all(|own| own.value.value == ZERO) {
        return;
    }
    let mut own = model.unknowns[whole].clone();
    (own.rhs.value, split.source[k]) = (algebra.difference(operator, source), rate);
    model.unknowns.push(own);
    (model.boundary_conditions).extend(conditions.into_iter().map(|own| BoundaryCondition {
        unknown: new,
        ..own
    }));
    (model.unknowns[k].rate, model.algebra) = (Some(new), algebra);
}

/// On elements, u_t = cv passes a Dirichlet condition from u to v, so that both have the same
/// modes.
fn with_implied_conditions(model: &Model, method: &Method) -> Model {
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
            && !model
                .algebra
                .contains(condition.value.value, flags::UNKNOWN)
            && condition.unknown.max(unknown) < model.species()
            && model.unknowns[condition.unknown].rate.is_none()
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
    let is_plain: Vec<_> = model
        .outputs
        .iter()
        .map(|own| model.species_of(own).is_some())
        .collect();
    let algebra = &mut model.algebra;
    let mut whole = |(k, &offset): (usize, &f64)| {
        let terms = [algebra.unknown(k), algebra.number(offset)];
        algebra.sum(terms)
    };
    let whole: Vec<Id> = offsets.iter().enumerate().map(&mut whole).collect();
    let formulas = model
        .outputs
        .iter_mut()
        .zip(is_plain)
        .filter(|own| !own.1)
        .map(|own| &mut own.0.value);
    let spanned = (model.unknowns.iter_mut().map(|own| &mut own.rhs)).chain(
        model
            .boundary_conditions
            .iter_mut()
            .map(|own| &mut own.value),
    );
    for id in (spanned.map(|own| &mut own.value))
        .chain(formulas)
        .chain(model.reports.iter_mut().map(|own| &mut own.value))
    {
        *id = algebra.substituted(*id, |_, node| match *node {
            Node::Unknown(k) => whole.get(k).copied(),
            _ => None,
        });
    }
    for (unknown, &offset) in model.unknowns.iter_mut().zip(offsets) {
        let offset = algebra.number(offset);
        unknown.initial.value = algebra.difference(unknown.initial.value, offset);
    }
    for own in &mut model.boundary_conditions {
        let part = algebra.number(own.weights[0] * offsets.get(own.unknown).unwrap_or(&0.0));
        if part != ZERO {
            own.value.value = algebra.difference(own.value.value, part);
        }
    }
}
