//! Reads JSON without rounding its numbers, and checks a file that limgen wrote.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{CheckError, handwritten};
use crate::emit::options::Format;
use crate::emit::{header, render};
use crate::exact::parse;
use crate::method::error::abridged;
use crate::method::{Coefficients, Method};

/// A method is never nested deeper: object, matrix, row, entry, complex value.
const MAX_DEPTH: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub enum Json {
    Null,
    /// A number or a boolean as typed, or what lies deeper than a method does.
    Bare(String),
    Text(String),
    List(Vec<Json>),
    /// Its keys are in lower case, and may repeat.
    Object(Vec<(String, Json)>),
}

/// The members of an object, repeated keys included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

impl Json {
    fn parse(text: &str, depth: usize) -> serde_json::Result<Self> {
        let inner = |raw: &RawValue| Self::parse(raw.get(), depth + 1);
        Ok(match text.trim_start().bytes().next() {
            Some(b'{') if depth < MAX_DEPTH => {
                let Members(members) = serde_json::from_str(text)?;
                let member = |(key, raw): (String, _)| Ok((key.to_lowercase(), inner(raw)?));
                Self::Object(members.into_iter().map(member).collect::<Result<_, _>>()?)
            }
            Some(b'[') if depth < MAX_DEPTH => {
                let items: Vec<&RawValue> = serde_json::from_str(text)?;
                Self::List(items.into_iter().map(inner).collect::<Result<_, _>>()?)
            }
            Some(b'"') => Self::Text(serde_json::from_str(text)?),
            Some(b'n') => Self::Null,
            _ => Self::Bare(text.into()),
        })
    }

    fn members(&self) -> &[(String, Self)] {
        if let Self::Object(members) = self {
            members
        } else {
            &[]
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.members().iter().map(|member| member.0.as_str())
    }

    /// The member of an object, or null.
    pub fn get(&self, key: &str) -> Result<&Self, String> {
        let mut values = self
            .members()
            .iter()
            .filter(|member| member.0 == key)
            .map(|member| &member.1);
        match (values.next(), values.next()) {
            (value, None) => Ok(value.unwrap_or(&Self::Null)),
            _ => Err(format!("\"{key}\" is given more than once")),
        }
    }

    /// The text of a number or a string.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Bare(text) | Self::Text(text) => Some(text),
            _ => None,
        }
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Null => f.write_str("missing"),
            Self::Bare(text) | Self::Text(text) => f.write_str(&abridged(text)),
            Self::List(items) => write!(f, "a list of {}", items.len()),
            Self::Object(_) => f.write_str("an object"),
        }
    }
}

pub fn check(text: &str) -> Result<String, CheckError> {
    let found = Json::parse(text, 0).map_err(|error| {
        let cause = format!("it is not valid JSON: {error}");
        let keys = [
            "\"command\": \"limgen",
            "\"c\"",
            "\"a\"",
            "\"b\"",
            "\"theta\"",
            "\"d\"",
        ];
        match keys.iter().any(|key| text.to_lowercase().contains(key)) {
            true => CheckError::Failed(cause),
            false => CheckError::NothingToCheck(cause),
        }
    })?;
    let command = found.get("command").map_err(CheckError::Failed)?.text();
    match command.filter(|command| command.starts_with("limgen")) {
        Some(command) => generated(&found, command).map_err(CheckError::Failed),
        None => handwritten::check(&found),
    }
}

fn generated(found: &Json, command: &str) -> Result<String, String> {
    header::check_version(&found.get("format")?.to_string())?;
    let (method, mut options) = super::regenerate(command)?;
    options.format = Format::Json;
    let text = render(&method, &options)
        .map_err(|error| error.to_string())?
        .text;
    let expected = Json::parse(&text, 0).map_err(|error| error.to_string())?;
    compare_fields(&expected, found, &method)
}

fn compare_fields(expected: &Json, found: &Json, method: &Method) -> Result<String, String> {
    let counts = [
        "stages",
        "order",
        "tableau_order",
        "precision",
        "node_polynomial",
    ];
    let mut numbers = 0;
    for key in Coefficients::ALL
        .map(Coefficients::key)
        .into_iter()
        .chain(counts)
    {
        numbers += compare(expected.get(key)?, found.get(key)?, key, &mut Vec::new())?;
    }
    Ok(super::matched(numbers, Format::Json, method))
}

/// Counts the entries compared. Members that this release does not write are passed over.
fn compare(
    expected: &Json,
    found: &Json,
    name: &str,
    indices: &mut Vec<String>,
) -> Result<usize, String> {
    let place = if indices.is_empty() {
        name.into()
    } else {
        format!("{name}({})", indices.join(", "))
    };
    let float = |text: &str| text.parse().ok().map(f64::to_bits);
    match (expected, found) {
        (Json::List(expected), Json::List(found)) if expected.len() == found.len() => {
            let mut entries = 0;
            for (k, (expected, found)) in expected.iter().zip(found).enumerate() {
                indices.push((k + 1).to_string());
                entries += compare(expected, found, name, indices)?;
                indices.pop();
            }
            Ok(entries)
        }
        (Json::Object(members), Json::Object(_)) => {
            for (key, member) in members {
                compare(
                    member,
                    found.get(key)?,
                    &format!("{place}.{key}"),
                    &mut Vec::new(),
                )?;
            }
            Ok(1)
        }
        _ if expected == found => Ok(0),
        (Json::Bare(x), Json::Bare(y) | Json::Text(y)) if float(x) == float(y) => Ok(0),
        (Json::Text(x), Json::Bare(y) | Json::Text(y))
            if parse::number(y).is_ok_and(|y| parse::number(x) == Ok(y)) =>
        {
            Ok(0)
        }
        (Json::Null, _) => Err(format!("{place} is {found}, but the method has none")),
        _ => Err(format!(
            "{place} is {found}, but the method's is {expected}"
        )),
    }
}
