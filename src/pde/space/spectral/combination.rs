//! The Fourier modes of an expression, as a linear combination of those of the state and of some
//! pointwise products. A derivative multiplies that, and solving a constraint divides it.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::transform::{Mode, is_nyquist};
use crate::pde::algebra::{Algebra, Id, Node, Orders, flags};
use crate::pde::model::Model;
use crate::pde::space::basis::fourier::multiplier;
use crate::pde::space::grid::Grid;

/// A symbol below this fraction of its terms is zero.
const ROUND_OFF: f64 = 1e-13;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Atom {
    State(usize),
    /// An expression that is evaluated at the points, or on 3/2 as many if it is dealiased.
    Product {
        id: Id,
        is_dealiased: bool,
    },
}

/// For each atom, its multiplier in each mode.
pub type Combination = BTreeMap<Atom, Vec<Complex64>>;

pub struct Combiner<'a> {
    pub model: &'a Model,
    pub grid: &'a Grid,
    pub algebra: Algebra,
    pub modes: Vec<Mode>,
    /// Whether derivatives drop the Nyquist modes, as they must in a real array.
    drops_nyquist: bool,
    solved: BTreeMap<usize, Combination>,
}

pub fn add(sum: &mut Combination, other: &Combination, factors: &[Complex64]) {
    for (&atom, multipliers) in other {
        let own = sum
            .entry(atom)
            .or_insert_with(|| vec![Complex64::ZERO; factors.len()]);
        (own.iter_mut().zip(multipliers).zip(factors)).for_each(|((own, x), y)| *own += x * y);
    }
}

impl<'a> Combiner<'a> {
    pub fn new(model: &'a Model, grid: &'a Grid, modes: Vec<Mode>, drops_nyquist: bool) -> Self {
        Self {
            model,
            grid,
            algebra: model.algebra.clone(),
            modes,
            drops_nyquist,
            solved: BTreeMap::new(),
        }
    }

    fn symbol(&self, number: Complex64, orders: Orders, drops_nyquist: bool) -> Vec<Complex64> {
        let of_mode = |&mode: &Mode| match drops_nyquist
            && orders != [0; 3]
            && is_nyquist(self.grid, mode)
        {
            true => Complex64::ZERO,
            false => (self.grid.axes.iter().enumerate()).fold(number, |product, (axis, own)| {
                product * multiplier(mode[axis], own.length(), orders[axis])
            }),
        };
        self.modes.iter().map(of_mode).collect()
    }

    /// A term as a constant times a derivative of something.
    fn derived(&mut self, term: Id) -> (Complex64, Id, Orders) {
        let (number, factors) = self.algebra.factors(term);
        let id = self.algebra.monomial(Complex64::ONE, factors);
        match self.algebra[id] {
            Node::Derivative(inner, orders) => (number, inner, orders),
            _ => (number, id, [0; 3]),
        }
    }

    /// Products under the same derivative share a transform. Those that hold or stand under a
    /// derivative are dealiased, by Orszag's 3/2 rule.
    pub fn of(&mut self, id: Id) -> Combination {
        let (mut sum, mut products) = (Combination::new(), BTreeMap::<_, Vec<Id>>::new());
        for term in self.algebra.summands(id) {
            let (number, inner, orders) = self.derived(term);
            if let Node::Unknown(k) = self.algebra[inner] {
                let own = self.unknown(k);
                add(
                    &mut sum,
                    &own,
                    &self.symbol(number, orders, self.drops_nyquist),
                );
            } else {
                let key = (orders, self.algebra.contains(term, flags::DERIVATIVE));
                products
                    .entry(key)
                    .or_default()
                    .push(self.algebra.scaled(number, inner));
            }
        }
        for ((orders, is_dealiased), terms) in products {
            let atom = Atom::Product {
                id: self.algebra.sum(terms),
                is_dealiased,
            };
            add(
                &mut sum,
                &self.only(atom),
                &self.symbol(Complex64::ONE, orders, self.drops_nyquist),
            );
        }
        sum
    }

    fn only(&self, atom: Atom) -> Combination {
        [(atom, vec![Complex64::ONE; self.modes.len()])].into()
    }

    fn unknown(&mut self, k: usize) -> Combination {
        if k < self.model.species() {
            return self.only(Atom::State(k));
        } else if !self.solved.contains_key(&k) {
            let [operator, rest] = self.model.parts_of(&mut self.algebra, k);
            let terms = self.algebra.terms(rest);
            let (rest, mut own) = (self.algebra.sum(terms), Combination::new());
            let inverse: Vec<_> = self.inverse(operator).0.iter().map(|x| -x).collect();
            add(&mut own, &self.of(rest), &inverse);
            self.solved.insert(k, own);
        }
        self.solved[&k].clone()
    }

    /// One over the symbol of an operator with constant coefficients, or 0 where that vanishes. Also
    /// whether its terms cancel in some mode, as at a resonance.
    pub fn inverse(&mut self, operator: Id) -> (Vec<Complex64>, bool) {
        let mut sums = vec![(Complex64::ZERO, 0.0); self.modes.len()];
        for term in self.algebra.terms(operator) {
            let (number, _, orders) = self.derived(term);
            for (sum, value) in sums.iter_mut().zip(self.symbol(number, orders, false)) {
                *sum = (sum.0 + value, sum.1 + value.l1_norm());
            }
        }
        let vanishes = |sum: &(Complex64, f64)| sum.0.l1_norm() <= ROUND_OFF * sum.1;
        let inverse = sums.iter().map(|sum| {
            if vanishes(sum) {
                Complex64::ZERO
            } else {
                sum.0.finv()
            }
        });
        (
            inverse.collect(),
            sums.iter().any(|sum| vanishes(sum) && sum.1 > 0.0),
        )
    }

    /// The combination of the linear terms of an equation, over its M.
    pub fn of_linear(&mut self, linear: Id, mass: Option<Id>) -> Combination {
        let own = self.of(linear);
        mass.map_or(own.clone(), |mass| {
            let mut divided = Combination::new();
            add(&mut divided, &own, &self.inverse(mass).0);
            divided
        })
    }
}
