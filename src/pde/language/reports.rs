//! Parses reports and closed forms.

use super::draft::Draft;
use super::lexicon::is_of_name;
use super::names::name_of;
use super::statement::TokenSlice;
use super::tokens::Token;
use crate::pde::algebra::{Node, flags};
use crate::pde::domain::{located, middle};
use crate::pde::error::Diagnostic;
use crate::pde::model::{Report, Spanned};

const MAX_REPORTS: usize = 48;

impl<'a> Draft<'a> {
    pub fn read_report(
        &mut self,
        name: TokenSlice<'a>,
        value: TokenSlice<'a>,
        at: &[(&'a Token, TokenSlice<'a>)],
    ) -> Result<(), Diagnostic> {
        let (span, name) = (name.span, &self.scope.text[name.span.start..name.span.end]);
        if !(name.starts_with(char::is_alphabetic) && name.chars().all(is_of_name)) {
            return Err(span.error("a report needs a name, as in `report mass = integral(u)`"));
        } else if self.reports.iter().any(|own| own.0.name == name) {
            return Err(span.error(format!("there is a report `{name}` already")));
        } else if self.outputs.iter().any(|own| own.name == "reports") {
            return Err(span.error(
                "a saved run holds this under `reports`, so no unknown may have that name",
            ));
        } else if self.reports.len() == MAX_REPORTS {
            return Err(span.error(format!("there may be up to {MAX_REPORTS} reports")));
        }
        let (mut point, mut is_fixed): (Vec<_>, _) = (
            self.scope.axes.iter().map(|axis| axis.ends[0]).collect(),
            [false; 3],
        );
        for &(variable, place) in at {
            let axis = self.scope.axis(name_of(variable)).ok_or_else(|| {
                variable
                    .span
                    .error("this must be an axis; a report is given at the time of each frame")
            })?;
            let within = self
                .scope
                .real_number(place)
                .map(|x| self.scope.axes[axis].within(x))?;
            (point[axis], is_fixed[axis]) = (
                within.ok_or_else(|| place.span.error("this lies outside the range"))?,
                true,
            );
        }
        if is_fixed[..point.len()].contains(&false) {
            self.scope.section = is_fixed;
        }
        // Along the other axes it is constant, so any point of the domain will do.
        let cells = self
            .domain
            .faces
            .iter()
            .map(|face| middle(&face.extent))
            .filter(|_| !self.domain.holes.is_empty());
        let moved = |other: Vec<f64>| {
            (0..point.len())
                .map(|k| if is_fixed[k] { point[k] } else { other[k] })
                .collect()
        };
        let point = ([point.clone()].into_iter().chain(cells.map(moved)))
            .find(|own| located(&self.scope.axes, &self.domain.holes, own).is_some())
            .ok_or_else(|| {
                value
                    .span
                    .error("this is taken at a place outside the domain")
            })?;
        let value = self.scalar(value);
        self.scope.section = [false; 3];
        let Spanned { value, span } = value?;
        if let Some(axis) = (0..point.len()).find(|&axis| {
            !is_fixed[axis] && self.scope.algebra.contains(value, flags::VARIES[axis])
        }) {
            let x = &self.scope.axes[axis].name;
            return Err(span.error(format!(
                "a report is one number, and this varies along {x}; take an `integral` or \
                     a `mean`, or add a place such as `at {x} = 0`"
            )));
        }
        self.reports.push((
            Report {
                name: name.into(),
                is_complex: false,
                value,
                point,
            },
            span,
        ));
        Ok(())
    }

    pub fn read_closed_form(
        &mut self,
        token: &'a Token,
        slice: TokenSlice<'a>,
    ) -> Result<(), Diagnostic> {
        let (binding, exact) = (
            self.scope.resolve(name_of(token), token.span)?,
            self.scalar(slice)?,
        );
        let Node::Unknown(k) = self.scope.algebra[binding] else {
            return Err(token
                .span
                .error(format!("`{}` is not one of the unknowns", name_of(token))));
        };
        if self.scope.algebra.contains(exact.value, flags::UNKNOWN) {
            return Err(exact.span.error("a closed form cannot hold an unknown"));
        }
        match self.outputs[k].exact.replace(exact) {
            Some(_) => Err(token.span.error("this unknown has a closed form already")),
            None => Ok(()),
        }
    }
}
