//! Stiff reactions between species that are far apart in size.

use std::f64::consts::PI;

use limgen::{Complex64, Equation, Operator, Outputs, Run, Settings, Solution};

use crate::support::*;

#[track_caller]
fn finish(equation: Equation<f64>, u0: &[f64], end: f64, settings: Settings) -> Solution<f64> {
    let run = Run::new(equation, u0, [0.0, end], &settings.with_max_steps(2000));
    run.unwrap().finish(Outputs::new()).unwrap()
}

#[test]
fn output_meets_a_stiff_trace_that_has_not_held_the_steps_back() {
    for (points, feed, rate) in [(1, 1e-12, 1e7), (1, 1e-20, 1e12), (200, 1e-16, 1e9)] {
        let l = sparse(2 * points, |i, j| -f64::from(i == j && i % 2 == 0));
        let equation = Equation::new(l).with_source(move |t, u: &[f64], f| {
            for (u, f) in u.chunks(2).zip(f.chunks_mut(2)) {
                f.copy_from_slice(&[0.0, feed * t * u[0] - rate * u[1]]);
            }
            Ok(())
        });
        let u0 = [1.0, 0.0].repeat(points);
        let run = Run::new(equation, &u0, [0.0, 1.0], &Settings::rtol(1e-6)).unwrap();
        let dense = run
            .finish(Outputs::new().with_dense())
            .unwrap()
            .dense
            .unwrap();
        for t in [1e-4, 3e-3, 0.01, 0.02, 0.5f64] {
            let exact = [1.0, feed * t / rate].map(|x| x * (-t).exp());
            assert!(relative_error(&dense.at(t).unwrap(), &exact.repeat(points)) < 1e-6);
        }
    }
}

#[test]
fn a_small_species_with_its_own_atol_keeps_its_sign() {
    // v' = 1e-8 u - 1e11 v², from far above its balance.
    let equation = diagonal(&[-1.0, 0.0]).with_source(|_, u: &[f64], f| {
        f.copy_from_slice(&[0.0, 1e-8 * u[0] - 1e11 * u[1] * u[1]]);
        Ok(())
    });
    let settings = Settings::rtol(1e-4).with_atol(&[1e-8, 1e-13]);
    let run = Run::new(equation, &[1.0, 1e-5], [0.0, 1.0], &settings).unwrap();
    // It lags by 1/4 over 1e11, which leaves out less than a thousandth.
    let balance = (1e-19 * (-1.0f64).exp()).sqrt() + 0.25 / 1e11;
    assert_near(
        run.finish(Outputs::new()).unwrap().state[1] / balance,
        1.0,
        2e-3,
    );
}

#[test]
fn the_unit_of_a_species_does_not_change_the_work() {
    let evaluations = |equation: Equation<f64>, unit: f64| {
        let u0 = [1.0, unit].repeat(40);
        let atol: Vec<_> = u0.iter().map(|size| 1e-7 * size).collect();
        let settings = Settings::rtol(1e-6).with_atol(&atol);
        let run = Run::new(equation, &u0, [0.0, 1.0], &settings).unwrap();
        let solution = run.finish(Outputs::new()).unwrap();
        assert_near(solution.state[1] / unit, (-1.0f64).exp(), 1e-6);
        solution.counters.evaluations
    };
    // v follows u closely, and u decays by L alone.
    let following = |unit: f64| {
        let l = sparse(80, |i, j| -f64::from(i == j));
        Equation::new(l).with_source(move |_, u: &[f64], f| {
            let pull = |x: f64| 1e8 * (x + x.powi(3));
            for (u, f) in u.chunks(2).zip(f.chunks_mut(2)) {
                f.copy_from_slice(&[0.0, unit * (pull(u[0]) - pull(u[1] / unit))]);
            }
            Ok(())
        })
    };
    // u is stiff, and drives a short wave in v that is zero at the first point.
    let driving = |unit: f64| {
        let rate = |mode: i32| Complex64::from(-1.0 - f64::from(mode.min(40 - mode).pow(2)));
        let multipliers: Vec<_> = (0..80).map(|k| rate(k / 2)).collect();
        let l = Operator::fourier(&[40, 2], &[0], &multipliers).unwrap();
        Equation::new(l).with_source(move |t, u: &[f64], f| {
            for (k, (u, f)) in u.chunks(2).zip(f.chunks_mut(2)).enumerate() {
                let wave = 100.0 * (0.75 * PI * k as f64).sin();
                f.copy_from_slice(&[1e7 * (t.cos() - u[0]), unit * u[0] * wave]);
            }
            Ok(())
        })
    };
    for equation in [following, driving] {
        let [tiny, usual] = [1e-20, 1e-2].map(|unit| evaluations(equation(unit), unit));
        assert!(tiny < 2 * usual, "{tiny} against {usual}");
    }
}

