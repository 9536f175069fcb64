//! Splits generated code into statements of tokens, without its comments and layout.

use crate::emit::language::Language;

/// A word, a signed number with its suffix, or one other character.
pub type Statement = Vec<String>;

pub fn is_number(token: &str) -> bool {
    let unsigned = token.strip_prefix('-').unwrap_or(token);
    unsigned
        .strip_prefix('.')
        .unwrap_or(unsigned)
        .starts_with(|c: char| c.is_ascii_digit())
}

pub fn depth_change(token: &str) -> i32 {
    match token {
        "(" | "[" | "{" => 1,
        ")" | "]" | "}" => -1,
        _ => 0,
    }
}

pub fn statements(mut text: &str, language: &Language) -> Vec<Statement> {
    let (mut statements, mut current) = (Vec::new(), Statement::new());
    // The depth counts from the start of the statement, so a table may stand inside a module.
    let (mut depth, mut continued) = (0, false);
    while let Some(first) = text.chars().next() {
        let mut length = first.len_utf8();
        let block = language
            .block_comments
            .iter()
            .find(|(open, _)| text.starts_with(open));
        if let Some((open, close)) = block {
            length = text[open.len()..]
                .find(close)
                .map_or(text.len(), |at| open.len() + at + close.len());
        } else if language
            .line_comments
            .iter()
            .any(|mark| text.starts_with(mark))
        {
            length = text.find('\n').unwrap_or(text.len());
        } else if let Some(mark) = language.continuation.filter(|mark| text.starts_with(mark)) {
            (length, continued) = (mark.len(), true);
        } else if first == ';' && depth <= 0 {
            statements.push(std::mem::take(&mut current));
            depth = 0;
        } else if first == '\n' && language.continuation.is_some() && !continued {
            if depth <= 0 {
                statements.push(std::mem::take(&mut current));
            } else if language.breaks_rows {
                push(&mut current, ";");
            }
        } else if first == '\n' {
            // A Fortran statement goes on past lines of comments. A MATLAB one does not.
            continued &= language.ignores_case;
        } else if !first.is_whitespace() {
            length = token_length(text).max(length);
            let token = &text[..length];
            let opens_module = token == "{"
                && current
                    .iter()
                    .any(|word| word == "mod" || word == "namespace");
            if opens_module {
                statements.push(std::mem::take(&mut current));
            } else {
                depth += depth_change(token);
                let lowered =
                    (language.ignores_case || is_number(token)).then(|| token.to_lowercase());
                push(&mut current, lowered.as_deref().unwrap_or(token));
            }
            continued = false;
        }
        text = &text[length..];
    }
    statements.push(current);
    statements
}

/// Joins a minus sign to its number, and drops separators that separate nothing.
fn push(statement: &mut Statement, token: &str) {
    match statement.last_mut() {
        Some(last) if last == "-" && is_number(token) => return last.push_str(token),
        Some(last) if token == ";" && (last == ";" || last == "[") => return,
        Some(last) if (last == "," || last == ";") && (depth_change(token) < 0 || token == ";") => {
            statement.pop();
        }
        _ => {}
    }
    statement.push(token.into());
}

fn token_length(text: &str) -> usize {
    let (bytes, numeric) = (text.as_bytes(), !text.starts_with('-') && is_number(text));
    let belongs = |k: usize| match bytes[k] {
        b'.' => numeric && !text[k..].starts_with("..."),
        b'+' | b'-' => numeric && k > 0 && b"eEdD".contains(&bytes[k - 1]),
        byte => byte.is_ascii_alphanumeric() || byte == b'_',
    };
    (0..bytes.len()).take_while(|&k| belongs(k)).count()
}
