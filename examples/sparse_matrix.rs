//! Your own sparse matrix: the Fisher equation u_t = DΔu + (1 - u)u on a disc, without flux
//! through its edge.
//!
//!     cargo run --release --example sparse_matrix

use std::collections::HashMap;
use std::ops::ControlFlow;

use limgen::{Equation, Error, Operator, Stepper, presets};

const RADIUS: i32 = 60;
const DIFFUSION: f64 = 0.005;

/// Returns the time at which the population has filled half the disc.
fn simulate() -> Result<f64, Error> {
    let square = (-RADIUS..=RADIUS).flat_map(|y| (-RADIUS..=RADIUS).map(move |x| (x, y)));
    let cells: Vec<_> = square
        .filter(|(x, y)| x * x + y * y <= RADIUS * RADIUS)
        .collect();
    let numbers: HashMap<_, _> = cells.iter().copied().zip(0..).collect();

    // L as (row, column, value). Entries at the same place are summed.
    let dx = 1.0 / f64::from(RADIUS);
    let coupling = DIFFUSION / (dx * dx);
    let mut triplets = Vec::new();
    for (row, &(x, y)) in cells.iter().enumerate() {
        for neighbour in [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)] {
            if let Some(&column) = numbers.get(&neighbour) {
                triplets.extend([(row, column, coupling), (row, row, -coupling)]);
            }
        }
    }
    let equation = Equation::pointwise(Operator::sparse(cells.len(), triplets)?, |u| 1.0 - u);

    let seed = |&(x, y): &(i32, i32)| 0.5 * (-50.0 * f64::from(x * x + y * y) * dx * dx).exp();
    let u0: Vec<_> = cells.iter().map(seed).collect();
    let mut stepper = Stepper::new(&presets::gauss_order4(), equation, &u0, 0.05)?;
    let _ = stepper.run_observed(20.0, |stepper| {
        let mean = stepper.state().iter().sum::<f64>() / cells.len() as f64;
        if stepper.steps() % 20 == 0 {
            println!("t = {:4.1}: mean {mean:.6}", stepper.time());
        }
        if mean < 0.5 {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    })?;
    println!("{:?}", stepper.counters());
    Ok(stepper.time())
}

fn main() -> Result<(), Error> {
    println!("half full at t = {:.2}", simulate()?);
    Ok(())
}

#[test]
fn the_front_is_no_faster_than_fishers_speed() {
    let least = (0.5f64.sqrt() - 0.1) / (2.0 * DIFFUSION.sqrt());
    assert!((least..2.0 * least).contains(&simulate().unwrap()));
}
