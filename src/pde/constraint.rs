//! Constraints A ψ + f = 0, each of which gives one unknown ψ: what their form says.

use std::collections::BTreeSet;

use num_complex::Complex64;

use super::algebra::function::Function;
use super::algebra::{Algebra, Id, Node, ONE, Orders, ZERO, flags};
use super::model::{BoundaryCondition, Model, Spanned, Unknown};

/// How a term depends on an evolving unknown. Solving a constraint lowers the order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dependence {
    pub unknown: usize,
    pub order: isize,
    pub is_linear: bool,
}

/// The net order of terms, by some measure of a derivative's order.
pub struct NetOrders<'a> {
    order: &'a dyn Fn(Orders) -> usize,
    /// The dependences of each unknown.
    known: Vec<BTreeSet<Dependence>>,
}

impl<'a> NetOrders<'a> {
    pub fn new(model: &Model, order: &'a dyn Fn(Orders) -> usize) -> Self {
        let itself = |unknown| {
            [Dependence {
                unknown,
                order: 0,
                is_linear: true,
            }]
            .into()
        };
        let mut found = Self {
            order,
            known: (0..model.species()).map(itself).collect(),
        };
        for k in model.constrained() {
            let algebra = &mut model.algebra.clone();
            let [operator, rest] = model.parts_of(algebra, k);
            let (own, is_steady) = (
                found.highest(algebra, operator, k),
                is_steady(algebra, operator, k),
            );
            let terms = algebra
                .terms(rest)
                .into_iter()
                .flat_map(|term| found.of(algebra, term));
            let solved = terms.map(|term| Dependence {
                order: term.order - own,
                is_linear: term.is_linear && is_steady,
                ..term
            });
            found.known.push(solved.collect());
        }
        found
    }

    /// The order of an operator on unknown k.
    pub fn highest(&self, algebra: &Algebra, operator: Id, k: usize) -> isize {
        let own = algebra.jets(operator).into_iter().filter(|jet| jet.0 == k);
        own.map(|jet| (self.order)(jet.1) as isize)
            .fold(0, isize::max)
    }

    pub fn of(&self, algebra: &Algebra, term: Id) -> Vec<Dependence> {
        let is_linear = algebra.linear_unknown(term).is_some();
        let through = |(k, orders): (usize, Orders)| {
            self.known[k].iter().map(move |own| Dependence {
                order: own.order + (self.order)(orders) as isize,
                is_linear: is_linear && own.is_linear,
                ..*own
            })
        };
        algebra.jets(term).into_iter().flat_map(through).collect()
    }
}

pub fn total(orders: Orders) -> usize {
    orders.iter().sum()
}

/// Whether an operator on unknown k is the same at all times.
pub fn is_steady(algebra: &Algebra, operator: Id, k: usize) -> bool {
    !algebra.contains(operator, flags::TIME) && algebra.unknowns_in(&[operator]).iter().eq([&k])
}

impl Model {
    pub fn constrained(&self) -> std::ops::Range<usize> {
        self.species()..self.unknowns.len()
    }

    /// A ψ and f, for a constrained unknown.
    pub fn parts_of(&self, algebra: &mut Algebra, k: usize) -> [Id; 2] {
        let own = algebra.unknown(k);
        algebra
            .affine_parts(self.unknowns[k].rhs.value, own)
            .unwrap_or([ZERO; 2])
    }

    /// The constrained unknowns that must be found for some expressions, in order.
    pub fn constraints_for(&self, algebra: &Algebra, roots: &[Id]) -> Vec<usize> {
        let values = self.implicit_conditions().map(|own| own.value.value);
        let mut needed =
            algebra.unknowns_in(&values.chain(roots.iter().copied()).collect::<Vec<_>>());
        for k in self.constrained().rev() {
            if needed.contains(&k) {
                needed.extend(algebra.unknowns_in(&[self.unknowns[k].rhs.value]));
            }
        }
        needed.split_off(&self.species()).into_iter().collect()
    }

    /// Whether the value of a boundary condition on unknown k holds that unknown.
    pub fn has_condition_on_itself(&self, k: usize) -> bool {
        self.implicit_conditions().any(|own| {
            own.unknown == k && self.algebra.unknowns_in(&[own.value.value]).contains(&k)
        })
    }

    /// What the boundary data of its unknowns add through a linear expression.
    pub fn lifted(&self, algebra: &mut Algebra, linear: Id) -> Id {
        let has_data = |k| {
            self.boundary_conditions
                .iter()
                .any(|own| own.unknown == k && own.value.value != ZERO)
        };
        let liftings: Vec<_> = (0..self.unknowns.len())
            .map(|k| {
                if has_data(k) {
                    algebra.intern(Node::Lifting(k))
                } else {
                    ZERO
                }
            })
            .collect();
        let own: BTreeSet<_> = algebra.jets(linear).into_iter().map(|jet| jet.0).collect();
        algebra.substituted(linear, |_, node| match *node {
            Node::Unknown(k) if own.contains(&k) => Some(liftings[k]),
            _ => None,
        })
    }

    /// Whether a constraint leaves a constant free, as Poisson's does on a periodic box or with no
    /// flux. Then ψ gets a mean of zero, and f must have one.
    pub fn is_floating(&self, k: usize) -> bool {
        let algebra = &mut self.algebra.clone();
        let [operator, _] = self.parts_of(algebra, k);
        let mut conditions = self
            .boundary_conditions
            .iter()
            .filter(|own| own.unknown == k);
        algebra.substituted(operator, |_, node| {
            (*node == Node::Unknown(k)).then_some(ONE)
        }) == ZERO
            && !self.has_condition_on_itself(k)
            && conditions.all(|own| own.weights[0] == Complex64::ZERO)
    }

    /// For a floating constraint, the mean of f and that of the moduli of its terms. Solving leaves
    /// the former as the residual.
    pub fn imbalance(&mut self, k: usize) -> [Id; 2] {
        let (residual, algebra) = (self.unknowns[k].rhs.value, &mut self.algebra);
        let own: Vec<_> = algebra
            .jets(residual)
            .into_iter()
            .filter(|jet| jet.0 == k)
            .collect();
        let mean = algebra.average(
            residual,
            [0, 1, 2].map(|axis| own.iter().any(|jet| jet.1[axis] > 0)),
        );
        [vec![mean], algebra.terms(residual)].map(|terms| {
            let moduli: Vec<_> = terms
                .into_iter()
                .map(|term| algebra.call(Function::Abs, term))
                .collect();
            let sum = algebra.sum(moduli);
            algebra.average(sum, [true; 3])
        })
    }

    /// The model ψ_t = A ψ of a steady operator alone, with zero boundary data.
    pub fn of_operator(&self, k: usize) -> Self {
        let mut algebra = self.algebra.clone();
        let ([operator, _], first) = (self.parts_of(&mut algebra, k), algebra.unknown(0));
        let value = algebra.substituted(operator, |_, node| {
            (*node == Node::Unknown(k)).then_some(first)
        });
        let (own, mut model) = (&self.unknowns[k], self.homogeneous());
        let conditions = model
            .boundary_conditions
            .into_iter()
            .filter(|own| own.unknown == k);
        model.boundary_conditions = conditions
            .map(|own| BoundaryCondition { unknown: 0, ..own })
            .collect();
        model.unknowns = vec![Unknown {
            rhs: Spanned { value, ..own.rhs },
            is_complex: self.is_complex(),
            derivative_of: None,
            ..own.clone()
        }];
        algebra.evolving = 1;
        Self {
            algebra,
            outputs: Vec::new(),
            reports: Vec::new(),
            ..model
        }
    }
}
