//! Reads the tables of a JSON method that was written by hand.

use std::collections::BTreeSet;

use super::json::Json;
use crate::emit::header;
use crate::emit::options::Precision;
use crate::exact::number::Number;
use crate::exact::parse;
use crate::exact::rounding::Grid;
use crate::method::Coefficients::{self, A, B, C, Charpoly, D, Theta};
use crate::method::error::abridged;
use crate::table::MAX_COUNT;

const MAX_SQUARE_ROOTS: usize = 3;

pub type Rows = Vec<Vec<Number>>;

/// The tables that the file has, by [`Coefficients`]. A vector is one row.
pub struct Written {
    tables: [Option<Rows>; 9],
    pub stages: usize,
}

impl Written {
    pub fn read(file: &Json) -> Result<Self, String> {
        if let Some(version) = file.get("format")?.text() {
            header::check_version(version)?;
        }
        let precision = file.get("precision")?.text().unwrap_or("f64");
        let precision: Precision = precision
            .parse()
            .map_err(|_| "\"precision\" is not f32 or f64")?;
        let mut tables = [const { None }; 9];
        for of in Coefficients::ALL {
            tables[of as usize] = rows(file.get(of.key())?, of, precision.grid())?;
        }
        let present = |of: Coefficients| Some((of, tables[of as usize].as_ref()?));
        let shapes: Vec<_> = [C, A, B, Theta, D]
            .into_iter()
            .filter_map(present)
            .collect();
        let stages = shapes[0].1[0].len();
        for (of, rows) in &shapes {
            if rows.iter().any(|row| row.len() != stages) || of.is_matrix() && rows.len() != stages
            {
                let (key, first) = (of.key(), shapes[0].0.key());
                return Err(format!(
                    "\"{key}\" does not have the shape of s = {stages}, which \"{first}\" gives"
                ));
            }
        }
        let numbers = tables.iter().flatten().flatten().flatten();
        if numbers
            .flat_map(Number::radicands)
            .collect::<BTreeSet<_>>()
            .len()
            > MAX_SQUARE_ROOTS
        {
            return Err(format!(
                "it has more than {MAX_SQUARE_ROOTS} different square roots, which is the limit"
            ));
        }
        Ok(Self { tables, stages })
    }

    pub fn get(&self, of: Coefficients) -> Option<&Rows> {
        self.tables[of as usize].as_ref()
    }

    pub fn vector(&self, of: Coefficients) -> Option<Vec<Number>> {
        self.get(of).map(|rows| rows[0].clone())
    }
}

/// A table of the file. With one stage, a bare number may stand for a list of one.
fn rows(table: &Json, of: Coefficients, grid: Grid) -> Result<Option<Rows>, String> {
    fn items(value: &Json) -> &[Json] {
        if let Json::List(items) = value {
            items
        } else {
            std::slice::from_ref(value)
        }
    }
    let rows = match table {
        Json::Null => return Ok(None),
        _ if of.is_matrix() => items(table).iter().map(items).collect(),
        _ => vec![items(table)],
    };
    let limit = MAX_COUNT + usize::from(of == Charpoly);
    if rows
        .iter()
        .map(|row| row.len())
        .chain([rows.len()])
        .any(|count| count == 0 || count > limit)
    {
        return Err(format!(
            "\"{}\" is empty or longer than the limit of {MAX_COUNT}",
            of.key()
        ));
    }
    let row = |(i, row): (usize, &&[Json])| {
        let named = |j, cause| format!("{}: {cause}", of.entry_name(i * row.len() + j, row.len()));
        row.iter()
            .enumerate()
            .map(|(j, value)| entry(value, grid).map_err(|cause| named(j, cause)))
            .collect()
    };
    rows.iter()
        .enumerate()
        .map(row)
        .collect::<Result<_, _>>()
        .map(Some)
}

/// A string or a number, or limgen's object, whose `value` must then be the rounding of `exact`.
fn entry(value: &Json, grid: Grid) -> Result<Number, String> {
    let text = value
        .text()
        .or(value.get("exact")?.text())
        .ok_or("it has no exact value")?;
    let exact = parse::number(text).map_err(|cause| format!("{}: {cause}", abridged(text)))?;
    let rounded = std::iter::successors(Some(128), |bits| Some(bits * 2)).find_map(|bits| {
        match exact
            .enclosure(bits)
            .map(|ends| ends.map(|end| grid.round(&end)))
        {
            Some([low, high]) => (low == high).then_some(Some(low.to_f64())),
            None => Some(None),
        }
    });
    let rounded = rounded
        .flatten()
        .ok_or("it is not a real number made of rationals and square roots")?;
    match value.get("value")? {
        Json::Null => Ok(exact),
        float if float.text().and_then(|text| text.parse().ok()) == Some(rounded) => Ok(exact),
        float => Err(format!(
            "its value is {float}, but {} rounds to {rounded:?}",
            abridged(text)
        )),
    }
}
