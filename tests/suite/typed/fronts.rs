//! Fronts that invade an unstable state. Values far below round-off of the largest pull them, so no
//! transform may be used.

use limgen::pde::Solution;

use super::{solved, to};
use crate::support::assert_near;

/// The relative L² distance between two profiles, each of which has its own points.
fn distance(found: &Solution, right: &Solution, points: impl Fn(f64) -> [Vec<f64>; 2]) -> f64 {
    let (mut misses, mut squares) = (0.0, 0.0);
    for [own, other] in (0..=200).map(|k| points(f64::from(k) / 200.0)) {
        let [u, exact] = [found.at(&own), right.at(&other)].map(|frames| frames[1][0].re);
        (misses, squares) = (misses + (u - exact).powi(2), squares + exact * exact);
    }
    f64::sqrt(misses / squares)
}

#[test]
fn a_front_that_invades_an_unstable_state_keeps_to_local_derivatives() {
    let text = |ends| {
        format!(
            "u_t = u_xx + u (1 - u); t in [0, 45]; u = exp(-x²) at t = 0; x in [-120, 120]{ends}"
        )
    };
    let [ring, line] =
        [", periodic", "; u = 0 at x = -120, 120"].map(|ends| solved(&text(ends), to(1e-4)));
    assert!(ring.warnings.is_empty() && line.warnings.is_empty());
    assert_near(ring.at(&[83.0])[1][0].re, line.at(&[83.0])[1][0].re, 2e-3);
    assert!(ring.at(&[119.0])[1][0].norm() < 1e-9);
}

#[test]
fn a_plane_front_on_wide_differences_is_that_on_a_line_of_elements() {
    let cases = [
        (
            "u_x = 0 at x = 0, 80",
            "(x < 1.3)/2",
            "; u_y = 0 at y = 0, 9",
        ),
        ("u = 1 at x = 0; u = 0 at x = 80", "x < 2", ", periodic"),
    ];
    for (conditions, initial, across) in cases {
        let line = format!(
            "u_t = Δu + u (1 - u); t in [0, 32]; x in [0, 80]; {conditions}; u = {initial} at t = 0"
        );
        let found = solved(&format!("{line}; y in [0, 9]{across}"), to(1e-4));
        assert_eq!(found.differences, "differences of order 12");
        assert!(found.warnings.is_empty(), "{:?}", found.warnings);
        let error = distance(&found, &solved(&line, to(1e-7)), |s| {
            [vec![80.0 * s, 0.2], vec![80.0 * s]]
        });
        let stated = found.grid_error.unwrap() + found.time_error.unwrap();
        assert!(error < 2.0 * stated && stated < 2e-4, "{error} {stated}");
    }
}

#[test]
fn a_front_from_a_disc_stays_round() {
    let fisher = "u_t = Δu + u (1 - u); t in [0, 30]";
    let plane = "x, y in [0, 68]; u_n = 0 at x, y = 0, 68; u = x² + y² < 4 at t = 0";
    let radial = "r in [0, 96], polar; u_r = 0 at r = 96; u = r < 2 at t = 0";
    let found = solved(&format!("{fisher}; {plane}"), to(3e-3));
    let right = solved(&format!("{fisher}; {radial}"), to(1e-6));
    assert_eq!(found.differences, "differences of order 12");
    for [cos, sin] in [[1.0, 0.0], [0.6, 0.8]] {
        let error = distance(&found, &right, |s| {
            [vec![60.0 * s * cos, 60.0 * s * sin], vec![60.0 * s]]
        });
        assert!(error < 2.0 * found.grid_error.unwrap(), "{error}");
    }
}

#[test]
fn a_complex_diffusivity_needs_no_factors() {
    let text = "A_t = (1 + 0.7i) ΔA + A - |A|²A; x, y in [0, 12]; A_n = 0 at x, y = 0, 12
        t in [0, 6]; A = exp(-(x² + y²)/4) at t = 0";
    let (found, right) = (
        solved(text, to(1e-5).with_grid(&[49])),
        solved(text, to(1e-6)),
    );
    assert_eq!(found.run.counters.factorisations, 0);
    for point in [[0.0, 0.0], [9.0, 3.0]] {
        assert!((found.at(&point)[1][0] - right.at(&point)[1][0]).norm() < 1e-3);
    }
}
