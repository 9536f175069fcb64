//! The promise of a tolerance, against the exact solutions of seeded random equations.

use limgen::{Complex64, Equation, Outputs, Run, Settings};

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
