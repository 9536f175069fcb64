//! Divides each equation between L, N and the source.

use super::algebra::{Id, Node, ZERO, flags};
use super::model::Model;
use super::separation::Separable;

/// u_k' = linear_k + n_k u_k + source_k.
#[derive(Clone, Debug, Default)]
pub struct Split {
    pub linear: Vec<Id>,
    pub n: Vec<Id>,
    pub source: Vec<Id>,
    /// The Jacobian of the pointwise terms of Nu + source, row by row. `None` where a
    /// finite-difference Jacobian serves better.
    pub jacobian: Option<Vec<Id>>,
    /// Whether L has a constant diffusion in place of one that varies.
    pub is_stabilised: bool,
}

impl Split {
    /// L gets the `separable` parts if they are given, and else all that is linear and constant in
    /// time. If the rest `is_mild` in its derivatives, the Jacobian leaves those out.
    /// An equation with one of the `masses` has no N, and no part in the Jacobian.
    pub fn new(
        model: &mut Model,
        separable: Option<&[Separable]>,
        masses: &[Option<Id>],
        is_mild: bool,
    ) -> Self {
        let (mut right_hand_sides, is_complex) = (model.right_hand_sides(), model.is_complex());
        let is_implicit = model.implicit_conditions().next().is_some();
        let is_stabilised =
            separable.is_some_and(|all| all.iter().any(|own| !own.added.is_empty()));
        let is_nonlocal = model.is_nonlocal() || is_stabilised;
        right_hand_sides.truncate(model.species());
        let (algebra, mut split) = (&mut model.algebra, Self::default());
        let (mut reactions, mut has_derivatives) = (Vec::new(), is_implicit);
        for (k, &rhs) in right_hand_sides.iter().enumerate() {
            let unknown = algebra.intern(Node::Unknown(k));
            let [mut linear, mut n, mut source, mut reaction] = [const { Vec::new() }; 4];
            for term in algebra.terms(rhs) {
                if separable.map_or(algebra.is_linear(term), |all| all[k].terms.contains(&term)) {
                    linear.push(term);
                    continue;
                }
                let is_pointwise =
                    !algebra.contains(term, flags::DERIVATIVE) && masses[k].is_none();
                has_derivatives |= !is_pointwise;
                reaction.extend(is_pointwise.then_some(term));
                let is_own = |factor: &(Id, i32)| factor.0 == unknown && factor.1 > 0;
                match is_pointwise && algebra.factors(term).1.iter().any(is_own) {
                    true => n.push(algebra.product([(term, 1), (unknown, -1)])),
                    false => source.push(term),
                }
            }
            for &term in separable.map_or(&[][..], |all| &all[k].added) {
                linear.push(term);
                source.push(algebra.scaled(-1.0, term));
            }
            split.linear.push(algebra.sum(linear));
            split.n.push(algebra.sum(n));
            split.source.push(algebra.sum(source));
            reactions.push(algebra.sum(reaction));
        }

        let is_holomorphic =
            |&id: &Id| !is_complex || !algebra.contains(id, flags::NON_HOLOMORPHIC);
        // The stepper's finite-difference Jacobian also covers terms with derivatives.
        if reactions.iter().all(is_holomorphic) && (is_mild || !has_derivatives) {
            let count = right_hand_sides.len();
            let entry = |k: usize| algebra.partial(reactions[k / count], (k % count, [0; 3]));
            let blocks: Vec<_> = (0..count * count).map(entry).collect();
            split.jacobian =
                (is_implicit || is_nonlocal || blocks.iter().any(|&entry| entry != ZERO))
                    .then_some(blocks);
        }
        Self {
            is_stabilised,
            ..split
        }
    }
}
