//! A problem whose statements are parsed, while it is brought to the form of a model.

use std::collections::BTreeMap;

use super::scope::Scope;
use crate::pde::algebra::{Id, Node};
use crate::pde::domain::Domain;
use crate::pde::error::Span;
use crate::pde::model::{Output, Report, Spanned};

pub struct Draft<'a> {
    pub scope: Scope<'a>,
    pub time_span: [f64; 2],
    pub domain: Domain,
    pub unknowns: Vec<DraftUnknown>,
    /// What each equation in t makes vanish.
    pub equations: Vec<Spanned>,
    /// For an unknown and the order of its derivative in t.
    pub initial_conditions: BTreeMap<(usize, usize), Spanned>,
    pub boundary_conditions: Vec<DraftCondition>,
    /// The first of the `unknowns`, as the text names them.
    pub outputs: Vec<Output>,
    pub reports: Vec<(Report, Span)>,
}

pub struct DraftUnknown {
    pub name: String,
    pub span: Span,
    pub role: Role,
    /// As in [`Unknown`](crate::pde::model::Unknown).
    pub rate: Option<usize>,
    pub derivative_of: Option<usize>,
}

#[derive(Clone, Copy)]
pub enum Role {
    /// With its right-hand side, once that is known.
    Evolving(Option<Spanned>),
    /// With what must vanish.
    Constrained(Spanned),
    /// An expression has taken its place.
    Eliminated,
}

/// What a boundary condition makes vanish on one face.
#[derive(Clone, Copy)]
pub struct DraftCondition {
    pub face: usize,
    /// Whether it holds only where no other does.
    pub is_default: bool,
    pub zero: Spanned,
    /// Its left side, which tells whose condition it is where that is in doubt.
    pub left: Id,
}

impl Draft<'_> {
    /// All expressions but the initial conditions.
    pub fn expressions(&mut self) -> Vec<&mut Id> {
        let of_unknowns = self
            .unknowns
            .iter_mut()
            .filter_map(|own| match &mut own.role {
                Role::Evolving(Some(own)) | Role::Constrained(own) => Some(own),
                _ => None,
            });
        let conditions = self
            .boundary_conditions
            .iter_mut()
            .flat_map(|own| [&mut own.zero.value, &mut own.left]);
        let spanned = of_unknowns
            .chain(&mut self.equations)
            .map(|own| &mut own.value)
            .chain(conditions);
        let outputs = self.outputs.iter_mut().map(|own| &mut own.value);
        spanned
            .chain(outputs)
            .chain(self.reports.iter_mut().map(|own| &mut own.0.value))
            .collect()
    }

    /// Replaces some nodes in all [expressions](Self::expressions), and in those that must be real.
    pub fn substitute(&mut self, replacements: &[(Node, Id)]) {
        let replace = |_, node: &Node| {
            replacements
                .iter()
                .find(|own| own.0 == *node)
                .map(|own| own.1)
        };
        let mut all: Vec<_> = self.expressions().into_iter().map(|id| *id).collect();
        let reals = self.scope.reals.iter_mut().map(|own| &mut own.0);
        for id in all.iter_mut().chain(reals) {
            *id = self.scope.algebra.substituted(*id, replace);
        }
        self.expressions()
            .into_iter()
            .zip(all)
            .for_each(|(own, id)| *own = id);
    }

    pub fn add_unknown(&mut self, parent: usize, role: Role) -> usize {
        let (own, time) = (&self.unknowns[parent], self.scope.lexicon.time);
        let joint = if own.derivative_of.is_some() { "" } else { "_" };
        self.unknowns.push(DraftUnknown {
            name: format!("{}{joint}{time}", own.name),
            span: own.span,
            rate: None,
            derivative_of: Some(parent),
            role,
        });
        self.unknowns.len() - 1
    }
}
