//! Higher and mixed derivatives in t, constraints, integrals, random functions and reports.

use std::f64::consts::PI;

use limgen::Settings;
use limgen::pde::{Error, Options};

use super::{assert_closed_forms, example, example_text, read, reported, solved, to};
use crate::support::{assert_near, relative_error};

#[test]
fn each_kind_meets_its_closed_form() {
    assert_closed_forms(include_str!("lowered.txt"));
    for name in ["sine-gordon", "cantilever", "bbm"] {
        assert!(
            example(name, to(1e-4)).exact_error.unwrap().relative < 1e-4,
            "{name}"
        );
    }
}

#[test]
fn each_kind_runs_on_a_given_grid() {
    for text in include_str!("lowered.txt").split("\n\n") {
        let Some(points) = [None, Some(200), Some(20)][read(text).axes().len()] else {
            continue;
        };
        let error = solved(text, to(1e-4).with_grid(&[points]))
            .exact_error
            .unwrap()
            .relative;
        assert!(error < 1e-2, "{text}\n{error}");
    }
}

#[test]
fn a_plucked_string_is_mirrored_after_half_a_period() {
    let found = example("plucked-string", to(1e-2));
    let mirrored: Vec<_> = found.frames[0].iter().rev().map(|u| -u).collect();
    assert!(relative_error(&found.frames[1], &mirrored) < 1e-2);
}

#[test]
fn convection_has_the_values_that_dedalus_gives() {
    let found = example("convection", to(1e-6));
    assert_near(reported(&found, "nusselt")[1], 2.668342, 2e-6);
    assert_near(reported(&found, "energy")[1], 0.04037779, 2e-8);
}

#[test]
fn what_an_equation_conserves_is_reported_so() {
    let inviscid = example_text("navier-stokes")
        .replace("0.01", "0")
        .replace("[0, 10]", "[0, 1]");
    for (text, name) in [
        (&inviscid, "energy"),
        (&inviscid, "enstrophy"),
        (&example_text("schrodinger-poisson"), "energy"),
    ] {
        let [first, last] = reported(&solved(text, to(1e-4)), name);
        assert_near(last / first, 1.0, 2e-4);
    }
    // A soliton of second order is back after π/2, with the peak power that it had.
    assert_near(reported(&example("fibre", to(1e-4)), "peak")[1], 4.0, 1e-3);
}

#[test]
fn gradient_flows_from_random_data_lower_their_energy() {
    for (name, energy) in [("swift-hohenberg", "lyapunov"), ("spinodal", "energy")] {
        let times: Vec<_> = (0..=10)
            .map(|k| read(&example_text(name)).span()[1] * f64::from(k) / 10.0)
            .collect();
        let found = example(name, to(1e-2).with_times(&times));
        let values = &found
            .reports
            .iter()
            .find(|own| own.name == energy)
            .unwrap()
            .values;
        assert!(
            values.is_sorted_by(|a, b| a.re > b.re),
            "{name}: {values:?}"
        );
    }
}

#[test]
fn stiff_integrals_and_constraints_take_long_steps() {
    let found = solved(
        &example_text("ground-state").replace("[0, 10]", "[0, 1000]"),
        to(1e-4),
    );
    // Thomas and Fermi's value is (3β/2)^(2/3)/2, and kinetic energy adds a little.
    assert_near(
        reported(&found, "μ")[1],
        (1.5 * 313.71_f64).powf(2.0 / 3.0) / 2.0 + 0.005,
        0.005,
    );
    assert!(found.run.steps < 200, "{}", found.run.steps);

    let found = example("keller-segel", to(1e-4));
    assert!(found.run.steps < 200, "{}", found.run.steps);
    assert_near(reported(&found, "mass")[1], 20.0, 1e-5);
    // At rest, n is a multiple of exp(c).
    let ratio = |x: f64| {
        found
            .at(&[x])
            .pop()
            .map(|own| own[0].re.ln() - own[1].re)
            .unwrap()
    };
    assert_near(ratio(0.0), ratio(0.7), 1e-3);
}

#[test]
fn a_ground_state_that_is_shaken_follows_kohns_theorem() {
    let ground = example("ground-state", to(1e-5));
    let shaken = read(&example_text("shaken-condensate"));
    assert!(matches!(shaken.solve(to(1e-4)), Err(Error::Text(_))));
    let found = shaken
        .starting_from(&ground)
        .unwrap()
        .solve(to(1e-4))
        .unwrap();
    // X'' + X = sin(2t)/2.
    assert_near(
        reported(&found, "centre")[1],
        (2.0 * 5f64.sin() - 10f64.sin()) / 6.0,
        1e-3,
    );
}

