//! The paper's two plots: error against h, and time against error.

use plotters::chart::SeriesLabelPosition;

use super::{Curve, Mark, Panel, Point, figure};
use crate::cli::Failure;
use crate::cli::series::{Measurement, Series};

pub fn draw(problem: &str, all: &[Series]) -> Result<String, Failure> {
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
    figure(&[
        Panel {
            title: format!("{problem}: error against step"),
            labels: ["log10 h", "log10 error"].map(String::from),
            curves: curves(true, |run| (run.h.abs(), run.error)),
            legend: Some(SeriesLabelPosition::LowerRight),
            ..Panel::default()
        },
        Panel {
            title: "time against error".into(),
            labels: ["log10 error", "log10 seconds"].map(String::from),
            curves: curves(false, |run| (run.error, run.seconds)),
            ..Panel::default()
        },
    ])
}
