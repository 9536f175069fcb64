//! Parses a condition, and finds the time or the faces where it holds.

use super::draft::{Draft, DraftCondition};
use super::names::name_of;
use super::statement::TokenSlice;
use super::tokens::Token;
use crate::pde::algebra::print::short;
use crate::pde::domain::middle;
use crate::pde::error::{Diagnostic, Span};

impl<'a> Draft<'a> {
    pub fn read_condition(
        &mut self,
        sides: &[TokenSlice<'a>],
        variables: &[&'a Token],
        [values, limits]: [&[TokenSlice<'a>]; 2],
    ) -> Result<(), Diagnostic> {
        let (last, others) = (sides[sides.len() - 1], &sides[..sides.len() - 1]);
        if variables.is_empty() {
            let all = self
                .domain
                .faces
                .iter()
                .enumerate()
                .filter(|own| !own.1.is_centre(&self.scope.axes));
            let faces: Vec<_> = all.map(|own| own.0).collect();
            if faces.is_empty() {
                return Err(sides[0]
                    .span
                    .to(last.span)
                    .error("this domain has no boundary"));
            }
            return self.read_on_faces(others, last, &faces, true);
        }
        for (variable, &at) in variables
            .iter()
            .flat_map(|variable| values.iter().map(move |at| (variable, at)))
        {
            let (name, value) = (name_of(variable), self.scope.real_number(at)?);
            if name == self.scope.lexicon.time {
                let [start, end] = self.time_span;
                if (value - start).abs() > 4.0 * f64::EPSILON * start.abs().max(end.abs()) {
                    return Err(at.span.error(format!(
                        "the initial condition must be at {name} = {}, where its range begins",
                        short(start)
                    )));
                } else if let Some(limit) = limits.first() {
                    return Err(limit.span.error(
                        "an initial condition holds everywhere; multiply its value by a \
                         comparison, as in `u = 2 (x < 1)`",
                    ));
                }
                others
                    .iter()
                    .try_for_each(|&side| self.read_initial_condition(side, last))?;
                continue;
            }
            let axis = self.scope.axis(name).ok_or_else(|| {
                variable.span.error(format!(
                    "`{name}` is no axis; an axis needs a range, as in `{name} in [0, 1]`"
                ))
            })?;
            let faces = match self.time_span[0].is_finite() {
                true => self.faces_at((axis, value), limits, variable.span.to(at.span))?,
                // A range is faulty, so only the expressions can be checked.
                false => self
                    .domain
                    .faces_along(axis)
                    .take(1)
                    .map(|own| own.0)
                    .collect(),
            };
            self.read_on_faces(others, last, &faces, false)?;
        }
        Ok(())
    }

    fn faces_at(
        &mut self,
        (axis, value): (usize, f64),
        limits: &[TokenSlice<'a>],
        span: Span,
    ) -> Result<Vec<usize>, Diagnostic> {
        let region = self.region(limits)?;
        let (own, all) = (&self.scope.axes[axis], self.domain.faces_along(axis));
        let mut faces: Vec<_> = all
            .clone()
            .filter(|face| (face.1.position() - value).abs() <= own.slack())
            .collect();
        if faces.is_empty() {
            let mut places: Vec<_> = all.map(|face| face.1.position()).collect();
            places.sort_by(f64::total_cmp);
            places.dedup();
            let listed = places
                .iter()
                .map(|&x| short(x))
                .collect::<Vec<_>>()
                .join(" or ");
            return Err(span.error(match (places.len(), self.domain.holes.len()) {
                (0, _) => format!(
                    "`{}` is periodic, so it has no boundary condition",
                    own.name
                ),
                (_, 0) => format!("a boundary condition must be at an end of the range: {listed}"),
                _ => format!("a boundary condition must be on a side of the domain: {listed}"),
            }));
        }
        faces.retain(|face| self.holds_at(region, &middle(&face.1.extent)));
        match limits.last().filter(|_| faces.is_empty()) {
            Some(last) => Err(span
                .to(last.span)
                .error("no part of the boundary lies within these limits")),
            None => Ok(faces.into_iter().map(|face| face.0).collect()),
        }
    }

    /// Each of some sides equals the `last`.
    fn read_on_faces(
        &mut self,
        sides: &[TokenSlice<'a>],
        last: TokenSlice<'a>,
        faces: &[usize],
        is_default: bool,
    ) -> Result<(), Diagnostic> {
        for (&face, &side) in faces
            .iter()
            .flat_map(|face| sides.iter().map(move |side| (face, side)))
        {
            let own = &self.domain.faces[face];
            self.scope.normal = Some((own.axis, own.outward()));
            let read = self
                .difference([side, last])
                .and_then(|zero| Ok((zero, self.scalar(side)?.value)));
            self.scope.normal = None;
            let (zero, left) = read?;
            self.boundary_conditions.push(DraftCondition {
                face,
                is_default,
                zero,
                left,
            });
        }
        Ok(())
    }
}
