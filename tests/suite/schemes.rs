//! Whatever a run promises, it promises for each scheme; and for a reaction that it has linearised.

use std::f64::consts::{PI, TAU};

use limgen::SchemeKind::{self, Collocation, Exponential, Splitting};
use limgen::{Complex64, Equation, ErrorKind, Event, Operator, Outputs, Run, Scalar, Settings};

use crate::literature::{self, Problem, akhmediev_at, periodic};
use crate::support::*;

const NEW: [SchemeKind; 2] = [Exponential, Splitting];

fn forced(scheme: SchemeKind, rtol: f64) -> Settings {
    Settings::rtol(rtol).with_scheme(scheme)
}

/// i u_t = -u_xx on 32 points, from these modes.
fn waves(modes: &[(f64, f64)], end: f64) -> Problem<Complex64> {
    let u = |x: f64| {
        modes
            .iter()
            .map(|&(k, size)| size * Complex64::cis(k * x))
            .sum()
    };
    Problem {
        equation: Equation::new(Operator::fourier_1d(32, TAU, |k| -I * k * k).unwrap()),
        u0: periodic(32, 0.0, TAU).map(u).collect(),
        end,
    }
}

#[test]
fn output_is_accurate_keeps_the_mass_and_leaves_the_steps_alone() {
    let times: Vec<_> = (0..=40).map(|k| (f64::from(k) / 40.0).powi(2)).collect();
    for (scheme, rtol) in NEW
        .into_iter()
        .flat_map(|scheme| [(scheme, 1e-3), (scheme, 1e-8)])
    {
        let plain = literature::akhmediev().solve(&forced(scheme, rtol));
        for is_dense in [false, true] {
            let outputs = Outputs::new().with_times(&times).with_error_estimate();
            let outputs = if is_dense {
                outputs.with_dense()
            } else {
                outputs
            };
            let solution = literature::akhmediev()
                .run(&forced(scheme, rtol))
                .finish(outputs)
                .unwrap();
            assert_eq!((&solution.state, solution.scheme), (&plain.state, scheme));
            for (&time, state) in times.iter().zip(&solution.states) {
                assert!(
                    relative_error(state, &akhmediev_at(time)) < 3.0 * rtol,
                    "{scheme}, {rtol}, {time}"
                );
                assert!(is_dense || (mass(state) / mass(&akhmediev_at(0.0)) - 1.0).abs() < 1e-12);
            }
            let ratio =
                solution.error_estimate.unwrap() / relative_error(&plain.state, &akhmediev_at(1.0));
            assert!((0.5..2.0).contains(&ratio), "{scheme}, {rtol}: {ratio}");
        }
    }
}

#[test]
fn output_and_events_follow_u_through_a_step_of_many_periods() {
    let modes = [(1.0, 1.0), (9.0, 1e-4)];
    let exact = |t: f64| {
        modes
            .iter()
            .map(|&(k, size)| size * Complex64::cis(-k * k * t))
            .sum::<Complex64>()
    };
    for scheme in NEW {
        let outputs = Outputs::new()
            .with_dense()
            .with_event(Event::new(|_, u: &[Complex64]| Ok(u[0].re)));
        let solution = waves(&modes, 100.0)
            .run(&forced(scheme, 1e-6))
            .finish(outputs)
            .unwrap();
        assert!(solution.steps < 40 && solution.crossings.len() == (100.0 / PI).round() as usize);
        assert!(
            solution
                .crossings
                .iter()
                .all(|found| exact(found.time).re.abs() < 1e-5)
        );
        for time in noise(1).take(200).map(|x| 100.0 * x.abs()) {
            assert!(
                (solution.dense.as_ref().unwrap().at(time).unwrap()[0] - exact(time)).norm() < 1e-5
            );
        }
    }
}

