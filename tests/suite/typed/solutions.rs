//! The grids, and the two errors.

use std::ops::ControlFlow;

use limgen::pde::{Error, Options};
use limgen::{Complex64, Ending, ErrorKind, Event, SchemeKind, Settings};

use super::{read, solved, to};
use crate::support::assert_near;

const HEAT: &str = "u_t = u_xx; x in [0, pi]; t in [0, 1]; u = 0 at x = 0, pi
    u = sin(x) at t = 0; exact u = exp(-t) sin(x)";

fn true_error(text: &str, options: Options) -> f64 {
    solved(text, options).exact_error.unwrap().relative
}

#[test]
fn both_errors_are_within_the_tolerance_and_bound_the_true_one() {
    super::assert_closed_forms(include_str!("closed_forms.txt"));
}

#[test]
fn differences_are_of_order_4_at_each_kind_of_boundary_condition() {
    let text = include_str!("closed_forms.txt")
        .split("\n\n")
        .nth(1)
        .unwrap();
    for text in [HEAT, text] {
        let [coarse, fine] = [33, 65].map(|n| true_error(text, to(1e-12).with_grid(&[n])));
        assert!(coarse / fine > 13.0, "{coarse} {fine}");
    }
}

#[test]
fn products_have_no_aliases() {
    // Without viscosity the modes that are kept conserve the energy, long after the shock.
    let text = "u_t + u u_x = 0; x in [0, 2π], periodic; t in [0, 5]; u = sin(x) at t = 0";
    let found = solved(text, to(1e-8).with_grid(&[32]));
    assert_near(
        found.run.state.iter().map(Complex64::norm_sqr).sum(),
        16.0,
        1e-5,
    );
}

#[test]
fn rough_data_meet_a_limit_and_say_so() {
    let text = "u_t = 0; x, y in [-1, 1], periodic; t in [0, 1]; u = (x² + y² < 1/2) at t = 0";
    let found = solved(text, to(1e-4));
    assert!(found.grid_error > Some(1e-2) && found.warnings[0].contains("limit on the size"));
}

#[test]
fn a_shock_is_named_with_its_time() {
    let text = "u_t + u u_x = 0; x in [0, 2π], periodic; t in [0, 2]; u = sin(x) at t = 0";
    let warning = &solved(text, to(1e-4)).warnings[0];
    assert!(
        warning.contains("From about t = 1 ") && warning.contains("shock"),
        "{warning}"
    );
}

#[test]
fn chaos_gets_tighter_steps_or_a_warning() {
    let lorenz = "x' = 10(y - x); y' = x (28 - z) - y; z' = x y - 8z/3; x = y = z = 1 at t = 0";
    let early = solved(&format!("{lorenz}; t in [0, 20]"), to(1e-4));
    let tight = solved(&format!("{lorenz}; t in [0, 20]"), to(1e-13).with_grid(&[]));
    assert!(crate::support::relative_error(&early.run.state, &tight.run.state) < 3e-4);
    assert!(early.warnings.is_empty());
    assert!(solved(&format!("{lorenz}; t in [0, 80]"), to(1e-4)).warnings[0].contains("sensitive"));
}

#[test]
fn an_initial_condition_that_is_not_periodic_is_warned_of() {
    for (start, what) in [
        ("x", Some("values")),
        ("x (1 - x)", Some("derivatives")),
        ("sin(2πx)", None),
    ] {
        let text =
            format!("u_t = u_xx; x in [0, 1], periodic; t in [0, 0.1]; u = {start} at t = 0");
        let warnings = solved(&text, to(1e-3).with_grid(&[32])).warnings;
        assert_eq!(warnings.len(), usize::from(what.is_some()));
        assert!(
            warnings
                .iter()
                .zip(what)
                .all(|(warning, what)| warning.contains(what))
        );
    }
}

#[test]
fn a_boundary_condition_that_nothing_needs_is_warned_of() {
    let text = format!("{HEAT}; v_t = u; v = 0 at t = 0; v_x = 0 at x = 0, pi");
    assert!(solved(&text, to(1e-3)).warnings[0].contains("not used"));
}

