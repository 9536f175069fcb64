//! Inputs that invite a wrong result or a false failure, in every solver.

use std::f64::consts::TAU;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use limgen::{
    Complex64, Equation, ErrorKind, Operator, Outputs, Run, Settings, Stepper, Table, presets,
};

use crate::support::*;

fn state_at_end(
    table: &Table,
    equation: Equation<f64>,
    u0: &[f64],
    [h, end]: [f64; 2],
) -> Vec<f64> {
    let mut stepper = Stepper::new(table, equation, u0, h).unwrap();
    stepper.run_to(end).unwrap();
    stepper.state().into()
}

#[test]
fn a_huge_coupling_costs_no_digits() {
    for scale in [1.0, 1e12, 1e17, 1e60] {
        // u_0' = -1.1 u_0 + S u_1 with u_1 = 1, and the same with the unknowns exchanged.
        for large in [0, 1] {
            let entry = |i: usize, j: usize| [[-1.1, scale], [0.0, 0.0]][i ^ large][j ^ large];
            let u0 = [large, 1 - large].map(|k: usize| [0.3 * scale, 1.0][k]);
            let exact = 1.0 / 1.1 + (0.3 - 1.0 / 1.1) * (-1.1f64).exp();
            for (form, l, copies) in in_every_form(2, entry) {
                let equation = Equation::pointwise(l, |_| 0.0);
                let u = state_at_end(
                    &presets::gauss_order6(),
                    equation,
                    &u0.repeat(copies),
                    [0.01, 1.0],
                );
                let error = (u[large] / scale / exact - 1.0)
                    .abs()
                    .max((u[1 - large] - 1.0).abs());
                assert!(error < 5e-14, "{form}, {scale:e}: {error:e}");
            }
        }
    }
}

#[test]
fn a_small_species_beside_a_large_one_keeps_its_digits() {
    // The large one rests or decays, is fed by the small one or not, and L is stiff or not.
    for large in [1e13, 1e40] {
        for (decay, feed, stiff) in [
            (0.0, 0.0, -1e9),
            (-3.0, 0.0, -1.0),
            (-1.0, 900.0, -1.0),
            (-1.0, 900.0, -1e9),
        ] {
            let entry = |i: usize, j: usize| {
                [[decay, feed, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, stiff]][i][j]
            };
            for (form, l, copies) in in_every_form(3, entry) {
                let equation = Equation::pointwise_indexed(l, |k, u| -u * f64::from(k % 3 == 1));
                let u = state_at_end(
                    &presets::gauss_order6(),
                    equation,
                    &[large, 1.0 / 3.0, 0.0].repeat(copies),
                    [0.01, 2.0],
                );
                let error = (u[1] - scalar_solution(2.0)).abs();
                assert!(
                    error < 1e-11,
                    "{form}, {large:e}, {decay}, {feed}, {stiff}: {error:e}"
                );
            }
        }
    }
}

#[test]
fn diffusing_species_of_any_sizes_keep_their_digits() {
    const POINTS: usize = 64;
    let solve = |l: Operator<f64>, large: f64| {
        let u0 =
            (0..POINTS).flat_map(|k| [large * (2.0 + (k as f64).sin()), (0.2 * k as f64).cos()]);
        let equation =
            Equation::pointwise_indexed(l, |k, u| if k % 2 == 0 { -0.5 } else { -u * u });
        let u = state_at_end(
            &presets::gauss_order4(),
            equation,
            &u0.collect::<Vec<_>>(),
            [0.02, 1.0],
        );
        u.into_iter().skip(1).step_by(2).collect::<Vec<_>>()
    };
    let ring = |i: usize, j: usize| match (i + 2 * POINTS - j) % (2 * POINTS) {
        0 => -20.0,
        2 | 126 => 10.0,
        _ => 0.0,
    };
    let symbol = |k: usize| (20.0 * ((k / 2) as f64 * TAU / POINTS as f64).cos() - 20.0).into();
    let multipliers: Vec<Complex64> = (0..2 * POINTS).map(symbol).collect();
    let expected = solve(dense(2 * POINTS, ring), 1.0);
    for l in [
        sparse(2 * POINTS, ring),
        Operator::fourier(&[POINTS, 2], &[0], &multipliers).unwrap(),
    ] {
        assert!(distance(&solve(l, 1e14), &expected) < 1e-12);
    }
}

