//! Checks generated code against what limgen writes today for the commands in its headers.

use super::embedded::File;
use super::literal::is_entry;
use super::outcome::{CheckError, Finding, matched, regenerate};
use super::syntax::program::Program;
use super::{syntax, verbatim};
use crate::emit::header::{Header, parse_command};
use crate::emit::view::View;
use crate::emit::{Format, Options};
use crate::text::encoding::Text;

pub fn check(text: &Text, headers: Vec<Header>) -> Result<Finding, CheckError> {
    let mut formats = Vec::new();
    for header in &headers {
        let (_, options) = parse_command(&header.command).map_err(CheckError::Failed)?;
        formats.push(options.format);
    }
    let is_code = |format: &Format| format.language().is_some();
    let Some(format) = formats.iter().copied().find(is_code) else {
        let cause = format!("the {} format is for reading only", formats[0]);
        return Err(CheckError::NothingToCheck(cause));
    };
    if let Some(other) = formats.iter().find(|&&other| other != format) {
        let cause = format!("it has headers of both {format} and {other}");
        return Err(CheckError::Failed(cause));
    }
    check_tables(text, &headers, format).map_err(CheckError::Failed)
}

fn check_tables(text: &Text, headers: &[Header], format: Format) -> Result<Finding, String> {
    let (Some(language), Some(syntax)) = (format.language(), syntax::of(format)) else {
        return Err(format!("limgen cannot read the {format} format"));
    };
    if let Some(line) = text.stray_return.filter(|_| !syntax.ends_lines_at_return) {
        return Err(format!(
            "line {line} ends in a bare carriage return, where a compiler may not end it"
        ));
    }
    let found = (syntax.parse)(&text.contents);
    let file = File::new(&found, syntax);
    // Where names carry the table's prefix, a definition counts anywhere in the file.
    let is_prefixed = (language.identifier)("x", "c") != (language.identifier)("y", "c");
    let (mut summaries, mut tables) = (Vec::new(), Vec::new());
    for (k, header) in headers.iter().enumerate() {
        let (method, options) = regenerate(&header.command)?;
        let failed = |error| format!("the command in its header fails: {error}");
        let view = View::new(&method, &options).map_err(failed)?;
        let written = (syntax.parse)(&crate::emit::text(&view).map_err(failed)?);
        let lines = match is_prefixed {
            true => 0..usize::MAX,
            false => header.line..headers.get(k + 1).map_or(usize::MAX, |next| next.line),
        };
        let compared = file.compare(&File::new(&written, syntax), &view, lines);
        if compared.is_err() || found.fault.is_some() {
            let causes = [
                compared.err(),
                found.fault.clone(),
                text.control_character(),
            ];
            return Err(Vec::from_iter(causes.into_iter().flatten()).join("; "));
        }
        let tokens = written.statements.iter().flat_map(|s| &s.tokens);
        let numbers = tokens.filter(|token| is_entry(token)).count();
        summaries.push(matched(numbers, format, &method));
        tables.push((written, options));
    }
    let other_code = departure(text, &found, &tables, is_prefixed)
        .map(|place| format!("other code was not checked: {place}"));
    Ok(Finding {
        summary: summaries.join("; "),
        unchecked: Vec::from_iter(other_code),
    })
}

/// Why the file is not limgen's own, token for token, if it is not.
fn departure(
    text: &Text,
    found: &Program,
    tables: &[(Program, Options)],
    is_prefixed: bool,
) -> Option<String> {
    let written = tables.iter().map(|(program, options)| (program, options));
    // Two tables of one name, with the same prefix, have already failed as defined twice.
    let shares_names = tables.len() > 1 && !is_prefixed;
    verbatim::first_departure(found, written)
        .or_else(|| found.doubt.clone())
        .or_else(|| text.control_character())
        .or_else(|| shares_names.then(|| "its tables have the same names".into()))
}
