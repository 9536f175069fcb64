//! Multiplies an expression out, as far as that may uncover a linear term.

use std::collections::{HashMap, HashSet};

use super::{Algebra, Id, Node, flags};

/// A product that would have more terms stays whole.
const MAX_TERMS: usize = 64;

impl Algebra {
    pub fn terms(&mut self, id: Id) -> Vec<Id> {
        let sum = self.expanded(id, false, &mut HashMap::new());
        self.summands(sum)
    }

    /// Whether a term is linear in the evolving unknowns, and constant in time.
    pub fn is_linear(&self, term: Id) -> bool {
        self.linear_unknown(term).is_some_and(|k| k < self.evolving)
    }

    /// The unknown of which a term is a linear function that is constant in time.
    pub fn linear_unknown(&self, term: Id) -> Option<usize> {
        let (_, mut factors) = self.factors(term);
        factors.retain(|factor| self.contains(factor.0, flags::UNKNOWN));
        let ([(only, 1)], false) = (&factors[..], self.contains(term, flags::TIME)) else {
            return None;
        };
        match self[*only] {
            Node::Unknown(k) => Some(k),
            Node::Derivative(inner, _) => self.linear_unknown(inner),
            _ => None,
        }
    }

    /// Splits an expression into a part that is linear in `variable`, with any coefficients, and a
    /// rest without it. `None` if it is not of that form.
    pub fn affine_parts(&mut self, root: Id, variable: Id) -> Option<[Id; 2]> {
        let mut parts: HashMap<Id, [Id; 2]> = HashMap::new();
        for id in self.subexpressions(&[root]) {
            let node = self[id].clone();
            let mut holders = node.operands();
            holders.retain(|part| parts[part][0] != super::ZERO);
            let own = match (node, &holders[..]) {
                _ if id == variable => [id, super::ZERO],
                (_, []) => [super::ZERO, id],
                (Node::Sum(terms), _) => {
                    [0, 1].map(|k| self.sum(terms.iter().map(|term| parts[term][k])))
                }
                (Node::Derivative(x, orders), _) => parts[&x].map(|x| self.derivative(x, orders)),
                (Node::Product(factors), &[only]) if factors.contains(&(only, 1)) => {
                    parts[&only].map(|x| self.product([(id, 1), (only, -1), (x, 1)]))
                }
                _ => return None,
            };
            parts.insert(id, own);
        }
        Some(parts[&root])
    }

    /// Whether a `part` occurs in an expression. Within a mean, an unknown is not the one at this point.
    fn holds(&self, root: Id, part: Id) -> bool {
        let (mut seen, mut open) = (HashSet::new(), vec![root]);
        while let Some(id) = open.pop() {
            if seen.insert(id)
                && (self.contains(part, flags::TIME_DERIVATIVE)
                    || !matches!(self[id], Node::Mean(..)))
            {
                open.extend(self[id].operands());
            }
        }
        seen.contains(&part)
    }

    /// Solves `zero` = 0 for a `variable` that is only multiplied in it.
    pub fn solved_for(&mut self, zero: Id, variable: Id) -> Option<Id> {
        let holds = |algebra: &Self, id| algebra.holds(id, variable);
        let (own, others): (Vec<_>, Vec<_>) = self
            .terms(zero)
            .into_iter()
            .partition(|&term| holds(self, term));
        let weights: Vec<_> = own
            .iter()
            .map(|&term| self.product([(term, 1), (variable, -1)]))
            .collect();
        let (weight, rest) = (self.sum(weights), self.sum(others));
        (weight != super::ZERO && !holds(self, weight)).then(|| {
            let quotient = self.product([(rest, 1), (weight, -1)]);
            self.scaled(-1.0, quotient)
        })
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
