//! What the form of the equations says about the methods that suit them.

use std::collections::BTreeSet;

use num_complex::Complex64;

use crate::pde::algebra::function::{Binary, Function};
use crate::pde::algebra::{Id, Node, flags};
use crate::pde::constraint::{NetOrders, is_steady, total};
use crate::pde::domain::Face;
use crate::pde::features::Features;
use crate::pde::model::{Model, Unknown};
use crate::pde::space::galerkin::capacity;
use crate::pde::well_posedness::are_independent;

/// By the dimension, the most jumps and kinks along an axis of elements.
const MAX_BREAKS: [usize; 4] = [0, 1000, 32, 8];

/// Whether L may oscillate, so that taking it exactly saves more than a band matrix would.
pub fn has_waves(model: &Model) -> bool {
    let highest = |k: usize| {
        model
            .algebra
            .jets(model.unknowns[k].rhs.value)
            .into_iter()
            .max_by_key(|jet| total(jet.1))
    };
    let is_coupled = |k: usize| {
        highest(k).is_some_and(|jet| jet.0 != k && jet.0 < model.species() && total(jet.1) > 1)
    };
    model.is_complex() || (0..model.species()).any(is_coupled)
}

/// Whether the operator of a constraint is diagonal in the Hartley modes of some axes.
pub fn is_diagonal_along(model: &Model, k: usize, axes: [bool; 3]) -> bool {
    let algebra = &mut model.algebra.clone();
    let [operator, _] = model.parts_of(algebra, k);
    (0..3).filter(|&axis| axes[axis]).all(|axis| {
        is_steady(algebra, operator, k)
            && !model.has_condition_on_itself(k)
            && !algebra.coordinates(operator)[axis]
            && algebra
                .jets(operator)
                .iter()
                .all(|jet| jet.1[axis] % 2 == 0)
    })
}

/// Whether a system has a nonlinear reaction, and no sum of its unknowns whose integral only fluxes
/// change. Such a sum needs the weak form to be conserved.
pub fn reacts_without_conserving(model: &Model) -> bool {
    let mut algebra = model.algebra.clone();
    let is_closed = |k: usize| {
        let mut conditions = model.boundary_conditions.iter();
        conditions.all(|own| own.unknown != k || own.weights.len() > 1)
    };
    // For each unknown, the coefficient of each pointwise term.
    let (mut rows, mut is_nonlinear) = (Vec::new(), false);
    for (k, rhs) in model.evolving().iter().map(|own| own.rhs.value).enumerate() {
        let mut terms = algebra.terms(rhs);
        terms.retain(|&term| !algebra.contains(term, flags::DERIVATIVE));
        is_nonlinear |= terms
            .iter()
            .any(|&term| algebra.contains(term, flags::UNKNOWN) && !algebra.is_linear(term));
        if is_closed(k) && algebra.order(rhs) > 0 {
            rows.push(
                terms
                    .iter()
                    .map(|&term| algebra.factors(term))
                    .collect::<Vec<_>>(),
            );
        }
    }
    let columns: BTreeSet<_> = rows.iter().flatten().map(|term| &term.1).collect();
    let weights = |row: &Vec<(Complex64, Vec<(Id, i32)>)>| {
        let of = |&column: &&Vec<_>| {
            row.iter()
                .filter(|term| term.1 == *column)
                .map(|term| term.0)
                .sum()
        };
        let mut weights: Vec<Complex64> = columns.iter().map(of).collect();
        while weights
            .pop_if(|weight| *weight == Complex64::ZERO)
            .is_some()
        {}
        weights
    };
    is_nonlinear
        && !model.is_nonlocal()
        && model.implicit_conditions().next().is_none()
        && !model.axes.iter().any(|axis| axis.has_centre())
        && are_independent(rows.iter().map(weights).collect())
}

/// Whether each equation's highest derivatives are in L, if they are of second order or more.
pub fn is_semilinear(model: &Model) -> bool {
    let mut algebra = model.algebra.clone();
    let net = NetOrders::new(model, &total);
    model.has_pointwise_conditions()
        && model.evolving().iter().all(|own| {
            let highest = algebra.order(own.rhs.value).max(2) as isize;
            let is_lower =
                |algebra: &_, term| net.of(algebra, term).iter().all(|own| own.order < highest);
            (algebra.terms(own.rhs.value).into_iter())
                .all(|term| algebra.is_linear(term) || is_lower(&algebra, term))
        })
}

