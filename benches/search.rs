//! Solves the typed equation in a file to a tolerance, on one thread. Prints the seconds of the whole
//! search, and of the run that gave its result.

use std::ops::ControlFlow;
use std::time::Instant;

use limgen::Settings;
use limgen::pde::{Options, Pde};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, path, rtol] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("give a file and rtol".into());
    };
    let pde = Pde::new(std::fs::read_to_string(path)?)?;
    let start = pde.span()[0];
    // For each run: its times, and when it reached the last.
    let mut runs: Vec<(Vec<f64>, Instant)> = vec![(Vec::new(), Instant::now())];
    let options = Options::new(Settings::rtol(rtol.parse()?).with_threads(1));
    let found = pde.solve(options.with_observer(|progress| {
        runs.extend((progress.time == start).then(|| (Vec::new(), Instant::now())));
        if let Some((times, reached)) = runs.last_mut() {
            times.push(progress.time);
            *reached = Instant::now();
        }
        ControlFlow::Continue(())
    }))?;
    let whole = runs[0].1.elapsed();
    let last = runs.iter().rposition(|run| run.0 == found.run.step_times);
    let last = last.ok_or("no run has the result's steps")?;
    let own = runs[last].1 - runs[last - 1].1;
    println!("{} {}", whole.as_secs_f64(), own.as_secs_f64());
    Ok(())
}
