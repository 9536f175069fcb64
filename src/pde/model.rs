//! An initial-boundary value problem as its text states it, with all names resolved.

use std::collections::BTreeSet;

use num_complex::Complex64;

use super::algebra::print::Printer;
use super::algebra::{Algebra, Id, Node, Orders, ZERO, flags};
use super::error::Span;

#[derive(Clone, Debug)]
pub struct Model {
    pub algebra: Algebra,
    /// The variable of evolution, which the source calls t.
    pub time_name: String,
    pub time_span: [f64; 2],
    pub axes: Vec<Axis>,
    /// Those that evolve, and then those that constraints give, each after all that it needs.
    pub unknowns: Vec<Unknown>,
    pub boundary_conditions: Vec<BoundaryCondition>,
    /// The unknowns as the text names them, which a frame holds.
    pub outputs: Vec<Output>,
    pub reports: Vec<Report>,
    /// The largest relative error of an integral that was evaluated as a constant.
    pub quadrature_error: f64,
    /// Whether a nonlinear diffusivity nearly vanishes somewhere at the initial condition, as in
    /// the porous medium equation.
    pub is_degenerate: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub name: String,
    pub ends: [f64; 2],
    pub is_periodic: bool,
    pub span: Span,
}

impl Axis {
    pub fn length(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    /// The point of the range that x stands for. `None` if it is beyond a boundary by more than
    /// round-off.
    pub fn within(&self, x: f64) -> Option<f64> {
        let [low, high] = self.ends;
        let slack = 4.0 * f64::EPSILON * low.abs().max(high.abs());
        match (low - slack..=high + slack).contains(&x) {
            true => Some(x.clamp(low, high)),
            false => (self.is_periodic && x.is_finite())
                .then(|| low + (x - low).rem_euclid(self.length())),
        }
    }
}

/// An expression, with its span in the text.
#[derive(Clone, Copy, Debug)]
pub struct Spanned {
    pub value: Id,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Unknown {
    pub name: String,
    pub is_complex: bool,
    /// The right-hand side F of M u_t = F; or for a constrained unknown, what must vanish.
    pub rhs: Spanned,
    /// The initial condition, a function of space alone. Zero for a constrained unknown.
    pub initial: Spanned,
    /// Unless M is 1, the constrained unknown r = u_t, for which M r - F vanishes.
    pub rate: Option<usize>,
    /// The unknown of which it is the derivative in t, if the text does not name it.
    pub derivative_of: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    pub value: Id,
    pub is_complex: bool,
    pub exact: Option<Spanned>,
}

/// A number that is given at each frame.
#[derive(Clone, Debug)]
pub struct Report {
    pub name: String,
    pub value: Id,
    pub is_complex: bool,
    /// Where it is taken. Along an axis on which it is constant, that is anywhere.
    pub point: Vec<f64>,
}

/// Σ_k weights_k ∂^k u = value, at one end of an axis. The weights [1] give a Dirichlet condition,
/// [0, 1] a Neumann condition, and [a, 1] a Robin condition.
#[derive(Clone, Debug)]
pub struct BoundaryCondition {
    pub unknown: usize,
    pub axis: usize,
    pub end: usize,
    /// Normalised so that the highest derivative has the weight 1.
    pub weights: Vec<Complex64>,
    pub value: Spanned,
}

impl Model {
    pub fn right_hand_sides(&self) -> Vec<Id> {
        self.unknowns
            .iter()
            .map(|unknown| unknown.rhs.value)
            .collect()
    }

    pub fn is_complex(&self) -> bool {
        self.unknowns.iter().any(|unknown| unknown.is_complex)
    }

    /// The number of unknowns that evolve.
    pub fn species(&self) -> usize {
        self.algebra.evolving
    }

    pub fn evolving(&self) -> &[Unknown] {
        &self.unknowns[..self.species()]
    }

    pub fn has_constraints(&self) -> bool {
        self.species() < self.unknowns.len()
    }

    /// Whether a right-hand side at one point depends on the unknowns far from it.
    pub fn is_nonlocal(&self) -> bool {
        self.has_constraints()
            || self
                .unknowns
                .iter()
                .any(|own| self.algebra.contains(own.rhs.value, flags::MEAN))
    }

    /// The evolving unknown that an output is, if it is one.
    pub fn species_of(&self, output: &Output) -> Option<usize> {
        match self.algebra[output.value] {
            Node::Unknown(k) if k < self.species() => Some(k),
            _ => None,
        }
    }

    /// The index of the output that an evolving unknown is.
    pub fn output_of(&self, k: usize) -> Option<usize> {
        (self.outputs.iter()).position(|own| self.species_of(own) == Some(k))
    }

    /// A predicate for which expressions are complex.
    pub fn complex_if(&self, algebra: &Algebra) -> impl Fn(Id) -> bool + use<> {
        let unknowns: Vec<_> = self.unknowns.iter().map(|own| own.is_complex).collect();
        algebra.complex_if(&unknowns)
    }

    /// The derivatives of unknowns in equation k. Those of M u_t count as derivatives of u.
    pub fn jets(&self, k: usize) -> BTreeSet<(usize, Orders)> {
        let mut jets = self.algebra.jets(self.unknowns[k].rhs.value);
        if let Some(rate) = self.unknowns[k].rate {
            let all = self.algebra.jets(self.unknowns[rate].rhs.value).into_iter();
            jets.extend(all.filter(|jet| jet.0 == rate).map(|jet| (k, jet.1)));
        }
        jets
    }

    /// For each unknown and axis, the highest derivative in any equation. A rate has the boundary
    /// conditions of its unknown, and so its orders.
    pub fn highest_orders(&self) -> Vec<Orders> {
        let mut highest = vec![[0; 3]; self.unknowns.len()];
        for (k, orders) in (0..self.unknowns.len()).flat_map(|k| self.jets(k)) {
            highest[k] = [0, 1, 2].map(|axis| highest[k][axis].max(orders[axis]));
        }
        for (k, own) in self.evolving().iter().enumerate() {
            own.rate
                .into_iter()
                .for_each(|rate| highest[rate] = highest[k]);
        }
        highest
    }

    /// The model with all boundary data zero.
    pub fn homogeneous(&self) -> Self {
        let mut model = self.clone();
        (model.boundary_conditions.iter_mut()).for_each(|own| own.value.value = ZERO);
        model
    }

    /// The floats in one entry of the state: 1 if real, 2 if complex.
    pub fn parts(&self) -> usize {
        1 + usize::from(self.is_complex())
    }

    /// The boundary conditions on an unknown at one end of an axis, each with its index in the
    /// model.
    pub fn conditions_at(
        &self,
        unknown: usize,
        axis: usize,
        end: usize,
    ) -> Vec<(usize, &BoundaryCondition)> {
        let is_there = |(_, condition): &(usize, &BoundaryCondition)| {
            (condition.unknown, condition.axis, condition.end) == (unknown, axis, end)
        };
        self.boundary_conditions
            .iter()
            .enumerate()
            .filter(is_there)
            .collect()
    }

    pub fn text(&self, id: Id) -> String {
        let printer = Printer {
            algebra: &self.algebra,
            unknowns: self.unknowns.iter().map(|unknown| &*unknown.name).collect(),
            axes: self.axes.iter().map(|axis| &*axis.name).collect(),
            time: &self.time_name,
        };
        printer.text(id)
    }
}
