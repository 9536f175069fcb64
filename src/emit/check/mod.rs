//! Checks a file that limgen wrote, or a JSON method written by hand.

mod code;
mod handwritten;
mod json;
mod lexer;
mod written;

use super::header;
use super::options::{Format, Options};
use crate::method::Method;

/// A file that passed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checked {
    /// What was checked, in one line.
    pub summary: String,
}

/// Why a file did not pass.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckError {
    /// The file holds no table that limgen reads.
    #[error("nothing to check: {0}")]
    NothingToCheck(String),
    /// The file holds a table, and it is wrong or cannot be read.
    #[error("{0}")]
    Failed(String),
}

/// Checks the contents of a file, in UTF-8 or UTF-16.
///
/// A generated file's numbers are compared, bit for bit, with those of the method in its header.
/// JSON without a `command` is taken as written by hand, and its exact values are verified.
pub fn check(contents: &[u8]) -> Result<Checked, CheckError> {
    let text = decode(contents).replace("\r\n", "\n").replace('\r', "\n");
    if text.trim_start().starts_with('{') {
        return json::check(&text).map(|summary| Checked { summary });
    }
    let summaries = header::sections(&text)
        .into_iter()
        .map(|section| check_code(section, &text));
    let summary = summaries.collect::<Result<Vec<_>, _>>()?.join("; ");
    match summary.is_empty() {
        true => Err(CheckError::NothingToCheck(
            "it has no limgen header and is no JSON object".into(),
        )),
        false => Ok(Checked { summary }),
    }
}

fn check_code(section: &str, file: &str) -> Result<String, CheckError> {
    let command = header::find_command(section).map_err(CheckError::Failed)?;
    let (method, options) = regenerate(&command).map_err(CheckError::Failed)?;
    let Some(language) = options.format.language() else {
        let cause = format!("the {} format is for reading only", options.format);
        return Err(CheckError::NothingToCheck(cause));
    };
    // Where names carry the table's prefix, a definition counts anywhere in the file.
    let is_prefixed = (language.identifier)("x", "c") != (language.identifier)("y", "c");
    let code = if is_prefixed { file } else { section };
    code::check(code, language, &method, &options).map_err(CheckError::Failed)
}

fn regenerate(command: &str) -> Result<(Method, Options), String> {
    let (recipe, options) = header::parse_command(command)?;
    let method = recipe
        .build()
        .map_err(|error| format!("the command in its header fails: {error}"))?;
    Ok((method, options))
}

fn matched(count: usize, format: Format, method: &Method) -> String {
    let (order, s) = (method.order(), method.stages());
    format!("{count} numbers match the verified method ({format}, order {order}, s = {s})")
}

/// Bytes that are no text become U+FFFD: harmless in a comment, and a failure anywhere else.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes
            .chunks(2)
            .map(|pair| pair.try_into().map_or(0xFFFD, unit))
            .collect();
        String::from_utf16_lossy(&units)
    };
    // Without a byte-order mark, the first character is ASCII and its zero byte tells the order.
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into(),
    };
    text.trim_start_matches('\u{FEFF}').into()
}
