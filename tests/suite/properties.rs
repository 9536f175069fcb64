//! Seeded random tests of the generator's promises.

use limgen::emit::{Format, Options, Precision, check, render};
use limgen::method::{Coefficients, Method, Recipe};
use num_rational::BigRational;
use num_traits::Signed;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::test_runner::{Config, RngSeed};

use crate::support::preset;

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2021),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Up to `most` distinct multiples of 1/60, and at times a pair of surds.
pub fn nodes(most: usize) -> impl Strategy<Value = Vec<String>> {
    let surds = prop::option::weighted(0.3, select(&[2, 3, 5, 7][..]));
    (subsequence((0..=60).collect::<Vec<_>>(), 1..=most), surds).prop_map(|(sixtieths, surd)| {
        let pair = surd
            .into_iter()
            .flat_map(|d| ['-', '+'].map(|sign| format!("2/5{sign}sqrt({d})/9")));
        sixtieths
            .iter()
            .map(|k| format!("{k}/60"))
            .chain(pair)
            .collect()
    })
}

/// m = s or not, with Gaussian rational eigenvalues that may repeat.
fn method() -> impl Strategy<Value = Method> {
    let eigenvalues = prop::collection::vec((-6..=6i32, 0..=6i32), 8);
    (nodes(5), prop::option::of(1..7usize), eigenvalues).prop_map(|(nodes, m, eigenvalues)| {
        let (m, mut list) = (m.unwrap_or(nodes.len()), Vec::new());
        for (re, im) in eigenvalues {
            match m - list.len() {
                0 => break,
                2.. if im > 2 => list.extend(['+', '-'].map(|sign| format!("({re}{sign}{im}i)/9"))),
                _ => list.push(format!("{re}/7")),
            }
        }
        Recipe::new()
            .points(&nodes.join(","))
            .order(m)
            .lambdas(&list.join(","))
            .build()
            .unwrap()
    })
}

fn expression() -> impl Strategy<Value = String> {
    let pieces = "0 1 2 7 64 999 .5 1e-9 1e999 + - * / ^ ( ) ( ) , ; [ ] i z pi e sqrt √ exp( exp(i*pi/ circle: repeat: − é \0";
    let piece = select(pieces.split(' ').chain([" "]).collect::<Vec<_>>());
    prop::collection::vec(piece, 0..12).prop_map(|pieces| pieces.concat())
}

const FORMATS: [Format; 6] = [
    Format::Rust,
    Format::C,
    Format::Fortran,
    Format::Python,
    Format::Matlab,
    Format::Json,
];

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn the_papers_system_holds_for_the_closed_form(method in method()) {
        let y = method.entries(Coefficients::Y).unwrap().remove(0);
        for row in method.system_for_y().into_iter().flatten() {
            let sum: num_complex::Complex<BigRational> =
                row.iter().zip(&y).map(|(p, y)| p * y.rational.clone().unwrap()).sum();
            prop_assert_eq!(sum.to_string(), "1+0i");
        }
    }

    #[test]
    fn no_float_is_nearer_to_an_entry(method in method()) {
        let tables = [Coefficients::A, Coefficients::D, Coefficients::Basis].map(|of| method.entries(of).unwrap());
        for entry in tables.iter().flatten().flatten() {
            if let Some(exact) = &entry.rational {
                let distance = |float: f64| (BigRational::from_float(float).unwrap() - exact).abs();
                prop_assert!(distance(entry.value) <= distance(entry.value.next_up()).min(distance(entry.value.next_down())));
            } else if let Some(exact) = &entry.exact {
                // `check` rounds a surd by integer square roots, which the generator does not use.
                let file = format!(r#"{{"b": [{{"exact": "{exact}", "value": {:?}}}]}}"#, entry.value);
                prop_assert!(check(file.as_bytes()).unwrap_err().to_string().contains("without the nodes"));
            }
        }
    }

    #[test]
    fn what_is_emitted_passes_the_check(method in method(), format in select(&FORMATS[..]), single: bool) {
        let precision = if single && format != Format::Python { Precision::F32 } else { Precision::F64 };
        let text = render(&method, &Options::new(format).precision(precision)).unwrap().text;
        prop_assert_eq!(check(text.as_bytes()).err(), None);
        if format == Format::Json {
            // The checks for a method written by hand are a second, independent verification.
            prop_assert_eq!(check(text.replace("\"command\"", "\"origin\"").as_bytes()).err(), None);
        }
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn any_text_gives_a_method_or_a_refusal_that_names_the_option(text in expression(), m in 1..3usize) {
        let one = || Recipe::new().stages(1).order(m).allow_complex(m == 1);
        for recipe in [Recipe::new().points(&text), one().lambdas(&text), one().charpoly(&text)] {
            prop_assert!(recipe.build().err().is_none_or(|error| error.to_string().starts_with("--")));
        }
    }

    #[test]
    fn a_damaged_file_gives_a_verdict(
        format in select(&FORMATS[..]),
        by_hand: bool,
        edits in prop::collection::vec((any::<Index>(), 0..4usize, expression()), 1..4),
    ) {
        let text = render(&preset("order2-gauss"), &Options::new(format)).unwrap().text;
        let mut bytes = text.replace("\"command\"", if by_hand { "\"x\"" } else { "\"command\"" }).into_bytes();
        for (place, length, insertion) in edits {
            let start = place.index(bytes.len() - length);
            bytes.splice(start..start + length, insertion.bytes());
        }
        let verdict = check(&bytes).map_or_else(|error| error.to_string(), |checked| checked.summary);
        prop_assert!(!verdict.is_empty() && !verdict.contains('\n'), "{}", verdict);
    }
}