/// Whether first derivatives couple the unknowns between boundaries, where differences of high order
/// would be unstable.
pub fn is_hyperbolic_system(model: &Model) -> bool {
    let highest = model.highest_orders();
    let is_first_order = |k: usize| {
        k < model.species()
            && model.unknowns[k].derivative_of.is_none()
            && highest[k].iter().max() == Some(&1)
    };
    let couples_waves = |(own, unknown): (usize, &Unknown)| {
        (model.algebra.jets(unknown.rhs.value).iter())
            .any(|&(k, orders)| k != own && orders != [0; 3] && is_first_order(k))
    };
    model.axes.iter().any(|axis| !axis.is_periodic)
        && model.evolving().iter().enumerate().any(couples_waves)
}

/// Whether a root of an unknown must stay real, so that a method of high order must not overshoot.
pub fn has_real_root(model: &Model) -> bool {
    let algebra = &model.algebra;
    let is_root = |id: &Id| match algebra[*id] {
        Node::Call(Function::Sqrt, base) | Node::Binary(Binary::Power, base, _) => {
            matches!(algebra[base], Node::Unknown(_))
        }
        _ => false,
    };
    let parts = algebra.subexpressions(&model.right_hand_sides());
    !model.is_complex() && parts.iter().any(is_root)
}

/// Whether the weak form holds the equations along an axis, with all of their jumps at breaks.
pub fn suits_elements(model: &Model, features: &Features, axis: usize) -> bool {
    let (mut algebra, right_hand_sides) = (model.algebra.clone(), model.right_hand_sides());
    // Derivatives of orders j and n - 1 - j are conjugate, and just one of them can be given.
    let is_posed = |(k, highest): (usize, &[usize; 3])| {
        let is_natural = |(index, face): (usize, &Face)| {
            let conditions = model.conditions_on(k, index).into_iter();
            let orders: Vec<_> = conditions.map(|own| own.1.weights.len() - 1).collect();
            if face.is_centre(&model.axes) {
                // What flows in from a centre needs a node there.
                return orders.is_empty() || highest[axis] > 1 || k >= model.species();
            }
            !matches!(orders[..], [j, l] if j == l || j + l + 1 == highest[axis])
        };
        matches!(highest[axis], 0..=2 | 4)
            && (model.unknowns[k].derivative_of.is_some()
                || model.domain.faces_along(axis).all(is_natural))
    };
    let is_weak = |&id: &Id| match model.algebra[id] {
        Node::Derivative(inner, orders) if model.algebra.contains(inner, flags::SPATIAL_JUMP) => {
            orders.iter().sum::<usize>() == 1 && model.algebra.order(inner) == 1
        }
        _ => true,
    };
    let has_fixed_capacity = |&rhs: &Id| {
        let capacity = capacity(&mut algebra, rhs);
        !algebra.contains(capacity, flags::TIME | flags::UNKNOWN)
    };
    // Such an equation would carry a jump or a kink away from its break.
    let is_hyperbolic = |k: usize| {
        let jets = model.jets(k);
        let order = |is_own: bool| {
            jets.iter()
                .filter(|jet| (jet.0 == k) == is_own)
                .map(|jet| jet.1[axis])
                .max()
        };
        order(true) == Some(1) || order(true) < Some(2) && order(false) == Some(2)
    };
    let is_rough = |value: Id| {
        let parts = model.algebra.subexpressions(&[value]);
        parts.iter().any(|&id| model.algebra[id].is_sharp())
    };
    let starts_rough = model.unknowns.iter().any(|own| is_rough(own.initial.value));
    let is_driven_roughly = (model.boundary_conditions.iter()).any(|own| is_rough(own.value.value));
    let carries_roughness = starts_rough && (0..model.species()).any(is_hyperbolic)
        || (starts_rough || is_driven_roughly) && is_hyperbolic_system(model);
    // A derivative of higher order smooths where diffusion vanishes.
    let highest = model.highest_orders();
    let degenerates = model.is_degenerate && highest.iter().any(|own| own[axis] <= 2);
    let is_ruled_out =
        carries_roughness || degenerates || features.has_moving_jumps || has_real_root(model);
    let (mut algebra, parts) = (
        model.algebra.clone(),
        model.algebra.subexpressions(&right_hand_sides),
    );
    // The fluxes at a boundary are written out, which a huge text may have no room for.
    right_hand_sides
        .iter()
        .for_each(|&rhs| _ = algebra.with_chain_rule(rhs));
    (!is_ruled_out && features.is_aligned || model.needs_elements())
        && algebra.has_room()
        && features.axes[axis].breaks.len()
            <= MAX_BREAKS[model.axes.len()] + model.domain.cuts[axis].len()
        && highest.iter().enumerate().all(is_posed)
        && parts.iter().all(is_weak)
        && right_hand_sides.iter().all(has_fixed_capacity)
}
