//! Gives L a constant diffusion in place of one that varies, and leaves the difference to the
//! source. This is the stabilisation of Douglas and Dupont.
//!
//! If the constant is over half of the largest diffusivity, the difference is smaller than L in every
//! mode. So an iteration on it converges, at a rate that does not depend on the grid.

use super::part::monomial;
use crate::pde::algebra::Id;
use crate::pde::constraint::total;
use crate::pde::metric::{outflow, partial};
use crate::pde::model::Model;

/// The largest ratio of diffusivities: where a matrix could hold them exactly, and elsewhere.
const MAX_CONTRAST: [f64; 2] = [30.0, 1e3];

/// One equation's terms, as they are offered to L.
#[derive(Clone, Default)]
pub struct Offer {
    /// Those of the equation.
    pub terms: Vec<Id>,
    /// A constant diffusion, which the source must take away again.
    pub added: Vec<Id>,
}

/// The offer for equation k, which has these terms. `None` if it needs no stabilisation, or would
/// not gain by it: a matrix is as quick in 1D, and for linear diffusion on elements in 2D.
pub fn stabilised(
    model: &mut Model,
    k: usize,
    terms: &[Id],
    on_elements: [bool; 3],
) -> Option<Offer> {
    let own = model.unknowns[k].diffusion?;
    let algebra = &mut model.algebra;
    let is_highest = |term: Id, of: Option<usize>| {
        let mut jets = algebra.jets(term).into_iter();
        jets.any(|jet| of.is_none_or(|k| jet.0 == k) && total(jet.1) == own.order)
    };
    let varies =
        |&term: &Id| is_highest(term, None) && monomial(algebra, term, [false; 3]).is_none();
    let has_quick_matrix = own.is_linear && on_elements.contains(&true);
    let suits = model.axes.len() > 1 + usize::from(has_quick_matrix)
        && own.contrast <= MAX_CONTRAST[usize::from(!own.is_linear)];
    (suits && terms.iter().any(varies)).then_some(())?;
    let mut terms = terms.to_vec();
    terms.retain(|&term| !is_highest(term, Some(k)));

    // -(-Σ d^(1/m) ∂²)^m u, which damps in the direction of time.
    let (power, [start, end]) = (own.order / 2, model.time_span);
    let mut diffusion = algebra.unknown(k);
    for _ in 0..power {
        let along = |axis: usize| {
            let slope = partial(algebra, &model.axes, diffusion, axis);
            let second = outflow(algebra, &model.axes, slope, axis);
            algebra.scaled(-own.references[axis].powf((power as f64).recip()), second)
        };
        let terms: Vec<_> = (0..model.axes.len()).map(along).collect();
        diffusion = algebra.sum(terms);
    }
    let diffusion = algebra.scaled((start - end).signum(), diffusion);
    Some(Offer {
        terms,
        added: algebra.terms(diffusion),
    })
}
