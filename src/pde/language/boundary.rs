//! Solves the boundary conditions on each face for their highest normal derivatives.

use num_complex::Complex64;

use super::draft::DraftCondition;
use super::scope::too_large;
use crate::pde::algebra::function::Binary;
use crate::pde::algebra::{Algebra, AlgebraError, Id, Node, ONE, Orders, along, flags};
use crate::pde::domain::{Domain, Face};
use crate::pde::error::{Diagnostic, Faults};
use crate::pde::model::{BoundaryCondition, Model, Spanned};

/// Gives a model its boundary conditions. On a face, the simplest come first, and are put into the others.
pub fn impose(model: &mut Model, drafts: &[DraftCondition], faults: &mut Faults) {
    let mut drafts = drafts.to_vec();
    drafts.sort_by_cached_key(|own| {
        (
            own.is_default,
            !is_plain(model, own.zero.value, own.face),
            model.algebra.unknowns_in(&[own.zero.value]).len(),
        )
    });
    let highest = model.highest_orders();
    for draft in drafts {
        let found = solved(model, draft, &highest);
        faults.has_gaps |= found.is_err();
        let Some(Some(own)) = faults.note(found) else {
            continue;
        };
        let others = model.conditions_on(own.unknown, own.face);
        let is_given = |other: &BoundaryCondition| match draft.is_default {
            true => other.weights.len() == own.weights.len(),
            false => (&other.weights, other.value.value) == (&own.weights, own.value.value),
        };
        let is_needless =
            draft.is_default && others.len() >= highest[own.unknown][own.axis].div_ceil(2);
        if !is_needless && !others.iter().any(|other| is_given(other.1)) {
            faults.note(check_constraints(model, &own));
            model.boundary_conditions.push(own);
        }
    }
    model
        .boundary_conditions
        .sort_by_key(|own| own.value.span.start);
    faults.note(check_means(model));
    join_faces(model);
}

/// The unknown and the order of a normal derivative.
fn normal_jet(algebra: &Algebra, id: Id, axis: usize) -> Option<(usize, usize)> {
    let (inner, orders) = match algebra[id] {
        Node::Derivative(inner, orders) => (inner, orders),
        _ => (id, [0; 3]),
    };
    Some((algebra[inner].unknown()?, orders[axis])).filter(|_| orders == along(axis, orders[axis]))
}

/// A term as a constant times a normal derivative.
fn normal_term(algebra: &Algebra, term: Id, axis: usize) -> Option<(Complex64, (usize, usize))> {
    match algebra.factors(term) {
        (number, factors) if factors.len() == 1 && factors[0].1 == 1 => {
            Some((number, normal_jet(algebra, factors[0].0, axis)?))
        }
        _ => None,
    }
}

/// An expression on a face, with only unknowns differentiated.
fn on_face(algebra: &mut Algebra, id: Id, face: &Face) -> Id {
    let (expanded, position) = (algebra.with_chain_rule(id), algebra.number(face.position()));
    algebra.substituted(expanded, |id, node| match *node {
        Node::Coordinate(axis) if axis == face.axis => Some(position),
        Node::Mean(..) => Some(id),
        _ => None,
    })
}

/// Whether a condition is linear in the normal derivatives of one unknown, with constant coefficients.
fn is_plain(model: &mut Model, zero: Id, face: usize) -> bool {
    let (face, algebra) = (&model.domain.faces[face], &mut model.algebra);
    let zero = on_face(algebra, zero, face);
    let is_plain = |algebra: &Algebra, term| {
        !algebra.contains(term, flags::UNKNOWN) || normal_term(algebra, term, face.axis).is_some()
    };
    algebra
        .terms(zero)
        .into_iter()
        .all(|term| is_plain(algebra, term))
        && algebra.unknowns_in(&[zero]).len() == 1
}