#[test]
fn a_jump_in_the_text_is_announced() {
    let text = "u' = (sin(5t) > 0) - u; t in [0, 2]; u = 0 at t = 0";
    let times = solved(text, to(1e-8)).run.step_times;
    for jump in [1.0, 2.0, 3.0].map(|k| k * std::f64::consts::PI / 5.0) {
        assert!(times.iter().any(|time| (time - jump).abs() < 1e-15));
    }
    assert!(solved(text, Options::new(Settings::steps(10))).warnings[0].contains("falls within"));
}

#[test]
fn a_trap_is_left_to_splitting() {
    let text = include_str!("../../../examples/condensate.pde");
    assert_eq!(
        solved(text, to(1e-3).with_grid(&[64])).run.scheme,
        SchemeKind::Splitting
    );
}

#[test]
fn frames_events_and_dense_output_have_the_boundary_points_too() {
    let middle = |_, u: &[Complex64]| Ok(u[u.len() / 2].re - 0.5);
    let options = to(1e-7).with_times(&[0.0, 0.5, 1.0]).with_dense();
    let found = solved(HEAT, options.with_event(Event::new(middle).terminal(1)));
    assert_near(found.run.time, 2f64.ln(), 1e-6);
    assert_eq!(
        (found.run.ending, &found.times[..]),
        (Ending::Event(0), &[0.0, 0.5][..])
    );
    let between = found.run.dense.unwrap().at(0.5).unwrap();
    for (k, x) in found.grid[0].iter().enumerate() {
        assert_near(found.frames[1][k].re, (-0.5f64).exp() * x.sin(), 1e-6);
        assert_near(between[k].re, found.frames[1][k].re, 1e-7);
    }
    assert_eq!(found.frames[1][0], Complex64::ZERO);
}

#[test]
fn the_callback_sees_one_run_and_the_observer_can_stop_all() {
    let mut times = Vec::new();
    let found = solved(
        HEAT,
        to(1e-4).with_callback(|t, _| {
            times.push(t);
            Ok(t > 0.5)
        }),
    );
    assert_eq!(found.run.step_times[1..], times);
    let stopped = solved(HEAT, to(1e-4).with_observer(|_| ControlFlow::Break(())));
    assert!(stopped.run.ending == Ending::Stopped && stopped.grid_error.is_none());
}

#[test]
fn a_blow_up_fails_with_its_time() {
    let text = "u_t = u_xx + u²; x in [0, 1], periodic; t in [0, 2]; u = 1 at t = 0";
    let Err(Error::Run(found)) = read(text).solve(to(1e-4)) else {
        panic!()
    };
    assert!(matches!(
        found.failure.unwrap().kind,
        ErrorKind::BlowUp { .. }
    ));
    assert_near(found.run.time, 1.0, 1e-2);
}

#[test]
fn options_that_do_not_suit_are_refused() {
    for (options, cause) in [
        (to(1e-4).with_grid(&[3]), "at least 7 points"),
        (to(1e-4).with_grid(&[9, 9]), "one for all axes"),
        (to(1e-4).with_grid(&[usize::MAX]), "may be up to"),
        (to(1e-4).with_times(&[2.0]), "t = 2"),
        (
            to(1e-4).with_grid(&[1 << 20]).with_times(&[0.0; 100]),
            "frames",
        ),
        (to(0.0), "positive"),
        (to(1e-15), "round-off"),
        (
            Options::new(Settings::rtol(1e-4).with_atol(&[1.0, 2.0])),
            "each unknown",
        ),
        (
            Options::new(Settings::rtol(1e-4).with_scheme(SchemeKind::Splitting)),
            "u is real",
        ),
    ] {
        let error = read(HEAT).solve(options).unwrap_err();
        assert!(
            matches!(&error, Error::Option(own) if own.contains(cause)),
            "{cause}: {error}"
        );
    }
}

#[test]
fn threads_change_no_digit() {
    let text = include_str!("../../../examples/ginzburg-landau.pde").replace("[0, 10]", "[0, 0.2]");
    let on = |threads| Options::new(Settings::rtol(1e-3).with_threads(threads)).with_grid(&[128]);
    assert_eq!(solved(&text, on(1)).frames, solved(&text, on(2)).frames);
}

