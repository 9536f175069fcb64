//! Parses the ranges of the variables.

use std::f64::consts::TAU;

use super::advice::MOVING_BOUNDARY;
use super::names::name_of;
use super::scope::Scope;
use super::statement::{Statement, TokenSlice};
use crate::pde::algebra::flags;
use crate::pde::domain::{Axis, Metric};
use crate::pde::error::{Diagnostic, Span};

const ANGLES: [&str; 6] = ["θ", "ϑ", "φ", "ϕ", "theta", "phi"];

impl<'a> Scope<'a> {
    pub fn real_number(&mut self, slice: TokenSlice<'a>) -> Result<f64, Diagnostic> {
        let value = self.read(slice.tokens, slice.span)?;
        let cause = match self.algebra.contains(value, flags::TIME | flags::UNKNOWN) {
            true => MOVING_BOUNDARY,
            false => "this must be a real constant",
        };
        self.algebra
            .real_value(value)
            .ok_or_else(|| slice.span.error(cause))
    }

    /// Sets the axes, and returns the range of t. `None` if a range is faulty or missing.
    pub fn ranges(&mut self, statements: &[Statement<'a>], equation: Span) -> Option<[f64; 2]> {
        let (mut time_span, mut seen, faults) = (None, Vec::new(), self.faults.count());
        let time = self.lexicon.time;
        for statement in statements {
            let Statement::Range { names, ends, kind } = statement else {
                continue;
            };
            let (before, span) = (self.faults.count(), ends[0].span.to(ends[1].span));
            let values = ends.map(|end| {
                let value = self.real_number(end);
                self.faults.note(value).unwrap_or_default()
            });
            let is_read = before == self.faults.count();
            for token in names {
                let (name, is_periodic) = (name_of(token), *kind == Some("periodic"));
                let cause = match self.axis(name) {
                    _ if seen.contains(&name) => Some(format!("`{name}` has a range already")),
                    _ if name != time && *kind == Some("time") => {
                        Some("only one variable can be the time".into())
                    }
                    None if name != time => Some("there may be up to three axes".into()),
                    None if kind.is_some_and(|kind| kind != "time") && !is_periodic => {
                        Some(format!("{name} is no axis, so it has no metric"))
                    }
                    None if is_periodic => Some(format!(
                        "{name} cannot be periodic, unless another range ends with `, time`"
                    )),
                    _ => None,
                };
                seen.push(name);
                let fault =
                    (cause.map(|cause| token.span.error(cause))).or(fault_of(values, name == time)
                        .filter(|_| is_read)
                        .map(|cause| span.error(cause)));
                match (fault, self.axis(name)) {
                    (Some(fault), _) => self.faults.push(fault),
                    _ if !is_read => {}
                    (_, None) => time_span = Some(values),
                    (_, Some(axis)) => {
                        let own = &mut self.axes[axis];
                        own.metric = match *kind {
                            Some("polar" | "cylindrical") => Metric::Polar,
                            Some("spherical") => Metric::Spherical,
                            _ => Metric::Cartesian,
                        };
                        (own.ends, own.is_periodic, own.span) =
                            (values, is_periodic, token.span.to(span));
                    }
                }
            }
        }
        if !seen.contains(&time) {
            self.faults.push(equation.omission(
                "t has no range; give one, as in `t in [0, 1]`, or mark another variable \
                     as the time, as in `z in [0, 1], time`",
            ));
        }
        let metric = find_angle(&mut self.axes);
        self.faults.note(metric);
        self.algebra.axes.clone_from(&self.axes);
        time_span.filter(|_| faults == self.faults.count())
    }
}

/// Checks the radius, and marks the angle that goes with it: an axis with one of the usual names, or else a
/// periodic one of length 2π.
fn find_angle(axes: &mut [Axis]) -> Result<(), Diagnostic> {
    let radius = match axes
        .iter()
        .filter(|axis| axis.metric.power() > 0)
        .collect::<Vec<_>>()[..]
    {
        [] => return Ok(()),
        [only] if only.ends[0] < 0.0 => return Err(only.span.error("a radius cannot be negative")),
        [only] => only.metric,
        [_, second, ..] => {
            return Err(second
                .span
                .error("only one axis can be a radius; mark only that one"));
        }
    };
    let is_whole_turn = |axis: &Axis| (axis.length() - TAU).abs() < 1e-9;
    let is_named = |axis: &Axis| ANGLES.contains(&&*axis.name) && axis.metric.power() == 0;
    let is_alike = |axis: &Axis| {
        axis.is_periodic && is_whole_turn(axis) && !["x", "y", "z"].contains(&&*axis.name)
    };
    let Some(angle) = axes
        .iter()
        .position(is_named)
        .or(axes.iter().position(is_alike))
    else {
        return Ok(());
    };
    let own = &mut axes[angle];
    own.metric = Metric::Angle;
    match own.length() > TAU && !is_whole_turn(own) {
        _ if radius == Metric::Spherical => Err(own.span.error(
            "a `spherical` radius takes no angle. With symmetry about an axis, use (r, z) and \
             `polar`",
        )),
        true => Err(own
            .span
            .error("an angle is in radians, and its range is at most 2π")),
        false => Ok(()),
    }
}

fn fault_of([low, high]: [f64; 2], is_time: bool) -> Option<&'static str> {
    let length = high - low;
    match is_time {
        _ if length == 0.0 => Some("this range is empty"),
        true => (!(1e-100..=1e100).contains(&length.abs()))
            .then_some("the length of this range must be from 1e-100 to 1e100"),
        _ if length < 0.0 => Some("the lower end comes first"),
        _ if !(1e-30..=1e30).contains(&length) => {
            Some("the length of this range must be from 1e-30 to 1e30")
        }
        _ => (length < 1e-8 * high.abs())
            .then_some("round-off would blur a grid in so short a range; move it to 0"),
    }
}