/// Replaces the derivative that a condition gives, and its derivatives along the face.
fn with_condition(algebra: &mut Algebra, root: Id, own: &BoundaryCondition) -> Id {
    let (unknown, order) = (algebra.unknown(own.unknown), own.weights.len() - 1);
    let lower = |(lower, &weight): (usize, &Complex64)| {
        let derivative = algebra.derivative(unknown, along(own.axis, lower));
        algebra.scaled(-weight, derivative)
    };
    let terms: Vec<_> = own.weights[..order]
        .iter()
        .enumerate()
        .map(lower)
        .chain([own.value.value])
        .collect();
    let (value, mut given) = (algebra.sum(terms), Vec::new());
    for (_, mut orders) in algebra
        .jets(root)
        .into_iter()
        .filter(|jet| jet.0 == own.unknown && jet.1[own.axis] == order)
    {
        let jet = algebra.derivative(unknown, orders);
        orders[own.axis] = 0;
        let derivative = algebra.derivative(value, orders);
        given.push((jet, algebra.with_chain_rule(derivative)));
    }
    algebra.substituted(root, |id, node| {
        let found = given.iter().find(|own| own.0 == id).map(|own| own.1);
        found.or(matches!(node, Node::Derivative(..) | Node::Mean(..)).then_some(id))
    })
}

/// `None` for a default condition that others have made needless.
fn solved(
    model: &mut Model,
    draft: DraftCondition,
    highest: &[Orders],
) -> Result<Option<BoundaryCondition>, Diagnostic> {
    let DraftCondition {
        face,
        zero: Spanned { value: given, span },
        left,
        is_default,
    } = draft;
    let (is_plain, axis) = (is_plain(model, given, face), model.domain.faces[face].axis);
    let mut others: Vec<_> = model
        .boundary_conditions
        .iter()
        .filter(|own| own.face == face)
        .collect();
    others.sort_by_key(|own| std::cmp::Reverse(own.weights.len()));
    let algebra = &mut model.algebra;
    let whole = on_face(algebra, given, &model.domain.faces[face]);
    let zero = others
        .iter()
        .filter(|_| !is_plain)
        .fold(whole, |zero, other| with_condition(algebra, zero, other));
    if algebra.contains(zero, flags::TIME_DERIVATIVE) {
        return Err(span.error("no equation gives this derivative in t"));
    }

    // The highest normal derivative of each unknown; first those that still lack a condition.
    let (jets, on_left) = (algebra.jets(zero), algebra.unknowns_in(&[left]));
    let mut candidates: Vec<_> = jets.iter().map(|jet| (jet.0, jet.1[axis])).collect();
    candidates.retain(|&(k, order)| jets.iter().all(|jet| jet.0 != k || jet.1[axis] <= order));
    let is_full = |k: usize| {
        others.iter().filter(|own| own.unknown == k).count() >= highest[k][axis].div_ceil(2)
    };
    candidates
        .sort_by_key(|&(k, order)| (is_full(k), std::cmp::Reverse(order), !on_left.contains(&k)));
    let Some(&(unknown, order)) = candidates
        .first()
        .filter(|own| !(is_default && is_full(own.0)))
    else {
        return match algebra.jets(whole).is_empty() {
            true => Err(span.error("this boundary condition says nothing of any unknown")),
            false if is_default => Ok(None),
            false => {
                Err(span.error("this boundary condition contradicts another, or says the same"))
            }
        };
    };
    let own = algebra.unknown(unknown);
    let jet = algebra.derivative(own, along(axis, order));
    let value = algebra.solved_for(zero, jet).ok_or_else(|| {
        span.error(
            "a boundary condition must be linear in the highest derivative normal to the \
             boundary, or in the unknown if it has none, as in `u_x + u^4 = 0`",
        )
    })?;
    let (mut weights, mut rest) = (vec![Complex64::ZERO; order + 1], Vec::new());
    weights[order] = Complex64::ONE;
    for term in algebra.terms(value) {
        match normal_term(algebra, term, axis).filter(|own| own.1.0 == unknown) {
            Some((number, (_, lower))) => weights[lower] -= number,
            None => rest.push(term),
        }
    }
    let value = algebra.sum(rest);
    match algebra.error.take() {
        Some(AlgebraError::TooLarge) => Err(too_large(span)),
        Some(_) => Err(span.error("this takes the derivative of a jump along the boundary")),
        _ if algebra.contains(value, flags::INFINITY)
            || !weights.iter().all(|weight| weight.is_finite()) =>
        {
            Err(span.error("this is not finite: it divides by zero, or overflows"))
        }
        _ => Ok(Some(BoundaryCondition {
            unknown,
            face,
            axis,
            weights,
            value: Spanned { value, span },
        })),
    }
}

