//! Respells text that was pasted from LaTeX, Mathematica or SymPy. The result is only shown, never run.

use regex_lite::{Captures, Regex};

use crate::pde::error::{Faults, Span};

/// Longer lines are left alone, which bounds the recursion.
const MAX_LINE: usize = 600;
const MAX_LINES: usize = 200;

/// Each notation, with a pattern that only it has.
const NOTATIONS: [(&str, &str); 4] = [
    ("LaTeX", r"\\[a-zA-Z]|\$"),
    (
        "Mathematica",
        r"\b[A-Z][A-Za-z]*\[[^\]]|\w\[[a-z], ?\w+[\],]",
    ),
    (
        "Python or Julia",
        r"\b(Eq|diff|Derivative|[dD][txyz]+|d_d[xyz])\(|\b(sp|sym|sympy|np|numpy|math)\.\w|\dj\b",
    ),
    (
        "Leibniz's notation",
        r"∂|\bd(\^?\d|[²³⁴])? ?[^\s/]{0,12} ?/ ?d ?[txyzr]\b",
    ),
];

const COMMANDS: &str = "alpha α beta β gamma γ delta δ epsilon ε varepsilon ε zeta ζ eta η theta θ kappa κ \
    lambda λ mu μ nu ν xi ξ pi π rho ρ sigma σ tau τ phi φ varphi φ chi χ psi ψ omega ω Gamma Γ Delta Δ \
    triangle Δ Phi Φ Psi Ψ Omega Ω hbar ħ nabla ∇ partial ∂ int ∫ cdot · times * le <= leq <= ge >= geq >= \
    lvert | rvert | vert | ln log";

/// In a faulty text, one fault with our spelling takes the place of all on each foreign line.
pub fn respell_faults(text: &str, faults: &mut Faults) {
    let (patterns, mut start) = (NOTATIONS.map(|(name, own)| (name, pattern(own))), 0);
    for line in text.split('\n').take(MAX_LINES) {
        let code = line.split('#').next().unwrap_or_default();
        let span = Span {
            start,
            end: start + code.len(),
        };
        let notation = patterns
            .iter()
            .find(|own| code.len() <= MAX_LINE && own.1.is_match(code));
        if let Some((name, _)) = notation.filter(|_| faults.lies_in(start..span.end + 1)) {
            let ours = respelled(code);
            if !ours.split_whitespace().eq(code.split_whitespace()) {
                faults.replace_within(
                    span.error(format!("this looks like {name}; write it as `{ours}`")),
                );
            }
        }
        start += line.len() + 1;
    }
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the patterns are constants")
}

fn respelled(line: &str) -> String {
    let rules = [
        (
            r"\\(begin|end|label)\{[^}]*\}|\\(left|right|[bB]igg?[lr]?|q?quad|displaystyle)\b|\\[,;!: \\\[\]()]|[$&]",
            " ",
        ),
        (r"\b(sp|sym|sympy|np|numpy|math)\.", ""),
        (r"^\s*\w+\s*=\s*Eq\(", "Eq("),
        (r"==|~", "="),
        (r"\*\*", "^"),
        (r"\bI\b|\b1j\b", "i"),
        (r"(\d)j\b", "${1}i"),
        (r"\bPi\b", "pi"),
    ];
    let apply = |text: String, (own, by): (&str, &str)| pattern(own).replace_all(&text, by).into();
    let plain = rules.into_iter().fold(line.into(), apply);
    let text = without_leibniz(&without_calls(&without_commands(&plain)));
    let tidying = [
        (r"\s+", " "),
        (r"\( ", "("),
        (r" ([)_^])", "$1"),
        (r"([∇Δ]) ", "$1"),
        (r"([\^/])\((\w+)\)", "$1$2"),
        (r"(^|[ (])\((\w+)\)/", "$1$2/"),
    ];
    tidying
        .into_iter()
        .fold(text, apply)
        .trim_matches([' ', ',', '.'])
        .into()
}

/// What the bracket that opens `text` encloses, cut at its own commas; and the rest.
fn bracketed(text: &str) -> Option<(Vec<&str>, &str)> {
    let (mut depth, mut start, mut parts) = (0, 1, Vec::new());
    text.starts_with(['(', '[', '{']).then_some(())?;
    for (at, c) in text.char_indices() {
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        if depth == 0 || depth == 1 && c == ',' {
            parts.push(text[start..at].trim());
            start = at + 1;
        }
        if depth == 0 {
            return Some((parts, &text[start..]));
        }
    }
    None
}

/// Takes LaTeX's next argument: a group or one character.
fn argument(text: &mut &str) -> String {
    let own = text.trim_start();
    let first = own.chars().next().map_or(0, char::len_utf8);
    let (parts, rest) = bracketed(own).unwrap_or((vec![&own[..first]], &own[first..]));
    *text = rest;
    without_commands(&parts.join(", "))
}

fn without_commands(mut text: &str) -> String {
    let mut result = String::new();
    while let Some((before, after)) = text.split_once('\\') {
        let name;
        (name, text) = after.split_at(
            after
                .find(|c: char| !c.is_ascii_alphabetic())
                .unwrap_or(after.len()),
        );
        let symbols: Vec<_> = COMMANDS.split(' ').collect();
        result += before;
        result += &match name {
            "frac" | "dfrac" | "tfrac" => {
                format!(" ({})/({}) ", argument(&mut text), argument(&mut text))
            }
            "mathrm" | "text" | "operatorname" | "mathbf" => argument(&mut text),
            "sqrt" => format!(" sqrt({})", argument(&mut text)),
            "bar" | "overline" => format!(" conj({})", argument(&mut text)),
            "dot" => format!(" {}_t", argument(&mut text)),
            "ddot" => format!(" {}_tt", argument(&mut text)),
            _ => symbols
                .chunks(2)
                .find(|pair| pair[0] == name)
                .map_or(format!(" {name}"), |pair| pair[1].into()),
        };
    }
    let text = pattern(r"_\{([^{}]*)\}")
        .replace_all(&(result + text), |found: &Captures| {
            format!("_{}", found[1].replace(' ', ""))
        })
        .into_owned();
    text.replace('{', "(").replace('}', ")")
}

