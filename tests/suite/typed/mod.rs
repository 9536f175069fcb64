//! Equations as text.

mod bad_text;
mod command;
mod elements;
mod examples;
mod frames;
mod functions;
mod language;
mod manufactured;
mod solutions;
mod switches;

use limgen::Settings;
use limgen::pde::{Options, Pde, Solution};

#[track_caller]
fn read(text: &str) -> Pde {
    Pde::new(text).unwrap_or_else(|error| panic!("{error}"))
}

fn to(rtol: f64) -> Options<'static> {
    Options::new(Settings::rtol(rtol).with_threads(1))
}

#[track_caller]
fn solved(text: &str, options: Options) -> Solution {
    (read(text).solve(options)).unwrap_or_else(|error| panic!("{text}\n{error}"))
}