/// Constraints are solved in turn, so a condition may not make one need itself or a later one.
fn check_constraints(model: &Model, own: &BoundaryCondition) -> Result<(), Diagnostic> {
    let algebra = &mut model.algebra.clone();
    let is_felt_by = |k: usize| {
        let mut jets = algebra.jets(model.unknowns[k].rhs.value).into_iter();
        k == own.unknown
            || jets
                .any(|jet| jet.0 == own.unknown && (own.weights.len() == 1 || jet.1[own.axis] > 1))
    };
    let Some(first) = model.constrained().find(|&k| is_felt_by(k)) else {
        return Ok(());
    };
    let itself = algebra.unknown(first);
    let parts = algebra
        .affine_parts(own.value.value, itself)
        .filter(|_| first == own.unknown);
    let rest = parts.map_or(own.value.value, |parts| parts[1]);
    match algebra.unknowns_in(&[rest]).range(first..).next() {
        Some(&k) => Err(own.value.span.error(format!(
            "through this boundary condition, the constraint on `{}` would depend on `{}` \
                 in a way that is not solved. Let that relax, with a term such as `1e-6 \
                 {1}_t`",
            model.unknowns[first].name, model.unknowns[k].name
        ))),
        None => Ok(()),
    }
}

/// A mean takes in the values on the boundary, so those cannot come from it.
fn check_means(model: &Model) -> Result<(), Diagnostic> {
    let (algebra, fixed) = (&model.algebra, || {
        model
            .implicit_conditions()
            .filter(|own| own.weights.len() == 1)
    });
    for own in fixed() {
        let mut means = algebra.subexpressions(&[own.value.value]);
        means.retain(|&id| matches!(algebra[id], Node::Mean(..)));
        if fixed().any(|other| algebra.unknowns_in(&means).contains(&other.unknown)) {
            return Err(own.value.span.error(
                "a value on the boundary cannot depend on an integral of itself; give it the value \
                 of a new unknown that follows the integral, as in `b_t = 1e6 (integral(u) - b)`",
            ));
        }
    }
    Ok(())
}

/// If the parts of each side of a box differ only in their data, makes each side one face again. L may
/// then be separable.
fn join_faces(model: &mut Model) {
    let (whole, algebra, faces) = (
        Domain::whole(&model.axes),
        &mut model.algebra,
        &model.domain.faces,
    );
    if model.domain.is_box() || !model.domain.holes.is_empty() {
        return;
    }
    let mut joined = Vec::new();
    for (face, side) in whole.faces.iter().enumerate() {
        let is_part = |face: &Face| (face.axis, face.end) == (side.axis, side.end);
        let mut open: Vec<_> = model
            .boundary_conditions
            .iter()
            .filter(|own| is_part(&faces[own.face]))
            .collect();
        while let Some(&first) = open.first() {
            let alike: Vec<_> = open
                .extract_if(.., |own| {
                    (own.unknown, &own.weights) == (first.unknown, &first.weights)
                })
                .collect();
            let mut covered: Vec<_> = alike.iter().map(|own| own.face).collect();
            covered.sort_unstable();
            if !covered
                .into_iter()
                .eq((0..faces.len()).filter(|&k| is_part(&faces[k])))
            {
                return;
            }
            let piece = |own: &&BoundaryCondition| {
                let within = indicator(algebra, &faces[own.face], side);
                algebra.times(within, own.value.value)
            };
            let pieces: Vec<_> = alike.iter().map(piece).collect();
            let is_uniform = alike.iter().all(|own| own.value.value == first.value.value);
            let value = if is_uniform {
                first.value.value
            } else {
                algebra.sum(pieces)
            };
            joined.push(BoundaryCondition {
                face,
                value: Spanned {
                    value,
                    ..first.value
                },
                ..first.clone()
            });
        }
    }
    (model.domain, model.boundary_conditions) = (whole, joined);
}

/// The comparisons that hold on one part of a side.
fn indicator(algebra: &mut Algebra, part: &Face, side: &Face) -> Id {
    let mut product = ONE;
    for (axis, (ends, whole)) in part.extent.iter().zip(&side.extent).enumerate() {
        let (x, [low, high]) = (
            algebra.intern(Node::Coordinate(axis)),
            ends.map(|end| algebra.number(end)),
        );
        let bounds = [
            algebra.binary(Binary::AtMost, low, x),
            algebra.binary(Binary::Less, x, high),
        ];
        product = (0..2)
            .filter(|&end| ends[end] != whole[end])
            .fold(product, |product, end| algebra.times(product, bounds[end]));
    }
    product
}
