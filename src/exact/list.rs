//! Lists of numbers, as people type and paste them.

use num_traits::One;

use super::number::Number;
use super::parse::evaluate;
use super::tokens::{Symbol, Token, tokenize};

#[derive(Clone, Debug)]
pub struct Item {
    pub value: Number,
    /// ASCII without spaces, which reads back as `value`.
    pub text: String,
}

/// Items are parted by commas, semicolons or spaces, and may stand in brackets.
pub fn parse(text: &str) -> Result<Vec<Item>, String> {
    let tokens = tokenize(text)?;
    let mut tokens = without_brackets(&tokens);
    if tokens.last().is_some_and(|token| token.is(",;")) {
        tokens = &tokens[..tokens.len() - 1];
    }
    if tokens.is_empty() {
        return Err("the list is empty".into());
    }
    let punctuated = tokens.iter().any(|token| token.is(",;"));
    let (mut items, mut spaced) = (Vec::new(), false);
    for field in tokens.split(|token| token.is(",;")) {
        let parts = split_at_spaces(field, punctuated)?;
        spaced |= parts.len() > 1;
        for part in parts {
            items.push(item(part)?);
        }
    }
    if spaced || tokens.iter().any(|token| token.is(";")) {
        refuse_decimal_comma(tokens)?;
    }
    Ok(items)
}

/// Whether the text looks like a misspelt name rather than a list.
pub fn is_word(text: &str) -> bool {
    !text.contains(|c: char| c.is_ascii_digit())
        && text.contains(char::is_alphabetic)
        && tokenize(text).is_err()
}

/// The items as one word for a command line.
pub fn text(items: &[Item]) -> String {
    let texts: Vec<_> = items.iter().map(|item| item.text.as_str()).collect();
    texts.join(",")
}

fn item(tokens: &[Token]) -> Result<Item, String> {
    let value = evaluate(tokens)?;
    let text = match value.conductor().is_one() {
        true => value.to_string(),
        // In our basis a root of unity may take hundreds of terms.
        false => tokens.iter().map(|token| token.text.as_str()).collect(),
    };
    Ok(Item { value, text })
}

fn depth_change(token: &Token) -> i32 {
    i32::from(token.is("([{")) - i32::from(token.is(")]}"))
}

fn without_brackets(mut tokens: &[Token]) -> &[Token] {
    while let [open, inner @ .., close] = tokens {
        let pair = format!("{}{}", open.text, close.text);
        let mut depths = inner.iter().scan(0, |depth, token| {
            *depth += depth_change(token);
            Some(*depth)
        });
        if !["()", "[]", "{}"].contains(&pair.as_str()) || depths.any(|depth| depth < 0) {
            break;
        }
        tokens = inner;
    }
    tokens
}

/// `1 2` and `1 -2` are two items; `1 - 2` is one.
fn split_at_spaces(field: &[Token], punctuated: bool) -> Result<Vec<&[Token]>, String> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (k, token) in field.iter().enumerate() {
        let follows_gap = depth == 0 && k > 0 && token.after_space && field[k - 1].ends_operand();
        depth += depth_change(token);
        let next = field.get(k + 1);
        let is_sign = token.is("+-") && next.is_some_and(|next| !next.after_space);
        if !follows_gap || !(is_sign || token.starts_operand()) {
            continue;
        }
        let is_lone_i = matches!(token.symbol, Symbol::Word("i" | "j"))
            && next.is_none_or(|next| next.after_space);
        if is_lone_i || punctuated && !matches!(token.symbol, Symbol::Literal(_)) {
            return Err(format!(
                "it is ambiguous whether the space before `{}` starts a new number; \
                 remove it or put a comma there",
                token.text
            ));
        }
        parts.push(&field[start..k]);
        start = k;
    }
    parts.push(&field[start..]);
    Ok(parts)
}

/// Where something else parts the items, `0,5` may be one half.
fn refuse_decimal_comma(tokens: &[Token]) -> Result<(), String> {
    let is_digits = |token: &Token| token.text.bytes().all(|b| b.is_ascii_digit());
    for (k, window) in tokens.windows(3).enumerate() {
        let [left, comma, right] = window else {
            continue;
        };
        let in_fraction = |k: usize| tokens.get(k).is_some_and(|token| token.is("/"));
        let tight = comma.is(",") && !comma.after_space && !right.after_space;
        let plain = !in_fraction(k.wrapping_sub(1)) && !in_fraction(k + 3);
        if tight && plain && is_digits(left) && is_digits(right) {
            let (left, right) = (&left.text, &right.text);
            return Err(format!(
                "`{left},{right}` is ambiguous: write {left}.{right} for a decimal, \
                 or part all the numbers by commas"
            ));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separators_and_brackets_do_not_matter() {
        for typed in [
            "0,-1/2,1/4+i/2",
            "[0; −0.5; 1/4 + i/2]",
            "0 -1/2 1/4+0.5j",
            "{0, -.5, (0.25+0.5j),}",
            "(0\t-5e-1\n1/4 + i/2)",
        ] {
            assert_eq!(text(&parse(typed).unwrap()), "0,-1/2,1/4+i/2", "{typed}");
        }
        assert_eq!(text(&parse("(1+i)/(2)").unwrap()), "1/2+i/2");
    }

    #[test]
    fn ambiguous_lists_are_refused() {
        for typed in [
            "0,5;0,25",
            "0,5 0,25",
            "0, 1/4 -1/2",
            "0.25 + 0.5 i",
            "0, 1/2 sqrt(2)",
        ] {
            assert!(parse(typed).unwrap_err().contains("ambiguous"), "{typed}");
        }
        assert!(parse("0,,1").unwrap_err().contains("missing"));
        assert!(parse("[]").unwrap_err().contains("empty"));
    }
}
