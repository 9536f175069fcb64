//! Every solver agrees with the dense one, on each path that it can take.

use std::f64::consts::TAU;

use limgen::{
    Complex64, Counters, Equation, ErrorKind, Operator, Run, Scalar, Settings, SolveError,
    StageSolver, StageSystem, Stepper, Table, presets,
};

use crate::support::*;

fn run<T: Scalar>(table: &Table, equation: Equation<T>, n: usize) -> (Vec<T>, Counters) {
    let u0: Vec<_> = (0..n)
        .map(|k| T::from((3.0 * (k + 1) as f64 / (n + 1) as f64).sin()))
        .collect();
    let stepper = Stepper::new(table, equation, &u0, 0.01).unwrap();
    let mut stepper = stepper.with_defect_limit(f64::INFINITY).unwrap();
    stepper.run_to(0.1).unwrap();
    (stepper.state().into(), stepper.counters())
}

/// With its diagonal N given as a full matrix, which leaves only the dense solver.
fn as_dense<T: Scalar>(
    n: usize,
    entry: impl Fn(usize, usize) -> T,
    nonlinearity: fn(usize, T) -> T,
) -> Equation<T> {
    Equation::matrix(dense(n, entry), move |u, matrix| {
        (0..n).for_each(|k| matrix[k * (n + 1)] = nonlinearity(k, u[k]));
    })
}

/// Returns the other solver's work.
#[track_caller]
fn compare<T: Scalar + Into<Complex64>>(
    table: &Table,
    n: usize,
    entry: impl Fn(usize, usize) -> T,
    l: Operator<T>,
) -> Counters {
    let nonlinearity = |_, u: T| -u * u;
    let (found, work) = run(table, Equation::pointwise_indexed(l, nonlinearity), n);
    let error = distance(&found, &run(table, as_dense(n, entry, nonlinearity), n).0);
    assert!(error < 2e-11, "nodes {:?}, size {n}: {error:e}", table.c());
    work
}

fn tables() -> [Table; 5] {
    let many_stages = table(family("radau", 7).order(3));
    [
        presets::order1(),
        presets::order2_gauss(),
        presets::order4(),
        table(family("0,2/3", 2)),
        many_stages,
    ]
}

#[test]
fn banded_and_sparse_agree_with_dense() {
    fn cases<T: Scalar + Into<Complex64>>(factor: T) {
        for table in tables() {
            for (n, lower, upper) in [
                (1, 1, 1),
                (2, 1, 1),
                (9, 0, 1),
                (17, 1, 1),
                (23, 3, 2),
                (16, 0, 0),
                (5, 9, 9),
            ] {
                let entry = |i: usize, j: usize| match (i == j, i <= j + lower && j <= i + upper) {
                    (true, _) => factor * -(7.0 + i as f64 / 9.0),
                    (_, true) => factor * ((5 * i + j) as f64).cos(),
                    _ => T::zero(),
                };
                compare(
                    &table,
                    n,
                    entry,
                    Operator::banded(n, lower, upper, entry).unwrap(),
                );
                compare(&table, n, entry, sparse(n, entry));
            }
        }
    }
    cases(10.0);
    cases(Complex64::new(1.0, 10.0));
}

#[test]
fn the_partitioned_solver_agrees_with_the_banded_one_across_tiles() {
    for (table, points) in [
        (presets::gauss_order6(), 2049),
        (presets::order2_uniform(), 9001),
        (presets::besse(), 4096),
    ] {
        let [tuned, plain] = [Structure::Tridiagonal, Structure::Banded].map(|structure| {
            let (equation, u0) = schrodinger(structure, points);
            let mut stepper = Stepper::new(&table, equation, &u0, 0.01).unwrap();
            stepper.run_to(0.1).unwrap();
            assert_eq!(stepper.counters().factorisations, stepper.counters().solves);
            stepper.state().to_vec()
        });
        assert!(distance(&tuned, &plain) < 1e-11);
    }
}

