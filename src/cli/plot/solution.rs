//! A run: the solution, and its mass, energy and step over time.

use num_complex::Complex64;
use plotters::style::colors::colormaps::ViridisRGB;

use super::{Curve, GREY, Mark, Panel, figure};
use crate::cli::Failure;
use crate::problems::Model;
use crate::problems::grid::Grid;
use crate::problems::outcome::{Outcome, Sample};
use crate::problems::simulation::Simulation;

/// The most points on a curve, and the most cells per unit length on a map.
const CURVE_POINTS: usize = 2000;
const MAP_CELLS: usize = 34;

pub fn draw(simulation: &Simulation, outcome: &Outcome) -> Result<String, Failure> {
    let Simulation { problem, grid, .. } = *simulation;
    let is_complex = matches!(problem.model(), Model::Schrodinger(_));
    let (name, value): (_, fn(Complex64) -> f64) = if is_complex {
        ("|u|", Complex64::norm)
    } else {
        ("u", |u| u.re)
    };
    let history = &outcome.history;
    let over_time = |title: &str, label, quantity: &dyn Fn(&Sample) -> f64| Panel {
        title: title.into(),
        labels: ["t", label].map(String::from),
        curves: vec![Curve::new(
            "",
            Mark::Line,
            0,
            history.iter().map(|sample| (sample.time, quantity(sample))),
        )],
        ..Panel::default()
    };
    let solution = match grid {
        Grid::Point => over_time(&problem.to_string(), "u", &|sample| sample.first),
        Grid::Line { .. } => {
            let profile = |label: &str, colour, u: &[Complex64]| {
                let points = grid
                    .coordinates()
                    .into_iter()
                    .zip(u)
                    .map(|([x, _], &u)| (x, value(u)));
                Curve::new(
                    label,
                    Mark::Line,
                    colour,
                    points.step_by(u.len().div_ceil(CURVE_POINTS)),
                )
            };
            let end = format!("t = {}", simulation.end);
            Panel {
                title: problem.to_string(),
                labels: ["x", name].map(String::from),
                curves: vec![
                    profile("t = 0", GREY, &problem.initial_state(grid)),
                    profile(&end, 0, &outcome.state),
                ],
                ..Panel::default()
            }
        }
        Grid::LShape { j } => map(
            name,
            j,
            &outcome.state.iter().copied().map(value).collect::<Vec<_>>(),
        ),
    };
    let mut panels = vec![
        solution,
        over_time("mass", "relative change", &|sample| {
            sample.mass / history[0].mass - 1.0
        }),
        over_time("energy", "change", &|sample| {
            sample.energy - history[0].energy
        }),
    ];
    panels.extend(
        outcome
            .adapted
            .as_ref()
            .map(|adapted| steps(&adapted.times)),
    );
    figure(&panels)
}

fn steps(times: &[f64]) -> Panel {
    let points = times
        .windows(2)
        .map(|ends| (ends[0], (ends[1] - ends[0]).abs().log10()));
    let shown = points.step_by(times.len().div_ceil(CURVE_POINTS));
    Panel {
        title: "step".into(),
        labels: ["t", "log10 h"].map(String::from),
        curves: vec![Curve::new("", Mark::Line, 0, shown)],
        ..Panel::default()
    }
}

fn map(name: &str, j: usize, values: &[f64]) -> Panel {
    let low = values.iter().copied().fold(0.0, f64::min);
    let high = values
        .iter()
        .copied()
        .fold(low + f64::MIN_POSITIVE, f64::max);
    let cells = j.min(MAP_CELLS);
    let patch = |(x, y): (usize, usize)| {
        let nearest = |cell: usize| ((2 * cell + 1) * j / (2 * cells)).max(1);
        let colour = ViridisRGB::get_color_normalized(
            values[Grid::index(j, nearest(x), nearest(y))?],
            low,
            high,
        );
        let corner = |x: usize, y: usize| (x as f64 / cells as f64, y as f64 / cells as f64);
        Some(([corner(x, y), corner(x + 1, y + 1)], colour))
    };
    Panel {
        title: format!("{name} at T: {low:.2} (dark) to {high:.2} (light)"),
        labels: ["x", "y"].map(String::from),
        ranges: Some([-0.65..2.65, 0.0..3.0]),
        patches: (0..3 * cells)
            .flat_map(|y| (0..2 * cells).map(move |x| (x, y)))
            .filter_map(patch)
            .collect(),
        ..Panel::default()
    }
}
