//! The promise of a tolerance, against the exact solutions of seeded random equations.

use std::f64::consts::PI;

use limgen::{Complex64, Equation, Operator, Outputs, Run, Settings, solve};

use crate::support::*;

/// u = V c, where c_k' = λ_k c_k + b_k exp(μ_k t). V is triangular, with rows of any scale.
struct Modes {
    v: Vec<Vec<f64>>,
    rates: Vec<Complex64>,
    start: Vec<f64>,
    drives: Vec<(f64, Complex64)>,
}

impl Modes {
    /// For a run of the length 1. The first mode is slow and large.
    fn random(uniform: &mut dyn FnMut() -> f64, rtol: f64) -> Self {
        let n = [1, 2, 3, 4, 6, 12][(6.0 * uniform()) as usize];
        let (is_at_rest, is_driven) = (uniform() < 0.3, uniform() < 0.6);
        let (skew, decades) = ([0.0, 0.5, 3.0][(3.0 * uniform()) as usize], 8.0 * uniform());
        // The round-off of L's largest entries must stay below the tolerance.
        let stiffest = if skew == 0.0 {
            9.0
        } else {
            rtol.log10() + 12.0
        };
        let mut modes = Self {
            v: vec![],
            rates: vec![],
            start: vec![],
            drives: vec![],
        };
        for k in 0..n {
            let [kind, a, b, c, d] = [0; 5].map(|_| uniform());
            let power = |low: f64, high: f64, part: f64| 10f64.powf(low + (high - low) * part);
            let rate = match kind {
                _ if k == 0 => Complex64::new(-a, 6.0 * b - 3.0),
                ..0.35 => (-power(-1.0, stiffest, a)).into(),
                ..0.7 => I * power(-1.0, 3.0, a),
                _ => Complex64::new(-power(-2.0, 3.0, a), -power(-1.0, 2.7, b)),
            };
            let size = |part: f64| {
                if k == 0 || part < 0.5 {
                    1.0
                } else {
                    rtol * power(-5.0, 3.0, part)
                }
            };
            let frequency = if k > 0 && uniform() < 0.5 {
                rate.im + 1e-3
            } else {
                40.0 * uniform() - 20.0
            };
            let strength = f64::from(is_at_rest || is_driven) * size(d) * rate.re.abs().max(1.0);
            let scale = power(-decades, 0.0, uniform());
            let mut entry = |j| {
                scale
                    * if j > k {
                        skew * (uniform() - 0.5)
                    } else {
                        f64::from(j == k)
                    }
            };
            modes.v.push((0..n).map(&mut entry).collect());
            modes.rates.push(rate);
            modes.start.push(f64::from(!is_at_rest) * size(c));
            modes.drives.push((strength, I * frequency));
        }
        modes
    }

    fn times_v(&self, c: impl Fn(usize) -> Complex64) -> Vec<Complex64> {
        let row = |row: &Vec<f64>| row.iter().enumerate().map(|(k, v)| v * c(k)).sum();
        self.v.iter().map(row).collect()
    }

    fn at(&self, t: f64) -> Vec<Complex64> {
        self.times_v(|k| {
            let (rate, (strength, mu)) = (self.rates[k], self.drives[k]);
            let own = (rate * t).exp();
            self.start[k] * own + strength * ((mu * t).exp() - own) / (mu - rate)
        })
    }

    /// L V = V Λ, row by row.
    fn l(&self) -> Vec<Vec<Complex64>> {
        let row = |v: &Vec<f64>| {
            let mut row: Vec<Complex64> = Vec::new();
            for j in 0..v.len() {
                let known: Complex64 = (0..j).map(|k| row[k] * self.v[k][j]).sum();
                row.push((v[j] * self.rates[j] - known) / self.v[j][j]);
            }
            row
        };
        self.v.iter().map(row).collect()
    }
}

