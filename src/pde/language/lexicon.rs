//! The words that a text gives a meaning to. The lexer needs them, since `k_x` is a name if the text
//! defines it, and else a derivative.

use std::collections::BTreeSet;

use crate::text::notation::raised_digit;

pub const PRIMES: [char; 4] = ['\'', '′', '’', '´'];
/// In a boundary condition, the direction of the outward normal.
pub const NORMAL: &str = "n";

/// The text between two `;` or line ends, less its comment, with its offset.
pub type Piece<'a> = (usize, &'a str);

pub fn pieces(text: &str) -> Vec<Piece<'_>> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    for line in text.split('\n') {
        let mut at = start;
        for piece in line.split('#').next().unwrap_or_default().split(';') {
            pieces.push((at, piece));
            at += piece.len() + 1;
        }
        start += line.len() + 1;
    }
    pieces
}

pub struct Lexicon<'a> {
    /// Names that stay whole, even if they look like a derivative or a product.
    pub defined: BTreeSet<&'a str>,
    /// The names that have a range, in the order of the text.
    pub ranged: Vec<&'a str>,
    /// The variable of evolution.
    pub time: &'a str,
}

pub fn subscript_letter(c: char) -> Option<char> {
    ['ₜ', 'ₓ', 'ᵧ']
        .into_iter()
        .zip("txy".chars())
        .find(|pair| pair.0 == c)
        .map(|pair| pair.1)
}

pub fn is_of_name(c: char) -> bool {
    (c.is_alphanumeric() || c == '_') && raised_digit(c).is_none() && subscript_letter(c).is_none()
}

pub fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|c| !is_of_name(c))
        .filter(|word| !word.is_empty())
}

impl<'a> Lexicon<'a> {
    /// The caller has `given` a meaning to some more names.
    pub fn new(pieces: &[Piece<'a>], given: impl Iterator<Item = &'a str>) -> Self {
        /// More than a text may have, so that a range too many gets its own message.
        const MAX_RANGED: usize = 8;

        let mut lexicon = Self {
            defined: given.collect(),
            ranged: Vec::new(),
            time: "t",
        };
        for &(_, piece) in pieces.iter().filter(|piece| !piece.1.contains('=')) {
            let head = piece.split('∈').next().unwrap_or_default();
            let mut names: Vec<_> = words(head)
                .take_while(|&word| word != "in")
                .take(MAX_RANGED)
                .collect();
            if head != piece || words(head).nth(names.len()) == Some("in") {
                names.retain(|name| name.starts_with(char::is_alphabetic));
                if words(piece).next_back() == Some("time") {
                    lexicon.time = names.first().unwrap_or(&"t");
                }
                lexicon.ranged.extend(names);
            }
        }
        lexicon.ranged.truncate(MAX_RANGED);
        let defined = pieces
            .iter()
            .filter_map(|(_, piece)| lexicon.defined_name(piece));
        let defined: Vec<_> = defined.chain(lexicon.ranged.iter().copied()).collect();
        lexicon.defined.extend(defined);
        lexicon
    }

    /// The name that a statement defines, or whose derivative in t it gives.
    fn defined_name(&self, statement: &'a str) -> Option<&'a str> {
        let (name, value) = statement.split_once('=')?;
        let name = name.trim();
        let is_rate = |letters| {
            self.variables_in(letters)
                .is_some_and(|all| all.contains(&self.time) && !all.contains(&NORMAL))
        };
        let is_condition = words(value).any(|word| word == "at")
            || words(value).rev().take(2).eq(["boundary", "on"]);
        match name.rsplit_once('_') {
            Some((base, letters)) if is_rate(letters) => Some(base),
            _ => (!is_condition).then_some(name.trim_end_matches(PRIMES)),
        }
    }

    /// The variables that a subscript spells. Those without a range count too, for a better message.
    pub fn variables_in(&self, letters: &str) -> Option<Vec<&'a str>> {
        let (mut found, mut rest) = (Vec::new(), letters.trim_start());
        while !rest.is_empty() {
            let all = self
                .ranged
                .iter()
                .copied()
                .chain(["t", "x", "y", "z", NORMAL]);
            let longest = all
                .filter(|name| rest.starts_with(name))
                .max_by_key(|name| name.len())?;
            found.push(longest);
            rest = rest[longest.len()..].trim_start();
        }
        (!found.is_empty()).then_some(found)
    }

    /// The axes: x, y and z in that order, and any others in the order of their ranges.
    pub fn axes(&self) -> Vec<&'a str> {
        let mut axes = Vec::new();
        for &name in self.ranged.iter().filter(|&&name| name != self.time) {
            if !axes.contains(&name) {
                axes.push(name);
            }
        }
        if axes.iter().all(|name| ["x", "y", "z"].contains(name)) {
            axes.sort_unstable();
        }
        axes.truncate(3);
        axes
    }
}
