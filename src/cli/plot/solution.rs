//! A run of a built-in problem: the solution, and its mass, energy and step over time.

use num_complex::Complex64;

use super::colours::{GREY, Scale};
use super::ticks::extremes;
use super::{Curve, Map, Panel};
use crate::problems::Model;
use crate::problems::grid::Grid;
use crate::problems::outcome::{Outcome, Sample};
use crate::problems::simulation::Simulation;

/// The most pixels per unit length on a map.
const PIXELS: usize = 100;

pub fn panels(simulation: &Simulation, outcome: &Outcome) -> Vec<Panel> {
    let (Simulation { problem, grid, .. }, history) = (*simulation, &outcome.history);
    let is_complex = matches!(problem.model(), Model::Schrodinger(_));
    let (name, value): (_, fn(&Complex64) -> f64) = if is_complex {
        ("|u|", |u| u.norm())
    } else {
        ("u", |u| u.re)
    };
    let over_time = |title: &str, label, quantity: &dyn Fn(&Sample) -> f64| {
        Panel::new(
            title,
            ["t", label],
            vec![Curve::dense(
                "",
                0,
                history.iter().map(|sample| (sample.time, quantity(sample))),
            )],
        )
    };
    let end = format!("t = {}", simulation.end);
    let solution = match grid {
        Grid::Point => over_time(&problem.to_string(), "u", &|sample| sample.first),
        Grid::Line { .. } => {
            let profile = |label: &str, colour, u: &[Complex64]| {
                Curve::dense(
                    label,
                    colour,
                    grid.coordinates()
                        .into_iter()
                        .zip(u)
                        .map(|([x, _], u)| (x, value(u))),
                )
            };
            let curves = vec![
                profile("t = 0", GREY, &problem.initial_state(grid)),
                profile(&end, 0, &outcome.state),
            ];
            Panel::new(&problem.to_string(), ["x", name], curves)
        }
        Grid::LShape { j } => Panel {
            ranges: [Some([0.0, 2.0]), Some([0.0, 3.0])],
            area: Some((167.0, 250.0)),
            map: Some(map(j, &outcome.state.iter().map(value).collect::<Vec<_>>())),
            ..Panel::new(&format!("{name} at {end}"), ["x", "y"], Vec::new())
        },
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
    if let Some(adapted) = &outcome.adapted {
        let steps = adapted
            .times
            .windows(2)
            .map(|ends| (ends[0], (ends[1] - ends[0]).abs().log10()));
        panels.push(Panel::new(
            "step",
            ["t", "log10 h"],
            vec![Curve::dense("", 0, steps)],
        ));
    }
    panels
}

fn map(j: usize, values: &[f64]) -> Map {
    let cells = j.min(PIXELS);
    let nearest = |cell: usize| ((2 * cell + 1) * j / (2 * cells)).max(1);
    let pixel = |x, y| Grid::index(j, nearest(x), nearest(y)).map_or(f64::NAN, |k| values[k]);
    let pixels = (0..3 * cells)
        .rev()
        .flat_map(|y| (0..2 * cells).map(move |x| pixel(x, y)));
    Map::new(
        2 * cells,
        pixels,
        Scale::new(extremes(values.iter().copied())),
    )
}
