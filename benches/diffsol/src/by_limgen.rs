//! A problem by limgen, with g as its source, given that source's Jacobian.

use std::error::Error;
use std::time::Instant;

use limgen::{Equation, Operator, Outputs, Run, Settings};

use crate::model::Problem;

/// The seconds taken, and y(T).
pub fn solve(threads: usize, problem: Problem) -> Result<(f64, Vec<f64>), Box<dyn Error>> {
    let (g, species) = (problem.g, problem.g.species());
    let equation = Equation::new(Operator::sparse(problem.y0.len(), problem.entries)?)
        .with_source(move |t, y, values| {
            (0..y.len()).for_each(|i| values[i] = g.value(t, y, i));
            Ok(())
        })
        .with_jacobian(species, move |_, y, blocks| {
            for (i, row) in blocks.chunks_mut(species).enumerate() {
                (0..species).for_each(|k| row[k] = g.derivative(y, i, i - i % species + k));
            }
            Ok(())
        })?;

    let clock = Instant::now();
    let settings = Settings::rtol(problem.tolerance).with_threads(threads);
    let run = Run::new(equation, &problem.y0, [0.0, problem.end], &settings)?;
    let y = run.finish(Outputs::new())?.state;
    Ok((clock.elapsed().as_secs_f64(), y))
}