/// u decays from its start, and v = t² leaves rest as the difference of much larger terms.
fn leaving_rest(stiffness: f64, pull: f64, rtol: f64) -> (Equation<f64>, Vec<f64>, Settings) {
    let start = |k: usize| 1.0 + k as f64 / 30.0;
    let l = sparse(60, |i, j| -f64::from(i == j && i % 2 == 0));
    let equation = Equation::new(l).with_source(move |t, u: &[f64], f| {
        for (k, (u, f)) in u.chunks(2).zip(f.chunks_mut(2)).enumerate() {
            let right = start(k) * (-t).exp();
            f[0] = pull * (right.powi(3) - u[0].powi(3));
            f[1] = stiffness * ((u[0] - u[1]) - (right - t * t)) + 2.0 * t;
        }
        Ok(())
    });
    let u0 = (0..30).flat_map(|k| [start(k), 0.0]).collect();
    let settings = Settings::rtol(rtol).with_atol(&[rtol / 10.0, rtol / 5.0].repeat(30));
    (equation, u0, settings)
}

#[test]
fn output_does_not_chase_round_off_far_below_an_atol() {
    for rtol in [1e-8, 1e-9] {
        let (equation, u0, settings) = leaving_rest(1e6, 0.0, rtol);
        let run = Run::new(equation, &u0, [0.0, 1.0], &settings).unwrap();
        let solution = run.finish(Outputs::new().with_dense()).unwrap();
        assert!(solution.counters.evaluations < 10_000);
        let dense = solution.dense.unwrap();
        for t in [1e-4, 1e-3, 0.01, 0.5] {
            assert_near(dense.at(t).unwrap()[1], t * t, rtol / 5.0);
        }
    }
}

#[test]
fn a_small_species_is_iterated_to_its_own_size() {
    for large in [1e6, 1e20] {
        let equation = diagonal(&[-1.0, 0.0]).with_source(move |t, u: &[f64], f| {
            f[1] = u[0] / large * (5.0 * t).cos();
            Ok(())
        });
        let settings = Settings::rtol(1e-5).with_atol(&[1e-11 * large, 1e-12]);
        let run = Run::new(equation, &[large, 0.0], [0.0, 3.0], &settings).unwrap();
        let right = (1.0 + (-3f64).exp() * (5.0 * 15f64.sin() - 15f64.cos())) / 26.0;
        assert_near(run.finish(Outputs::new()).unwrap().state[1], right, 1e-5);
    }
}

#[test]
fn the_iteration_does_not_chase_round_off_far_below_an_atol() {
    for (stiffness, pull, rtol) in [(1e6, 300.0, 1e-8), (1e8, 0.0, 1e-9), (1e7, 30.0, 1e-10)] {
        let (equation, u0, settings) = leaving_rest(stiffness, pull, rtol);
        let solution = finish(equation, &u0, 1.0, settings);
        assert_near(solution.state[1], 1.0, rtol);
        assert!(solution.steps < 100, "{}", solution.report);
    }
}

#[test]
fn a_species_may_vanish_between_terms_that_do_not() {
    for (decay, rtol) in [(50.0, 1e-6), (30.0, 1e-8), (80.0, 1e-4)] {
        let equation = diagonal(&[0.0]).with_source(move |t, u: &[f64], f| {
            let right = (-decay * t).exp();
            f[0] = 1e8 * (right.exp() - u[0].exp()) - decay * right;
            Ok(())
        });
        let settings = Settings::rtol(rtol).with_atol(&[rtol / 1e3]);
        let solution = finish(equation, &[1.0], 1.0, settings);
        assert_near(solution.state[0], (-decay).exp(), rtol / 1e3);
        assert!(solution.steps < 300, "{}", solution.report);
    }
}

