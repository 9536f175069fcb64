//! Multiplies an expression out, as far as that may uncover a linear term.

use std::collections::HashMap;

use super::{Algebra, Id, Node, flags};

/// A product that would have more terms stays whole.
const MAX_TERMS: usize = 64;

impl Algebra {
    pub fn terms(&mut self, id: Id) -> Vec<Id> {
        let sum = self.expanded(id, false, &mut HashMap::new());
        self.summands(sum)
    }

    /// Whether a term is linear in the unknowns, and constant in time.
    pub fn is_linear(&self, term: Id) -> bool {
        let (_, mut factors) = self.factors(term);
        factors.retain(|factor| self.contains(factor.0, flags::UNKNOWN));
        let is_linear = |id| match self[id] {
            Node::Unknown(_) => true,
            Node::Derivative(inner, _) => self.is_linear(inner),
            _ => false,
        };
        !self.contains(term, flags::TIME) && matches!(factors[..], [(only, 1)] if is_linear(only))
    }

    fn expanded(&mut self, id: Id, is_flux: bool, known: &mut HashMap<(Id, bool), Id>) -> Id {
        if let Some(&found) = known.get(&(id, is_flux)) {
            return found;
        }
        let found = match self[id].clone() {
            _ if !self.contains(id, flags::UNKNOWN) => id,
            Node::Sum(terms) => {
                let terms: Vec<_> = terms
                    .iter()
                    .map(|&term| self.expanded(term, is_flux, known))
                    .collect();
                self.sum(terms)
            }
            Node::Derivative(x, orders) => {
                let x = self.expanded(x, true, known);
                self.derivative(x, orders)
            }
            // The terms of a nonlinear diffusivity would get different stencils, whose sum might
            // not be dissipative.
            Node::Product(factors)
                if is_flux
                    && self.contains(id, flags::DERIVATIVE)
                    && self.varying(&factors) > 1 =>
            {
                id
            }
            Node::Product(factors) => self.multiplied_out(&factors, is_flux, known).unwrap_or(id),
            _ => id,
        };
        known.insert((id, is_flux), found);
        found
    }

    /// How many factors change in time.
    fn varying(&self, factors: &[(Id, i32)]) -> usize {
        factors
            .iter()
            .filter(|factor| self.contains(factor.0, flags::UNKNOWN | flags::TIME))
            .count()
    }

    fn multiplied_out(
        &mut self,
        factors: &[(Id, i32)],
        is_flux: bool,
        known: &mut HashMap<(Id, bool), Id>,
    ) -> Option<Id> {
        let mut terms = vec![super::ONE];
        for &(factor, power) in factors {
            let pieces = match power {
                1 if self.contains(factor, flags::UNKNOWN) => {
                    let sum = self.expanded(factor, is_flux, known);
                    self.summands(sum)
                }
                1 => {
                    let (changing, steady): (Vec<_>, Vec<_>) = (self.summands(factor).into_iter())
                        .partition(|&term| self.contains(term, flags::TIME));
                    [steady, changing]
                        .into_iter()
                        .filter(|terms| !terms.is_empty())
                        .map(|terms| self.sum(terms))
                        .collect()
                }
                _ => vec![factor],
            };
            if terms.len() > 1 && terms.len() * pieces.len() > MAX_TERMS {
                return None;
            }
            let pairs = terms
                .iter()
                .flat_map(|&term| pieces.iter().map(move |&piece| [(term, 1), (piece, power)]));
            terms = pairs.map(|pair| self.product(pair)).collect();
        }
        Some(self.sum(terms))
    }
}