#[test]
fn a_matrix_gets_its_solver_however_it_is_given() {
    const N: usize = 120;
    // A chain, a ring, a chain in no order, and two chains side by side.
    let distances: [fn(usize, usize) -> usize; 4] = [
        |i, j| i.abs_diff(j),
        |i, j| i.abs_diff(j).min(N - i.abs_diff(j)),
        |i, j| (i * 49 % N).abs_diff(j * 49 % N),
        |i, j| [i.abs_diff(j) / 2, N][(i + j) % 2],
    ];
    for distance in distances {
        let entry = |i, j| [-2e3, 1e3, 0.0][distance(i, j).min(2)];
        let table = presets::besse();
        let forms = [
            dense(N, entry),
            sparse(N, entry),
            Operator::banded(N, N, N, entry).unwrap(),
        ];
        let runs = forms.map(|l| run(&table, Equation::pointwise(l, |u| -u), N));
        assert!(runs[0] == runs[1] && runs[0] == runs[2]);
        let work = compare(&table, N, entry, sparse(N, entry));
        assert_eq!([work.factorisations, work.iterations], [work.solves, 0]);
    }
}

#[test]
fn a_full_matrix_is_factored_only_in_its_shifted_systems() {
    // A stiff one, as from a spectral method.
    let entry = |i: usize, j: usize| match i.abs_diff(j) {
        0 => -4e6 * I,
        gap => 1e6 * I / (gap * gap) as f64 * (1.0 - 1e-9),
    };
    let stiff = |i, j| {
        entry(i, j)
            + if i == j {
                (4e6 - 3e4 * i as f64) * I
            } else {
                0.0 * I
            }
    };
    let work = compare(&presets::order2_gauss(), 60, stiff, dense(60, stiff));
    assert_eq!(work.factorisations, 2);
}

#[test]
fn a_bad_pivot_falls_back_to_pivoting() {
    // With h = 0.01, implicit Euler's first pivot is zero or nearly so, though the matrix is regular.
    for first in [100.0, 100.0 - 1e-11] {
        let entry = |i: usize, j: usize| match i + j {
            0 => first,
            _ => [-1.0, 120.0, 0.0][i.abs_diff(j).min(2)],
        };
        let (expected, _) = run(&presets::order1(), as_dense(100, entry, |_, _| 0.0), 100);
        for structure in [Structure::Tridiagonal, Structure::Banded] {
            let equation = Equation::new(tridiagonal_as(structure, 100, entry));
            let (found, work) = run(&presets::order1(), equation, 100);
            assert!(relative_error(&found, &expected) < 1e-11);
            // Each step tries without pivots, and the factors with them are kept.
            assert_eq!(work.factorisations, work.solves + 1);

            // Nor do sweeps trust it.
            let settings = Settings::rtol(0.9)
                .with_table(&presets::order1())
                .with_first_step(0.01);
            let equation = Equation::new(tridiagonal_as(structure, 100, entry));
            let mut run = Run::new(equation, &[1.0; 100], [0.0, 1.0], &settings).unwrap();
            run.step().unwrap();
            assert!(run.state().iter().all(|u| u.abs() < 1e3), "{structure:?}");
        }
    }
}

#[test]
fn a_very_stiff_sparse_operator_is_factored_once_for_each_pair_of_eigenvalues() {
    fn work<T: Scalar + Into<Complex64>>(factor: T) -> Counters {
        // A stiff spot makes the bound on its spectrum huge.
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 => factor * if i == 20 { -1e9 } else { -2e3 },
            1 => factor * 1e3,
            _ => T::zero(),
        };
        let l = tridiagonal_as(Structure::Sparse, 100, entry);
        compare(&table(family("radau", 3).order(2)), 100, entry, l)
    }
    let (real, complex) = (work(1.0), work(I));
    assert_eq!([real.factorisations, complex.factorisations], [2, 3]);
    assert!(real.iterations > real.solves);
}

