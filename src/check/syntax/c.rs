//! C and C++.

use super::braces::{take_block_comment, take_string};
use super::builder::Builder;
use super::preprocessor::Preprocessor;
use super::program::{Block, Kind, Program, Syntax, Token, after_subscripts, text_at, text_before};
use super::scanner::{Scanner, is_blank, line_length, quoted_length, word_length};
use super::{braces, preprocessor};

const TYPES: [&str; 11] = [
    "float", "double", "long", "int", "char", "short", "enum", "_Complex", "complex", "typedef",
    "*",
];

pub const SYNTAX: Syntax = Syntax {
    parse,
    binding,
    block,
    reaches_table: |_, _, _| true,
    is_of_type: |token| token.is_any(&TYPES),
    redefinable: &["float", "double", "enum"],
    last_definition_wins: false,
    ends_lines_at_return: true,
};

/// Whether `??/` is a backslash, and whether blanks may follow one, depends on the compiler and
/// its options. Every reading must give the same tokens.
fn parse(text: &str) -> Program {
    let standard = spliced(text, false, false);
    let mut program = parse_spliced(&standard);
    for (trigraphs, blanks) in [(true, false), (false, true), (true, true)] {
        let other = spliced(text, trigraphs, blanks);
        if other != standard
            && let Some(line) = first_difference(&program, &parse_spliced(&other))
        {
            program.fault.get_or_insert(format!(
                "compilers disagree about line {line}, after a line that ends in `??/` or in a \
                 backslash and blanks"
            ));
        }
    }
    program
}

fn first_difference(left: &Program, right: &Program) -> Option<usize> {
    let [mut left, mut right] =
        [left, right].map(|program| program.statements.iter().flat_map(|s| &s.tokens));
    loop {
        match (left.next(), right.next()) {
            (Some(x), Some(y)) if x.text == y.text => {}
            (x, y) => return x.or(y).map(|token| token.line),
        }
    }
}

/// Joins each line that ends in a backslash to the next. Blank lines follow, to keep the count.
fn spliced(text: &str, trigraphs: bool, blanks: bool) -> String {
    let mut result = String::new();
    let mut joined = 0;
    for line in text.split('\n') {
        let end = line.trim_end_matches(|c| blanks && is_blank(c));
        let trigraph = end.strip_suffix("??/").filter(|_| trigraphs);
        let head = end.strip_suffix('\\').or(trigraph);
        result += head.unwrap_or(line);
        joined += 1;
        if head.is_none() {
            result += &"\n".repeat(std::mem::take(&mut joined));
        }
    }
    result
}

fn parse_spliced(text: &str) -> Program {
    let mut builder = Builder::default();
    let mut preprocessor = Preprocessor::default();
    let mut scanner = Scanner::new(text, 1);
    while !scanner.rest.is_empty() {
        let tokens = take_line(&mut scanner, &mut builder);
        if preprocessor::is_directive(&tokens) {
            preprocessor.directive(tokens, &mut builder);
            continue;
        }
        for token in tokens {
            if token.is("}") && !builder.brackets.is_empty() {
                builder.drop_trailing_comma();
            }
            let opens_list = matches!(builder.last(), "=" | "enum");
            braces::push(&mut builder, token, opens_list);
        }
    }
    preprocessor.finish(&mut builder);
    builder.finish(<[Token]>::last)
}

/// The tokens up to the next line break outside a comment.
fn take_line(scanner: &mut Scanner, builder: &mut Builder) -> Vec<Token> {
    let mut tokens = Vec::new();
    while let Some(first) = scanner.peek() {
        let rest = scanner.rest;
        if first == '\n' {
            scanner.take(1);
            break;
        } else if is_blank(first) {
            scanner.take(1);
        } else if rest.starts_with("//") {
            scanner.take_line();
        } else if rest.starts_with("/*") {
            take_block_comment(scanner, builder, false);
        } else if first == '"' || first == '\'' {
            // A lone quote is allowed in `#error` and under `#if 0`.
            let length = quoted_length(rest, &rest[..1], false);
            tokens.push(scanner.token(Kind::Quoted, length.unwrap_or_else(|| line_length(rest))));
        } else if let Some(closer) = raw_string_closer(rest) {
            let length = rest.find(&closer).map(|at| at + closer.len());
            tokens.push(take_string(scanner, builder, length));
        } else {
            let mut token = scanner.plain_token();
            // 1'000 is one number.
            while token.kind == Kind::Number && scanner.rest.starts_with('\'') {
                token.text += scanner.take(1 + word_length(&scanner.rest[1..]));
            }
            tokens.push(token);
        }
    }
    tokens
}

/// `)x"`, if the text starts with `R"x(`.
fn raw_string_closer(text: &str) -> Option<String> {
    let (prefix, rest) = text.split_at(word_length(text));
    let is_raw = matches!(prefix, "R" | "LR" | "uR" | "UR" | "u8R");
    let rest = rest.strip_prefix('"').filter(|_| is_raw)?;
    let length = rest.bytes().take(17).position(|byte| byte == b'(')?;
    Some(format!("){}\"", &rest[..length]))
}

fn binding(tokens: &[Token], name: &str) -> Option<usize> {
    if preprocessor::is_directive(tokens) {
        return preprocessor::binding(tokens, name);
    }
    (0..tokens.len()).find(|&k| {
        tokens[k].is(name)
            && !matches!(text_before(tokens, k), "." | "->")
            && after_subscripts(tokens, k).is_some_and(Token::assigns)
    })
}

fn block(opener: &[Token]) -> Block {
    let is_linkage = opener.len() == 3 && text_at(opener, 0) == "extern";
    match is_linkage || opener.iter().any(|token| token.is("namespace")) {
        true => Block::Namespace,
        false => Block::Routine,
    }
}