#[test]
fn differences_suit_a_species_that_is_smaller_than_their_step() {
    // Robertson's kinetics. The second species ends at 8e-14, and the reference is the Bari test set's.
    let equation = diagonal(&[0.0; 3]).with_source(|_, u: &[f64], f| {
        let [a, b, c] = [0.04 * u[0], 1e4 * u[1] * u[2], 3e7 * u[1] * u[1]];
        f.copy_from_slice(&[b - a, a - b - c, c]);
        Ok(())
    });
    let settings = Settings::rtol(1e-3).with_atol(&[5e-11]);
    let solution = finish(equation, &[1.0, 0.0, 0.0], 1e11, settings);
    assert_near(solution.state[0] / 2.083_340_149_7e-8, 1.0, 0.05);
    assert!(solution.steps < 130, "{}", solution.report);
}

/// Three species that diffuse along a closed line, side by side in u or one after the other.
fn on_a_line(
    points: usize,
    side_by_side: bool,
    reaction: impl Fn([f64; 3]) -> [f64; 3] + Send + 'static,
) -> (Equation<f64>, impl Fn([f64; 3]) -> Vec<f64>) {
    let [across, along] = if side_by_side { [1, 3] } else { [points, 1] };
    let split = move |k: usize| (k / across % 3, k / along % points);
    let l = sparse(3 * points, |i, j| {
        let ((a, x), (b, y)) = (split(i), split(j));
        let neighbours = f64::from(x > 0) + f64::from(x + 1 < points);
        f64::from(a == b) * (f64::from(x.abs_diff(y) == 1) - neighbours * f64::from(x == y))
    });
    let equation = Equation::new(l).with_source(move |_, u: &[f64], f| {
        for first in (0..points).map(|x| x * along) {
            let places = [0, 1, 2].map(|species| first + species * across);
            let rates = reaction(places.map(|k| u[k]));
            (0..3).for_each(|species| f[places[species]] = rates[species]);
        }
        Ok(())
    });
    let uniform = move |u: [f64; 3]| (0..3 * points).map(|k| u[split(k).0]).collect();
    (equation, uniform)
}

#[test]
fn a_chain_reaction_ignites_from_a_seed_below_the_tolerance() {
    // In each, a slow decay of the first species starts what turns all of it into the last.
    let reactions: [fn([f64; 3]) -> [f64; 3]; 3] = [
        // The last makes itself.
        |[a, b, c]| [-a - 9e6 * a * c, a - 2e7 * b, 2e7 * b + 9e6 * a * c],
        // Two make each other.
        |[a, b, c]| {
            let [made, back] = [3e8 * a * c, 4e8 * b];
            [-a - made, made - back, a + back]
        },
        // Two grow, each at its own rate.
        |[a, b, c]| {
            let [of_b, of_c] = [5e7 * a * b, 2e6 * a * c];
            [-a - of_b - of_c, a + of_b - 1e3 * b, 1e3 * b + of_c]
        },
    ];
    for (case, reaction) in reactions.into_iter().enumerate() {
        for (points, side_by_side, rtol) in [(1, true, 1e-3), (40, true, 1e-6), (40, false, 1e-4)] {
            let (equation, uniform) = on_a_line(points, side_by_side, reaction);
            let u0 = uniform([1.0, 0.0, 0.0]);
            let solution = finish(equation, &u0, 2.0, Settings::rtol(rtol));
            let error = relative_error(&solution.state, &uniform([0.0, 0.0, 1.0]));
            assert!(error < rtol, "{case} on {points} points: {error}");
            assert!(solution.steps < 300, "{}", solution.report);
        }
    }
}

