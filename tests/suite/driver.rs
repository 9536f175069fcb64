//! Time, observers, counters, errors and the watch on δ.

use std::ops::ControlFlow;

use limgen::{Equation, Error, ErrorKind, Operator, Stepper, Table, TableError, presets};

use crate::support::*;

fn one_unknown(
    table: &Table,
    l: f64,
    n: fn(f64) -> f64,
    u0: f64,
    h: f64,
) -> Result<Stepper<f64>, Error> {
    Stepper::new(
        table,
        Equation::pointwise(Operator::dense(&[[l]])?, n),
        &[u0],
        h,
    )
}

#[test]
fn a_run_ends_at_t_exactly() {
    for (start, end, h, steps) in [
        (0.0, 1.0, 0.1, 10),
        (0.0, 0.05, 0.05 / 11.0, 11),
        (0.0, 0.3, 0.1, 3),
        (1e6, 1e6 + 0.7, 0.1, 7),
        (0.0, -0.3, -0.1, 3),
        (0.0, 0.0, 0.1, 0),
    ] {
        let mut stepper = scalar_stepper(&presets::order2_gauss(), h)
            .with_start_time(start)
            .unwrap();
        stepper.run_to(end).unwrap();
        assert_eq!((stepper.steps(), stepper.time()), (steps, end));
        assert_near(stepper.state()[0], scalar_solution(end - start), 1e-3);
    }
}

#[test]
fn an_end_that_h_does_not_divide_is_refused_before_any_step() {
    let mut stepper = scalar_stepper(&presets::order1(), 0.3);
    for end in [1.0, 0.9 + 1e-12, 0.1, -0.3, f64::NAN, f64::INFINITY, 1e300] {
        assert!(
            matches!(
                stepper.run_to(end).unwrap_err().kind,
                ErrorKind::UnreachableTime { .. }
            ),
            "{end}"
        );
    }
    assert_eq!(stepper.steps(), 0);
}

#[test]
fn an_observer_can_stop_a_run_which_then_goes_on() {
    let (mut stopped, mut whole) = (
        scalar_stepper(&presets::order4(), 0.1),
        scalar_stepper(&presets::order4(), 0.1),
    );
    let below = |stepper: &Stepper<f64>| {
        if stepper.state()[0] < 0.2 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    assert!(stopped.run_observed(2.0, below).unwrap().is_break());
    assert_eq!(stopped.steps(), 5);
    stopped.run_to(2.0).unwrap();
    (0..20).for_each(|_| whole.step().unwrap());
    assert_eq!(stopped.state(), whole.state());
}

#[test]
fn output_times_must_lie_in_the_run_and_in_order() {
    let mut stepper = scalar_stepper(&presets::gauss_order4(), 0.1);
    for times in [&[0.5, 0.4][..], &[1.05], &[-0.01], &[f64::NAN]] {
        assert!(matches!(
            stepper.sample(1.0, times).unwrap_err().kind,
            ErrorKind::OutputTime { .. }
        ));
    }
    assert!(stepper.state_at(-0.05).is_err());
    let states = stepper.sample(1.0, &[0.0, 0.25, 0.25, 1.0]).unwrap();
    assert_eq!(
        (states.len(), states[0][0], &states[3][..]),
        (4, 1.0 / 3.0, stepper.state())
    );
    assert!(
        stepper.state_at(0.9).is_ok()
            && stepper.state_at(0.89).is_err()
            && stepper.state_at(1.01).is_err()
    );
}

#[test]
fn each_step_after_the_start_is_one_solve() {
    let mut given = scalar_stepper(&presets::order6(), 0.02)
        .with_gamma(|t| vec![-scalar_solution(t)])
        .unwrap();
    given.run_to(1.0).unwrap();
    let work = given.counters();
    assert_eq!(
        [work.solves, work.factorisations, work.iterations],
        [50, 50, 0]
    );

    let mut forward = scalar_stepper(&presets::order6(), 0.02);
    forward.run_to(0.1).unwrap();
    let start = forward.counters().solves;
    forward.run_to(1.0).unwrap();
    assert!(start > 5 && forward.counters().solves == start + 45);
}

#[test]
fn the_start_takes_substeps_when_its_iteration_does_not_contract() {
    // u' = -u³ from 10, where h |N'(u) u| is 20.
    let mut stepper = one_unknown(&presets::gauss_order4(), 0.0, |u| -u * u, 10.0, 0.1).unwrap();
    stepper.step().unwrap();
    assert_near(stepper.state()[0], 10.0 / 21f64.sqrt(), 0.05);
    let node = 0.1 * presets::gauss_order4::C[1];
    assert_near(
        stepper.state_at(node).unwrap()[0],
        10.0 / (1.0 + 200.0 * node).sqrt(),
        0.05,
    );

    let mut hopeless = one_unknown(
        &presets::gauss_order4(),
        0.0,
        |u| 1e9 * (1e9 * u).sin(),
        1.0,
        0.1,
    )
    .unwrap();
    assert_eq!(hopeless.step().unwrap_err().kind, ErrorKind::NoConvergence);
}

#[test]
fn bad_set_up_is_a_typed_error() {
    let table = presets::order1();
    let kind = |result: Result<Stepper<f64>, Error>| result.unwrap_err().kind;
    for h in [0.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(
            kind(one_unknown(&table, 1.0, |u| u, 1.0, h)),
            ErrorKind::InvalidStepSize { .. }
        ));
    }
    assert_eq!(
        kind(one_unknown(&table, 1.0, |u| u, f64::NAN, 0.1)),
        ErrorKind::NonFiniteState
    );
    assert_eq!(
        kind(one_unknown(&table, 1.0, f64::recip, 0.0, 0.1)),
        ErrorKind::NonFiniteNonlinearity
    );
    assert!(matches!(
        kind(Stepper::new(&table, scalar_equation(), &[1.0, 2.0], 0.1)),
        ErrorKind::SizeMismatch {
            expected: 1,
            found: 2,
            ..
        }
    ));
    let fresh = || scalar_stepper(&table, 0.1);
    assert!(matches!(
        kind(fresh().with_gamma(|_| vec![])),
        ErrorKind::SizeMismatch { .. }
    ));
    assert_eq!(
        kind(fresh().with_gamma(|_| vec![f64::NAN])),
        ErrorKind::NonFiniteNonlinearity
    );
    for result in [
        fresh().with_tolerance(0.0),
        fresh().with_defect_limit(f64::NAN),
        fresh().with_start_time(f64::NAN),
    ] {
        assert!(matches!(kind(result), ErrorKind::InvalidArgument(_)));
    }
    let huge = Equation::matrix(
        second_difference(Structure::Tridiagonal, 9000, 1.0),
        |_, _| {},
    );
    assert!(matches!(
        kind(Stepper::new(&table, huge, &[0.0; 9000], 0.1)),
        ErrorKind::TooLarge { .. }
    ));

    for (operator, cause) in [
        (Operator::dense(&[[1.0, 2.0]]), "a row of L has size 2"),
        (Operator::dense(&[[f64::NAN]]), "not finite"),
        (Operator::tridiagonal(&[], &[], &[]), "no rows"),
        (Operator::tridiagonal(&[1.0], &[1.0], &[]), "lower diagonal"),
        (Operator::banded(usize::MAX, 1, 1, |_, _| 0.0), "limit"),
        (Operator::banded(1 << 20, 1 << 20, 0, |_, _| 0.0), "limit"),
        (Operator::sparse(2, [(0, 2, 1.0)]), "an index into L is 2"),
        (Operator::fourier_1d(4, 0.0, |_| I), "period"),
        (
            Operator::fourier_2d([usize::MAX; 2], [1.0; 2], |_, _| I),
            "limit",
        ),
    ] {
        assert!(
            operator.err().unwrap().to_string().contains(cause),
            "{cause}"
        );
    }
}