#[test]
fn when_gmres_stalls_the_whole_system_is_factored() {
    // γ is no small term here: hγ is spread over six powers of ten.
    let (n, table) = (200, presets::order1());
    let entry = |i: usize, j: usize| I * [-2e2, 1e2, 0.0][i.abs_diff(j).min(2)];
    let potential = |k: usize, _| I * 1e8 * (k as f64 / 200.0).powi(3);
    let l = tridiagonal_as(Structure::Sparse, n, entry);
    let (found, work) = run(&table, Equation::pointwise_indexed(l, potential), n);
    assert!(distance(&found, &run(&table, as_dense(n, entry, potential), n).0) < 1e-12);
    assert_eq!(work.factorisations, 1 + work.solves);

    // A Fourier operator has no such way out, and says so.
    let equation =
        Equation::pointwise_indexed(second_difference(Structure::Fourier, n, 1e2 * I), potential);
    let error = Stepper::new(&table, equation, &vec![I; n], 0.01)
        .unwrap()
        .step()
        .unwrap_err();
    assert_eq!(error.kind, ErrorKind::NoConvergence);
}

#[test]
fn fourier_agrees_with_dense_in_one_and_two_dimensions() {
    fn cases<T: Scalar + Into<Complex64>>(factor: T) {
        for (table, [nx, ny]) in
            tables()
                .into_iter()
                .zip([[12, 1], [15, 1], [6, 4], [1, 5], [3, 4]])
        {
            // Periodic differences: diffusion, twice as strong in y, and advection in x.
            let is_next = |a: usize, b: usize, n: usize| f64::from((a + 1) % n == b);
            let entry = |i: usize, j: usize| {
                let ([xi, yi], [xj, yj]) = ([i % nx, i / nx], [j % nx, j / nx]);
                let along_x = 1.3 * is_next(xi, xj, nx) + 0.7 * is_next(xj, xi, nx);
                let along_y = 2.0 * (is_next(yi, yj, ny) + is_next(yj, yi, ny));
                factor
                    * (f64::from(yi == yj) * along_x + f64::from(xi == xj) * along_y
                        - 6.0 * f64::from(i == j))
            };
            let symbol = |kx: f64, ky: f64| {
                let along_x = 1.3 * Complex64::cis(kx) + 0.7 * Complex64::cis(-kx);
                factor.into() * (along_x + 4.0 * (ky / 2.0).cos() - 6.0)
            };
            let l = Operator::fourier_2d([nx, ny], [nx as f64, ny as f64 / 2.0], symbol).unwrap();
            assert_eq!(compare(&table, nx * ny, entry, l).factorisations, 0);
        }
    }
    cases(20.0);
    cases(20.0 * I);
    assert!(Operator::<f64>::fourier_1d(8, TAU, |k| -I * k * k).is_err());
    assert!(Operator::<f64>::fourier_1d(8, TAU, |k| I * k).is_ok());
}

/// L = -1, for one stage.
struct Decay(Option<SolveError>);

impl StageSolver<f64> for Decay {
    fn apply(&mut self, x: &[f64], product: &mut [f64]) {
        product
            .iter_mut()
            .zip(x)
            .for_each(|(product, x)| *product = -x);
    }

    fn solve(
        &mut self,
        system: &StageSystem<f64>,
        x: &mut [f64],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        counters.iterations += 2;
        x.iter_mut()
            .zip(system.gamma(0))
            .for_each(|(x, gamma)| *x /= 1.0 - system.h() * system.a(0, 0) * (gamma - 1.0));
        self.0.map_or(Ok(()), Err)
    }
}

#[test]
fn a_users_solver_is_used_and_its_failures_are_reported() {
    let work = compare(
        &presets::besse(),
        11,
        |i, j| -f64::from(i == j),
        Operator::custom(11, Decay(None)).unwrap(),
    );
    assert_eq!([work.solves, work.iterations], [10, 20]);
    let failing = Operator::custom(1, Decay(Some(SolveError::NoConvergence))).unwrap();
    let mut stepper = Stepper::new(
        &presets::besse(),
        Equation::pointwise(failing, |u| u),
        &[1.0],
        0.1,
    )
    .unwrap();
    assert_eq!(stepper.step().unwrap_err().kind, ErrorKind::NoConvergence);
}