fn subscripted(operand: &str, letters: &str) -> String {
    let is_atom = operand.chars().all(char::is_alphanumeric)
        || bracketed(operand).is_some_and(|own| own.1.is_empty());
    match is_atom {
        true => format!("{operand}_{letters}"),
        false => format!("({operand})_{letters}"),
    }
}

/// The subscript for variables, each of which may be followed by its order.
fn letters<'a>(items: impl IntoIterator<Item = &'a str>) -> String {
    let (mut result, mut last) = (String::new(), "");
    for item in items {
        match item.parse::<usize>() {
            Ok(order) => result += &last.repeat(order.clamp(1, 9) - 1),
            Err(_) => (result, last) = (result + item, item),
        }
    }
    result
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
}

/// Rewrites `D[u, x]`, `u.diff(x)`, `Eq(a, b)`, `u(x, t)` and their like.
fn without_calls(text: &str) -> String {
    let (mut result, mut rest) = (String::new(), text);
    while let Some((at, (parts, after))) = rest
        .find(['(', '['])
        .and_then(|at| Some((at, bracketed(&rest[at..])?)))
    {
        result += &rest[..at];
        let name = result.split_off(result.trim_end_matches(char::is_alphanumeric).len());
        let (parts, open): (Vec<_>, _) = (
            parts.into_iter().map(without_calls).collect(),
            &rest[at..=at],
        );
        let variables = |from: usize| letters(parts[from..].iter().flat_map(|part| words(part)));
        let is_variable = |part: &String| ["t", "x", "y", "z", "r"].contains(&&**part);
        let is_function = super::calls::function_names().any(|own| own == name.to_lowercase());
        rest = after;
        let own = match &*name {
            "diff" if result.ends_with('.') => {
                result.pop();
                format!("_{}", variables(0))
            }
            // Mathematica's Derivative[2, 0][u][x, t].
            "Derivative" if open == "[" => {
                let (function, after) = bracketed(rest).unwrap_or((vec![""], rest));
                let names;
                (names, rest) = bracketed(after).unwrap_or((Vec::new(), after));
                let each = names
                    .iter()
                    .zip(&parts)
                    .map(|(name, order)| name.repeat(order.parse().unwrap_or(1).min(9)));
                subscripted(function[0], &each.collect::<String>())
            }
            "D" | "diff" | "Derivative" if parts.len() > 1 => subscripted(&parts[0], &variables(1)),
            "Eq" => parts.join(" = "),
            "Rational" => format!("({})", parts.join("/")),
            "Laplacian" => format!("Δ({})", parts[0]),
            "Conjugate" | "conjugate" => format!("conj({})", parts[0]),
            _ if pattern("^[dD][txyz]+$").is_match(&name) => subscripted(&parts[0], &name[1..]),
            _ if is_function => format!("{}({})", name.to_lowercase(), parts.join(", ")),
            "" if open == "[" => format!("[{}]", parts.join(", ")),
            _ if name.starts_with(char::is_alphabetic) && parts.iter().all(is_variable) => name,
            _ => format!("{name}({})", parts.join(", ")),
        };
        result += &own;
    }
    result + rest
}

/// Rewrites `∂²u/∂x²`, `(d u)/(d t)`, `∂/∂x (...)` and `∂_x^2 u`, from the right.
fn without_leibniz(text: &str) -> String {
    const NAME: &str = r"[^\s()^/*+=,∂|-]+";

    let below = r"(?:\s*[∂d]\s*[^\s()^/*+=,∂|\d-](?:\^\(?\d\)?)?)+";
    let above = format!(r"(?:∂|\bd)(?:\^\(?\d\)?)?\s*({NAME}|\([^()]*\))?\s*");
    let forms =
        format!(r"\({above}\)/\(({below})\s*\)|{above}/({below})|∂_()({NAME}(?:\^\(?\d\)?)?)");
    let (forms, name) = (pattern(&forms), pattern(&format!("^{NAME}")));
    let mut text = text
        .replace('²', "^2")
        .replace('³', "^3")
        .replace('⁴', "^4");
    while let Some(found) = forms.captures_iter(&text).last() {
        let group = |first: usize| {
            (first..7)
                .step_by(2)
                .find_map(|k| found.get(k))
                .map_or("", |own| own.as_str())
        };
        let whole = found.get(0).map_or(0..0, |own| own.range());
        let (variables, after) = (
            group(2).replace(['∂', 'd'], " "),
            text[whole.end..].trim_start(),
        );
        let (operand, rest) = match (group(1), bracketed(after), name.find(after)) {
            ("", Some((_, rest)), _) => (&after[..after.len() - rest.len()], rest),
            ("", _, Some(own)) => after.split_at(own.end()),
            (operand, ..) => (operand, &text[whole.end..]),
        };
        text = format!(
            "{} {}{rest}",
            &text[..whole.start],
            subscripted(operand, &letters(words(&variables)))
        );
    }
    text
}
