//! An initial-boundary value problem as its text states it, with all names resolved.

use num_complex::Complex64;

use super::algebra::print::Printer;
use super::algebra::{Algebra, Id, Orders, ZERO};
use super::error::Span;

#[derive(Clone, Debug)]
pub struct Model {
    pub algebra: Algebra,
    pub time_span: [f64; 2],
    /// In the order x, y, z.
    pub axes: Vec<Axis>,
    pub unknowns: Vec<Unknown>,
    pub boundary_conditions: Vec<BoundaryCondition>,
    /// Whether a nonlinear diffusivity nearly vanishes somewhere at the initial condition, as in
    /// the porous medium equation.
    pub is_degenerate: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub name: char,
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
    /// The right-hand side f of u_t = f.
    pub rhs: Spanned,
    /// The initial condition, a function of space alone.
    pub initial: Spanned,
    pub exact: Option<Spanned>,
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

    /// For each unknown and axis, the highest derivative in any equation.
    pub fn highest_orders(&self) -> Vec<Orders> {
        let mut highest = vec![[0; 3]; self.unknowns.len()];
        for (k, orders) in self
            .unknowns
            .iter()
            .flat_map(|own| self.algebra.jets(own.rhs.value))
        {
            highest[k] = [0, 1, 2].map(|axis| highest[k][axis].max(orders[axis]));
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
            axes: self.axes.iter().map(|axis| axis.name).collect(),
        };
        printer.text(id)
    }
}