/// Two Fourier species on 64 points, both with this symbol.
fn two_species(symbol: impl Fn(f64) -> Complex64) -> Operator<Complex64> {
    let multiplier = |k: usize| symbol((k / 2).min(64 - k / 2) as f64);
    let multipliers: Vec<_> = (0..128).map(multiplier).collect();
    Operator::fourier(&[64, 2], &[0], &multipliers).unwrap()
}

#[test]
fn sweeps_that_fail_in_a_small_species_alone_are_not_taken_for_converged() {
    let equation = || {
        let l = two_species(|k| -I * k * k);
        Equation::pointwise_indexed(l, |k, _| -2.5 * I * (k % 2) as f64)
    };
    let small_mass = |u: &[Complex64]| {
        u.iter()
            .skip(1)
            .step_by(2)
            .map(|u| u.norm_sqr())
            .sum::<f64>()
    };
    for small in [1.0, 1e-12, 1e-20] {
        let pair = |x: f64| [1.0.into(), Complex64::from(small * (1.0 + 0.3 * x))];
        let u0: Vec<_> = noise(2).take(64).flat_map(pair).collect();
        let mut stepper = Stepper::new(&presets::gauss3(), equation(), &u0, 1.0).unwrap();
        stepper.run_to(8.0).unwrap();
        assert_near(small_mass(stepper.state()) / small_mass(&u0), 1.0, 1e-12);

        // Nor does it cost steps where `atol` gives its units.
        let pair =
            |k: u8| [1.0, small].map(|unit| unit * Complex64::cis(f64::from(k) * TAU / 64.0));
        let u0: Vec<_> = (0..64).flat_map(pair).collect();
        let settings = Settings::rtol(1e-4).with_atol(&[1e-5, 1e-5 * small].repeat(64));
        let settings = settings.with_scheme(limgen::SchemeKind::Collocation);
        let run = Run::new(equation(), &u0, [0.0, 50.0], &settings).unwrap();
        let solution = run.finish(Outputs::new()).unwrap();
        assert!((solution.state[1] / small - Complex64::cis(-175.0)).norm() < 1e-3);
        assert!(solution.steps < 300, "{small:e}: {}", solution.steps);
    }
}

#[test]
fn a_weak_feed_is_as_accurate_as_a_strong_one() {
    let fed = |strength: f64| {
        let feed = move |_, _: &[Complex64], blocks: &mut [Complex64]| {
            (0..256).for_each(|k| blocks[k] = (strength * f64::from(k % 4 == 2)).into());
            Ok(())
        };
        let equation = Equation::new(two_species(|k| (-k * k).into())).with_coupled_n(2, feed);
        let pair = |k: u8| [Complex64::cis(3.0 * f64::from(k) * TAU / 64.0), 0.0.into()];
        let u0: Vec<_> = (0..64).flat_map(pair).collect();
        let mut stepper =
            Stepper::new(&presets::gauss_order4(), equation.unwrap(), &u0, 0.015).unwrap();
        stepper.run_to(0.3).unwrap();
        stepper.state()[1] / strength
    };
    assert!((fed(1e-18) / fed(1.0) - 1.0).norm() < 1e-13);
}

#[test]
fn a_ring_may_have_nothing_but_its_corners() {
    let entries = (0..64)
        .map(|i| (i, i, -1.0))
        .chain([(0, 63, 1.0), (63, 0, 1.0)]);
    let equation = Equation::new(Operator::sparse(64, entries).unwrap());
    let u = limgen::solve(equation, &[1.0; 64], [0.0, 1.0], 1e-9)
        .unwrap()
        .state;
    assert_near(u[0], 1.0, 1e-12);
    assert_near(u[1], (-1.0f64).exp(), 1e-9);
}

