//! Rust.

use std::collections::HashMap;

use super::braces;
use super::braces::{take_block_comment, take_string};
use super::builder::Builder;
use super::program::{
    Block, Kind, Program, Statement, Syntax, Token, past_brackets, text_at, text_before,
};
use super::scanner::{Scanner, is_blank, quoted_length, word_length};

pub const SYNTAX: Syntax = Syntax {
    parse,
    binding,
    block,
    reaches_table: is_exported_around,
    // The type follows the name.
    is_of_type: |_| false,
    redefinable: &["f32", "f64", "usize"],
    last_definition_wins: false,
    ends_lines_at_return: false,
};

const MISPLACED_DOC: &str = "a doc comment where Rust takes none";

fn parse(text: &str) -> Program {
    let mut scanner = Scanner::new(text, 1);
    let mut builder = Builder::default();
    // The line of a doc comment that still waits for its item.
    let mut documented = None;
    while let Some(first) = scanner.peek() {
        let line = scanner.line;
        if first == '\n' || is_blank(first) {
            scanner.take(1);
        } else if let Some(comment) = take_comment(&mut scanner, &mut builder) {
            let is_first = builder.tokens.is_empty() && builder.program.statements.is_empty();
            if comment[2..].starts_with('!') && (!is_first || documented.is_some()) {
                builder.doubt(line, MISPLACED_DOC);
            } else if is_outer_doc(comment) {
                documented = Some(line);
            }
        } else {
            let token = take_token(&mut scanner, &mut builder);
            if let Some(line) = documented.take().filter(|_| !token.is_any(&["#", "pub"])) {
                builder.doubt(line, MISPLACED_DOC);
            }
            push(&mut builder, token);
        }
    }
    if let Some(line) = documented {
        builder.doubt(line, MISPLACED_DOC);
    }
    with_conditions(builder.finish(<[Token]>::last))
}

fn take_comment<'a>(scanner: &mut Scanner<'a>, builder: &mut Builder) -> Option<&'a str> {
    match scanner.rest.as_bytes() {
        [b'/', b'/', ..] => Some(scanner.take_line()),
        [b'/', b'*', ..] => Some(take_block_comment(scanner, builder, true)),
        _ => None,
    }
}

fn is_outer_doc(comment: &str) -> bool {
    let starts_with = |marks: &[&str]| marks.iter().any(|mark| comment.starts_with(mark));
    starts_with(&["///", "/**"]) && !starts_with(&["////", "/***", "/**/"])
}

fn take_token(scanner: &mut Scanner, builder: &mut Builder) -> Token {
    let text = scanner.rest;
    let (prefix, rest) = text.split_at(word_length(text));
    if matches!(prefix, "r" | "br" | "cr")
        && let Some(body) = rest.trim_start_matches('#').strip_prefix('"')
    {
        let closer = format!("\"{}", &rest[..rest.len() - body.len() - 1]);
        let length = body
            .find(&closer)
            .map(|at| text.len() - body.len() + at + closer.len());
        return take_string(scanner, builder, length);
    }
    // Any other `'` starts a lifetime.
    let is_character =
        text.starts_with("'\\") || text.starts_with('\'') && text.chars().nth(2) == Some('\'');
    match is_character || text.starts_with('"') {
        true => take_string(scanner, builder, quoted_length(text, &text[..1], true)),
        false => scanner.plain_token(),
    }
}

fn push(builder: &mut Builder, token: Token) {
    // Neither `[f64; 4]` nor `#[...]` takes a trailing comma.
    let closes_list = builder.brackets.last().is_some_and(|bracket| {
        token.closes() && !bracket.has_semicolon && text_before(&builder.tokens, bracket.at) != "#"
    });
    if closes_list {
        builder.drop_trailing_comma();
    }
    let ends_inner_attribute =
        token.is("]") && builder.brackets.len() == 1 && is_inner_attribute(&builder.tokens);
    let opens_list = builder.last() == "::";
    braces::push(builder, token, opens_list);
    if ends_inner_attribute {
        builder.end_statement();
    }
}

fn is_inner_attribute(tokens: &[Token]) -> bool {
    text_at(tokens, 0) == "#" && text_at(tokens, 1) == "!"
}

/// `#[cfg]` governs its item, and `#![cfg]` all of its block.
fn with_conditions(mut program: Program) -> Program {
    let mut of_block = HashMap::new();
    for (k, statement) in program.statements.iter_mut().enumerate() {
        let tokens = &statement.tokens;
        let attributes = &tokens[..past_attributes(tokens)];
        let cfg = attributes.iter().find(|token| token.is("cfg"));
        if let Some(cfg) = cfg.filter(|_| is_inner_attribute(tokens)) {
            of_block.insert(statement.parent, cfg.line);
        }
        let inherited = of_block.get(&statement.parent).copied();
        statement.condition = cfg.map(|token| token.line).or(inherited);
        of_block.extend(statement.condition.map(|line| (Some(k), line)));
    }
    program
}

fn past_attributes(tokens: &[Token]) -> usize {
    let mut k = 0;
    while text_at(tokens, k) == "#" {
        let open = k + 1 + usize::from(text_at(tokens, k + 1) == "!");
        if text_at(tokens, open) != "[" {
            break;
        }
        k = past_brackets(tokens, open);
    }
    k
}

/// The index of an item's keyword.
fn past_visibility(tokens: &[Token]) -> usize {
    let k = past_attributes(tokens);
    match (text_at(tokens, k), text_at(tokens, k + 1)) {
        ("pub", "(") => past_brackets(tokens, k + 1),
        ("pub", _) => k + 1,
        _ => k,
    }
}

fn binding(tokens: &[Token], name: &str) -> Option<usize> {
    let keyword = past_visibility(tokens);
    match text_at(tokens, keyword) {
        "const" | "static" | "type" | "struct" => {
            let k = keyword + 1 + usize::from(text_at(tokens, keyword + 1) == "mut");
            (text_at(tokens, k) == name).then_some(k)
        }
        "use" => {
            // `use std::f64` leaves the type as it is.
            let is_standard = matches!(text_at(tokens, keyword + 1), "std" | "core");
            (keyword..tokens.len()).find(|&k| {
                tokens[k].is(name)
                    && matches!(text_at(tokens, k + 1), "," | "}" | ";")
                    && (!is_standard || text_before(tokens, k) == "as")
            })
        }
        _ => None,
    }
}

fn block(opener: &[Token]) -> Block {
    match text_at(opener, past_visibility(opener)) {
        "mod" => Block::Namespace,
        _ => Block::Routine,
    }
}

/// Whether a module around the table's exports the name, other than from the table.
fn is_exported_around(program: &Program, statement: &Statement, home: Option<usize>) -> bool {
    let tokens = &statement.tokens;
    let keyword = past_visibility(tokens);
    let mut modules = program.blocks(home).map(|k| &program.statements[k]);
    let Some(module) = modules.find(|module| module.parent == statement.parent) else {
        return false;
    };
    let module_name = text_at(&module.tokens, past_visibility(&module.tokens) + 1);
    let has = |word| tokens.iter().any(|t| t.kind == Kind::Word && t.is(word));
    let passes_table_on = text_at(tokens, keyword) == "use" && has(module_name) && !has("as");
    keyword > past_attributes(tokens) && !passes_table_on
}
