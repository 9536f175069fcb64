//! Your own solver: a nonlocal L = mean - identity that is never stored, by fixed-point iteration.
//!
//!     cargo run --release --example own_solver

use limgen::{
    Counters, Equation, Error, Operator, SolveError, StageSolver, StageSystem, Stepper, presets,
};

struct Mixing;

impl StageSolver<f64> for Mixing {
    fn apply(&mut self, x: &[f64], product: &mut [f64]) {
        let mean = x.iter().sum::<f64>() / x.len() as f64;
        product
            .iter_mut()
            .zip(x)
            .for_each(|(product, x)| *product = mean - x);
    }

    /// Iterates X_i ← R_i + h Σ_j a_ij (L + γ_j) X_j, which converges as L is not stiff.
    fn solve(
        &mut self,
        system: &StageSystem<f64>,
        x: &mut [f64],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        let n = system.size();
        let (mut iterate, mut l_x) = (system.guess().to_vec(), vec![0.0; n]);
        for _ in 0..100 {
            counters.iterations += 1;
            let mut next = x.to_vec();
            for (j, x_j) in iterate.chunks(n).enumerate() {
                self.apply(x_j, &mut l_x);
                for (index, next) in next.iter_mut().enumerate() {
                    let (i, k) = (index / n, index % n);
                    *next += system.h() * system.a(i, j) * (l_x[k] + system.gamma(j)[k] * x_j[k]);
                }
            }
            let change: f64 = next
                .iter()
                .zip(&iterate)
                .map(|(new, old)| (new - old).powi(2))
                .sum();
            iterate = next;
            if change.sqrt() <= system.tolerance() {
                x.copy_from_slice(&iterate);
                return Ok(());
            }
        }
        Err(SolveError::NoConvergence)
    }
}

fn at_time_1(l: Operator<f64>) -> Result<Vec<f64>, Error> {
    let equation = Equation::pointwise(l, |u| 1.0 - u);
    let mut stepper = Stepper::new(&presets::gauss_order4(), equation, &[0.1, 0.9], 0.01)?;
    stepper.run_to(1.0)?;
    Ok(stepper.state().to_vec())
}

fn main() -> Result<(), Error> {
    println!("u(1) = {:?}", at_time_1(Operator::custom(2, Mixing)?)?);
    Ok(())
}

#[test]
fn it_agrees_with_the_stored_matrix() -> Result<(), Error> {
    let stored = at_time_1(Operator::dense(&[[-0.5, 0.5], [0.5, -0.5]])?)?;
    let own = at_time_1(Operator::custom(2, Mixing)?)?;
    assert!(own.iter().zip(stored).all(|(x, y)| (x - y).abs() < 1e-13));
    Ok(())
}