#[test]
fn a_solution_decays_to_zero_with_every_solver() {
    let matrices = in_every_form(16, |i, j| if i == j { -3.0 } else { 1.0 });
    let stiff = |i, j| -f64::from(i == j) * [1.0, 1e9][i % 16 / 15];
    let stiff = tridiagonal_as(Structure::Sparse, 192, stiff);
    let fourier = Operator::fourier_1d(16, 6.0, |k| (-k * k - 1.0).into()).unwrap();
    for (form, l, copies) in matrices
        .into_iter()
        .chain([("factored", stiff, 12), ("fourier", fourier, 1)])
    {
        let u0: Vec<_> = (0..16)
            .map(|k| f64::from(k < 15) * (1.0 + 0.1 * f64::from(k)))
            .collect();
        let equation = Equation::pointwise(l, |u| -u * u);
        // Gauss nodes would never damp what reaches the stiff modes.
        let table = match form {
            "factored" => presets::radau3(),
            _ => presets::gauss_order4(),
        };
        let u = state_at_end(&table, equation, &u0.repeat(copies), [0.1, 800.0]);
        assert!(u.iter().all(|u| u.abs() < 1e-320), "{form}: {u:?}");
    }
}

#[test]
fn a_singular_system_is_found_whichever_way_u_points() {
    // 1 - hλ is zero but for round-off, where λ = 10 is an eigenvalue of L + N.
    for n in [0.0, 2.0] {
        for u0 in [[1.0, -0.9999], [1.0, -1.0], [1.0, 1.0], [1.0, 1e-13 - 1.0]] {
            let fourier = Operator::fourier(&[2], &[0], &[(10.0 - n).into(), (4.0 - n).into()]);
            let matrices = in_every_form(2, |i, j| if i == j { 7.0 - n } else { 3.0 });
            for (form, l, copies) in matrices
                .into_iter()
                .chain([("fourier", fourier.unwrap(), 1)])
            {
                let equation = Equation::pointwise(l, move |_| n);
                let mut stepper =
                    Stepper::new(&presets::order1(), equation, &u0.repeat(copies), 0.1).unwrap();
                let kind = stepper.step().map_err(|error| error.kind);
                assert_eq!(kind, Err(ErrorKind::Singular), "{form}, {n}, {u0:?}");
            }
        }
    }
    // A complex pole, of two Gauss stages.
    let pole = Complex64::new(3.0, 3f64.sqrt()) / 0.1;
    let l = dense(2, |i, j| if i == j { pole - 3.0 } else { 3.0.into() });
    let stepper = Stepper::new(
        &presets::order2_gauss(),
        Equation::new(l),
        &[I, -0.9999 * I],
        0.1,
    );
    let mut stepper = stepper.unwrap().with_gamma(|_| vec![0.0 * I; 2]).unwrap();
    assert_eq!(stepper.step().unwrap_err().kind, ErrorKind::Singular);

    // Near is not singular.
    for (form, l, copies) in in_every_form(2, |i, j| if i == j { 6.9 } else { 3.0 }) {
        let u = state_at_end(
            &presets::order1(),
            Equation::new(l),
            &[1.0, 1.0].repeat(copies),
            [0.1, 0.1],
        );
        assert!((u[0] - 100.0).abs() < 1e-9, "{form}");
    }
}

#[test]
fn a_caught_panic_loses_nothing() {
    for structure in [
        Structure::Tridiagonal,
        Structure::Sparse,
        Structure::Fourier,
    ] {
        // In the start and after it, with and without threads.
        for (points, steps_before) in [(40, 1), (40, 6), (7000, 6)] {
            let is_armed = Arc::new(AtomicBool::new(false));
            let [mut interrupted, mut whole] = [is_armed.clone(), Arc::default()].map(|is_armed| {
                let equation =
                    Equation::pointwise(second_difference(structure, points, I), move |u| {
                        assert!(!is_armed.swap(false, Relaxed), "N panics once");
                        I * u.norm_sqr()
                    });
                let u0: Vec<_> = noise(4).take(points).map(Complex64::cis).collect();
                let stepper = Stepper::new(&presets::gauss_order4(), equation, &u0, 0.01);
                let mut stepper = stepper.unwrap().with_corrections(1).unwrap();
                (0..steps_before).for_each(|_| stepper.step().unwrap());
                stepper
            });
            is_armed.store(true, Relaxed);
            assert!(catch_unwind(AssertUnwindSafe(|| interrupted.step())).is_err());
            let between = whole.time() - 0.004;
            assert_eq!(interrupted.state_at(between), whole.state_at(between));
            interrupted.run_to(0.1).unwrap();
            whole.run_to(0.1).unwrap();
            assert_eq!(interrupted.state(), whole.state());
        }
    }
}

