//! A run's output at any time, its dense output and its events.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::ControlFlow;

use limgen::{Complex64, Dense, Ending, Equation, ErrorKind, Event, Outputs, Run, Settings};

use crate::literature::{self, akhmediev_at};
use crate::support::*;

#[test]
fn output_is_as_accurate_as_the_steps_and_leaves_them_alone() {
    for settings in [
        Settings::rtol(1e-3),
        Settings::rtol(1e-9),
        Settings::steps(100),
    ] {
        let plain = literature::akhmediev().solve(&settings);
        let error = relative_error(&plain.state, &akhmediev_at(1.0));
        // Some steps hold one of these times, and some many.
        let times: Vec<_> = (0..=150).map(|k| (f64::from(k) / 150.0).powi(4)).collect();
        for outputs in [Outputs::new(), Outputs::new().with_dense()] {
            let run = literature::akhmediev().run(&settings);
            let solution = run.finish(outputs.with_times(&times)).unwrap();
            assert_eq!(
                (&solution.state, &solution.step_times),
                (&plain.state, &plain.step_times)
            );
            assert_eq!(solution.states.len(), times.len());
            for (&time, state) in times.iter().zip(&solution.states) {
                assert!(
                    relative_error(state, &akhmediev_at(time)) < 3.0 * error,
                    "{time}: {:e}, {error:e}",
                    relative_error(state, &akhmediev_at(time))
                );
                assert!(
                    solution
                        .dense
                        .iter()
                        .all(|dense| dense.at(time).unwrap() == *state)
                );
            }
        }
    }
}

#[test]
fn output_on_either_side_of_a_jump_in_a_stiff_problem() {
    let times = [1e-6, 0.01, 4.999, 5.0, 5.0001, 5.3];
    let states = |rtol| {
        let problem = literature::Problem {
            end: 6.0,
            ..literature::akzo_nobel()
        };
        let run = problem.run(&Settings::rtol(rtol).with_jumps(&[5.0]));
        run.finish(Outputs::new().with_times(&times))
            .unwrap()
            .states
    };
    for (coarse, fine) in states(1e-4).iter().zip(states(1e-7)) {
        assert!(relative_error(coarse, &fine) < 1e-4);
    }
}

/// u = exp(it), from t = 0.
fn circle(end: f64, settings: &Settings) -> Run<Complex64> {
    let equation = Equation::pointwise(dense(1, |_, _| 0.5 * I), |u| 0.5 * I * u.norm_sqr());
    Run::new(equation, &[1.0.into()], [0.0, end], settings).unwrap()
}

#[test]
fn events_have_a_direction_and_may_end_the_run() {
    for sign in [1.0, -1.0] {
        let cosine = || Event::new(|_, u: &[Complex64]| Ok(u[0].re));
        let outputs = Outputs::new()
            .with_event(cosine())
            .with_event(cosine().rising().terminal(2))
            .with_event(cosine().falling())
            .with_event(Event::new(|_, u: &[Complex64]| Ok(u[0].im)))
            .with_times(&[sign, 10.99 * sign, 11.0 * sign])
            .with_error_estimate();
        let solution = circle(20.0 * sign, &Settings::rtol(1e-9))
            .finish(outputs)
            .unwrap();
        assert_eq!(
            (solution.ending, solution.states.len()),
            (Ending::Event(1), 2)
        );
        assert_near(solution.time, 3.5 * PI * sign, 1e-8);
        assert!((solution.state[0] + I * sign).norm() < 1e-8);
        assert!(solution.error_estimate.unwrap() < 1e-8);
        let quarters = |event| {
            let own = solution
                .crossings
                .iter()
                .filter(|crossing| crossing.event == event);
            own.map(|crossing| (crossing.time.abs() / FRAC_PI_2 * 1e7).round() / 1e7)
                .collect::<Vec<_>>()
        };
        assert_eq!(
            [0, 1, 2, 3].map(quarters),
            [
                &[1.0, 3.0, 5.0, 7.0][..],
                &[3.0, 7.0],
                &[1.0, 5.0],
                &[2.0, 4.0, 6.0]
            ]
        );
    }
}

#[test]
fn two_crossings_in_one_step_and_one_at_a_steps_end_are_each_found_once() {
    let outputs = Outputs::new()
        .with_event(Event::new(|t, _| Ok((t - 0.55f64).abs() - 0.01)))
        .with_event(Event::new(|t, _| Ok(t - 0.5)));
    let solution = circle(1.0, &Settings::steps(10)).finish(outputs).unwrap();
    assert_eq!(solution.crossings.len(), 3);
    for (crossing, time) in solution.crossings.iter().zip([0.5, 0.54, 0.56]) {
        assert_near(crossing.time, time, 1e-15);
    }
}

#[test]
fn what_stops_a_run_keeps_its_output() {
    let run = || circle(10.0, &Settings::rtol(1e-6));
    let outputs = || Outputs::new().with_times(&[1.0, 9.0]).with_dense();
    let stop = |run: &Run<_>| {
        if run.time() > 3.0 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    let stopped = run().finish(outputs().with_observer(stop)).unwrap();
    assert_eq!((stopped.ending, stopped.states.len()), (Ending::Stopped, 1));

    let broken = Event::new(|t, _| Ok((3.0 - t).sqrt()));
    let failure = run().finish(outputs().with_event(broken)).unwrap_err();
    assert!(matches!(
        failure.error.kind,
        ErrorKind::Function {
            function: "an event",
            ..
        }
    ));
    let dense = failure.solution.dense.unwrap();
    assert!((dense.at(2.0).unwrap()[0] - Complex64::cis(2.0)).norm() < 1e-6);
    assert!(dense.at(9.0).is_err() && dense.at(f64::NAN).is_err());

    assert_eq!(
        Dense::new(dense.times().into(), dense.states().into()),
        Ok(dense.clone())
    );
    assert!(Dense::new(dense.times().into(), dense.states()[1..].into()).is_err());
    assert!(Dense::<f64>::new(vec![], vec![]).is_err());
}

#[test]
fn output_times_must_lie_in_the_run_and_in_order() {
    for times in [&[2.0, 1.0][..], &[11.0], &[-1.0], &[f64::NAN]] {
        let failure = circle(10.0, &Settings::rtol(1e-6))
            .finish(Outputs::new().with_times(times))
            .unwrap_err();
        assert!(matches!(failure.error.kind, ErrorKind::OutputTime { .. }));
        assert_eq!(failure.solution.steps, 0);
    }
    let mut run = circle(10.0, &Settings::rtol(1e-6));
    assert!(run.state_at(0.0).is_ok() && run.state_at(1e-9).is_err());
    run.step().unwrap();
    assert!(run.state_at(1e-9).is_ok() && run.state_at(5.0).is_err());
}

#[test]
fn dense_output_follows_a_table_of_any_order() {
    for s in [6, 8, 12] {
        let table = table(family("gauss", s));
        let equation = Equation::new(dense(1, |_, _| I));
        let settings = Settings::rtol(1e-10).with_table(&table);
        let run = Run::new(equation, &[1.0.into()], [0.0, 100.0], &settings).unwrap();
        let output = run
            .finish(Outputs::new().with_dense())
            .unwrap()
            .dense
            .unwrap();
        for time in (0..3000).map(|k| f64::from(k) / 30.0) {
            let error = (output.at(time).unwrap()[0] - Complex64::cis(time)).norm();
            assert!(error < 1e-9, "{s} stages, t = {time}: {error}");
        }
    }
}
