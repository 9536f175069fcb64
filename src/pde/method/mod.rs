//! Chooses the kind of basis for each axis, and the form of L.

mod form;

use super::algebra::{Id, flags};
use super::features::Features;
use super::instability::MIN_GROWTH;
use super::model::{BoundaryCondition, Model};
use super::space::basis::Basis;
use super::space::basis::elements::Elements;
use super::space::grid::Mirrors;
use super::space::mesh::Mesh;
use super::space::uniform::images::mirrors;
use super::space::uniform::stencil::WIDE;
use super::system::System;
use crate::{SchemeKind, Settings};
pub use form::is_semilinear;
use form::{
    has_real_root, has_waves, is_diagonal_along, is_hyperbolic_system, reacts_without_conserving,
    suits_elements,
};

/// A periodic axis gets elements if its data have a feature that needs more equal cells than this.
const THIN: f64 = 1e4;
/// Down to this tolerance, differences get a trial of up to so many points on two kinds of
/// equation in 1D. The fronts of a reaction move, so few elements could stay coarse, and their
/// matrix is denser. And a boundary that drives waves excites the fast modes of elements.
const TRIAL: (f64, usize) = (1e-5, 2049);
/// The most nodes along an axis that has eigenvectors, and of all elements under a matrix.
const MAX_EIGENVECTORS: usize = 1024;
const MAX_MATRIX_NODES: usize = 50_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Fourier,
    Differences { accuracy: usize },
    Elements,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// L is diagonal in the modes, or couples two unknowns in each. On a grid that `is_given` it
    /// couples none, and is not stabilised.
    Symbol {
        is_given: bool,
    },
    Matrix,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    pub kinds: Vec<Kind>,
    pub form: Form,
    /// Whether it has a small limit on its size, beyond which the next method takes over.
    pub is_trial: bool,
    /// The reflections that close wide differences. `None` for all other methods.
    pub mirrors: Option<Mirrors>,
}

impl Method {
    pub fn on_elements(&self) -> [bool; 3] {
        [0, 1, 2].map(|axis| matches!(self.kinds.get(axis), Some(Kind::Elements)))
    }

    pub fn has_elements(&self) -> bool {
        self.on_elements().contains(&true)
    }

    /// Whether all axes, and at least one, have Fourier modes.
    pub fn is_fourier(&self) -> bool {
        !self.kinds.is_empty() && self.kinds.iter().all(|&kind| kind == Kind::Fourier)
    }

    pub fn is_wide(&self) -> bool {
        self.mirrors.is_some()
    }

    fn is_possible(&self, model: &Model) -> bool {
        let fourier = [0, 1, 2].map(|axis| self.kinds.get(axis) == Some(&Kind::Fourier));
        // On elements of high degree in 2D, only an eigenbasis solves a constraint quickly.
        let is_dense = self.on_elements().iter().filter(|&&is_on| is_on).count() > 1;
        let can_solve = |k: usize| match self.is_fourier() || is_dense {
            true => System::of_constraint(model, self, k).is_some(),
            false => is_diagonal_along(model, k, fourier),
        };
        self.form == Form::Matrix
            || model.constrained().all(can_solve)
                && System::without_offsets(model, self).separable.is_some()
    }

    fn fourier(model: &Model, is_given: bool) -> Option<Self> {
        let own = Self {
            kinds: vec![Kind::Fourier; model.axes.len()],
            form: Form::Symbol { is_given },
            is_trial: false,
            mirrors: None,
        };
        let is_box = !model.axes.is_empty()
            && model.domain.is_box()
            && model.axes.iter().all(|axis| axis.is_periodic);
        (is_box && own.is_possible(model)).then_some(own)
    }

