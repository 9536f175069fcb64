//! The paper's two plots: error against h, and time against error.

use super::scene::Point;
use super::{Curve, Mark, Panel};
use crate::cli::series::{Measurement, Series};

pub fn panels(problem: &str, all: &[Series]) -> Vec<Panel> {
    let curves = |is_named: bool, point: fn(&Measurement) -> Point| {
        let curve = |(colour, series): (usize, &Series)| {
            let points = series
                .rows
                .iter()
                .filter_map(|row| row.result.as_ref().ok().map(point));
            let name = if is_named { &series.name } else { "" };
            Curve::new(
                name,
                Mark::LineWithDots,
                colour,
                points.map(|(x, y)| (x.log10(), y.log10())),
            )
        };
        all.iter()
            .enumerate()
            .map(curve)
            .filter(|curve| !curve.points.is_empty())
            .collect()
    };
    vec![
        Panel::new(
            &format!("{problem}: error against step"),
            ["log10 h", "log10 error"],
            curves(true, |run| (run.h.abs(), run.error)),
        ),
        Panel::new(
            "time against error",
            ["log10 error", "log10 seconds"],
            curves(false, |run| (run.error, run.seconds)),
        ),
    ]
}