#[test]
fn jumps_are_crossed_with_or_without_word_of_them_also_backward() {
    for (scheme, jump) in NEW
        .into_iter()
        .flat_map(|scheme| noise(2).take(40).map(move |x| (scheme, 1.0 + 0.9 * x)))
    {
        for (is_told, span) in [(true, [0.0, 2.0]), (false, [0.0, 2.0]), (false, [2.0, 0.0])] {
            let Problem { equation, u0, .. } = waves(&[(1.0, 1.0)], 0.0);
            let equation = equation
                .with_pointwise_n(move |t, _, u| I * (u.norm_sqr() + 3.0 * f64::from(t > jump)));
            let settings = forced(scheme, 1e-7).with_jumps(&[jump][..usize::from(is_told)]);
            let solution = Run::new(equation, &u0, span, &settings)
                .unwrap()
                .finish(Outputs::new())
                .unwrap();
            let exact = Complex64::cis(1.5 * (2.0 - jump) * (span[1] - span[0]));
            assert!(
                (solution.state[0] - exact).norm() < 1e-6,
                "{scheme}, {jump}, {span:?}"
            );
        }
    }
}

#[test]
fn a_jump_that_a_long_step_hardly_shows_keeps_the_promise() {
    for (scheme, k) in NEW
        .into_iter()
        .flat_map(|scheme| (5..95).map(move |k| (scheme, k)))
    {
        let (mut problem, jump) = (waves(&[(1.0, 1.0)], 2.0), f64::from(k) / 50.0);
        problem.equation = (problem.equation)
            .with_pointwise_n(move |t, _, u| I * (u.norm_sqr() + 1e-5 * f64::from(t > jump)));
        let found = problem.solve(&forced(scheme, 1e-7)).state[0];
        assert!(
            (found - Complex64::cis(1e-5 * (2.0 - jump))).norm() < 7e-7,
            "{scheme}, {jump}"
        );
    }
}

#[test]
fn splitting_keeps_its_order_when_n_depends_on_time() {
    let mut problem = waves(&[(1.0, 1.0)], 2.0);
    problem.equation = (problem.equation).with_pointwise_n(|t, _, u| I * (u.norm_sqr() + t.cos()));
    let found = problem.solve(&forced(Splitting, 1e-8));
    assert!((found.state[0] - Complex64::cis(2f64.sin())).norm() < 1e-7);
    assert!(found.steps < 20, "{}", found.report);
}

#[test]
fn no_thread_starts_before_the_first_step() {
    let l = Operator::fourier_1d(1 << 18, TAU, |k| -I * k * k).unwrap();
    let caller = std::thread::current().id();
    let equation = Equation::pointwise(l, move |u: Complex64| {
        assert_eq!(std::thread::current().id(), caller);
        I * u.norm_sqr()
    });
    Run::new(
        equation,
        &vec![I; 1 << 18],
        [0.0, 1.0],
        &forced(Splitting, 1e-3),
    )
    .unwrap();
}

#[test]
fn a_weak_resonance_is_not_lost() {
    for k in [7.0, 10.0, 13.0] {
        let Problem { equation, u0, end } = waves(&[(0.0, 1.0)], 50.0);
        let equation = equation.with_forcing(move |t, f| {
            (f.iter_mut().zip(periodic(32, 0.0, TAU)))
                .for_each(|(f, x)| *f = 2e-6 * Complex64::cis(k * x - k * k * t));
            Ok(())
        });
        let found = Problem { equation, u0, end }
            .solve(&forced(Exponential, 1e-6))
            .state[0];
        assert!(
            (found - 1.0 - 1e-4 * Complex64::cis(-k * k * end)).norm() < 1e-5,
            "{k}"
        );
    }
}

