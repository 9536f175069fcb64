//! Fortran in free form. All its tokens are in lower case.

use super::builder::Builder;
use super::preprocessor;
use super::preprocessor::Preprocessor;
use super::program::{
    Block, Kind, Program, Syntax, Token, after_subscripts, outermost, text_at, text_before,
};
use super::scanner::{Scanner, is_blank, unescaped_length};

const TYPES: [&str; 10] = [
    "integer", "real", "complex", "real32", "real64", "real128", "+", "-", "*", "/",
];

pub const SYNTAX: Syntax = Syntax {
    parse,
    binding,
    block: |_| Block::Namespace,
    reaches_table: |_, _, _| true,
    is_of_type: |token| token.is_any(&TYPES),
    redefinable: &["real32", "real64", "real128", "reshape"],
    last_definition_wins: false,
    ends_lines_at_return: false,
};

const LAST_COLUMN: usize = 132;
const UNITS: [&str; 4] = ["module", "program", "subroutine", "function"];

/// A statement's lines so far, joined.
#[derive(Default)]
struct Continued {
    text: String,
    first_line: usize,
    line_breaks: usize,
    /// The quote of a string that goes on.
    quote: Option<char>,
}

fn parse(text: &str) -> Program {
    let mut builder = Builder::default();
    let mut preprocessor = Preprocessor::default();
    let mut continued: Option<Continued> = None;
    for (line, physical) in (1..).zip(text.to_ascii_lowercase().lines()) {
        if physical.starts_with('#') {
            continued.iter_mut().for_each(|open| open.text += " # ");
            preprocessor.directive(tokens(physical, line), &mut builder);
            continue;
        }
        let mut quote = continued.as_ref().and_then(|open| open.quote);
        let (code, comment) = physical.split_at(comment_start(physical, &mut quote));
        let code = code.trim_end_matches(is_blank);
        if let Some(what) = doubt(code, comment) {
            builder.doubt(line, what);
        }
        if code.is_empty() {
            continue;
        }
        let head = code.strip_suffix('&');
        let open = joined(continued.take(), head.unwrap_or(code), line);
        match head {
            Some(_) => continued = Some(Continued { quote, ..open }),
            None => read_logical_line(&open, &mut builder),
        }
    }
    if let Some(open) = continued {
        builder.fault(open.first_line, "a statement that never ends");
    }
    preprocessor.finish(&mut builder);
    builder.finish(|opener| opener.first().filter(|word| word.is_any(&UNITS[..2])))
}

fn comment_start(line: &str, quote: &mut Option<char>) -> usize {
    if line.trim_start_matches(is_blank).starts_with('!') {
        return line.len() - line.trim_start_matches(is_blank).len();
    }
    for (at, c) in line.char_indices() {
        match (*quote, c) {
            (None, '!') => return at,
            (None, '"' | '\'') => *quote = Some(c),
            (Some(open), _) if open == c => *quote = None,
            _ => {}
        }
    }
    line.len()
}

fn doubt(code: &str, comment: &str) -> Option<&'static str> {
    let sentinels = ["!$", "!dir$", "!dec$", "!gcc$"];
    if sentinels.iter().any(|mark| comment.starts_with(mark)) {
        Some("a comment that is code to some compilers")
    } else if code.len() > LAST_COLUMN {
        Some("code past column 132, which a compiler may cut off")
    } else {
        (code.trim_start_matches(is_blank) == "&").then_some("a `&` on its own")
    }
}

fn joined(before: Option<Continued>, code: &str, line: usize) -> Continued {
    let Some(mut open) = before else {
        return Continued {
            text: code.into(),
            first_line: line,
            ..Continued::default()
        };
    };
    // After a leading `&`, a token may go on from the line before.
    let glued = code.trim_start_matches(is_blank).strip_prefix('&');
    if glued.is_none() && open.quote.is_none() {
        let line_breaks = line - open.first_line;
        open.text += &"\n".repeat(line_breaks - open.line_breaks);
        open.line_breaks = line_breaks;
    }
    open.text += glued.unwrap_or(code);
    open
}

fn tokens(text: &str, line: usize) -> Vec<Token> {
    let mut scanner = Scanner::new(text, line);
    let mut tokens = Vec::new();
    while let Some(first) = scanner.peek() {
        if first == '\n' || is_blank(first) {
            scanner.take(1);
        } else if first == '"' || first == '\'' {
            tokens.push(scanner.token(Kind::Quoted, unescaped_length(scanner.rest, first)));
        } else {
            tokens.push(scanner.plain_token());
        }
    }
    tokens
}

fn read_logical_line(line: &Continued, builder: &mut Builder) {
    for token in tokens(&line.text, line.first_line) {
        if token.is(";") {
            builder.keep_if_stray(token);
            end_statement(builder);
        } else {
            builder.push(token);
        }
    }
    end_statement(builder);
}

fn end_statement(builder: &mut Builder) {
    let tokens = &builder.tokens;
    let Some((unit, name)) = ended_unit(tokens) else {
        if opens_unit(tokens) {
            return builder.open_block();
        }
        builder.end_statement();
        return;
    };
    if unit == "module" {
        let statements = &builder.program.statements;
        builder.block = builder.program.blocks(builder.block).find(|&k| {
            let opener = &statements[k].tokens;
            opener[0].is("module") && (name.is_empty() || text_at(opener, 1) == name)
        });
    } else if builder.block.is_none() {
        // A main program needs no first line.
        builder.end_statement();
        return;
    }
    builder.close_block();
}

/// The kind and the name of the unit that an `end` closes. Each is empty if it is left out.
fn ended_unit(tokens: &[Token]) -> Option<(&str, &str)> {
    let (unit, rest) = match text_at(tokens, 0).strip_prefix("end")? {
        "" => (text_at(tokens, 1), 2),
        unit => (unit, 1),
    };
    let ends_unit = (unit.is_empty() || UNITS.contains(&unit)) && tokens.len() <= rest + 1;
    ends_unit.then_some((unit, text_at(tokens, rest)))
}

fn opens_unit(tokens: &[Token]) -> bool {
    let names_procedure = |k: usize| {
        tokens[k].is_any(&UNITS[2..]) && tokens.get(k + 1).is_some_and(|t| t.kind == Kind::Word)
    };
    tokens.len() == 2 && tokens[0].is_any(&UNITS) && tokens[1].kind == Kind::Word
        || outermost(tokens).any(names_procedure)
}

fn binding(tokens: &[Token], name: &str) -> Option<usize> {
    if preprocessor::is_directive(tokens) {
        return preprocessor::binding(tokens, name);
    }
    let is_bound = |&k: &usize| {
        let sign = after_subscripts(tokens, k);
        tokens[k].is(name)
            && text_before(tokens, k) != "%"
            && sign.is_some_and(|sign| sign.is_any(&["=", "=>"]))
    };
    // Elsewhere, `name =` in brackets is a keyword argument.
    match text_at(tokens, 0) {
        "parameter" => (0..tokens.len()).find(is_bound),
        _ => outermost(tokens).find(is_bound),
    }
}