    /// On a ring in 1D, a high order costs little.
    fn differences(model: &Model, on_a_ring: usize) -> Self {
        // High-order stencils gain nothing across a jump in a coefficient.
        let mut algebra = model.algebra.clone();
        let terms: Vec<_> = model
            .right_hand_sides()
            .into_iter()
            .flat_map(|rhs| algebra.terms(rhs))
            .collect();
        let jumps = |&term: &Id| {
            [flags::SPATIAL_JUMP, flags::DERIVATIVE]
                .iter()
                .all(|&bit| algebra.contains(term, bit))
        };
        let is_second_order = model.is_degenerate
            || has_real_root(model)
            || is_hyperbolic_system(model)
            || terms.iter().any(jumps);
        let accuracy = |is_periodic| match (is_second_order, is_periodic, model.axes.len()) {
            (true, ..) => 2,
            (_, true, 1) => on_a_ring,
            _ => 4,
        };
        let kinds = model.axes.iter().map(|axis| Kind::Differences {
            accuracy: accuracy(axis.is_periodic),
        });
        Self {
            kinds: kinds.collect(),
            form: Form::Matrix,
            is_trial: false,
            mirrors: None,
        }
    }

    /// Nearly as accurate as Fourier modes, and yet local.
    fn wide_differences(model: &Model, features: &Features) -> Option<Self> {
        let own = Self::differences(model, 4);
        let is_smooth = own.kinds[0] == Kind::Differences { accuracy: 4 };
        (is_smooth && !features.has_moving_jumps).then_some(Self {
            mirrors: Some(mirrors(model)?),
            kinds: vec![Kind::Differences { accuracy: WIDE }; model.axes.len()],
            ..own
        })
    }

    /// The method for equally spaced points that the caller gives.
    pub fn for_given_grid(model: &Model, features: &Features) -> Self {
        match model.needs_elements() {
            true => Self::candidates(model, features, &Settings::rtol(TRIAL.0)).swap_remove(0),
            false => Self::uniform(model, true).swap_remove(0),
        }
    }

    /// Whether any method can hold a model.
    pub fn exists(model: &Model, features: &Features) -> bool {
        !model.needs_elements()
            || (0..model.axes.len()).all(|axis| suits_elements(model, features, axis))
    }

    /// The methods on equally spaced points, the best first.
    pub fn uniform(model: &Model, is_given: bool) -> Vec<Self> {
        (Self::fourier(model, is_given)
            .into_iter()
            .chain([Self::differences(model, 8)]))
        .collect()
    }

    /// About the cost of an evaluation for each value, over that on equally spaced points.
    pub fn cost_per_point(&self, mesh: &Mesh) -> f64 {
        let all = mesh.bases.iter().filter_map(Basis::elements);
        let of_axis = |own: &Elements| match self.form {
            Form::Symbol { .. } => own.node_count() as f64 / 64.0,
            Form::Matrix => (own.node_count() / own.degrees.len() * mesh.axes.len()) as f64 / 4.0,
        };
        1.0 + all.map(of_axis).sum::<f64>()
    }

    /// The highest degree to which an element is adapted. A transform by eigenvectors costs the
    /// same at any degree, but a matrix gets denser, and more so its factors in 2D.
    pub fn max_degree(&self, rtol: f64) -> usize {
        match (self.form, self.kinds.len()) {
            (Form::Symbol { .. }, _) => 48,
            (_, 1) => (2.0 - 1.5 * rtol.log10()).clamp(8.0, 16.0) as usize,
            (_, 3) => 5,
            _ => (1.0 - 1.5 * rtol.log10()).clamp(8.0, 12.0) as usize,
        }
    }

    /// Whether the eigenvectors or the factors for a mesh are affordable.
    pub fn can_hold(&self, mesh: &Mesh) -> bool {
        let counts = || {
            mesh.bases
                .iter()
                .filter_map(Basis::elements)
                .map(Elements::node_count)
        };
        match self.form {
            Form::Symbol { .. } => counts().all(|count| count <= MAX_EIGENVECTORS),
            Form::Matrix if self.is_trial => mesh.size() <= TRIAL.1,
            Form::Matrix => counts().product::<usize>() <= MAX_MATRIX_NODES,
        }
    }

