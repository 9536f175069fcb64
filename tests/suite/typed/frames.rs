//! The stated errors hold in every frame, for features between the samples, and on a large offset.

use std::f64::consts::PI;
use std::time::Duration;

use libm::erfc;
use limgen::Complex64;
use limgen::pde::{Options, Solution};

use super::{solved, to};

fn quietly(text: &str, options: Options) -> Solution {
    let found = solved(text, options);
    assert!(found.warnings.is_empty(), "{text}\n{:?}", found.warnings);
    found
}

/// Frame 0 is within 3 rtol of a function of x, relative to that less its `base`.
#[track_caller]
fn assert_right(text: &str, times: &[f64], base: f64, right: impl Fn(f64) -> f64) {
    let found = quietly(text, to(1e-4).with_times(times));
    let pairs = found.grid[0].iter().zip(&found.frames[0]);
    let [miss, size] = pairs.fold([0.0_f64; 2], |[miss, size], (&x, u)| {
        [miss.hypot(u.re - right(x)), size.hypot(right(x) - base)]
    });
    assert!(miss < 3e-4 * size, "{text}\n{}", miss / size);
}

/// The rise of temperature in a half-space, under a flux of this gradient.
fn heated(x: f64, depth: f64, gradient: f64) -> f64 {
    gradient
        * (2.0 * depth / PI.sqrt() * (-(x / depth / 2.0).powi(2)).exp() - x * erfc(x / depth / 2.0))
}

#[test]
fn an_early_frame_is_resolved() {
    let text = "u_t = 0.03 u_xx + u - u^3; x in [-4, 4], periodic; t in [0, 10]
        u = -1 + 2 (exp(-35 (x + 2)^2) + exp(-11 x^2) + exp(-7 (x - 2)^2)) at t = 0";
    let fine = solved(text, to(1e-9).with_times(&[5.9]).with_grid(&[512]));
    assert_right(text, &[5.9, 10.0], 0.0, |x| fine.at(&[x])[0][0].re);
}

#[test]
fn a_front_that_has_left_by_the_end_is_resolved() {
    let text = "c_t + c_x = 1e-4 c_xx; x in [0, 1]; t in [0, 10]; c = 0 at t = 0; c = 1 at x = 0; c_x = 0 at x = 1";
    // Ogata and Banks's solution, with the asymptotic series of exp(z²) erfc(z).
    assert_right(text, &[0.5, 10.0], 0.0, |x| {
        let [ahead, z] = [x - 0.5, x + 0.5].map(|x| x / 2e-4_f64.sqrt());
        (erfc(ahead) + (-ahead * ahead).exp() * (1.0 - 0.5 / (z * z)) / (z * PI.sqrt())) / 2.0
    });
}

#[test]
fn thin_data_are_seen() {
    let source =
        "T_t = 1e-5 T_xx + exp(-x/1e-7)/1e-7; x in [0, 0.01]; t in [0, 1]; T = 300 at t = 0
        T_x = 0 at x = 0; T = 300 at x = 0.01";
    let rise = |x| heated(x, 1e-5_f64.sqrt(), 1e5);
    assert_right(source, &[1.0], 0.0, |x| {
        300.0 + rise(x) - rise(0.02 - x) - rise(0.02 + x)
    });
    for ends in ["; u = 0 at x = 0, 100", ", periodic"] {
        let peak = format!(
            "u_t = u_xx; t in [0, 4]; u = exp(-((x - 37.3)/1e-4)^2)/(1e-4 sqrt(pi)) at t = 0; x in [0, 100]{ends}"
        );
        assert_right(&peak, &[4.0], 0.0, |x| {
            (-(x - 37.3).powi(2) / 16.0).exp() / (16.0 * PI).sqrt()
        });
    }
}

#[test]
fn a_feature_that_equal_spacing_cannot_see_is_warned_of() {
    let text = "u_t = u_xxx; x in [0, 1], periodic; t in [0, 1e-30]; u = 1 + exp(-((x - 0.373)/1e-8)²) at t = 0";
    let warnings = solved(text, to(1e-2)).warnings;
    assert!(
        warnings.iter().any(|own| own.contains("near x = 0.373")),
        "{warnings:?}"
    );
}

#[test]
fn a_small_change_on_a_large_offset_is_judged_by_itself() {
    let text = "T_t = 1e-6 T_xx; x in [0, 100]; t in [0, 3600]; T = 283 at t = 0; -2 T_x = 20 at x = 0; T = 283 at x = 100";
    assert_right(text, &[3600.0], 283.0, |x| 283.0 + heated(x, 0.06, 10.0));
    let steps = |offset: f64| {
        let text = format!("u' = 1e-3 cos(t) + {offset} - u; t in [0, 20]; u = {offset} at t = 0");
        let found = quietly(&text, to(1e-5));
        let right = (20f64.cos() + 20f64.sin() - (-20f64).exp()) / 2e3;
        assert!((found.run.state[0].re - offset - right).abs() < 2e-8);
        found.run.steps
    };
    assert_eq!(steps(3.0), steps(3e3));
}

#[test]
fn no_mass_leaks_through_closed_ends() {
    let text = "C_t = 0.1 C_xx + C_x; x in [0, 1]; t in [0, 1e7]; C = 1 at t = 0; 0.1 C_x + C = 0 at x = 0, 1";
    assert_right(text, &[1e7], 0.0, |x| {
        10.0 * (-10.0 * x).exp() / (1.0 - (-10f64).exp())
    });
}

