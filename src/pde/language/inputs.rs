//! What a caller adds to a text: constants, data, a seed and a start.

use std::sync::Arc;

use num_complex::Complex64;

use super::scope::{Binding, Scope};
use super::statement::Statement;
use super::tokens::Token;
use crate::pde::algebra::flags;
use crate::pde::error::nearest;
use crate::pde::fields::{Data, Tabulated};
use crate::pde::start::Start;

#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Each overrides the definition with its name.
    pub constants: Vec<(String, Complex64)>,
    pub data: Vec<(String, Arc<Data>)>,
    pub seed: u64,
    pub start: Option<Arc<Start>>,
    /// In place of the text's final time.
    pub end: Option<f64>,
}

impl<'a> Scope<'a> {
    pub fn set_constants(
        &mut self,
        constants: &[(String, Complex64)],
        statements: &[Statement<'a>],
    ) -> Result<(), String> {
        let defined = statements.iter().filter_map(|statement| match statement {
            Statement::Definition(token, _) => token.name(),
            _ => None,
        });
        for (name, value) in constants {
            let Some(own) = defined.clone().find(|own| own == name) else {
                let advice = nearest(name, defined)
                    .map_or(String::new(), |other| format!("; the nearest is `{other}`"));
                return (self.faults.count() > 0).then_some(()).ok_or(format!(
                    "the text has no constant `{}`{advice}",
                    name.escape_debug()
                ));
            };
            if !value.is_finite() {
                return Err(format!("the value of `{name}` is not finite"));
            }
            self.names
                .insert(own, Binding::Resolved(self.algebra.number(*value)));
        }
        Ok(())
    }

    /// Binds names to samples, in place of any definitions.
    pub fn set_data(
        &mut self,
        data: &'a [(String, Arc<Data>)],
        lines: &[Vec<Token>],
    ) -> Result<(), String> {
        for (name, samples) in data {
            let shown = name.escape_debug();
            if self.faults.count() == 0
                && !lines
                    .iter()
                    .flatten()
                    .any(|token| token.name() == Some(name))
            {
                return Err(format!("the text does not use the name `{shown}`"));
            } else if let Some(&Binding::Resolved(id)) = self.names.get(&**name) {
                return Err(match self.algebra.contains(id, flags::UNKNOWN) {
                    true => format!(
                        "`{shown}` is an unknown; give the data another name, as in `{shown} = g at t = 0`"
                    ),
                    false => format!(
                        "`{shown}` is a variable, a constant that is set or used in a range, or is given twice"
                    ),
                });
            }
            let field = Tabulated::of_data(name, &self.axes, samples)?;
            self.names
                .insert(name, Binding::Resolved(self.algebra.field(field)));
        }
        Ok(())
    }
}
