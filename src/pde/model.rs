//! An initial-boundary value problem as its text states it, with all names resolved.

use std::collections::BTreeSet;

use num_complex::Complex64;

use super::algebra::print::Printer;
use super::algebra::{Algebra, Id, Node, Orders, ZERO, flags};
pub use super::domain::Axis;
use super::domain::{Domain, polar_pair};
use super::error::Span;

#[derive(Clone, Debug)]
pub struct Model {
    pub algebra: Algebra,
    /// The variable of evolution, which the source calls t.
    pub time_name: String,
    pub time_span: [f64; 2],
    pub axes: Vec<Axis>,
    pub domain: Domain,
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
    pub diffusion: Option<Diffusion>,
}

/// The highest derivatives of an unknown in its own equation, at the initial condition.
#[derive(Clone, Copy, Debug)]
pub struct Diffusion {
    pub order: usize,
    /// Along each axis, a constant that can stand for the diffusivity.
    pub references: [f64; 3],
    /// The largest ratio of two diffusivities along one axis.
    pub contrast: f64,
    /// Whether they depend on neither the unknowns nor t.
    pub is_linear: bool,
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

/// Σ_k weights_k ∂^k u = value, on one face. The weights [1] give a Dirichlet condition,
/// [0, 1] a Neumann condition, and [a, 1] a Robin condition. The value has all other terms, so it may hold unknowns.
#[derive(Clone, Debug)]
pub struct BoundaryCondition {
    pub unknown: usize,
    /// The index of its face, and the axis of that one's normal.
    pub face: usize,
    pub axis: usize,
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
            || self
                .implicit_conditions()
                .any(|own| self.algebra.contains(own.value.value, flags::MEAN))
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

    /// The boundary conditions on an unknown at a face, each with its index in the model.
    pub fn conditions_on(&self, unknown: usize, face: usize) -> Vec<(usize, &BoundaryCondition)> {
        let all = self.boundary_conditions.iter().enumerate();
        all.filter(|(_, own)| (own.unknown, own.face) == (unknown, face))
            .collect()
    }

    /// Likewise at one end of an axis of a box.
    pub fn conditions_at(
        &self,
        unknown: usize,
        axis: usize,
        end: usize,
    ) -> Vec<(usize, &BoundaryCondition)> {
        let face = self.domain.faces_along(axis).nth(end);
        face.map_or(Vec::new(), |face| self.conditions_on(unknown, face.0))
    }

    /// The boundary conditions whose values hold unknowns: nonlinear or coupled ones, and those with
    /// variable coefficients. Only their weights are in L.
    pub fn implicit_conditions(&self) -> impl Iterator<Item = &BoundaryCondition> {
        (self.boundary_conditions.iter())
            .filter(|own| self.algebra.contains(own.value.value, flags::UNKNOWN))
    }

    /// Whether all of those give the flux of an equation of second order from the unknowns at the same
    /// point. On elements they then act as reactions at the nodes of the boundary.
    pub fn has_pointwise_conditions(&self) -> bool {
        let highest = self.highest_orders();
        self.implicit_conditions().all(|own| {
            (own.weights.len(), highest[own.unknown][own.axis]) == (2, 2)
                && !self.algebra.contains(own.value.value, flags::DERIVATIVE)
        })
    }

    /// Whether differences on equally spaced points cannot serve.
    pub fn needs_elements(&self) -> bool {
        // At a centre they take only the limit of a radial operator of second order.
        let is_singular = |k: usize| {
            let is_high = || self.highest_orders().iter().any(|own| own[k] > 2);
            self.axes[k].has_centre() && (polar_pair(&self.axes).is_some() || is_high())
        };
        !self.domain.is_box() || (0..self.axes.len()).any(is_singular)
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