    /// Elements on some axes and Fourier modes on the others, if the equation allows that.
    fn elements(model: &Model, features: &Features, is_on: &[bool], form: Form) -> Option<Self> {
        let kind = |&is_on: &bool| if is_on { Kind::Elements } else { Kind::Fourier };
        let own = Self {
            kinds: is_on.iter().map(kind).collect(),
            form,
            is_trial: false,
            mirrors: None,
        };
        let suits = |axis: usize| !is_on[axis] || suits_elements(model, features, axis);
        ((0..is_on.len()).all(suits) && own.is_possible(model)).then_some(own)
    }

    /// Differences of order 4 at most, where they are likely to be quicker than elements.
    fn trial(model: &Model, features: &Features, settings: &Settings) -> Option<Self> {
        let ([own], [axis]) = (&features.axes[..], &model.axes[..]) else {
            return None;
        };
        let is_plain = own.breaks.is_empty() && !own.is_thin(TRIAL.1 as f64 / 4.0, axis);
        let is_driven =
            |own: &BoundaryCondition| model.algebra.contains(own.value.value, flags::TIME);
        let is_quicker = match has_waves(model) {
            true => model.boundary_conditions.iter().any(is_driven),
            false => reacts_without_conserving(model),
        };
        let is_loose = settings.rtol >= TRIAL.0 || settings.steps.is_some();
        (is_plain && is_quicker && is_loose).then(|| Self {
            is_trial: true,
            ..Self::differences(model, 4)
        })
    }

    /// The methods that a search may try, the best first.
    pub fn candidates(model: &Model, features: &Features, settings: &Settings) -> Vec<Self> {
        let needs_symbol = settings
            .scheme
            .is_some_and(|scheme| scheme != SchemeKind::Collocation);
        let (dimensions, highest) = (model.axes.len(), model.highest_orders());
        let amplified = (settings.rtol / f64::EPSILON).ln().max(MIN_GROWTH);
        let must_be_local = !needs_symbol && features.instability.growth > amplified;
        let wants_elements = |axis: usize| {
            let own = &features.axes[axis];
            let is_rough = own.is_thin(THIN, &model.axes[axis]) || !own.breaks.is_empty();
            !model.axes[axis].is_periodic
                || !model.domain.is_box()
                || (is_rough || must_be_local && !has_waves(model))
                    && highest.iter().all(|own| own[axis] <= 2)
        };
        let (wanted, everywhere): (Vec<_>, _) = (
            (0..dimensions).map(wants_elements).collect(),
            vec![true; dimensions],
        );
        let (is_wanted, uniform) = (wanted.contains(&true), Self::uniform(model, false));
        let (symbol, mut all) = (Form::Symbol { is_given: false }, Vec::new());
        let is_implicit = model.implicit_conditions().next().is_some();
        if is_wanted && (dimensions > 1 || needs_symbol || has_waves(model) && !is_implicit) {
            all.extend(Self::elements(model, features, &wanted, symbol));
        }
        if all.is_empty() && dimensions > 1 && (is_wanted || uniform[0].form == Form::Matrix) {
            all.extend(Self::elements(model, features, &everywhere, symbol));
        }
        // In 2D, a pulled front needs elements so small that their factors cost too much.
        if is_wanted
            && (dimensions == 1
                || model.needs_elements()
                || dimensions == 2 && is_semilinear(model) && !must_be_local)
        {
            all.extend(Self::elements(model, features, &everywhere, Form::Matrix));
        }
        if !all.is_empty() && !needs_symbol && !is_implicit && !model.needs_elements() {
            all.splice(..0, Self::trial(model, features, settings));
        }
        if !model.needs_elements() {
            all.extend(uniform);
            if dimensions > 1 && features.instability.front.is_some() {
                let before_plain = all.len() - 1..all.len() - 1;
                all.splice(before_plain, Self::wide_differences(model, features));
            }
        }
        all.retain(|own| own.form == Form::Matrix || !must_be_local);
        all
    }
}
