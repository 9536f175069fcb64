//! Parses the boxes that are taken out of the domain, and the limits of partial boundary conditions.

use super::advice::MOVING_BOUNDARY;
use super::draft::Draft;
use super::statement::{Statement, TokenSlice};
use crate::pde::algebra::function::Binary;
use crate::pde::algebra::{Id, ONE, flags};
use crate::pde::breakpoints;
use crate::pde::domain::{Domain, middle};
use crate::pde::error::{Diagnostic, Span};
use crate::pde::space::sampling::sample_points;

/// By the dimension, the most cuts along an axis.
const MAX_CUTS: [usize; 4] = [0, 24, 24, 6];
const CURVED: &str = "each of these comparisons may hold one coordinate, as in `x > 1, y > 2`, so that sides are \
    straight. For a disc or an annulus, mark a range as `polar`; for a mesh or another curved boundary, give \
    Python's `limgen.solve` your matrices";

impl<'a> Draft<'a> {
    /// The product of some comparisons, each of one coordinate.
    pub fn region(&mut self, limits: &[TokenSlice<'a>]) -> Result<Id, Diagnostic> {
        let mut product = ONE;
        for &limit in limits {
            let (value, algebra) = (self.scalar(limit)?.value, &mut self.scope.algebra);
            let (number, factors) = algebra.factors(value);
            let is_curved = |own: &(Id, i32)| {
                algebra.contains(own.0, flags::FIELD)
                    || algebra
                        .coordinates(own.0)
                        .iter()
                        .filter(|&&has| has)
                        .count()
                        > 1
            };
            let cause = match algebra.contains(value, flags::TIME | flags::UNKNOWN) {
                true => MOVING_BOUNDARY,
                _ if number != 1.0.into()
                    || factors.is_empty()
                    || !factors.iter().all(|own| algebra[own.0].is_jump()) =>
                {
                    "a comparison of a coordinate must stand here, as in `y < 0.5`"
                }
                _ if factors.iter().any(is_curved) => CURVED,
                _ => {
                    product = algebra.times(product, value);
                    continue;
                }
            };
            return Err(limit.span.error(cause));
        }
        Ok(product)
    }

    pub fn holds_at(&self, region: Id, point: &[f64]) -> bool {
        sample_points(&self.scope.algebra, region, (1, 0.0), |axis| {
            vec![point[axis]]
        })
        .at(0)
        .re != 0.0
    }

    /// Cuts the box wherever a statement limits a coordinate, and takes out the holes.
    pub fn read_domain(&mut self, statements: &[Statement<'a>]) {
        let (mut regions, mut holes, mut last) = (Vec::new(), Vec::new(), Span::default());
        for statement in statements {
            let (Statement::Without(limits) | Statement::Condition { limits, .. }) = statement
            else {
                continue;
            };
            let (Some(first), region) = (limits.first(), self.region(limits)) else {
                continue;
            };
            self.scope.faults.has_gaps |= region.is_err();
            let Some(region) = self.scope.faults.note(region) else {
                continue;
            };
            last = first.span.to(limits[limits.len() - 1].span);
            regions.push(region);
            holes.extend(matches!(statement, Statement::Without(_)).then_some((region, last)));
        }
        let domain = self.cut(&regions, &holes, last);
        self.scope.faults.has_gaps |= domain.is_err();
        if let Some(domain) = self.scope.faults.note(domain) {
            self.domain = domain;
            let algebra = &mut self.scope.algebra;
            let [count, half] = [
                algebra.sum(holes.iter().map(|hole| hole.0)),
                algebra.number(0.5),
            ];
            algebra.indicator = algebra.binary(Binary::Less, count, half);
        }
    }

    fn cut(&self, regions: &[Id], holes: &[(Id, Span)], last: Span) -> Result<Domain, Diagnostic> {
        let axes = &self.scope.axes;
        let cuts: Vec<_> = (0..axes.len())
            .map(|axis| breakpoints::along(&self.scope.algebra, regions, axis))
            .collect();
        if cuts.iter().any(|own| own.len() > MAX_CUTS[axes.len()]) {
            return Err(last.error(format!(
                "holes and partial sides may cut an axis at up to {} places",
                MAX_CUTS[axes.len()]
            )));
        }
        let domain = Domain::new(axes, cuts, |point| {
            !holes.iter().any(|hole| self.holds_at(hole.0, point))
        });
        for &(hole, span) in holes {
            if !domain
                .holes
                .iter()
                .any(|cell| self.holds_at(hole, &middle(cell)))
            {
                return Err(span.error(
                    "this takes nothing out of the domain; a slit needs a width, as in `0.49 \
                     < x < 0.51`",
                ));
            } else if domain.faces.is_empty() {
                return Err(span.error("nothing is left of the domain"));
            }
        }
        Ok(domain)
    }
}