#[test]
fn a_fast_mode_is_not_missed_at_any_length_of_step() {
    for (k, size) in [
        (5.0, 1e-3),
        (7.0, 1e-2),
        (10.0, 1e-2),
        (13.0, 1e-4),
        (13.0, 2e-5),
    ] {
        for (end, rtol) in [(1.0, 1e-4), (1.0, 1e-6), (3.0, 1e-4), (3.7, 1e-6)] {
            let solve = |scheme, rtol| {
                let Problem { equation, u0, end } = waves(&[(0.0, 1.0), (k, size)], end);
                let equation = equation.with_pointwise_n(|_, _, u| -I * u.norm_sqr());
                Problem { equation, u0, end }
                    .solve(&forced(scheme, rtol))
                    .state
            };
            let right = solve(Collocation, 1e-9);
            for scheme in NEW {
                let error = relative_error(&solve(scheme, rtol), &right);
                assert!(error < 3.0 * rtol, "{scheme}, {k}, {size}, {end}: {error}");
            }
        }
    }
}

#[test]
fn an_n_that_stops_being_fit_for_splitting_is_caught() {
    let unfit: [fn(Complex64) -> Complex64; 2] = [|u| I * u.re, |_| (-0.5).into()];
    for late in unfit {
        let problem = || {
            let Problem { equation, u0, end } = literature::condensate(32);
            let trap = |k: usize| {
                (((k % 32) as f64 - 16.0).powi(2) + ((k / 32) as f64 - 16.0).powi(2)) * 0.4
            };
            let n = move |t: f64, k, u: Complex64| {
                -I * (trap(k) + u.norm_sqr()) + (t - 0.6).max(0.0).powi(4) * late(u)
            };
            Problem {
                equation: equation.with_pointwise_n(n),
                u0,
                end,
            }
        };
        let (own, truth) = (
            problem().solve(&Settings::rtol(1e-6)),
            problem().solve(&forced(Collocation, 1e-8)),
        );
        let report = own.report.to_string();
        assert!(
            report.contains("splitting") && report.contains("exponential"),
            "{report}"
        );
        assert!(relative_error(&own.state, &truth.state) < 1e-5);
        let failure = problem()
            .run(&forced(Splitting, 1e-6))
            .finish(Outputs::new())
            .unwrap_err();
        assert!(matches!(failure.error.kind, ErrorKind::Unfit { .. }));
        // Until then the unfit term is below the tolerance.
        assert!(failure.solution.time <= 0.63, "{}", failure.solution.time);
    }
}

#[test]
fn species_keep_their_own_masses_and_digits() {
    let problem = || {
        let k = |mode: usize| ((mode / 2 + 16) % 32) as f64 - 16.0;
        let symbol: Vec<_> = (0..64)
            .map(|mode| -I * k(mode).powi(2) / [1.0, 3.0][mode % 2])
            .collect();
        let n = |_, u: &[Complex64], n: &mut [Complex64]| {
            (0..64).for_each(|k| {
                n[k] = I * (u[k & !1].norm_sqr() * [1.0, 9.0][k % 2] + 1e16 * u[k | 1].norm_sqr())
            });
            Ok(())
        };
        let u = |x: f64| [(1.0 + 0.3 * x.cos()).into(), 1e-8 * Complex64::cis(x.sin())];
        Problem {
            equation: Equation::new(Operator::fourier(&[32, 2], &[0], &symbol).unwrap()).with_n(n),
            u0: periodic(32, 0.0, TAU).flat_map(u).collect(),
            end: 0.5,
        }
    };
    let species = |u: &[Complex64], which: usize| {
        u.iter().skip(which).step_by(2).copied().collect::<Vec<_>>()
    };
    let solve = |scheme, rtol| {
        problem()
            .solve(&forced(scheme, rtol).with_atol(&[1e-12, 1e-20].repeat(32)))
            .state
    };
    let truth = solve(Collocation, 1e-9);
    for (found, which) in NEW
        .iter()
        .flat_map(|&scheme| [0, 1].map(|which| (solve(scheme, 1e-5), which)))
    {
        assert!(relative_error(&species(&found, which), &species(&truth, which)) < 1e-4);
        assert_near(
            mass(&species(&found, which)) / mass(&species(&problem().u0, which)),
            1.0,
            1e-12,
        );
    }
}