#[test]
fn round_off_in_the_callers_times_is_forgiven() {
    let table = presets::order1();
    let mut stepper = scalar_stepper(&table, 0.01);
    (0..5000).for_each(|_| stepper.run_to(stepper.time() + 0.1).unwrap());
    assert_eq!(stepper.steps(), 50_000);

    for (start, end, steps) in [
        (5.0, 10.0, 500),
        (1e3, 1001.0, 3000),
        (-7.0, 0.0, 7000),
        (10.0, 5.0, 700),
    ] {
        let times: Vec<_> = (0..=steps)
            .map(|k| start + (end - start) * f64::from(k) / f64::from(steps))
            .collect();
        for h in [times[1] - times[0], end - times[steps as usize - 1]] {
            let equation = Equation::new(dense(1, |_, _| -0.1));
            let stepper = Stepper::new(&table, equation, &[1.0], h).unwrap();
            let mut stepper = stepper.with_start_time(start).unwrap();
            assert_eq!(stepper.sample(end, &times).unwrap().len(), times.len());
            assert_eq!((stepper.steps(), stepper.time()), (steps as u64, end));
        }
    }
    let message = |h, end| {
        scalar_stepper(&table, h)
            .run_to(end)
            .unwrap_err()
            .to_string()
    };
    assert!(message(0.3, 1.0).contains("whole number"));
    assert!(
        message(0.1, -1.0).contains("wrong direction")
            && message(-0.1, 1.0).contains("wrong direction")
    );
    assert!(message(0.1, f64::NAN).contains("finite"));
}

#[test]
fn faers_global_setting_does_not_matter() {
    faer::disable_global_parallelism();
    let stiff = |i, j| -f64::from(i == j) * [1.0, 2.0, 1e9][i % 3];
    let l = tridiagonal_as(Structure::Sparse, 192, stiff);
    let u = state_at_end(
        &presets::gauss_order6(),
        Equation::new(l),
        &[1.0, 1.0, 0.0].repeat(64),
        [0.01, 1.0],
    );
    assert_near(u[0], (-1.0f64).exp(), 1e-13);
}

#[test]
fn numbers_too_large_to_draw_are_drawn_or_refused() {
    let folder = Folder::new();
    for method in [
        "--points 1e-308",
        "--points 1e-299",
        "--points 1e-200,1",
        "--s 1 --lambdas 1e308 --allow-unstable",
    ] {
        let output = folder.limgen(&format!("analyze {method} --plot p.svg"));
        assert!(
            output.status == 0 || output.stderr.contains("--plot"),
            "{output:?}"
        );
    }
    folder
        .limgen("analyze --points 1e-308 --plot p.svg")
        .fails(2, "too large");
}

#[test]
#[cfg(target_os = "linux")]
fn output_to_an_open_descriptor_is_added_to_what_is_there() {
    let folder = Folder::new();
    let table = limgen("--s 1").success();
    std::os::unix::fs::symlink("/dev/stdout", folder.path("link")).unwrap();
    for (path, descriptor) in [
        ("/dev/stdout", 1),
        ("/dev/stderr", 2),
        ("/proc/self/fd/1", 1),
        ("/dev/fd/5", 5),
        ("link", 1),
    ] {
        folder.write("log", "old\n");
        let script =
            format!("{{ echo a >&{descriptor}; \"$0\" --s 1 -o {path}; }} {descriptor}>> log");
        Output::of(
            Command::new("sh")
                .args(["-c", &script, PROGRAM])
                .current_dir(folder.path("")),
        )
        .success();
        assert_eq!(folder.read("log"), format!("old\na\n{table}"), "{path}");
    }
}
