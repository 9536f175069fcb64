//! Checks a file that limgen wrote, or a JSON method written by hand.

mod code;
mod embedded;
mod generated_json;
mod handwritten;
mod json;
mod json_text;
mod literal;
mod outcome;
mod resemblance;
mod round_off;
mod syntax;
mod verbatim;
mod written;

use crate::emit::{exponential, header};
use crate::text::encoding::Text;
use json::Json;
use outcome::Finding;
pub use outcome::{CheckError, Checked};

/// Checks the contents of a file, in UTF-8, UTF-16 or UTF-32.
///
/// A generated file's numbers are compared, bit for bit, with those of the method in its header.
/// JSON without a `command` is taken as written by hand, and its exact values are verified.
/// Anything else in the file is not checked, and the summary says so. [`check_strict`] refuses it.
pub fn check(contents: &[u8]) -> Result<Checked, CheckError> {
    let Finding { summary, unchecked } = examine(&Text::decode(contents))?;
    Ok(Checked {
        summary: [vec![summary], unchecked].concat().join("; "),
    })
}

/// As [`check`], but fails if anything in the file is left unchecked.
///
/// Code passes only if its tokens are limgen's own, up to layout, comments, trailing commas and the
/// spelling of floats. So a formatter may rewrite the file, and nothing may be added to it.
pub fn check_strict(contents: &[u8]) -> Result<Checked, CheckError> {
    let Finding { summary, unchecked } = examine(&Text::decode(contents))?;
    match unchecked.first() {
        None => Ok(Checked { summary }),
        Some(rest) => Err(CheckError::Failed(format!(
            "a strict check takes a table and nothing else; {rest}"
        ))),
    }
}

/// Why a file in which there was nothing to check looks like a table, if it does.
#[cfg(feature = "program")]
pub fn resemblance(contents: &[u8]) -> Option<String> {
    resemblance::resemblance(&Text::decode(contents).contents)
}

/// Whether the start of a file gives a reason to read the rest.
#[cfg(feature = "program")]
pub fn may_hold_table(start: &[u8]) -> bool {
    let text = Text::decode(start).contents;
    text.starts_with(exponential::FIRST_LINE)
        || header::has_remains(&text)
        || resemblance::resemblance(&text).is_some()
}

fn examine(text: &Text) -> Result<Finding, CheckError> {
    let contents = &text.contents;
    if contents.starts_with(exponential::FIRST_LINE) {
        return check_weights(contents);
    }
    let is_json = contents.trim_start().starts_with('{');
    let headers = match is_json {
        true => Ok(Vec::new()),
        false => header::find_all(contents),
    };
    let has_header = !headers.as_ref().is_ok_and(Vec::is_empty);
    if let Some(line) = text.conflict_marker()
        && (has_header
            || is_json && json_text::mentions_table(contents)
            || resemblance::resemblance(contents).is_some())
    {
        let cause = format!("line {line} has a merge-conflict marker");
        return Err(CheckError::Failed(cause));
    }
    if has_header {
        return code::check(text, headers.map_err(CheckError::Failed)?);
    }
    if let Some(object) = json_text::object(contents).map_err(CheckError::Failed)? {
        let mut finding = check_json(&object)?;
        if object != *contents {
            let note = "the comments or text around its JSON were not checked";
            finding.unchecked.push(note.into());
        }
        return Ok(finding);
    }
    let cause = match contents.trim().is_empty() {
        true => Some("it is empty".into()),
        false => resemblance::resemblance(contents),
    };
    Err(CheckError::NothingToCheck(cause.unwrap_or_else(|| {
        "it has no limgen header and is no JSON object".into()
    })))
}

fn check_weights(text: &str) -> Result<Finding, CheckError> {
    let fresh = exponential::render().map_err(|error| CheckError::Failed(error.to_string()))?;
    match text.split_whitespace().eq(fresh.split_whitespace()) {
        true => Ok(Finding {
            summary: "the exponential form's weights are limgen's own".into(),
            unchecked: Vec::new(),
        }),
        false => Err(CheckError::Failed(
            "it differs from what `limgen presets` writes".into(),
        )),
    }
}

fn check_json(text: &str) -> Result<Finding, CheckError> {
    let found = Json::parse(text, 0).map_err(|error| {
        let cause = json::invalid(text, &error);
        match json_text::mentions_table(text) {
            true => CheckError::Failed(cause),
            false => CheckError::NothingToCheck(cause),
        }
    })?;
    let command = found.get("command").map_err(CheckError::Failed)?.text();
    match command.filter(|command| command.starts_with("limgen")) {
        Some(command) => generated_json::check(&found, command).map_err(CheckError::Failed),
        None => handwritten::check(&found),
    }
}