#[test]
fn arrays_that_are_no_table_are_refused() {
    use presets::order2_uniform::*;
    let transposed = [[A[0][0], A[1][0]], [A[0][1], A[1][1]]];
    assert_eq!(
        Table::new(&C, &transposed, &B, &FEEDBACK, &BASIS),
        Err(TableError::Mismatched)
    );
    assert_eq!(
        Table::new(&C, &A, &B, &FEEDBACK, &D),
        Err(TableError::Mismatched)
    );
    assert_eq!(
        Table::new(&[1.0, 0.0], &A, &B, &FEEDBACK, &BASIS),
        Err(TableError::Nodes)
    );
    assert_eq!(
        Table::new(&C, &A, &B, &[f64::NAN; 2], &BASIS),
        Err(TableError::NotFinite)
    );
    assert_eq!(
        Table::new(&C, &A, &B, &[], &[[]; 2]),
        Err(TableError::Shape)
    );
    assert_eq!(
        Table::new(&[1f32], &[[1.0]], &[1.0], &[0.5], &[[1.0]]),
        Ok(presets::order1())
    );
}

#[test]
fn every_solver_reports_a_singular_system() {
    // 1 - h (L + N) is zero for h = 1/8, and within round-off of zero for the next float.
    for h in [0.125, 0.125f64.next_up()] {
        for l in [
            Operator::dense(&[[6.0, 0.0, 0.0], [0.0, 6.0, 0.0], [0.0, 0.0, 6.0]]),
            Operator::tridiagonal(&[0.0; 2], &[6.0; 3], &[0.0; 2]),
            Operator::banded(3, 2, 2, |i, j| 6.0 * f64::from(i == j)),
            Operator::sparse(3, (0..3).map(|i| (i, i, 6.0))),
        ] {
            let mut stepper = Stepper::new(
                &presets::order1(),
                Equation::pointwise(l.unwrap(), |_| 2.0),
                &[1.0; 3],
                h,
            )
            .unwrap();
            assert_eq!(stepper.step().unwrap_err().kind, ErrorKind::Singular);
            assert_eq!(stepper.state(), [1.0; 3]);
        }
    }
}