#[test]
fn a_narrow_source_is_seen_whenever_it_is_on() {
    let text = "u_t = u_xx + 1000 exp(-((x - 0.37)/0.001)²) (0.41 < t < 0.42); x in [0, 1]
        t in [0, 0.43]; u_x = 0 at x = 0, 1; u = 0 at t = 0";
    let found = solved(text, to(1e-3));
    let heat = found.run.state.iter().sum::<Complex64>().re / found.grid[0].len() as f64;
    assert_near(heat, 0.01 * std::f64::consts::PI.sqrt(), 1e-4);
}

#[test]
fn a_failure_is_not_blamed_on_the_equation_too_soon() {
    let fisher =
        "u_t = u_xx + u (1 - u); x in [-100, 100], periodic; t in [0, 10]; u = exp(-x²) at t = 0";
    let prey = "u' = u (1 - v); v' = v (u - 1); u = 25 at t = 0; v = 1 at t = 0; t in [0, 40]";
    assert!(
        solved(fisher, to(1e-4))
            .run
            .state
            .iter()
            .all(|u| u.re < 1.0)
    );
    let [u, v] = [0, 1].map(|k| solved(prey, to(1e-4)).run.state[k].re);
    assert!(u.max(v) < 26.0 && u.min(v) > -1e-4, "{u} {v}");
}

#[test]
fn refinement_stops_where_round_off_grows() {
    // The pole keeps it on differences.
    let text = "u_t = -u_xxxx + 1e-30 u/x; x in [0, 1]; t in [0, 0.01]; u = u_xx = 0 at x = 0, 1
        u = sin(pi x) at t = 0; exact u = exp(-pi^4 t) sin(pi x)";
    let found = solved(text, to(1e-10));
    assert!(
        found.warnings[0].contains("round-off"),
        "{:?}",
        found.warnings
    );
    assert!(found.exact_error.unwrap().relative < 1e-6);
}

#[test]
fn a_jump_that_moves_does_not_hide_on_nested_grids() {
    let text = "u_t = (k u_x)_x; k = 1 + 9 (x > 0.25 + min(t, 1)/100); x in [0, 1]; t in [0, 5]
        u = x at t = 0; u = 0 at x = 0; u = 1 at x = 1; exact u = min(x, 0.26 + (x - 0.26)/10)/0.334";
    let found = solved(text, to(3e-3));
    assert!(found.exact_error.unwrap().relative < 2.0 * found.grid_error.unwrap());
}

#[test]
fn growth_from_below_round_off_is_warned_of() {
    let text = "u' = u (v - 1); v' = 0.001; u = 1 at t = 0; v = 0 at t = 0; t in [0, 2000]";
    let warnings = solved(text, to(1e-4)).warnings;
    assert!(
        warnings.iter().any(|own| own.contains("log(u)")),
        "{warnings:?}"
    );
}

#[test]
fn the_steps_are_verified_on_a_coarse_grid_where_that_saves_work() {
    let text = "i u_t = -Δu/2 + 5|u|²u; x, y in [-π, π], periodic; t in [0, 0.8]
        u = exp(cos(x) + sin(y))/3 at t = 0";
    let mut last = 0;
    let look = |progress: limgen::pde::Progress| {
        last = progress.grid[0];
        ControlFlow::Continue(())
    };
    let found = solved(text, to(1e-8).with_observer(look));
    let points = [found.grid[0].len(), found.grid[1].len()];
    assert!(3 * last < 2 * points[0], "{last} {points:?}");
    let tighter = solved(text, to(1e-12).with_grid(&points));
    let error = crate::support::relative_error(&found.run.state, &tighter.run.state);
    assert!(error < 2.0 * found.time_error.unwrap(), "{error}");
}

#[test]
fn dealiased_products_keep_their_coefficients_in_place() {
    for shear in ["sin(y)", "mean(u^2 sin(y), x)/2"] {
        let text = format!(
            "u_t = -{shear} u_x; x, y in [0, 2π], periodic; t in [0, 1]; u = 2 sin(x) at t = 0"
        );
        for grid in [[16, 32], [18, 33]] {
            let found = solved(&text, to(1e-9).with_grid(&grid));
            assert_near(
                found.at(&[1.0, 2.0])[1][0].re,
                2.0 * (1.0 - 2f64.sin()).sin(),
                1e-7,
            );
        }
    }
}