#[test]
fn two_layers_differ_in_capacity_and_conductivity() {
    let text =
        "C T_t = (k T_x)_x; C = 3 (x < 0.37) + 0.5 (x >= 0.37); k = 2 (x < 0.37) + 0.02 (x >= 0.37)
        x in [0, 1]; t in [0, 1]; T = 0 at t = 0; T = 1 at x = 0; T = 0 at x = 1";
    let transform = |s: Complex64, x: f64| {
        let (a, b) = ((1.5 * s).sqrt(), (25.0 * s).sqrt());
        let joint = 2.0 * a
            / s
            / (0.37 * a).sinh()
            / (2.0 * a / (0.37 * a).tanh() + 0.02 * b / (0.63 * b).tanh());
        match x < 0.37 {
            true => ((a * (0.37 - x)).sinh() / s + joint * (a * x).sinh()) / (0.37 * a).sinh(),
            false => joint * (b * (1.0 - x)).sinh() / (0.63 * b).sinh(),
        }
    };
    // The Laplace transform, inverted on Talbot's contour.
    let node = |k: i32| {
        let angle = f64::from(k) * PI / 24.0;
        let cot = angle.tan().recip();
        (
            9.6 * angle * Complex64::new(cot, 1.0),
            Complex64::new(1.0, angle + (angle * cot - 1.0) * cot),
        )
    };
    assert_right(text, &[1.0], 0.0, |x| {
        let contour = (1..24).map(node).chain([(9.6.into(), 0.5.into())]);
        0.4 * contour
            .map(|(s, weight)| (s.exp() * transform(s, x) * weight).re)
            .sum::<f64>()
    });
}

#[test]
fn a_put_option_has_a_kink() {
    let text = "u_t = 0.045 x^2 u_xx + 0.02 x u_x - 0.02 u; x in [0, 1000]; t in [0, 1]
        u = max(90 - x, 0) at t = 0; u = 90 exp(-0.02 t) at x = 0; u = 0 at x = 1000";
    assert_right(text, &[1.0], 0.0, |x| {
        let (d, tail) = (((x / 90.0).ln() + 0.065) / 0.3, |d: f64| {
            erfc(d / 2f64.sqrt()) / 2.0
        });
        90.0 * (-0.02_f64).exp() * tail(d - 0.3) - x * tail(d)
    });
}

#[test]
fn a_heated_patch_takes_few_nodes() {
    let text = "u_t = Δu + 10 (0.2 < x < 0.43) (0.3 < y < 0.61); x, y in [0, 1]; t in [0, 3]
        u = 0 at t = 0; u = 0 at x, y = 0, 1";
    let found = quietly(text, to(1e-4));
    let along = |n: f64, [from, to, at]: [f64; 3]| {
        ((from * PI * n).cos() - (to * PI * n).cos()) / n * (at * PI * n).sin()
    };
    let term = |k: i32| {
        let [m, n] = [k / 800 + 1, k % 800 + 1].map(f64::from);
        40.0 * along(m, [0.2, 0.43, 0.3]) * along(n, [0.3, 0.61, 0.5])
            / PI.powi(4)
            / (m * m + n * n)
    };
    let right: f64 = (0..800 * 800).map(term).sum();
    assert!((found.at(&[0.3, 0.5])[1][0].re / right - 1.0).abs() < 1e-4);
    assert!(found.differences.contains("elements") && found.run.counters.solves == 0);
}

#[test]
fn the_steps_are_not_judged_on_too_coarse_a_grid() {
    let text = "u_t = -u_xx - u_xxxx - u u_x; x in [0, 32π], periodic; t in [0, 48.55]; u = cos(x/16) + 0.3 sin(3x/16 + 1) at t = 0";
    assert!(quietly(text, to(1e-4)).time_error.unwrap() < 1e-4);
}

#[test]
fn a_time_limit_gives_the_best_so_far_with_its_estimate() {
    let text = "u_t + u u_x = u_xx/300; x in [-1, 1]; t in [0, 1]; u = -sin(πx) at t = 0; u = 0 at x = -1, 1";
    let found = solved(text, to(1e-10).with_time_limit(Duration::ZERO));
    assert!(found.warnings[0].contains("error in u") && found.warnings[0].contains("time limit"));
    let right = quietly(text, to(1e-8).with_time_limit(Duration::from_secs(3600)));
    let at = |own: &Solution| {
        (0..=400)
            .map(|k| own.at(&[f64::from(k) / 200.0 - 1.0])[1][0])
            .collect::<Vec<_>>()
    };
    let error = crate::support::relative_error(&at(&found), &at(&right));
    assert!(
        1e-9 < error && error < 2.0 * found.grid_error.unwrap(),
        "{error}"
    );
}

#[test]
fn a_warning_names_the_unknown_and_the_cause() {
    // Each grid has the limit's size after a few refinements.
    for (equations, words) in [
        (
            "u_t = 0; v_t = 0; u = 1 at t = 0; v = (x² + y² < 1/2) at t = 0",
            ["error in v", "a kink"],
        ),
        (
            "u_t = 0; u = ((x - 0.1)² + y²)^-0.4 at t = 0",
            ["error in u", "from the start"],
        ),
    ] {
        let text = format!("{equations}; x, y in [-1, 1], periodic; t in [0, 1]");
        let warning = solved(&text, to(1e-4)).warnings.concat();
        assert!(words.iter().all(|word| warning.contains(word)), "{warning}");
    }
}