#[test]
fn a_real_unstable_plane_stays_real_and_may_start_from_rest() {
    let problem = || {
        let l = Operator::fourier_2d([12, 9], [TAU; 2], |x, y| {
            Complex64::new(2.0 - x * x - y * y, x)
        });
        let equation = Equation::pointwise(l.unwrap(), |u: f64| -u * u).with_forcing(|t, f| {
            (f.iter_mut().zip(noise(3))).for_each(|(f, x)| *f = t.sin() * (1.0 + x));
            Ok(())
        });
        Problem {
            equation,
            u0: vec![0.0; 108],
            end: 80.0,
        }
    };
    let [found, truth] = [(Exponential, 1e-6), (Collocation, 1e-9)]
        .map(|(scheme, rtol)| problem().solve(&forced(scheme, rtol)));
    assert!(relative_error(&found.state, &truth.state) < 1e-5);
}

#[test]
fn threads_change_no_bit() {
    for scheme in NEW {
        let problem = || Problem {
            end: 0.1,
            ..literature::condensate(90)
        };
        let [one, two] = [1, 2].map(|threads| {
            problem()
                .solve(&forced(scheme, 1e-5).with_threads(threads))
                .state
        });
        assert!(one == two);
    }
}

#[test]
fn a_blow_up_is_named_whichever_scheme_meets_it() {
    let equation = Equation::pointwise(
        Operator::fourier_1d(16, TAU, |k| (-k * k).into()).unwrap(),
        |u: f64| u,
    );
    let error = limgen::solve(equation, &[1.0; 16], [0.0, 2.0], 1e-6)
        .unwrap_err()
        .error;
    assert!(
        matches!(error.kind, ErrorKind::BlowUp { .. }) && (error.time - 1.0).abs() < 1e-4,
        "{error}"
    );
}

/// A stiff reaction of two species, as a source.
fn stiff(structure: Structure) -> Problem<f64> {
    let equation = Equation::new(second_difference(structure, 200, 30.0)).with_source(|t, u, f| {
        (0..200).for_each(|k| f[k] = 1e4 * (2.0 + t.sin() - u[k].powi(3)) + u[k ^ 1]);
        Ok(())
    });
    Problem {
        equation,
        u0: noise(4).take(200).map(|x| 1.0 + x / 4.0).collect(),
        end: 10.0,
    }
}

#[track_caller]
pub fn assert_resumes<T: Scalar>(
    problem: impl Fn() -> Problem<T>,
    settings: &Settings,
    every: usize,
) -> String {
    let mut run = problem().run(settings);
    let mut saved = Vec::new();
    while !run.is_finished() {
        saved.push((run.save(), run.last_step()));
        (0..every).for_each(|_| run.step().unwrap());
    }
    for (bytes, last_step) in saved {
        let mut resumed = Run::resume(problem().equation, &bytes).unwrap();
        assert!(
            resumed.save() == bytes && resumed.last_step() == last_step,
            "after {}",
            resumed.steps()
        );
        assert!(resumed.finish(Outputs::new()).unwrap().state == run.state());
    }
    run.report().to_string()
}

