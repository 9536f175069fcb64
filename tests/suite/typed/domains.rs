//! General boundary conditions, polar and spherical coordinates, and boxes less boxes.

use std::f64::consts::PI;

use super::{assert_closed_forms, example, example_text, read, reported, solved, to};
use crate::support::assert_near;

#[test]
fn each_kind_meets_its_closed_form() {
    assert_closed_forms(include_str!("boundaries.txt"));
    assert!(example("drum", to(1e-8)).exact_error.unwrap().relative < 1e-8);
}

#[test]
fn each_kind_runs_on_a_given_grid() {
    for text in include_str!("boundaries.txt").split("\n\n") {
        let points = [0, 201, 24][read(text).axes().len()];
        let found = solved(text, to(1e-4).with_grid(&[points]));
        let error = found.exact_error.unwrap().relative;
        assert!(
            error < 1e-2 && found.grid[0].len() == points,
            "{text}\n{error}"
        );
    }
}

#[test]
fn the_l_decays_at_its_lowest_eigenvalue() {
    let found = example("l-shape", to(1e-4));
    assert_near(reported(&found, "rate")[1], 9.6397238440219, 1e-5);
    // The faces of the hole belong to the domain, and its inside does not.
    assert!(found.at(&[1.0, 1.5])[1][0].norm() < 1e-20 && found.at(&[1.01, 1.5])[1][0].is_nan());
    let side = found.grid[0].len();
    assert_eq!(
        found.frames[1].iter().filter(|u| u.is_nan()).count(),
        (side / 2).pow(2)
    );
}

#[test]
fn a_ball_cools_as_its_series_says() {
    let found = example("ball", to(1e-8));
    let term = |n: i32| {
        -12.0 * (-1f64).powi(n) * (-0.1 * (PI * f64::from(n)).powi(2)).exp()
            / (PI * f64::from(n)).powi(2)
    };
    assert_near(reported(&found, "centre")[1], (1..9).map(term).sum(), 1e-9);
    assert_near(reported(&found, "heat")[0], 8.0 * PI / 15.0, 1e-12);
}

#[test]
fn a_flux_changes_the_content_by_just_as_much() {
    let [first, last] = reported(&example("battery-particle", to(1e-4)), "average");
    assert_near(first - last, 3.0 * 5.35e-5 * 400.0 / 5e-6, 1e-5);
    let closed = "u_t = div((1 + u^2) grad(u)); x, y in [0, 2]; without x > 1, y > 1; t in [0, 0.1]
        u_n = 0 on boundary; u = cos(πx/2) at t = 0; report heat = integral(u)";
    let [first, last] = reported(&solved(closed, to(1e-2)), "heat");
    assert_near(first, 2.0 / PI, 1e-9);
    assert_near(last, first, 1e-9);
}

#[test]
fn a_condensate_in_a_cylindrical_trap_follows_kohns_theorem() {
    let found = solved(&example_text("cigar").replace("2π]", "1]"), to(1e-3));
    assert_near(reported(&found, "centre")[1], 1f64.cos(), 1e-5);
    assert_near(reported(&found, "mass")[1], 1.0, 1e-5);
}

#[test]
fn the_spiral_is_that_of_dedalus() {
    let found = example("spiral", to(1e-4));
    for (point, re, im) in [
        ([10.236134, 0.0], -0.44554, 0.78017),
        ([27.478038, 1.963495], 0.41815, -0.90785),
    ] {
        assert_near(
            (found.at(&point)[1][0] - limgen::Complex64::new(re, im)).norm(),
            0.0,
            4e-4,
        );
    }
}

#[test]
fn the_papers_l_shape_keeps_its_mass_and_meets_a_loose_tolerance() {
    let text = example_text("nls2d").replace("0.5]", "0.05]") + "report mass = integral(|u|^2)";
    let [loose, fine] = [to(5e-2), to(5e-3).with_grid(&[61])].map(|options| solved(&text, options));
    assert!(loose.warnings.is_empty());
    assert_near(reported(&loose, "mass")[1], 1.25, 1e-3);
    let points = (1..200).map(|k| [f64::from(k % 19 + 1) / 10.0, f64::from(k) / 100.0]);
    let [own, right] = [&loose, &fine].map(|found| {
        points
            .clone()
            .map(|point| found.at(&point)[1][0])
            .collect::<Vec<_>>()
    });
    assert!(
        crate::support::relative_error(&own, &right)
            < 2.0 * (loose.grid_error.unwrap() + loose.time_error.unwrap())
    );
}

#[test]
fn a_porous_medium_spreads_from_a_centre_as_barenblatt_found() {
    let text = "u_t = Δ(u^2); r in [0, 6], polar; t in [1, 2]; u = 0 at r = 6
        w = max(0, 1 - r^2/(16 sqrt(t)))/sqrt(t); u = w at t = 1; exact u = w";
    assert!(solved(text, to(1e-3)).exact_error.unwrap().relative < 2e-3);
}

#[test]
fn a_cube_may_lack_a_corner() {
    let text = "w = exp(-3t) cos(x) cos(y) cos(z); u_t = Δu; x, y, z in [0, 1]; without x > 0.5, y > 0.5, z > 0.5
        t in [0, 0.1]; u = w on boundary; u = w at t = 0; exact u = w";
    assert!(
        solved(text, to(1e-4).with_grid(&[9]))
            .exact_error
            .unwrap()
            .relative
            < 1e-5
    );
}
