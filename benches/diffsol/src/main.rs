//! Integrates y' = Ly + g(t, y) with diffsol or with limgen, from the same g and the same Jacobian.
//!
//! Arguments: the solver (`bdf`, `esdirk34`, `tr_bdf2` or `limgen-THREADS`), the tolerance, T, and
//! then `schrodinger Q`, `reaction LINEAR CUBIC`, `brusselator SIDE`, `akzo INFLOW`, `robertson` or
//! `oregonator`.
//! Standard input, in little-endian doubles: n, y(0), then (row, column, value) for each entry of
//! L, with zeros where only g has one. Standard output: the seconds taken, then y(T).

mod by_diffsol;
mod by_limgen;
mod model;

use std::error::Error;
use std::io::{Read, Write};

use model::{Nonlinearity, Problem};

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let number = |k: usize| args[k].parse::<f64>();
    let (tolerance, end) = (number(1)?, number(2)?);
    let g = match args[3].as_str() {
        "schrodinger" => Nonlinearity::Schrodinger(number(4)?),
        "brusselator" => Nonlinearity::Brusselator(number(4)?),
        "akzo" => Nonlinearity::Akzo(number(4)?),
        "robertson" => Nonlinearity::Robertson,
        "oregonator" => Nonlinearity::Oregonator,
        _ => Nonlinearity::Reaction(number(4)?, number(5)?),
    };
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes)?;
    let input: Vec<_> = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&word| f64::from_le_bytes(word))
        .collect();
    let (y0, entries) = input[1..].split_at(input[0] as usize);
    let entries = entries
        .chunks(3)
        .map(|entry| (entry[0] as usize, entry[1] as usize, entry[2]));
    let problem = Problem {
        y0: y0.into(),
        entries: entries.collect(),
        g,
        end,
        tolerance,
    };
    let (seconds, y) = match args[0].strip_prefix("limgen-") {
        Some(threads) => by_limgen::solve(threads.parse()?, problem)?,
        None => by_diffsol::solve(&args[0], problem)?,
    };
    let output = [seconds].into_iter().chain(y);
    Ok(std::io::stdout().write_all(&output.flat_map(f64::to_le_bytes).collect::<Vec<_>>())?)
}