#[test]
fn a_resumed_run_has_the_same_bits_whatever_it_has_changed_to() {
    for scheme in NEW {
        assert_resumes(literature::akhmediev, &forced(scheme, 1e-5), 7);
    }
    let long = || Problem {
        equation: Equation::new(Operator::fourier_1d(128, TAU, |k| -I * k * k).unwrap())
            .with_pointwise_n(|t, _, u: Complex64| -I * (2.0 * u.norm_sqr() + 3.0 * t.cos())),
        u0: periodic(128, 0.0, TAU)
            .map(|x| 1.0 + 0.5 * x.cos() + 0.3 * I * (2.0 * x).sin())
            .collect(),
        end: 30.0,
    };
    assert!(
        assert_resumes(long, &Settings::rtol(1e-4), 331)
            .matches("scheme:")
            .count()
            > 1
    );
    for structure in [
        Structure::Tridiagonal,
        Structure::Sparse,
        Structure::Fourier,
    ] {
        let every = if matches!(structure, Structure::Fourier) {
            41
        } else {
            9
        };
        assert!(
            assert_resumes(|| stiff(structure), &Settings::rtol(1e-5), every).contains("Newton")
        );
    }
}

/// The files are never rewritten: they stand for what users have saved.
#[test]
fn runs_of_formats_3_and_4_resume() {
    fn check<T: Scalar + Into<Complex64>>(
        name: &str,
        problem: impl Fn() -> Problem<T>,
        settings: Settings,
    ) {
        for format in [3, 4] {
            let path = in_project(&format!("tests/fixtures/format{format}/{name}"));
            let resumed = Run::resume(problem().equation, &std::fs::read(path).unwrap()).unwrap();
            assert_eq!(resumed.steps(), 12);
            let state = resumed.finish(Outputs::new()).unwrap().state;
            assert!(relative_error(&state, &problem().solve(&settings).state) < 1e-6);
        }
    }
    let cubic = || {
        let Problem { equation, u0, end } = waves(&[(0.0, 1.0), (1.0, 0.3)], 3.0);
        Problem {
            equation: equation.with_pointwise_n(|_, _, u| -I * u.norm_sqr()),
            u0,
            end,
        }
    };
    let ode = || Problem {
        equation: Equation::pointwise(dense(1, |_, _| 0.0), |u| 1e4 * (1.0 - u)).with_forcing(
            |t, f| {
                f[0] = t.sin();
                Ok(())
            },
        ),
        u0: vec![1.0],
        end: 50.0,
    };
    check("exponential.bin", cubic, Settings::rtol(1e-7));
    check("splitting.bin", cubic, forced(Splitting, 1e-7));
    check("linearised.bin", ode, Settings::rtol(1e-7));
}

#[test]
fn symmetric_factors_solve_what_the_others_do() {
    // A graded grid, which is too stiff for Chebyshev's iteration.
    let width = |k: usize| 0.5f64.powi(k as i32 % 16) + 1e-4;
    let problem = |mass_form: usize| {
        let edges = (0..900)
            .flat_map(|k| [(k, k + 1), (k, k + 30)])
            .filter(|edge| edge.1 < 900);
        let spring = |(i, j): (usize, usize), size: f64| {
            [(i, j, size), (j, i, size), (i, i, -size), (j, j, -size)]
        };
        let l = edges
            .clone()
            .flat_map(|edge| spring(edge, 1.0 / width(edge.0)))
            .map(|(i, j, x)| (i, j, I * x));
        let lumped = (0..900).map(|k| (k, k, width(k)));
        let mass = lumped.chain(edges.flat_map(|edge| spring(edge, [0.0, 1e-5][mass_form])));
        let mass = Operator::sparse(900, mass.map(|(i, j, x)| (i, j, x.into()))).unwrap();
        let equation = Equation::pointwise(Operator::sparse(900, l).unwrap(), |u| I * u.norm_sqr());
        let equation = equation.with_forcing(|t, f| {
            (0..900).for_each(|k| f[k] = (t.powi(5) * (k as f64 / 300.0).cos()).into());
            Ok(())
        });
        Problem {
            equation: equation.with_mass(mass).unwrap(),
            u0: vec![I; 900],
            end: 1.0,
        }
    };
    for mass_form in 0..2 {
        let (own, steps) = (
            problem(mass_form).solve(&Settings::rtol(1e-6)),
            problem(mass_form).solve(&Settings::steps(100)),
        );
        assert!(own.counters.factorisations > 0 && relative_error(&own.state, &steps.state) < 1e-5);
    }
}

