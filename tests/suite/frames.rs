//! The exponential form follows a wave that travels or turns, and a background, and loses nothing by that.

use std::f64::consts::TAU;

use limgen::{Complex64, Equation, Event, Operator, Outputs, Run, SchemeKind, Settings};

use crate::literature::{Problem, periodic};
use crate::schemes::assert_resumes;
use crate::support::*;

fn exponential(rtol: f64) -> Settings {
    Settings::rtol(rtol).with_scheme(SchemeKind::Exponential)
}

/// Of i u_t + u_xx + 2|u|²u = 0, at the speed 4.
fn soliton_at(t: f64) -> Vec<Complex64> {
    let u = |x: f64| Complex64::cis(2.0 * x - 3.0 * t) / (x + 10.0 - 4.0 * t).cosh();
    periodic(512, -32.0, 64.0).map(u).collect()
}

fn soliton(barrier: f64) -> Problem<Complex64> {
    let l = Operator::fourier_1d(512, 64.0, |k| -I * k * k).unwrap();
    let height = move |k: usize| barrier * (-(k as f64 / 8.0 - 40.0).powi(2) * 4.0).exp();
    let n = move |_, k, u: Complex64| I * (2.0 * u.norm_sqr() - height(k));
    Problem {
        equation: Equation::new(l).with_pointwise_n(n),
        u0: soliton_at(0.0),
        end: 5.0,
    }
}

#[test]
fn a_soliton_takes_few_steps_either_way_and_is_seen_within_them() {
    let times: Vec<_> = (0..=50).map(|k| f64::from(k) / 10.0).collect();
    let passes = Event::new(|_, u: &[Complex64]| Ok(u[255].norm() - u[257].norm()));
    let outputs = Outputs::new().with_times(&times).with_event(passes);
    let found = soliton(0.0)
        .run(&exponential(1e-6))
        .finish(outputs)
        .unwrap();
    assert!(found.counters.evaluations < 200, "{}", found.report);
    let longer = Problem {
        end: 40.0,
        ..soliton(0.0)
    };
    let report = longer.solve(&exponential(1e-3)).report.to_string();
    assert!(report.contains("cannot leap over a barrier"), "{report}");
    for (&time, state) in times.iter().zip(&found.states) {
        assert!(relative_error(state, &soliton_at(time)) < 1e-6, "{time}");
    }
    assert!((found.crossings.iter()).any(|crossing| (crossing.time - 2.5).abs() < 1e-5));

    let back = Run::new(
        soliton(0.0).equation,
        &soliton_at(5.0),
        [5.0, 0.0],
        &exponential(1e-6),
    );
    let back = back.unwrap().finish(Outputs::new()).unwrap();
    assert!(back.counters.evaluations < 200, "{}", back.report);
    assert!(relative_error(&back.state, &soliton_at(0.0)) < 1e-6);
}

#[test]
fn a_soliton_does_not_leap_over_a_barrier() {
    for barrier in [1e-2, 1.0, 8.0] {
        let truth =
            soliton(barrier).solve(&Settings::rtol(1e-8).with_scheme(SchemeKind::Collocation));
        for rtol in [1e-2, 1e-4, 1e-6] {
            let found = soliton(barrier).solve(&exponential(rtol));
            let error = relative_error(&found.state, &truth.state);
            assert!(error < 5.0 * rtol, "{barrier}, {rtol}: {error}");
        }
    }
}

#[test]
fn a_run_resumes_in_its_frame() {
    assert_resumes(|| soliton(1.0), &exponential(1e-5), 17);
}

#[test]
fn real_species_drift_across_a_plane_each_in_its_own_frame() {
    const SIDE: usize = 32;
    let velocities = [[7.0, -3.0], [-5.0, 0.0]];
    let k = |j: usize| ((j + SIDE / 2 - 1) % SIDE + 1) as f64 - (SIDE / 2) as f64;
    let odd = |j: usize| k(j) * f64::from(j != SIDE / 2);
    let place = |index: usize| ([index / 2 / SIDE, index / 2 % SIDE], velocities[index % 2]);
    let symbol: Vec<_> = (0..2 * SIDE * SIDE)
        .map(place)
        .map(|([i, j], [a, b])| -I * (a * odd(i) + b * odd(j)))
        .collect();
    // Each point decays as u' = -u²/10, while it is carried along.
    let exact = |t: f64| -> Vec<f64> {
        let u = |([i, j], [a, b]): ([usize; 2], [f64; 2])| {
            let [x, y] = [i, j].map(|j| TAU * j as f64 / SIDE as f64);
            let start = 1.0 + 0.5 * (x - a * t).sin() * (y - b * t).cos();
            start / (1.0 + start * t / 10.0)
        };
        (0..symbol.len()).map(place).map(u).collect()
    };
    let l = Operator::fourier(&[SIDE, SIDE, 2], &[0, 1], &symbol).unwrap();
    let problem = Problem {
        equation: Equation::pointwise(l, |u: f64| -u / 10.0),
        u0: exact(0.0),
        end: 10.0,
    };
    let found = problem.solve(&exponential(1e-6));
    assert!(relative_error(&found.state, &exact(10.0)) < 1e-6);
    assert!(found.counters.evaluations < 500, "{}", found.report);
}

#[test]
fn a_background_that_grows_and_settles_is_followed() {
    let problem = || Problem {
        equation: Equation::new(Operator::fourier_1d(64, TAU, |k| -I * k * k).unwrap())
            .with_pointwise_n(|t, _, u: Complex64| 2.0 * (-t).exp() - I * u.norm_sqr()),
        u0: periodic(64, 0.0, TAU)
            .map(|x| (0.2 + 0.05 * x.cos()).into())
            .collect(),
        end: 30.0,
    };
    let collocation = problem().solve(&Settings::rtol(1e-5).with_scheme(SchemeKind::Collocation));
    let found = problem().solve(&exponential(1e-5));
    assert!(relative_error(&found.state, &collocation.state) < 2e-5);
    assert!(
        found.counters.evaluations < 2 * collocation.counters.evaluations,
        "{}",
        found.report
    );
    assert_resumes(problem, &exponential(1e-5), 128);
}
