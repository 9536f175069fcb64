//! Brings equations to the form M u_t = F, of first order in t and one for each unknown.

use std::collections::BTreeSet;

use super::draft::{Draft, Role};
use super::expression::check_order;
use crate::pde::algebra::{Algebra, Id, Node, ZERO, flags};
use crate::pde::error::Diagnostic;
use crate::pde::model::Spanned;

/// The derivatives in t that some expressions hold: each an unknown and an order.
fn rates_in(algebra: &Algebra, roots: &[Id]) -> BTreeSet<(usize, usize)> {
    let rate = |id| match algebra[id] {
        Node::TimeDerivative(k, order) => Some((k, order)),
        _ => None,
    };
    algebra
        .subexpressions(roots)
        .into_iter()
        .filter_map(rate)
        .collect()
}

impl Draft<'_> {
    pub fn lower(&mut self) -> Result<(), Diagnostic> {
        for k in 0..self.unknowns.len() {
            self.eliminate_by_constraint(k)?;
        }
        self.reduce_order()?;
        while !self.equations.is_empty() {
            self.solve_for_a_rate()?;
        }
        Ok(())
    }

    /// Puts an expression in the place of an unknown.
    fn eliminate(&mut self, k: usize, mut value: Id) {
        let all: Vec<_> = self.expressions().into_iter().map(|id| *id).collect();
        let orders = rates_in(&self.scope.algebra, &all)
            .into_iter()
            .filter(|own| own.0 == k);
        let mut replacements = vec![(Node::Unknown(k), value)];
        for order in 1..=orders.map(|own| own.1).max().unwrap_or(0) {
            value = self.scope.algebra.differentiate(value, &Node::Time);
            replacements.push((Node::TimeDerivative(k, order), value));
        }
        self.unknowns[k].role = Role::Eliminated;
        self.substitute(&replacements);
    }

    /// A constraint with no derivative of its unknown ψ gives a formula for it. And Δψ = -w gives one
    /// for w, so that ψ evolves, if ψ has the initial condition or all the boundary conditions.
    fn eliminate_by_constraint(&mut self, k: usize) -> Result<(), Diagnostic> {
        let Role::Constrained(Spanned { value: zero, span }) = self.unknowns[k].role else {
            return Ok(());
        };
        let (algebra, name) = (&mut self.scope.algebra, &self.unknowns[k].name);
        let own = algebra.unknown(k);
        let Some([operator, _]) = algebra
            .affine_parts(zero, own)
            .filter(|parts| parts[0] != ZERO)
        else {
            return Err(span.error(format!(
                "a constraint must be linear in its own unknown, `{name}`. Otherwise let that relax, with a \
                 term such as `1e-6 {name}_t`"
            )));
        };
        let is_initialised = |k: usize| self.initial_conditions.contains_key(&(k, 0));
        let jets = algebra.jets(operator);
        let faces = &self.domain.faces;
        let conditions = |algebra: &Algebra, k: usize| {
            let all = self.boundary_conditions.iter();
            all.filter(|own| algebra.unknowns_in(&[own.zero.value]).contains(&k))
                .map(|own| (faces[own.face].axis, own.face, own.is_default))
                .collect::<Vec<_>>()
        };
        let sides = conditions(algebra, k);
        let is_overdetermined = sides.iter().any(|side| {
            let order = jets
                .iter()
                .filter(|jet| jet.0 == k)
                .map(|jet| jet.1[side.0])
                .max();
            sides.iter().filter(|other| *other == side).count() > order.unwrap_or(0).div_ceil(2)
        });
        let mut others = algebra.unknowns_in(&[zero]);
        others.retain(|&other| {
            let lacks_conditions = is_overdetermined && conditions(algebra, other).is_empty();
            matches!(self.unknowns[other].role, Role::Evolving(_))
                && (lacks_conditions || is_initialised(k) && !is_initialised(other))
        });
        let solved = [k].into_iter().chain(others).find_map(|other| {
            let variable = algebra.unknown(other);
            Some((other, algebra.solved_for(zero, variable)?))
        });
        if let Some((other, value)) = solved {
            self.unknowns[k].role = Role::Evolving(None);
            self.eliminate(other, value);
            let initial = self
                .initial_conditions
                .get(&(other, 0))
                .copied()
                .filter(|_| other != k);
            if let Some(initial) = initial {
                self.initial_conditions.remove(&(other, 0));
                let is_homogeneous = self
                    .scope
                    .algebra
                    .summands(value)
                    .iter()
                    .all(|&term| self.scope.algebra.linear_unknown(term) == Some(k));
                if initial.value == ZERO && is_homogeneous {
                    self.initial_conditions.entry((k, 0)).or_insert(initial);
                }
            }
        }
        self.scope.checked(ZERO, span).map(drop)
    }

    /// Gives an unknown of order n in t a chain of n - 1 more, for its derivatives.
    fn reduce_order(&mut self) -> Result<(), Diagnostic> {
        let equations: Vec<_> = self.equations.iter().map(|own| own.value).collect();
        let rates = rates_in(&self.scope.algebra, &equations);
        for k in 0..self.unknowns.len() {
            let order = rates
                .range((k, 0)..(k + 1, 0))
                .last()
                .map_or(0, |own| own.1);
            let (mut last, mut replacements, span) = (k, Vec::new(), self.unknowns[k].span);
            check_order(order, span)?;
            for lower in 1..order {
                let next = self.add_unknown(last, Role::Evolving(None));
                let value = self.scope.algebra.unknown(next);
                self.unknowns[last].role = Role::Evolving(Some(Spanned { value, span }));
                replacements.push((Node::TimeDerivative(k, lower), value));
                let initial = self.initial_conditions.remove(&(k, lower));
                self.initial_conditions
                    .extend(initial.map(|own| ((next, 0), own)));
                last = next;
            }
            if last != k {
                let rate = self.scope.algebra.intern(Node::TimeDerivative(last, 1));
                replacements.push((Node::TimeDerivative(k, order), rate));
                self.substitute(&replacements);
            }
        }
        Ok(())
    }

    /// One step of Gaussian elimination: solves the equation with the fewest derivatives in t for
    /// one of them. If that is differentiated in space, it becomes a constrained unknown.
    fn solve_for_a_rate(&mut self) -> Result<(), Diagnostic> {
        let algebra = &mut self.scope.algebra;
        let count = |&at: &usize| rates_in(algebra, &[self.equations[at].value]).len();
        let at = (0..self.equations.len()).min_by_key(count).unwrap_or(0);
        let Spanned { value: zero, span } = self.equations.remove(at);
        let rates: Vec<_> = rates_in(algebra, &[zero])
            .into_iter()
            .map(|own| own.0)
            .collect();
        if let Some(&k) = rates
            .iter()
            .find(|&&k| !matches!(self.unknowns[k].role, Role::Evolving(_)))
        {
            return Err(span.error(format!(
                "a constraint gives `{}`, so it has no derivative in t",
                self.unknowns[k].name
            )));
        }
        let solved = rates.iter().find_map(|&k| {
            let rate = algebra.intern(Node::TimeDerivative(k, 1));
            Some((k, algebra.solved_for(zero, rate)?))
        });
        let (k, rhs, rate) = match (solved, &rates[..]) {
            (Some((k, rhs)), _) => (k, rhs, rhs),
            (_, []) => {
                let cause = "no new derivative in t is left in this equation: each of its unknowns \
                     has an equation already";
                return self.scope.checked(ZERO, span).and(Err(span.error(cause)));
            }
            (_, &[k]) => {
                let rate = algebra.intern(Node::TimeDerivative(k, 1));
                let [_, rest] = algebra.affine_parts(zero, rate).ok_or_else(|| {
                    span.error(
                        "a derivative in t may only be multiplied or differentiated; it \
                         cannot stand in a power, a function or an integral",
                    )
                })?;
                let rhs = algebra.scaled(-1.0, rest);
                let rate = self.add_unknown(k, Role::Constrained(Spanned { value: zero, span }));
                self.unknowns[k].rate = Some(rate);
                (k, rhs, self.scope.algebra.unknown(rate))
            }
            _ => {
                return Err(span.error(
                    "only one of this equation's derivatives in t may be differentiated in space, \
                 or stand in a product with another",
                ));
            }
        };
        check_order(self.scope.algebra.order(rhs), span)?;
        let value = self.scope.checked(rhs, span)?;
        self.unknowns[k].role = Role::Evolving(Some(Spanned { value, span }));
        self.substitute(&[(Node::TimeDerivative(k, 1), rate)]);
        Ok(())
    }

    /// The indices of the unknowns that are left: those that evolve, and then each constrained one
    /// after all that it needs.
    pub fn order_of_unknowns(&self) -> Result<Vec<usize>, Diagnostic> {
        let (mut order, mut open) = (Vec::new(), Vec::new());
        for (k, own) in self.unknowns.iter().enumerate() {
            match own.role {
                Role::Evolving(_) => order.push(k),
                Role::Constrained(zero) => open.push((k, zero)),
                Role::Eliminated => {}
            }
        }
        while let Some(&(_, first)) = open.first() {
            let is_ready = |&(k, zero): &(usize, Spanned)| {
                let needed = self.scope.algebra.unknowns_in(&[zero.value]);
                needed
                    .iter()
                    .all(|other| *other == k || order.contains(other))
            };
            let at = open.iter().position(is_ready).ok_or_else(|| {
                first.span.error("this constraint and another each need the other's unknown; put one into the other")
            })?;
            order.push(open.remove(at).0);
        }
        Ok(order)
    }
}

pub fn check_no_rate(algebra: &Algebra, own: Spanned) -> Result<(), Diagnostic> {
    match algebra.contains(own.value, flags::TIME_DERIVATIVE) {
        true => Err(own.span.error("no equation gives this derivative in t")),
        false => Ok(()),
    }
}
