//! Spectral elements and eigenbases.

use std::f64::consts::PI;

use limgen::pde::{Options, Solution};
use limgen::{Complex64, SchemeKind, Settings};

use super::{solved, to};
use crate::support::{assert_near, relative_error};

/// Each frame's integral of a function of the first unknown over [0, 1], by Simpson's rule.
fn integrals(found: &Solution, others: &[f64], of: impl Fn(Complex64) -> f64) -> Vec<f64> {
    const CELLS: u32 = 20_000;

    let mut sums = vec![0.0; found.times.len()];
    for k in 0..=CELLS {
        let weight = if k % CELLS == 0 {
            1.0
        } else {
            f64::from(2 + 2 * (k % 2))
        };
        let frames = found.at(&[&[f64::from(k) / f64::from(CELLS)], others].concat());
        (sums.iter_mut().zip(frames)).for_each(|(sum, frame)| *sum += weight * of(frame[0]));
    }
    sums.into_iter()
        .map(|sum| sum / 3.0 / f64::from(CELLS))
        .collect()
}

#[test]
fn what_fluxes_conserve_is_conserved_to_round_off() {
    for equation in [
        "u_t = ((1 + u²) u_x)_x; u_x = 0 at x = 0, 1",
        "u_t + (u/2 - u_x/20)_x = 0; u/2 = u_x/20 at x = 0, 1",
        "u_t = (u³ - u - u_xx/200)_xx/10; u_x = u_xxx = 0 at x = 0, 1",
    ] {
        let text = format!(
            "{equation}; x in [0, 1]; t in [0, 0.5]; u = cos(2πx)/2 + x² (3 - 2x) at t = 0"
        );
        let found = solved(&text, to(1e-3));
        assert!(found.differences.contains("element"), "{text}");
        let totals = integrals(&found, &[], |u| u.re);
        assert_near(totals[1], totals[0], 1e-10);
    }
}

#[test]
fn a_schrodinger_equation_keeps_its_mass() {
    let text = "i u_t = -u_xx/20 - |u|²u; x in [0, 1]; t in [0, 9]; u = 0 at x = 0, 1; u = sin(πx) + i sin(2πx)/2 at t = 0";
    for scheme in [SchemeKind::Exponential, SchemeKind::Splitting] {
        let found = solved(text, Options::new(Settings::rtol(1e-4).with_scheme(scheme)));
        assert_eq!(found.run.scheme, scheme);
        assert_near(integrals(&found, &[], |u| u.norm_sqr())[1], 0.625, 1e-10);
    }
}

/// L is taken exactly, so a linear equation needs no solve; and collocation on the same symbol agrees.
#[test]
fn separable_operators_run_in_their_eigenbases() {
    for text in [
        "i u_t = -Δu; x, y in [0, π]; u = 0 at x = 0, π; u_y = 0 at y = 0, π; w = exp(-13i t) sin(2x) cos(3y)",
        "u_t = Δu + u_y; x in [0, π]; y in [0, 2π], periodic; u = 0 at x = 0, π; w = exp(-2t) sin(x) cos(y + t)",
        "u_t = -Δ²u; x, y in [0, π]; u = u_xx = 0 at x = 0, π; u_y = u_yyy = 0 at y = 0, π; w = exp(-4t) sin(x) cos(y)",
        "u_t = x (x u_x)_x + u_yy; x in [1, e]; y in [0, 1]; u = 0 at x = 1, e; u_y = 0 at y = 0
         u_y + tan(1) u = 0 at y = 1; w = exp(-(1 + π²) t) sin(π log(x)) cos(y)",
        "u_t = v; v_t = Δu; x, y in [0, 2π], periodic; w = cos(3x + 4y - 5t) + t; v = w_t at t = 0",
        "u_t = v; v_t = Δu - 2v; x in [0, π]; y in [0, 2π], periodic; u = 0 at x = 0, π
         w = exp(-t) sin(x) (1 + t + cos(y) cos(t)); v = w_t at t = 0",
        "u_t = v; v_t = x (x u_x)_x; x in [1, e]; u = 0 at x = 1, e; w = cos(πt) sin(π log(x)); v = 0 at t = 0",
        "u_t = v_xx; v_t = -u_xx; x in [0, π]; u = v = 0 at x = 0, π; w = cos(4t) sin(2x); v = 0 at t = 0",
    ] {
        let text = format!("{text}; t in [0, 0.3]; u = w at t = 0; exact u = w");
        let exact = solved(&text, to(1e-8));
        let stepped = solved(&text, Options::new(Settings::steps(40).with_threads(1)));
        assert_eq!(
            (exact.run.scheme, exact.run.counters.solves),
            (SchemeKind::Exponential, 0),
            "{text}"
        );
        let errors = [&exact, &stepped].map(|own| own.exact_error.unwrap().relative);
        assert!(
            errors[0] < 1e-9 && errors[1] < 1e-5 && exact.warnings.is_empty(),
            "{text}\n{errors:?}"
        );
    }
}

