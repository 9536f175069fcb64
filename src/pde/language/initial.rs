//! Initial conditions.

use super::draft::{Draft, Role};
use super::names::name_of;
use super::statement::TokenSlice;
use super::tokens::Token;
use crate::pde::algebra::print::short;
use crate::pde::algebra::{Node, ZERO, flags};
use crate::pde::error::Diagnostic;
use crate::pde::model::Spanned;
use crate::pde::space::sampling::with_constant_means;
use crate::pde::start::Start;

impl<'a> Draft<'a> {
    pub fn read_initial_condition(
        &mut self,
        left: TokenSlice<'a>,
        right: TokenSlice<'a>,
    ) -> Result<(), Diagnostic> {
        let cause = "an initial condition gives the value of an unknown or of its derivative in t, as \
             in `u = sin(x) at t = 0`";
        let (name, rates) = left
            .tokens
            .split_first()
            .ok_or_else(|| left.span.error(cause))?;
        let (own, value) = (self.scalar(left)?, self.scalar(right)?);
        let is_plain = rates.iter().all(Token::is_time_derivative) && name.name().is_some();
        let key = match self.scope.algebra[own.value] {
            Node::Unknown(k) if is_plain => (k, 0),
            Node::TimeDerivative(k, order) if is_plain => (k, order),
            _ => return Err(left.span.error(cause)),
        };
        if self
            .scope
            .algebra
            .contains(value.value, flags::TIME_DERIVATIVE)
        {
            return Err(value
                .span
                .error("an initial condition cannot hold a derivative in t of an unknown"));
        }
        match self.initial_conditions.insert(key, value) {
            Some(_) => Err(left.span.error(format!(
                "`{}` has an initial condition already",
                name_of(name)
            ))),
            None => Ok(()),
        }
    }

    /// Takes the initial conditions that an earlier run has.
    pub fn start_from(&mut self, start: &Start) -> Result<(), String> {
        let evolving = self
            .unknowns
            .iter()
            .enumerate()
            .filter(|own| matches!(own.1.role, Role::Evolving(_)));
        let mut is_used = false;
        for (k, own) in evolving {
            if let Some(value) =
                start.field(&own.name, &self.domain.holes, &mut self.scope.algebra)?
            {
                self.initial_conditions.insert(
                    (k, 0),
                    Spanned {
                        value,
                        span: own.span,
                    },
                );
                is_used = true;
            }
        }
        is_used.then_some(()).ok_or_else(|| {
            format!(
                "the earlier run has none of the text's unknowns, but {}",
                start.names().join(", ")
            )
        })
    }

    /// Notes each initial condition that is missing, or that its unknown does not take.
    pub fn count_initial_conditions(&mut self) {
        let (time, start) = (self.scope.lexicon.time, short(self.time_span[0]));
        for (k, own) in self.unknowns.iter().enumerate() {
            let (name, is_evolving) = (&own.name, matches!(own.role, Role::Evolving(_)));
            if is_evolving && !self.initial_conditions.contains_key(&(k, 0)) {
                self.scope.faults.push(own.span.omission(format!(
                    "`{name}` has no initial condition; give one, as in `{name} = 0 at {time} = {start}`"
                )));
            }
            for (&(_, order), given) in self
                .initial_conditions
                .range((k, usize::from(is_evolving))..(k + 1, 0))
            {
                self.scope.faults.push(given.span.error(match is_evolving {
                    true => format!(
                        "the equation of `{name}` gives its derivative of order {order} in \
                         {time}, which so takes no initial condition"
                    ),
                    false => {
                        format!("a constraint gives `{name}`, which so takes no initial condition")
                    }
                }));
            }
        }
    }

    /// The initial condition of unknown k, as a function of space alone. The text may give it in
    /// terms of the other unknowns' initial conditions.
    pub fn initial_condition(&mut self, k: usize) -> Result<Spanned, Diagnostic> {
        let Some(&Spanned { mut value, span }) = self.initial_conditions.get(&(k, 0)) else {
            return Ok(Spanned {
                value: ZERO,
                span: self.unknowns[k].span,
            });
        };
        let algebra = &mut self.scope.algebra;
        let time = algebra.number(self.time_span[0]);
        for _ in 0..=self.unknowns.len() {
            value = algebra.substituted(value, |_, node| match *node {
                Node::Time => Some(time),
                Node::Unknown(other) => self
                    .initial_conditions
                    .get(&(other, 0))
                    .map(|own| own.value),
                _ => None,
            });
            if !algebra.contains(value, flags::UNKNOWN | flags::TIME) {
                let (value, error) = with_constant_means(algebra, value);
                self.scope.quadrature_error = self.scope.quadrature_error.max(error);
                return self
                    .scope
                    .checked(value, span)
                    .map(|value| Spanned { value, span });
            }
        }
        let lacking = algebra
            .unknowns_in(&[value])
            .into_iter()
            .find(|&other| !self.initial_conditions.contains_key(&(other, 0)));
        Err(span.error(lacking.map_or(
            "this initial condition is given in terms of itself".into(),
            |other| {
                format!(
                    "this initial condition needs one of `{}`, which has none",
                    self.unknowns[other].name
                )
            },
        )))
    }
}