#[test]
fn a_run_that_is_resumed_while_it_ignites_has_the_same_bits() {
    let equation = || on_a_line(1, true, |[a, b, c]| [-a - 9e6 * a * c, -b, a + 9e6 * a * c]).0;
    let start = || {
        Run::new(
            equation(),
            &[1.0, 1.0, 0.0],
            [0.0, 2.0],
            &Settings::rtol(1e-4),
        )
    };
    let whole = start().unwrap().finish(Outputs::new()).unwrap();
    let mut run = start().unwrap();
    for _ in 0..whole.steps {
        run = Run::resume(equation(), &run.save()).unwrap();
        run.step().unwrap();
    }
    assert_eq!(run.finish(Outputs::new()).unwrap().state, whole.state);
    assert_near(whole.state[2], 1.0, 1e-4);
}

#[test]
fn what_could_grow_but_does_not_leaves_the_steps_long() {
    let decayed = (-1.0f64).exp();
    type Case = (fn([f64; 3]) -> [f64; 3], [f64; 3], [f64; 3]);
    let cases: [Case; 3] = [
        // A catalyst that is absent.
        (
            |[a, b, c]| [-a - 9e6 * a * c, -b - 2e7 * (b - a), 9e6 * a * c],
            [1.0, 1.0, 0.0],
            [decayed, decayed, 0.0],
        ),
        // An activator that its inhibitor holds: the Brusselator's stable state.
        (
            |[u, v, w]| [2.0 + (u * v - 5.0) * u, (4.0 - u * v) * u, -w / 1e7].map(|x| 1e7 * x),
            [2.01, 2.0, 1.0],
            [2.0, 2.0, decayed],
        ),
        // An unstable balance that is met exactly.
        (
            |[a, b, c]| [-a, -b - 1e7 * (b - a), 1e7 * c * (1.0 - c) * (c - 0.5)],
            [1.0, 1.0, 0.5],
            [decayed, decayed, 0.5],
        ),
    ];
    for (reaction, start, end) in cases {
        for (points, side_by_side) in [(1, true), (40, true), (40, false)] {
            let (equation, uniform) = on_a_line(points, side_by_side, reaction);
            let solution = finish(equation, &uniform(start), 1.0, Settings::rtol(1e-6));
            assert!(relative_error(&solution.state, &uniform(end)) < 1e-6);
            assert!(solution.steps < 150, "{}", solution.report);
        }
    }
}

#[test]
fn a_reaction_that_starts_by_growing_gets_damping_nodes() {
    let (equation, _) = on_a_line(1, true, |[a, b, _]| {
        let net = 1e8 * (5.0 * a - 1.0) * b;
        [-net - a, net, a]
    });
    let solution = finish(equation, &[1.0, 1e-3, 0.0], 1.0, Settings::rtol(1e-6));
    assert_near(solution.state[2], 0.2, 1e-6);
    assert!(solution.report.to_string().contains("Radau"));
}

#[test]
fn a_pattern_that_diffusion_holds_leaves_the_steps_long() {
    // Schnakenberg's spikes, on so coarse a grid that a point by itself is unstable.
    let l = sparse(200, |i, j| {
        let own = -f64::from(i >= 2) - f64::from(i < 198);
        [10.0, 400.0][i % 2] * (f64::from(i.abs_diff(j) == 2) + own * f64::from(i == j))
    });
    let equation = Equation::new(l).with_source(|_, u: &[f64], f| {
        for (u, f) in u.chunks(2).zip(f.chunks_mut(2)) {
            let made = u[0] * u[0] * u[1];
            f.copy_from_slice(&[0.1 - u[0] + made, 0.9 - made].map(|x| 100.0 * x));
        }
        Ok(())
    });
    let start = |k: i32| [1.0 + 0.1 * (0.06 * PI * (f64::from(k) + 0.5)).cos(), 0.9];
    let u0: Vec<_> = (0..100).flat_map(start).collect();
    let solution = finish(equation, &u0, 1e6, Settings::rtol(1e-6));
    // At rest the feed balances the activator's decay.
    let activator = || solution.state.iter().step_by(2);
    assert_near(activator().sum::<f64>(), 100.0, 1e-4);
    assert!(activator().any(|&x| x > 2.0));
    assert!(solution.steps < 200, "{}", solution.report);
}