#[test]
fn a_run_goes_on_from_another_with_its_velocity() {
    let wave = |span: &str| {
        format!(
            "u_tt = u_xx; x in [0, π]; t in [{span}]; u = 0 on boundary; exact u = cos(t) sin(x)"
        )
    };
    let first = solved(
        &(wave("0, 1") + "; u = sin(x) at t = 0; u_t = 0 at t = 0"),
        to(1e-9),
    );
    let second = read(&wave("1, 2"))
        .starting_from(&first)
        .unwrap()
        .solve(to(1e-9))
        .unwrap();
    assert!(second.exact_error.unwrap().relative < 1e-8);
    let error = read(&wave("1, 2").replace('π', "3"))
        .starting_from(&first)
        .unwrap_err();
    assert!(error.to_string().contains("another range"), "{error}");
}

#[test]
fn a_random_function_is_the_same_on_every_grid() {
    let moments =
        "t in [0, 1]; u_t = 0; u = random(0.7) at t = 0; report m = mean(u); report v = mean(u^2)";
    for domain in [
        "x in [0, 3], periodic",
        "x in [0, 3]; y in [0, 2], periodic",
        "r in [0, 1], polar; θ in [0, 2π], periodic",
        "x, y in [0, 2]; without x > 1, y > 1",
    ] {
        let found = solved(&format!("{domain}; {moments}"), to(1e-6));
        assert_near(reported(&found, "m")[0], 0.0, 1e-5);
        assert_near(reported(&found, "v")[0], 1.0, 1e-5);
    }
    let pde = read(
        "u_t = 0; v_t = 0; x in [0, 3], periodic; t in [0, 1]; u = random(0.7) at t = 0; v = random(0.7) at t = 0",
    );
    let at = |seed, points| {
        pde.clone()
            .with_seed(seed)
            .unwrap()
            .solve(to(1e-6).with_grid(&[points]))
            .unwrap()
            .at(&[1.0])[0]
            .clone()
    };
    assert!(relative_error(&at(0, 32), &at(0, 45)) < 1e-12);
    assert!(at(0, 32)[0] != at(1, 32)[0] && at(0, 32)[0] != at(0, 32)[1]);
    // Every release gives this value.
    assert_near(at(0, 32)[0].re, 0.1008987303709472, 1e-12);
}

#[test]
fn a_potential_in_a_box_of_mixed_sides_is_found() {
    let text = "u_t = ψ; Δψ = u; x, y in [0, π]; t in [0, 1]; ψ = 0 at x = 0, π; ψ_y = 0 at y = 0, π
        u = sin(x) cos(y) at t = 0; exact u = exp(-t/2) sin(x) cos(y); report total = integral(u^2)";
    let found = solved(text, to(1e-7));
    assert!(found.differences.contains("element") && found.exact_error.unwrap().relative < 1e-7);
    assert_near(reported(&found, "total")[0], PI * PI / 4.0, 1e-9);
}

#[test]
fn dealiased_advection_is_the_same_in_conservative_form() {
    for grid in [[18, 24], [15, 21]] {
        let [own, other] = ["p_x w_y - p_y w_x", "(w p_x)_y - (w p_y)_x"].map(|advection| {
            let text = format!(
                "w_t = 2 ({advection}); 3Δp - p = w; x in [0, 2π], periodic; y in [0, π], periodic
                 t in [0, 1]; w = 9 sin(x) cos(2y) + 4 exp(cos(3x + 2y)) at t = 0"
            );
            solved(&text, to(1e-10).with_grid(&grid)).run.state
        });
        assert!(crate::support::relative_error(&own, &other) < 1e-9);
    }
}

#[test]
fn only_a_flow_that_is_not_resolved_is_dealiased() {
    // A run with a callback always is.
    let distance = |points, end| {
        let text = example_text("navier-stokes").replace("[0, 10]", end);
        let options = || to(1e-9).with_grid(&[points]);
        let watched = options().with_callback(|_, _| Ok(false));
        let [own, dealiased] = [options(), watched].map(|own| solved(&text, own).frames.remove(1));
        relative_error(&own, &dealiased)
    };
    assert_eq!(distance(16, "[0, 2]"), 0.0);
    let resolved = distance(40, "[0, 1]");
    assert!(0.0 < resolved && resolved < 1e-5, "{resolved}");
}

#[test]
fn equal_steps_follow_the_same_rule_for_dealiasing() {
    let text = example_text("navier-stokes").replace("[0, 10]", "[0, 1]");
    for points in [12, 40] {
        let steps = Options::new(Settings::steps(100).with_table(&limgen::presets::gauss_order4()));
        let [own, right] = [steps, to(1e-9)].map(|own| solved(&text, own.with_grid(&[points])));
        assert!(relative_error(&own.frames[1], &right.frames[1]) < 1e-5);
    }
}
