//! Basdevant's form of the advection of vorticity, which takes four transforms in place of five:
//!
//! ```text
//! ψ_x Δψ_y - ψ_y Δψ_x = (ψ_x² - ψ_y²)_xy - (ψ_x ψ_y)_xx + (ψ_x ψ_y)_yy
//! ```
//!
//! Both sides are quadratic, so that dealiased they are the same.

use num_complex::Complex64;

use crate::pde::algebra::{Algebra, Id, Node, along, flags};
use crate::pde::model::Model;

/// Rewrites each multiple of ψ_x w_y - ψ_y w_x in a sum, where a constraint makes w the vorticity of
/// ψ.
pub fn in_basdevants_form(model: &Model, algebra: &mut Algebra, mut sum: Id) -> Id {
    for k in model.constrained().filter(|_| model.axes.len() == 2) {
        let Some((w, ratio)) = vorticity(model, algebra, k) else {
            continue;
        };
        let [[x, y], [w_x, w_y]] = [algebra.unknown(k), w]
            .map(|id| [0, 1].map(|axis| algebra.derivative(id, along(axis, 1))));
        let products = [algebra.times(x, w_y), algebra.times(y, w_x)];
        let mut terms = algebra.terms(sum);
        let mut take = |product| {
            let is_own = |&term: &Id| algebra.factors(term).1 == algebra.factors(product).1;
            let place = terms.iter().position(is_own)?;
            Some(algebra.factors(terms.remove(place)).0)
        };
        if let [Some(number), Some(other)] = products.map(&mut take)
            && other == -number
        {
            // One factor, so that the derivative is not taken of each square.
            let (less, more) = (algebra.difference(x, y), algebra.sum([x, y]));
            let (squares, xy) = (algebra.times(less, more), algebra.times(x, y));
            for (sign, id, orders) in [
                (1.0, squares, [1, 1, 0]),
                (-1.0, xy, [2, 0, 0]),
                (1.0, xy, [0, 2, 0]),
            ] {
                let derivative = algebra.derivative(id, orders);
                terms.push(algebra.scaled(sign * ratio * number, derivative));
            }
            sum = algebra.sum(terms);
        }
    }
    sum
}

/// The unknown w and the number c, if the constraint on ψ, unknown k, makes w - c Δψ a multiple of ψ
/// plus a constant.
fn vorticity(model: &Model, algebra: &mut Algebra, k: usize) -> Option<(Id, Complex64)> {
    let [operator, rest] = model.parts_of(algebra, k);
    let jets = [along(0, 2), along(1, 2), [0; 3]];
    let [xx, yy, own] = jets.map(|orders| {
        let coefficient = algebra.partial(operator, (k, orders));
        algebra.value(coefficient)
    });
    let is_laplacian = algebra
        .jets(operator)
        .iter()
        .all(|jet| jets.contains(&jet.1));
    let mut terms = algebra.terms(rest);
    terms.retain(|&term| algebra.contains(term, flags::VARIES[0] | flags::VARIES[1]));
    let [term] = terms[..] else { return None };
    let (number, factors) = algebra.factors(term);
    match factors[..] {
        [(w, 1)]
            if matches!(algebra[w], Node::Unknown(_))
                && is_laplacian
                && xx == yy
                && own.is_some() =>
        {
            Some((w, -xx? / number))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pde::Pde;

    #[test]
    fn only_the_advection_of_vorticity_is_rewritten() {
        let is_rewritten = |advection: &str, constraint: &str| {
            let text = format!(
                "w_t = {advection}; {constraint}; x, y in [0, 2π], periodic; t in [0, 1]
                 w = sin(x) at t = 0"
            );
            let model = Pde::new(text).unwrap().model;
            let (algebra, rhs) = (&mut model.algebra.clone(), model.unknowns[0].rhs.value);
            in_basdevants_form(&model, algebra, rhs) != rhs
        };
        let bracket = "p_x w_y - p_y w_x";
        for constraint in ["Δp = -w", "3Δp - p = 2w", "Δp = w - mean(w)"] {
            assert!(is_rewritten(bracket, constraint), "{constraint}");
        }
        for constraint in [
            "p_xx + 2p_yy = w",
            "Δp = w + sin(y)",
            "Δp - p = w^2",
            "Δp + p_x = w",
        ] {
            assert!(!is_rewritten(bracket, constraint), "{constraint}");
        }
        assert!(!is_rewritten("p_x w_y - 2p_y w_x", "Δp = w"));
    }
}
