//! The method of images. Where a reflection of the unknowns solves the equations beyond a boundary,
//! it closes differences of any order.

use num_complex::Complex64;

use crate::pde::algebra::{Node, ZERO};
use crate::pde::domain::Metric;
use crate::pde::model::{BoundaryCondition, Model};
use crate::pde::space::grid::{Mirrors, Parity};

/// The reflection at each boundary. `None` if one has none.
pub fn mirrors(model: &Model) -> Option<Mirrors> {
    let algebra = &model.algebra;
    let is_cartesian = model.axes.iter().all(|own| own.metric == Metric::Cartesian);
    (is_cartesian && model.domain.is_box() && !model.has_constraints()).then_some(())?;
    let parts = algebra.subexpressions(&model.right_hand_sides());
    let mut all = Mirrors::default();
    for (index, face) in model.domain.faces.iter().enumerate() {
        let keeps_parity = |&id| match algebra[id] {
            Node::Derivative(inner, orders) => {
                orders[face.axis] == 0
                    || orders[face.axis] == 2 && algebra[inner].unknown().is_some()
            }
            _ => true,
        };
        parts.iter().all(keeps_parity).then_some(())?;
        all[face.axis][face.end] = Some(parity(model, index)?);
    }
    Some(all)
}

/// Even if nothing flows through a face, and odd if that holds the unknowns at an equilibrium.
fn parity(model: &Model, face: usize) -> Option<Parity> {
    let mut conditions: Vec<_> = model.boundary_conditions.iter().collect();
    conditions.retain(|own| own.face == face);
    let is_closed = |own: &&BoundaryCondition| {
        own.weights == [Complex64::ZERO, Complex64::ONE] && own.value.value == ZERO
    };
    if conditions.iter().all(is_closed) {
        return Some(Parity::Even);
    }
    let algebra = &mut model.algebra.clone();
    let value = |k| {
        conditions
            .iter()
            .find(|own| own.unknown == k)
            .map(|own| own.value.value)
    };
    let is_at_rest = |own: &&BoundaryCondition| {
        let rate = algebra.substituted(
            model.unknowns[own.unknown].rhs.value,
            |_, node| match *node {
                Node::Unknown(k) => value(k),
                Node::Derivative(..) => Some(ZERO),
                _ => None,
            },
        );
        own.weights.len() == 1 && algebra.value(own.value.value).is_some() && rate == ZERO
    };
    conditions.iter().all(is_at_rest).then_some(Parity::Odd)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pde::Pde;

    #[test]
    fn only_a_symmetric_equation_is_reflected() {
        let of = |equation: &str, conditions: &str| {
            let text = format!("u_t = {equation}; {conditions}; x, t in [0, 1]; u = x at t = 0");
            mirrors(&Pde::new(text).unwrap().model).map(|all| all[0])
        };
        let (fisher, closed) = ("u_xx + u (1 - u)", "u_x = 0 at x = 0, 1");
        assert_eq!(of(fisher, closed), Some([Some(Parity::Even); 2]));
        assert_eq!(
            of(fisher, "u_x = 0 at x = 0; u = 1 at x = 1"),
            Some([Some(Parity::Even), Some(Parity::Odd)])
        );
        for other in ["u = 2", "u = t", "u_x = 1", "u_x = u", "u_x = u^2"] {
            assert_eq!(
                of(fisher, &format!("u = 0 at x = 0; {other} at x = 1")),
                None
            );
        }
        assert_eq!(of("u_xx + u_x", closed), None);
        assert_eq!(of("((1 + u) u_x)_x", closed), None);
    }
}
