//! SVG figures: rows of panels, each described as data and drawn here.

pub mod analysis;
pub mod convergence;
#[cfg(feature = "cli")]
pub mod fields;
pub mod solution;

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::Failure;

const PANEL_SIZE: (u32, u32) = (440, 400);
#[cfg(feature = "cli")]
const SCALE_WIDTH: u32 = 90;
const LARGEST: f64 = 1e300;
const FONT: &str = "sans-serif";

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(153, 153, 153),
];
const GREY: usize = 7;

type Point = (f64, f64);

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Line,
    LineWithDots,
    Crosses,
}

struct Curve {
    /// Empty to keep it out of the legend.
    name: String,
    points: Vec<Point>,
    mark: Mark,
    colour: usize,
}

impl Curve {
    fn new(name: &str, mark: Mark, colour: usize, points: impl IntoIterator<Item = Point>) -> Self {
        let points = points
            .into_iter()
            .filter(|(x, y)| x.is_finite() && y.is_finite())
            .collect();
        Self {
            name: name.into(),
            points,
            mark,
            colour,
        }
    }
}

#[derive(Default)]
struct Panel {
    title: String,
    labels: [String; 2],
    /// By default, what the curves cover.
    ranges: Option<[Range<f64>; 2]>,
    /// Rectangles under the curves, by opposite corners.
    patches: Vec<([Point; 2], RGBColor)>,
    curves: Vec<Curve>,
    /// The values at the ends of a colour bar, which stands to its right.
    #[cfg(feature = "cli")]
    scale: Option<[f64; 2]>,
    /// By default, at the upper right.
    legend: Option<SeriesLabelPosition>,
}

fn figure(panels: &[Panel]) -> Result<String, Failure> {
    rows_of_panels(&[panels])
}

