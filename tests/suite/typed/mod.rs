//! Equations as text.

mod bad_text;
mod command;
mod coupled;
mod data;
mod domains;
mod elements;
mod examples;
mod frames;
mod fronts;
mod functions;
mod language;
mod lowering;
mod manufactured;
mod pictures;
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

/// The paragraphs of a file, each of which has an exact solution, are solved within their estimates.
#[track_caller]
fn assert_closed_forms(texts: &str) {
    for text in texts.split("\n\n") {
        let found = solved(text, to(1e-4));
        let (grid, steps) = (found.grid_error.unwrap(), found.time_error.unwrap());
        let error = found.exact_error.unwrap().relative;
        assert!(found.warnings.is_empty(), "{text}\n{:?}", found.warnings);
        assert!(grid <= 1e-4 && steps <= 1e-4, "{text}\n{grid} {steps}");
        assert!(
            error <= 4.0 * (grid + steps) + 1e-6,
            "{text}\n{error} {grid} {steps}"
        );
    }
}

fn example_text(name: &str) -> String {
    std::fs::read_to_string(crate::support::in_project(&format!("examples/{name}.pde"))).unwrap()
}

#[track_caller]
fn example(name: &str, options: Options) -> Solution {
    let found = solved(&example_text(name), options);
    assert!(found.warnings.is_empty(), "{name}: {:?}", found.warnings);
    found
}

/// The first and the last value of a real report.
#[track_caller]
fn reported(found: &Solution, name: &str) -> [f64; 2] {
    let values = &found
        .reports
        .iter()
        .find(|own| own.name == name)
        .unwrap()
        .values;
    [values[0].re, values[values.len() - 1].re]
}

#[track_caller]
fn solved(text: &str, options: Options) -> Solution {
    (read(text).solve(options)).unwrap_or_else(|error| panic!("{text}\n{error}"))
}