#[test]
fn a_failure_carries_its_step_and_time_and_keeps_the_last_good_state() {
    // u decays through 1/2, where N stops being a number.
    let mut stepper = one_unknown(
        &presets::order2_gauss(),
        -1.0,
        |u| 0.0 * (u - 0.5).sqrt(),
        1.0,
        0.125,
    )
    .unwrap();
    for _ in 0..2 {
        let error = stepper.run_to(2.0).unwrap_err();
        assert_eq!(
            (&error.kind, error.step, error.time),
            (&ErrorKind::NonFiniteNonlinearity, 5, 0.625)
        );
        assert!(error.to_string().starts_with("after step 5, at t = 0.625"));
        assert_near(stepper.state()[0], (-0.625f64).exp(), 1e-6);
    }
    let mut growing = one_unknown(&presets::order1(), 9.0, |_| 0.0, 1e300, 0.1).unwrap();
    assert_eq!(
        growing.run_to(2.0).unwrap_err().kind,
        ErrorKind::NonFiniteState
    );
    assert!(growing.state()[0].is_finite() && growing.steps() > 5);
}

#[test]
fn nodes_that_would_lose_the_digits_are_refused_or_warned_of() {
    for method in ["--points 1/2,0.50000001", "--s 48 --order 4"] {
        limgen(&format!("run scalar {method} --steps 200")).fails(2, "round-off");
    }
    assert!(
        limgen("run scalar --s 24 --order 4 --steps 200")
            .stderr
            .contains("round-off")
    );
    assert_eq!(
        limgen("run scalar --s 64 --points gauss --order 4 --steps 200").stderr,
        ""
    );
    let close = Stepper::new(
        &table(family("1/2,0.50000001", 2)),
        scalar_equation(),
        &[1.0],
        0.1,
    );
    assert!(matches!(
        close.unwrap_err().kind,
        ErrorKind::IllConditioned { .. }
    ));
}

#[test]
fn gamma_is_asked_for_at_the_papers_times_unless_that_loses_digits() {
    for (table, first) in [
        (presets::order6(), -1.0),
        (presets::gauss_order4(), -4.0),
        (table(family("gauss", 12)), -12.0),
    ] {
        let mut times = Vec::new();
        let gamma = |t| {
            times.push(t * 512.0);
            vec![-scalar_solution(t)]
        };
        let mut stepper = scalar_stepper(&table, 1.0 / 512.0)
            .with_gamma(gamma)
            .unwrap();
        stepper.run_to(1.0).unwrap();
        assert_eq!(times[0], first);
        assert_near(stepper.state()[0], scalar_solution(1.0), 1e-10);
    }
}

#[test]
fn n_passing_through_zero_raises_no_alarm() {
    // N(u) = i Re u changes sign twice a turn, and is zero at the start.
    for table in [
        presets::order1(),
        presets::besse(),
        presets::order2_gauss(),
        presets::order6(),
        presets::gauss_order8(),
    ] {
        let equation = Equation::pointwise(Operator::dense(&[[I]]).unwrap(), |u| I * u.re);
        let mut stepper = Stepper::new(&table, equation, &[0.5 * I], 0.05).unwrap();
        stepper.run_to(20.0).unwrap();
        assert_near(stepper.time(), 20.0, 0.0);
    }
    let mut at_rest = one_unknown(&presets::order4(), -1.0, |u| u, 0.0, 0.1).unwrap();
    at_rest.run_to(1.0).unwrap();
    assert_eq!((at_rest.state()[0], at_rest.largest_defect()), (0.0, 0.0));
}

#[test]
fn a_run_that_goes_unstable_is_no_quiet_success() {
    let breather = |lambdas, steps| {
        limgen(&format!(
            "run breather --s 3 --points gauss --order 6 --lambdas {lambdas} --steps {steps} --json"
        ))
    };
    for steps in [400, 1600] {
        let output = breather("circle:1/2", steps);
        assert!(output.stdout.is_empty() && output.stderr.contains("repeat:1/4"));
        output.fails(1, "unstable");
    }
    for (steps, defect) in [(400, 8e-6), (800, 1e-7), (1600, 6e-9)] {
        let output = breather("repeat:1/4", steps);
        assert_eq!(output.stderr, "");
        assert_near(
            (number(&output.json()["largest_defect"]) / defect).ln(),
            0.0,
            0.5,
        );
    }
    // Here the tableau is at fault, and N(u) grows too fast for the defect to pass 1.
    limgen("run heat --points 1/4,1/3 --lambdas repeat:1/2 --grid 8000 --steps 80")
        .fails(1, "unstable");
    // The very last step is watched too, and a run that is all start says so.
    limgen("run breather --preset gauss-order6 --steps 6").fails(1, "unstable");
    assert!(
        limgen("run scalar --preset order6 --steps 5")
            .stderr
            .contains("never takes over")
    );
    let coarse = limgen("run scalar --preset order2-gauss --steps 4");
    assert!(
        coarse.status == 0 && coarse.stderr.contains("may be far off"),
        "{coarse:?}"
    );
}