#[test]
fn a_stiff_reaction_in_an_eigenbasis_gets_newton() {
    let text = "u_t = Δu - 1e7 (u³ - w³) - Δw + w_t; w = 1 + cos(πx) cos(πy) cos(t)/2
        x, y in [0, 1]; t in [0, 1]; u_x = 0 at x = 0, 1; u_y = 0 at y = 0, 1; u = w at t = 0; exact u = w";
    let found = solved(text, to(1e-5));
    assert!(found.exact_error.unwrap().relative < 1e-5 && found.run.counters.jacobians > 0);
    assert!(found.run.steps < 1000 && found.differences.contains("element"));
}

#[test]
fn a_cantilever_has_its_frequency() {
    let text = "u_t = v; v_t = -u_xxxx; x in [0, 1]; t in [0, 1]; u = u_x = 0 at x = 0; u_xx = u_xxx = 0 at x = 1
        k = 1.8751040687119611; s = (cosh(k) + cos(k))/(sinh(k) + sin(k)); v = 0 at t = 0
        w = cos(k² t) (cosh(k x) - cos(k x) - s (sinh(k x) - sin(k x))); u = w at t = 0; exact u = w";
    assert!(solved(text, to(1e-6)).exact_error.unwrap().relative < 1e-6);
}

#[test]
fn each_axis_is_refined_by_its_own_need() {
    let text = "u_t + u u_x = Δu/30; x, y in [0, 2π], periodic; t in [0, 1.5]; u = sin(x) at t = 0";
    let grid = solved(text, to(1e-4)).grid;
    assert!(grid[0].len() >= 128 && grid[1].len() == 16);
}

#[test]
fn a_layer_gets_graded_elements_and_any_point_is_as_accurate() {
    let text =
        "u_t + u_x = 1e-4 u_xx + 1; x in [0, 1]; u = 0 at x = 0, 1; t in [0, 0.5]; u = 0 at t = 0";
    let found = solved(text, to(1e-7));
    assert!(found.warnings.is_empty() && found.grid[0].len() >= 65);
    // At the depth d, u = t - (t - d) exp(-d/ε).
    for depth in [1e-5, 1e-4, 3e-4] {
        let right = 0.5 - (0.5 - depth) * f64::exp(-depth / 1e-4);
        assert_near(found.at(&[1.0 - depth])[1][0].re, right, 1e-6);
    }
    assert!(found.at(&[1.1])[1][0].is_nan() && found.at(&[])[1][0].is_nan());
}

#[test]
fn differences_give_65_points_too() {
    let text =
        "u_t = u_xx - u²; x in [0, π]; t in [0, 0.1]; u = 0 at x = 0, π; u = sin(x) at t = 0";
    let [found, fine] = [to(1e-3), to(1e-7).with_grid(&[65])].map(|options| solved(text, options));
    assert!(found.differences.contains("differences") && found.grid == fine.grid);
    assert!(relative_error(&found.run.state, &fine.run.state) < 1e-4);
}

#[test]
fn any_point_of_any_grid_is_interpolated() {
    let text = "u_t = Δu; x in [0, 2π], periodic; y in [0, π]; t in [0, 1]; u = 0 at y = 0, π; u = cos(x) sin(y) at t = 0";
    let ring = "u_t = u_xx - u; x in [0, 2π], periodic; t in [0, 1]; u = cos(x) sin(2) at t = 0";
    for (found, count) in [
        (solved(text, to(1e-7)), 2),
        (solved(text, to(1e-7).with_grid(&[128])), 2),
        (solved(ring, to(1e-7)), 1),
    ] {
        for x in [0.01, 2.0 * PI - 0.01, -9.0] {
            let frames = found.at(&[x, 2.0][..count]).concat();
            let right = [0.0, -2f64].map(|decay| (decay.exp() * x.cos() * 2f64.sin()).into());
            assert!(
                relative_error(&frames, &right) < 1e-6,
                "{}",
                found.differences
            );
        }
    }
}

#[test]
fn a_coefficient_may_jump_where_a_periodic_axis_closes() {
    let text = |potential, axis| {
        format!(
            "i u_t = -u_xx/2 + {potential} u; x in {axis}, periodic; t in [0, 1]; u = 1 at t = 0"
        )
    };
    let found = solved(&text("x", "[-2, 2]"), to(1e-4));
    // The same ring, cut elsewhere, has its jump at a break between elements.
    let right = solved(&text("(x - 4 (x > 2))", "[0, 4]"), to(1e-5));
    assert_eq!(found.differences, "spectral");
    let misses = (0..40).map(|k| {
        let [own, other] = [&found, &right].map(|own| own.at(&[f64::from(k) / 10.0])[1][0]);
        (own - other).norm_sqr() / 40.0
    });
    let (error, stated) = (misses.sum::<f64>().sqrt(), found.grid_error.unwrap());
    assert!(error < 2.0 * stated && stated < 1e-4, "{error} {stated}");
}