#[test]
fn the_forms_of_n_agree() {
    let l = || second_difference(Structure::Tridiagonal, 5, 3.0);
    let equations = [
        Equation::pointwise(l(), |u| -u),
        Equation::diagonal(l(), |u, n| n.iter_mut().zip(u).for_each(|(n, u)| *n = -u)),
        Equation::matrix(l(), |u, n| {
            n.iter_mut().step_by(6).zip(u).for_each(|(n, u)| *n = -u)
        }),
    ];
    let [first, second, third] = equations.map(|equation| {
        let mut stepper = Stepper::new(
            &presets::gauss_order4(),
            equation,
            &[0.1, 0.5, 0.9, 0.4, 0.2],
            0.05,
        )
        .unwrap();
        stepper.run_to(1.0).unwrap();
        stepper.state().to_vec()
    });
    assert!(distance(&first, &second).max(distance(&first, &third)) < 1e-14);
}

#[test]
fn one_threads_waves_over_a_grid_give_the_bits_of_two_threads() {
    const SIDE: usize = 91;
    let [one, two] = [1, 2].map(|threads| {
        let links = (0..SIDE * SIDE).flat_map(|k| [(k, k + 1), (k, k + SIDE)]);
        let links = links.filter(|&(_, j)| j < SIDE * SIDE);
        let entries =
            links.flat_map(|(i, j)| [(i, j, 1.0), (j, i, 1.0), (i, i, -1.0), (j, j, -1.0)]);
        let equation =
            Equation::pointwise(Operator::sparse(SIDE * SIDE, entries).unwrap(), |u| -u * u);
        let u0: Vec<_> = noise(1).take(SIDE * SIDE).collect();
        let stepper = Stepper::new(&presets::radau3(), equation, &u0, 0.2).unwrap();
        let mut stepper = stepper.with_threads(threads);
        stepper.run_to(1.0).unwrap();
        assert_eq!(stepper.counters().factorisations, 0);
        stepper.state().to_vec()
    });
    assert!(one == two);
}

#[test]
fn the_thread_count_changes_no_bit() {
    let plane = || {
        let l = Operator::fourier_2d([101, 99], [9.0; 2], |x, y| -I * (x * x + y * y)).unwrap();
        let u0 = (0..9999).map(|k| Complex64::cis(f64::from(k % 101 + k / 101) / 30.0));
        (
            Equation::pointwise(l, |u: Complex64| I * u.norm_sqr()),
            u0.collect::<Vec<_>>(),
        )
    };
    let structures = [
        Structure::Tridiagonal,
        Structure::Banded,
        Structure::Sparse,
        Structure::Fourier,
    ];
    for structure in structures.map(Some).into_iter().chain([None]) {
        for settings in [Settings::steps(8), Settings::rtol(1e-6)] {
            let [one, two, three] = [1, 2, 3].map(|threads| {
                let (equation, u0) = structure.map_or_else(plane, |s| schrodinger(s, 10_001));
                let settings = settings.clone().with_threads(threads);
                let run = Run::new(equation, &u0, [0.0, 1e-4], &settings).unwrap();
                run.finish(limgen::Outputs::new()).unwrap().state
            });
            assert!(one == two && one == three, "{structure:?}");
        }
    }
}

#[test]
fn a_step_of_a_direct_solver_allocates_nothing() {
    let (wide, narrow) = (
        schrodinger(Structure::Tridiagonal, 9000),
        schrodinger(Structure::Banded, 500),
    );
    let matrix = Equation::matrix(Operator::dense(&[[I, I], [I, -I]]).unwrap(), |u, n| {
        n[1] = u[0] * 0.1
    });
    for (equation, u0) in [wide, narrow, (matrix, vec![I, I])] {
        let stepper = Stepper::new(&presets::gauss_order4(), equation, &u0, 1e-3).unwrap();
        let mut stepper = stepper.with_corrections(1).unwrap();
        // The first step starts the threads and sizes the buffers.
        stepper.step().unwrap();
        assert!(stepper.state()[0].is_finite());
        let allocations = allocation_counter::measure(|| {
            for _ in 0..200 {
                stepper.step().unwrap();
                assert!(stepper.state()[0].is_finite());
            }
        });
        assert_eq!(allocations.count_total, 0);
    }
}