fn rows_of_panels(rows: &[impl AsRef<[Panel]>]) -> Result<String, Failure> {
    let mut svg = String::new();
    let draw_all = |svg: &mut String| -> Result<(), Box<dyn Error>> {
        let widths = rows
            .iter()
            .map(|row| row.as_ref().iter().map(Panel::width).sum());
        let size = (widths.max().unwrap_or(0), PANEL_SIZE.1 * rows.len() as u32);
        let root = SVGBackend::with_string(svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        for (row, mut rest) in rows.iter().zip(root.split_evenly((rows.len(), 1))) {
            for panel in row.as_ref() {
                let (area, others) = rest.split_horizontally(PANEL_SIZE.0);
                panel.draw(&area)?;
                let (_beside, others) = others.split_horizontally(panel.width() - PANEL_SIZE.0);
                #[cfg(feature = "cli")]
                panel.draw_scale(&_beside)?;
                rest = others;
            }
        }
        Ok(root.present()?)
    };
    draw_all(&mut svg)
        .map_err(|error| Failure::Refused(format!("--plot: cannot draw the plot: {error}")))?;
    Ok(svg)
}

#[cfg(feature = "cli")]
impl Panel {
    /// With room for the legend above the curves.
    fn with_headroom(mut self) -> Self {
        let [x, y] = [self.covered(|p| p.0), self.covered(|p| p.1)];
        let room = (y.end - y.start) * 0.08 * self.curves.len() as f64;
        self.ranges = Some([x, y.start..y.end + room]);
        self
    }

    fn draw_scale(&self, area: &DrawingArea<SVGBackend, Shift>) -> Result<(), Box<dyn Error>> {
        const BANDS: u32 = 48;

        let Some([low, high]) = self.scale else {
            return Ok(());
        };
        if low.abs() + high.abs() >= LARGEST {
            return Err(format!("the numbers in \"{}\" are too large", self.title).into());
        }
        let mut chart = ChartBuilder::on(area)
            .margin_top(36)
            .margin_bottom(54)
            .right_y_label_area_size(SCALE_WIDTH - 16)
            .build_cartesian_2d(0.0..1.0, low..high)?;
        let level = |band: u32| low + (high - low) * f64::from(band) / f64::from(BANDS);
        let shade = |band: u32| fields::shade((f64::from(band) + 0.5) / f64::from(BANDS)).filled();
        chart.draw_series((0..BANDS).map(|band| {
            Rectangle::new([(0.0, level(band)), (1.0, level(band + 1))], shade(band))
        }))?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().y_labels(6).label_style((FONT, 15));
        Ok(mesh
            .y_label_formatter(&|value| tick(*value, &(low..high)))
            .draw()?)
    }
}

impl Panel {
    fn width(&self) -> u32 {
        #[cfg(feature = "cli")]
        if self.scale.is_some() {
            return PANEL_SIZE.0 + SCALE_WIDTH;
        }
        PANEL_SIZE.0
    }

    /// What the curves cover along one axis, with a margin.
    fn covered(&self, coordinate: fn(&Point) -> f64) -> Range<f64> {
        let values = || {
            self.curves
                .iter()
                .flat_map(|curve| &curve.points)
                .map(coordinate)
        };
        let (low, high) = (
            values().reduce(f64::min).unwrap_or(0.0),
            values().reduce(f64::max).unwrap_or(0.0),
        );
        let margin = if high - low > 1e-9 * high.abs() {
            0.06 * (high - low)
        } else {
            0.5 * high.abs()
        };
        // plotters misplaces the ticks of a range as narrow as round-off.
        let margin = margin.max(1e-14);
        low - margin..high + margin
    }

    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>) -> Result<(), Box<dyn Error>> {
        let [x, y] = self
            .ranges
            .clone()
            .unwrap_or_else(|| [self.covered(|p| p.0), self.covered(|p| p.1)]);
        // plotters looks for ticks for ever on an axis whose length overflows.
        if !([&x, &y].iter()).all(|axis| axis.start.abs() + axis.end.abs() < LARGEST) {
            return Err(format!("the numbers in \"{}\" are too large", self.title).into());
        }
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, (FONT, 18))
            .margin(12)
            .x_label_area_size(42)
            .y_label_area_size(74)
            .build_cartesian_2d(x.clone(), y.clone())?;
        let patches = self
            .patches
            .iter()
            .map(|(corners, colour)| Rectangle::new(*corners, colour.filled()));
        chart.draw_series(patches)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .x_labels(7)
            .y_labels(8)
            .x_label_formatter(&|value| tick(*value, &x))
            .y_label_formatter(&|value| tick(*value, &y))
            .x_desc(&self.labels[0])
            .y_desc(&self.labels[1])
            .label_style((FONT, 15))
            .draw()?;
        for curve in &self.curves {
            let colour = COLOURS[curve.colour % COLOURS.len()];
            let style = colour.stroke_width(2);
            let points = curve.points.iter().copied();
            let drawn = match curve.mark {
                Mark::Line => chart.draw_series(LineSeries::new(points, style))?,
                Mark::LineWithDots => {
                    chart.draw_series(LineSeries::new(points, style.filled()).point_size(3))?
                }
                Mark::Crosses => {
                    chart.draw_series(points.map(|point| Cross::new(point, 4, style)))?
                }
            };
            if !curve.name.is_empty() {
                drawn
                    .label(&curve.name)
                    .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
            }
        }
        if self.curves.iter().any(|curve| !curve.name.is_empty()) {
            let position = self
                .legend
                .clone()
                .unwrap_or(SeriesLabelPosition::UpperRight);
            let mut legend = chart.configure_series_labels();
            legend
                .position(position)
                .label_font((FONT, 15))
                .background_style(WHITE.mix(0.85))
                .draw()?;
        }
        Ok(())
    }
}

/// A label without the round-off of its position.
fn tick(value: f64, range: &Range<f64>) -> String {
    let short: f64 = format!("{value:.4e}").parse().unwrap_or(value);
    match short.abs() {
        size if size < 1e-6 * (range.end - range.start) => "0".into(),
        1e-3..1e5 => short.to_string(),
        _ => format!("{short:e}"),
    }
}