#[test]
fn the_factors_of_a_wave_equation_solve_what_the_others_do() {
    // A stiff membrane with uneven masses and damping, and a third kind of unknown that it drives.
    let problem = || {
        let edges = (0..900)
            .flat_map(|k| [(k, k + 1), (k, k + 30)])
            .filter(|edge| edge.1 < 900);
        let springs = edges.flat_map(|(i, j): (usize, usize)| {
            let size = 2f64.powi(i as i32 % 24);
            [(i, j, size), (j, i, size), (i, i, -size), (j, j, -size)]
                .map(|(i, j, x)| (900 + i, j, x))
        });
        let local = (0..900).flat_map(|k| {
            let wave = (k as f64).sin();
            [
                (k, 900 + k, 2.0 + wave),
                (900 + k, 900 + k, -wave * wave),
                (1800 + k, k, 1.0),
                (1800 + k, 1800 + k, -2.0),
            ]
        });
        let equation = Equation::new(Operator::sparse(2700, springs.chain(local)).unwrap());
        let equation = equation.with_forcing(|t, f| {
            (0..2700).for_each(|k| {
                f[k] = f64::from(k / 900 == 1) * t.powi(5) * (k as f64 / 300.0).cos()
            });
            Ok(())
        });
        Problem {
            equation,
            u0: (0..2700).map(|k| f64::from(k < 900)).collect(),
            end: 1.0,
        }
    };
    let (own, steps) = (
        problem().solve(&Settings::rtol(1e-5)),
        problem().solve(&Settings::steps(100)),
    );
    assert!(own.counters.factorisations > 0 && relative_error(&own.state, &steps.state) < 1e-5);
}

#[test]
fn steps_do_not_fall_in_time_with_a_drive() {
    let rtol = || Settings::rtol(1e-3);
    for settings in [
        rtol(),
        rtol().with_first_step(1.0),
        rtol().with_first_step(0.5),
        rtol().with_max_step(1.0),
    ] {
        for (diffusivity, end) in [(1.0, 8.0), (1e-7, 64.0), (1e-7, 256.0)] {
            let l = Operator::fourier_1d(16, TAU, |k| (-diffusivity * k * k).into()).unwrap();
            let wave: Vec<_> = periodic(16, 0.0, TAU).map(f64::cos).collect();
            let u0 = wave.clone();
            let equation = Equation::new(l).with_forcing(move |t, f| {
                (f.iter_mut().zip(&wave)).for_each(|(f, wave)| *f = (TAU * t).sin() * wave);
                Ok(())
            });
            // The response is largest in the middle of a period.
            let run = Run::new(equation, &u0, [0.0, end], &settings).unwrap();
            let time = end - 0.5;
            let found = run
                .finish(Outputs::new().with_times(&[time]))
                .unwrap()
                .states[0][0];
            let (decay, gain) = (
                (-diffusivity * time).exp(),
                TAU / (diffusivity.powi(2) + TAU * TAU),
            );
            assert_near(found, decay + gain * (1.0 + decay), 2e-3);
        }
    }
}

#[test]
fn a_jacobian_that_is_far_too_large_gives_way_to_differences() {
    for given in [-1e6, -1e12, -1e25, 1e25, -1e200] {
        let equation = Equation::new(dense(1, |_, _| -1.0))
            .with_source(|t, u, f| {
                f[0] = 1e6 * (t.cos() - u[0]) + t.cos() - t.sin();
                Ok(())
            })
            .with_jacobian(1, move |_, _, jacobian| {
                jacobian[0] = given;
                Ok(())
            });
        let solution = limgen::solve(equation.unwrap(), &[1.0], [0.0, 10.0], 1e-6).unwrap();
        assert_near(solution.state[0], 10f64.cos(), 1e-6);
    }
}
