//! The files of examples/ against closed forms and published values. Python's tests have those whose
//! right answer is another solver's.

use std::f64::consts::PI;

use limgen::Complex64;
use limgen::pde::Solution;

use super::{example, example_text, solved, to};
use crate::support::{assert_near, in_project, relative_error};

/// Of each real unknown at the end, by the trapezoidal rule.
fn root_mean_squares(found: &Solution) -> Vec<f64> {
    let (points, state) = (found.grid[0].len(), &found.run.state);
    let species = state.len() / points;
    let mean = |k: usize| {
        let squares: Vec<_> = state[k..]
            .iter()
            .step_by(species)
            .map(Complex64::norm_sqr)
            .collect();
        (squares.iter().sum::<f64>() - (squares[0] + squares[points - 1]) / 2.0)
            / (points - 1) as f64
    };
    (0..species).map(|k| mean(k).sqrt()).collect()
}

#[test]
fn those_with_a_closed_form_meet_it() {
    for name in ["kdv", "soliton", "akhmediev", "packet", "logistic"] {
        let error = example(name, to(1e-5)).exact_error.unwrap().relative;
        assert!(error < 2e-5, "{name}: {error}");
    }
}

#[test]
fn the_gallery_has_each_text_as_it_is() {
    let gallery = std::fs::read_to_string(in_project("docs/gallery.md")).unwrap();
    for entry in std::fs::read_dir(in_project("examples")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|own| own == "pde") {
            let text = std::fs::read_to_string(&path).unwrap();
            assert!(
                gallery.contains(&text),
                "{path:?} has changed; run `benches/run gallery`"
            );
        }
    }
}

#[test]
fn fishers_population_ends_in_its_steady_layer() {
    // The steady state has D u_x² = (1 - u)² (1 + 2u)/3, so its layer lacks (3 - √3) √D.
    let found = solved(&example_text("fisher").replace("15]", "40]"), to(1e-6));
    assert_near(
        super::reported(&found, "population")[1],
        2.0 - 0.1 * (3.0 - 3f64.sqrt()),
        2e-6,
    );
}

#[test]
fn three_solitons_come_back_after_their_period() {
    let found = solved(
        &example_text("three-solitons").replace("[0, 1]", "[0, π/4]"),
        to(1e-4),
    );
    let turned: Vec<_> = found.frames[0]
        .iter()
        .map(|u| u * Complex64::cis(PI / 4.0))
        .collect();
    assert!(relative_error(&found.frames[1], &turned) < 2e-4);
}

#[test]
fn the_condensate_follows_kohns_theorem() {
    let found = example("condensate", to(1e-4));
    let rows = found.run.state.chunks(found.grid[1].len());
    let masses: Vec<f64> = rows
        .map(|row| row.iter().map(Complex64::norm_sqr).sum())
        .collect();
    let moment: f64 = masses
        .iter()
        .zip(&found.grid[0])
        .map(|(mass, x)| mass * x)
        .sum();
    assert_near(moment / masses.iter().sum::<f64>(), 1f64.cos(), 1e-4);
}

#[test]
fn allen_cahn_ends_in_one_front() {
    let found = example("allen-cahn", to(1e-5));
    let (x, u) = (&found.grid[0], &found.run.state);
    let k = u.iter().position(|u| u.re > 0.0).unwrap();
    let width = 0.02_f64.sqrt();
    let middle = x[k] - width * u[k].re.atanh();
    for (x, u) in x.iter().zip(u) {
        assert_near(u.re, ((x - middle) / width).tanh(), 1e-4);
    }
}

/// The published values are for second differences on these points, whose error is what is allowed.
#[test]
fn the_brusselator_and_akzo_nobel_have_their_published_values() {
    let u = example("brusselator", to(1e-7).with_grid(&[502])).run.state;
    for (place, value) in [
        (2, 0.9949197002317599),
        (9, 3.0213845767604077),
        (16, 0.9594350193986054),
        (996, 0.9848367306701233),
    ] {
        assert_near(u[place].re, value, 2e-6);
    }
    let u = example("akzo-nobel", to(1e-6).with_grid(&[201])).run.state;
    for (point, value) in [
        (40, 2.339942217e-4),
        (67, 3.576835958e-4),
        (100, 1.173741304e-4),
    ] {
        assert_near(u[2 * point].re / value, 1.0, 5e-3);
    }
}

/// Those values are CVODE's, for second differences on 100, 400 and 50 cells.
#[test]
fn the_stiff_kinetics_have_their_reference_values() {
    for (name, values, tolerance) in [
        (
            "robertson",
            &[0.33687831, 2.0137360e-6, 0.66311967][..],
            1e-4,
        ),
        ("thin-front", &[0.95671070], 1e-3),
        ("oregonator", &[1.0009059, 1104.8910, 67.54292], 1e-3),
    ] {
        let solution = example(name, to(1e-4));
        assert!(solution.time_error.unwrap() > 0.0, "{name}");
        for (found, value) in root_mean_squares(&solution).iter().zip(values) {
            assert_near(found / value, 1.0, tolerance);
        }
    }
}