#[test]
fn every_output_is_within_ten_tolerances() {
    for seed in 0..400 {
        let mut numbers = noise(seed).map(f64::abs);
        let uniform = &mut || numbers.next().unwrap();
        let rtol = 10f64.powf(-3.0 - 6.0 * uniform());
        let modes = std::sync::Arc::new(Modes::random(uniform, rtol));
        let (t0, l, source) = ([0.0, 1.0, 1e3][seed as usize % 3], modes.l(), modes.clone());
        let equation = Equation::new(dense(l.len(), |i, j| l[i][j])).with_forcing(move |t, f| {
            let drive = |k: usize| source.drives[k].0 * (source.drives[k].1 * (t - t0)).exp();
            f.copy_from_slice(&source.times_v(drive));
            Ok(())
        });
        let mut times = [
            uniform(),
            uniform(),
            uniform(),
            10f64.powf(-3.0 * uniform()),
            1.0,
        ]
        .map(|t| t0 + t);
        times.sort_by(f64::total_cmp);
        let outputs = Outputs::new().with_times(&times);
        let outputs = if seed % 2 == 0 {
            outputs.with_dense()
        } else {
            outputs
        };

        let run = Run::new(
            equation,
            &modes.at(0.0),
            [t0, t0 + 1.0],
            &Settings::rtol(rtol),
        );
        let solution =
            (run.unwrap().finish(outputs)).unwrap_or_else(|failure| panic!("{seed}: {failure}"));
        for (time, state) in times.iter().zip(&solution.states) {
            // u may pass near zero, so its size is the largest of late. But an error in a mode that
            // only turns does not decay with u, as the manual says.
            let first = if modes.rates.iter().any(|rate| rate.im.abs() > 30.0) {
                0
            } else {
                10
            };
            let sizes = (first..=20).map(|k| mass(&modes.at((time - t0) * f64::from(k) / 20.0)));
            let exact = modes.at(time - t0);
            let error =
                relative_error(state, &exact) * (mass(&exact) / sizes.fold(0.0, f64::max)).sqrt();
            assert!(
                error < 10.0 * rtol,
                "{seed} at {time}: {:.1} rtol\n{}",
                error / rtol,
                solution.report
            );
        }
    }
}

/// On a plane the error is found from products with L if the step resolves all modes, and otherwise
/// by a solve. Which it is depends on the size of one driven mode.
#[test]
fn a_sparse_plane_keeps_the_tolerance() {
    const SIDE: usize = 13;
    let angle = |mode: usize| PI * mode as f64 / (SIDE + 1) as f64;
    let wave = move |mode: usize, k: usize| {
        (angle(mode) * (k % SIDE + 1) as f64).sin() * (angle(mode) * (k / SIDE + 1) as f64).sin()
    };
    let mut steps = Vec::new();
    for seed in 0..40 {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| noise(seed).nth(k).unwrap().abs());
        let (rtol, mode, size) = (
            10f64.powf(-3.0 - 5.0 * a),
            2 + (12.0 * b) as usize,
            10f64.powf(-8.0 * c),
        );
        let (side, n) = (
            [30.0 * I, 30.0 * I + 0.05][seed as usize % 2],
            -40.0 * d * I,
        );
        let rate = |mode| side * 4.0 * (angle(mode).cos() - 1.0) + n;
        let l = Operator::banded(SIDE * SIDE, SIDE, SIDE, |i, j| {
            let distance = (i % SIDE).abs_diff(j % SIDE) + (i / SIDE).abs_diff(j / SIDE);
            side * [-4.0, 1.0, 0.0][distance.min(2)]
        });
        // It is in resonance, and so grows like t.
        let fast = rate(mode);
        let equation = Equation::pointwise(l.unwrap(), move |_| n).with_forcing(move |t, f| {
            (0..f.len()).for_each(|k| f[k] = size * wave(mode, k) * (fast * t).exp());
            Ok(())
        });
        let exact = |t: f64| -> Vec<_> {
            let at = |k| {
                wave(1, k) * (rate(1) * t).exp()
                    + size * (1.0 + t) * wave(mode, k) * (fast * t).exp()
            };
            (0..SIDE * SIDE).map(at).collect()
        };
        let solution = solve(equation, &exact(0.0), [0.0, 1.0], rtol).unwrap();
        let error = relative_error(&solution.state, &exact(1.0)) / rtol;
        assert!(error < 10.0, "{seed}: {error}\n{}", solution.report);
        assert!(solution.report.to_string().contains("sparse"));
        steps.push(solution.steps);
    }
    // ‖L‖ is 240, so the two ways part at 30 to 50 steps.
    steps.sort();
    assert!(steps[0] < 25 && steps[39] > 100, "{steps:?}");
}
