//! Derivatives of high order outside L: couplings between unknowns, and diffusivities that vary.

use super::{assert_closed_forms, read, reported, solved, to};
use crate::support::{assert_near, relative_error};

const BOX: &str = "x, y in [0, 2π], periodic; t in [0, 0.01]";

fn is_spectral(equations: &str) -> bool {
    let found = solved(&format!("{equations}; {BOX}"), to(1e-2));
    found.differences == "spectral"
}

#[test]
fn each_kind_meets_its_closed_form_on_a_spectral_grid() {
    let texts = include_str!("coupled.txt");
    assert_closed_forms(texts);
    for text in texts.split("\n\n") {
        let basis = solved(text, to(1e-2)).differences;
        assert!(basis.contains("spectral"), "{text}\n{basis}");
    }
}

#[test]
fn a_cycle_of_a_higher_order_than_l_is_stiff() {
    let pair = |back| {
        format!(
            "u_t = Δu + ∇·(u ∇v)/9; v_t = Δv + {back}; u = 1 + sin(x) at t = 0; v = cos(y) at t = 0"
        )
    };
    assert!(is_spectral(&pair("v u_x")) && is_spectral(&pair("v u_xx/9")));
    assert!(!is_spectral(&pair("v u_xxx/900")));
}

#[test]
fn a_diffusivity_that_jumps_or_nearly_vanishes_is_not_stabilised() {
    let diffusing = |d| is_spectral(&format!("u_t = ∇·(({d}) ∇u); u = sin(x) cos(y) at t = 0"));
    assert!(diffusing("0.1 + u²") && diffusing("2 + sin(x + y)"));
    for diffusivity in ["1e-4 + u²", "1 + (u > 0.5)", "1.01 + sin(x + y)"] {
        assert!(!diffusing(diffusivity), "{diffusivity}");
    }
}

#[test]
fn a_given_grid_keeps_its_differences() {
    let text = format!("u_t = ∇·((1 + u²) ∇u); u = sin(x) at t = 0; {BOX}");
    let found = read(&text).solve(to(1e-2).with_grid(&[12])).unwrap();
    assert_eq!(found.differences, "differences of order 4");
}

#[test]
fn stabilised_diffusion_conserves_its_mass() {
    let text = "u_t = ∇·(exp(u) ∇u); x, y in [0, 1]; t in [0, 0.05]; u_n = 0 on boundary
                u = 1 + cos(π x) cos(π y) at t = 0; report mass = integral(u)";
    let [first, last] = reported(&solved(text, to(1e-3)), "mass");
    assert_near(last, first, 1e-13);
}

#[test]
fn highest_derivatives_that_cancel_are_not_stiff() {
    let [own, other] = ["p_x w_y - p_y w_x", "(p w_y)_x - (p w_x)_y"].map(|advection| {
        let text = format!(
            "w_t = Δw/100 + {advection}; Δp = -w; x, y in [0, 2π], periodic; t in [0, 1]
             w = sin(x) cos(2y) + cos(3x + y) at t = 0"
        );
        solved(&text, to(1e-8).with_grid(&[16])).frames.remove(1)
    });
    assert!(relative_error(&own, &other) < 1e-7);
}

#[test]
fn a_wave_on_a_disc_has_its_whole_laplacian_in_l() {
    let text =
        "u_tt = Δu - u³; r in [0, 1], polar; θ in [0, 2π], periodic; t in [0, 2]; u = 0 at r = 1
                u = (1 - r²)³ (1 + r cos(θ)) at t = 0; u_t = 0 at t = 0";
    let steps = solved(text, to(1e-3)).run.steps;
    assert!(steps < 300, "{steps}");
}

#[test]
fn a_vector_potential_between_boundaries_is_in_l() {
    let text =
        "i u_t = -u_xx + 2i x u_x + (i + 2x²) u; x in [-8, 8]; t in [0, 3]; u = 0 at x = -8, 8
                u = exp((i - 1) x²/2) at t = 0; exact u = exp((i - 1) x²/2 - i t)";
    let found = solved(text, to(1e-6));
    assert!(found.exact_error.unwrap().relative < 1e-6);
    assert!(found.run.steps < 300, "{}", found.run.steps);
}

#[test]
fn a_jump_in_a_system_of_first_order_keeps_to_differences() {
    for (initial, inflow) in [("x < 0.5", "1"), ("0", "t > 0.1")] {
        let text = format!(
            "p_t + u_x = 0; u_t + p_x = 0; x in [0, 1]; t in [0, 0.2]; p = ({inflow}) at x = 0
             u = 0 at x = 1; p = ({initial}) at t = 0; u = 0 at t = 0"
        );
        assert_eq!(solved(&text, to(0.2)).differences, "differences of order 2");
    }
}

#[test]
fn a_diffusivity_that_outgrows_its_stabilisation_gets_a_matrix() {
    let line = "u_t = ∇·(u³ ∇u); x in [0, 1]; t in [0, 0.5]; u = 1 at t = 0
                u = 1 + 9 tanh(10t)² at x = 0; u_n = 0 on boundary";
    let found = solved(&format!("{line}; y in [0, 1]"), to(1e-2));
    assert_eq!(found.differences, "differences of order 4");
    let right = solved(line, to(1e-6)).at(&[0.7])[1][0].re;
    assert_near(found.at(&[0.7, 0.3])[1][0].re, right, 1e-2);
}

#[test]
fn an_unknown_that_should_stay_zero_is_not_blamed_on_a_shock() {
    let kelvin_wave = "h_t + u_x + v_y = 0; u_t - v + h_x = 0; v_t + u + h_y = 0; t in [0, 6]
        x in [0, 2π], periodic; y in [0, 2]; v = 0 at y = 0, 2; v = 0 at t = 0
        h = u = exp(-y) cos(x) at t = 0";
    let warning = solved(kelvin_wave, to(1e-4)).warnings.remove(0);
    assert!(
        warning.contains("error in v") && warning.contains("or zero"),
        "{warning}"
    );
}
