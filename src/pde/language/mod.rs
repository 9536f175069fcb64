//! From a text to its [`Model`]. Nothing in a text is ever executed.
//!
//! The lexer and `statement` cut the text up, `names` declares what it names, and the parser makes a
//! draft of its expressions. `lowering` solves that for the derivatives in t, and `assembly` makes
//! the model. Each step notes its faults and goes on, so that all are reported at once.

mod advice;
mod assembly;
mod boundary;
mod calls;
mod conditions;
mod draft;
mod expression;
mod foreign;
mod initial;
mod inputs;
mod lexicon;
mod lowering;
mod names;
mod ranges;
mod reading;
mod regions;
mod reports;
mod scope;
mod statement;
mod tokens;
mod vectors;

use super::error::{Faults, Span};
use super::model::Model;
use draft::Draft;
pub use foreign::respell_faults;
pub use inputs::Inputs;
use lexicon::Lexicon;
use scope::Scope;
pub use scope::too_large;
use statement::{Statement, TokenSlice};
pub use tokens::MAX_BYTES;

/// What could be read of a text.
pub enum Reading {
    Whole(Model),
    /// A text with no initial condition at all, which an earlier run may yet give.
    WithoutStart(Model),
    Nothing,
}

/// Parses a text. Fails if the `inputs` do not suit it.
pub fn read(text: &str, inputs: &Inputs, faults: &mut Faults) -> Result<Reading, String> {
    let (pieces, data) = (lexicon::pieces(text), inputs.data.iter().map(|own| &*own.0));
    let mut lexicon = Lexicon::new(&pieces, data.clone());
    let mut lines = tokens::statements(&pieces, &lexicon, faults);
    if names::revise(&mut lexicon, &lines, text) {
        *faults = Faults::default();
        lines = tokens::statements(&pieces, &lexicon, faults);
    }
    let statement = |tokens| {
        faults.note(Statement::of(
            TokenSlice::new(tokens, Span::default()),
            &lexicon.defined,
        ))
    };
    let statements: Vec<_> = lines
        .iter()
        .map(Vec::as_slice)
        .filter_map(statement)
        .collect();
    let unread = faults.count();

    let mut scope = Scope::new(text, &lexicon, faults);
    (scope.seed, scope.faults.has_gaps) = (inputs.seed, unread > 0);
    let randoms = lines
        .iter()
        .flatten()
        .filter(|token| token.name() == Some("random"));
    scope.randoms = randoms.map(|token| token.span.start).collect();
    let unknowns = scope.declare(&statements, &data.collect::<Vec<_>>());
    let Some(first) = unknowns.first() else {
        scope.faults.has_gaps |= scope.faults.count() > 0;
        scope
            .faults
            .push(Span::default().omission("there is no equation, such as `u_t = u_xx`"));
        return Ok(Reading::Nothing);
    };
    if unread > 0 {
        scope.excuse_unread_names(&pieces);
    }
    scope.set_constants(&inputs.constants, &statements)?;
    let time_span = scope.ranges(&statements, first.span);
    if time_span.is_some() {
        scope.set_data(&inputs.data, &lines)?;
    }
    let [start, end] = time_span.unwrap_or([f64::NAN; 2]);
    let mut draft = Draft::new(scope, &unknowns, [start, inputs.end.unwrap_or(end)]);
    if time_span.is_some() {
        draft.read_domain(&statements);
    }
    let has_equations = draft.read_statements(&statements, &unknowns);
    if !has_equations || unread > 0 || time_span.is_none() {
        return Ok(Reading::Nothing);
    }

    draft.scope.faults.has_stand_ins = draft.scope.faults.count() > 0;
    let lowered = draft.lower();
    if draft.scope.faults.note(lowered).is_none() {
        return Ok(Reading::Nothing);
    }
    if let Some(start) = &inputs.start {
        draft.start_from(start)?;
    }
    let lacks_start = draft.initial_conditions.is_empty() && draft.scope.faults.count() == 0;
    draft.count_initial_conditions();
    let before = draft.scope.faults.count();
    Ok(match draft.into_model() {
        Some(model) if lacks_start && faults.count() == before => Reading::WithoutStart(model),
        Some(model) => Reading::Whole(model),
        None => Reading::Nothing,
    })
}

/// The value of an expression that has no names of its own.
#[cfg(feature = "cli")]
pub fn constant(text: &str) -> Result<num_complex::Complex64, String> {
    let (pieces, mut faults) = (lexicon::pieces(text), Faults::default());
    let lexicon = Lexicon::new(&pieces, std::iter::empty());
    let lines = tokens::statements(&pieces, &lexicon, &mut faults);
    let mut scope = Scope::new(text, &lexicon, &mut faults);
    let value = match &lines[..] {
        [tokens] => scope
            .read(tokens, Span::default())
            .map(|id| scope.algebra.value(id)),
        _ => Ok(None),
    };
    let value = faults.note(value).flatten();
    faults.check(text).map_err(|error| error.cause)?;
    value.ok_or("a number is needed".into())
}
