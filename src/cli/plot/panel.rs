//! One pair of axes with its curves or its map, and how it is laid out.

use super::colours::{CURVES, GRID, INK, Scale};
use super::scene::{Image, Point, Scene, Shape, TEXT_SIZE, width_of};
use super::ticks::{Ticks, extremes, widened};

/// The room within the axes, unless a panel has its own.
pub const AREA: Point = (330.0, 250.0);
const LEFT: f64 = 76.0;
const LINE: f64 = 1.35 * TEXT_SIZE;
const TICK: f64 = 4.0;
/// The colour bar's distance from the axes, its width, and the room for its labels.
const BAR: [f64; 3] = [10.0, 12.0, 62.0];
const LARGEST: f64 = 1e300;

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    LineWithDots,
    Crosses,
}

pub struct Curve {
    /// Empty to keep it out of the legend.
    name: String,
    /// A point that is not finite leaves a gap.
    pub points: Vec<Point>,
    mark: Mark,
    colour: usize,
}

impl Curve {
    pub fn new(
        name: &str,
        mark: Mark,
        colour: usize,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        Self {
            name: name.into(),
            points: points.into_iter().collect(),
            mark,
            colour,
        }
    }

    /// A line through many points with increasing x. Within each narrow strip it keeps the ends and the extremes.
    pub fn dense(name: &str, colour: usize, points: impl IntoIterator<Item = Point>) -> Self {
        const STRIPS: f64 = 1000.0;

        let points: Vec<_> = points.into_iter().collect();
        let [low, high] = extremes(points.iter().map(|point| point.0));
        let strip = |point: &Point| {
            (
                ((point.0 - low) / (high - low) * STRIPS) as i64,
                point.1.is_finite(),
            )
        };
        let kept = |own: &[Point]| {
            let by_height = |a: &usize, b: &usize| own[*a].1.total_cmp(&own[*b].1);
            let extremes = (0..own.len())
                .min_by(by_height)
                .into_iter()
                .chain((0..own.len()).max_by(by_height));
            let indices: std::collections::BTreeSet<_> =
                extremes.chain([0, own.len() - 1]).collect();
            indices.into_iter().map(|k| own[k]).collect::<Vec<_>>()
        };
        Self::new(
            name,
            Mark::Line,
            colour,
            points.chunk_by(|a, b| strip(a) == strip(b)).flat_map(kept),
        )
    }
}

/// An image that fills the axes, and the scale of its colour bar.
pub struct Map {
    pub width: usize,
    pub pixels: Vec<u8>,
    pub scale: Option<Scale>,
}

impl Map {
    /// From values row by row, the top one first.
    pub fn new(width: usize, values: impl IntoIterator<Item = f64>, scale: Scale) -> Self {
        Self {
            width,
            pixels: values.into_iter().map(|value| scale.index(value)).collect(),
            scale: Some(scale),
        }
    }
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub labels: [String; 2],
    /// By default, what the curves cover.
    pub ranges: [Option<[f64; 2]>; 2],
    pub area: Option<Point>,
    pub map: Option<Map>,
    pub curves: Vec<Curve>,
}

/// Where the axes lie in the scene, and the values at their ends.
struct Frame {
    corner: Point,
    area: Point,
    ranges: [[f64; 2]; 2],
}

impl Frame {
    fn place(&self, (x, y): Point) -> Point {
        let fraction = |axis: usize, value: f64| {
            (value - self.ranges[axis][0]) / (self.ranges[axis][1] - self.ranges[axis][0])
        };
        (
            self.corner.0 + self.area.0 * fraction(0, x),
            self.corner.1 + self.area.1 * (1.0 - fraction(1, y)),
        )
    }

    fn outline(&self) -> Vec<Point> {
        let ((x, y), (width, height)) = (self.corner, self.area);
        vec![
            (x, y),
            (x + width, y),
            (x + width, y + height),
            (x, y + height),
            (x, y),
        ]
    }

    /// Ticks up the left side, or up the right one. Returns their heights.
    fn side(&self, scene: &mut Scene, is_right: bool) -> Vec<f64> {
        let ticks = Ticks::new(self.ranges[1], ((self.area.1 / 36.0) as usize).max(3));
        let (x, outward) = if is_right {
            (self.corner.0 + self.area.0, TICK)
        } else {
            (self.corner.0, -TICK)
        };
        let heights: Vec<_> = ticks
            .labelled
            .iter()
            .map(|own| self.place((0.0, own.0)).1)
            .collect();
        for (y, (_, label)) in heights.iter().zip(&ticks.labelled) {
            scene.text(
                (x + 1.7 * outward, y + 0.35 * TEXT_SIZE),
                label,
                f64::from(!is_right),
            );
        }
        scene.lines(
            heights
                .iter()
                .map(|&y| vec![(x, y), (x + outward, y)])
                .collect(),
            INK,
            1.0,
        );
        let start = if is_right {
            x + BAR[2] - TICK
        } else {
            x - 36.0
        };
        scene.text(
            (start, self.corner.1 - 9.0),
            &ticks.note,
            f64::from(is_right),
        );
        heights
    }
}

impl Panel {
    /// Curves over two labelled axes.
    pub fn new(title: &str, labels: [&str; 2], curves: Vec<Curve>) -> Self {
        Self {
            title: title.into(),
            labels: labels.map(String::from),
            curves,
            ..Self::default()
        }
    }

    fn range(&self, axis: usize) -> [f64; 2] {
        let points = self
            .curves
            .iter()
            .flat_map(|curve| &curve.points)
            .filter(|point| point.0.is_finite() && point.1.is_finite());
        let covered = || {
            widened(
                extremes(points.map(|point| [point.0, point.1][axis])),
                if self.curves.iter().all(|own| own.mark == Mark::Line) && axis == 0 {
                    0.0
                } else {
                    0.06
                },
            )
        };
        self.ranges[axis].unwrap_or_else(covered)
    }

    pub fn scene(&self) -> Result<Scene, String> {
        let (ranges, area, mut scene) = (
            [0, 1].map(|axis| self.range(axis)),
            self.area.unwrap_or(AREA),
            Scene::default(),
        );
        let scale = self.map.as_ref().and_then(|map| map.scale);
        if !ranges
            .iter()
            .chain(scale.as_ref().map(|own| &own.range))
            .all(|ends| ends[0].abs() + ends[1].abs() < LARGEST)
        {
            return Err(format!("the numbers in \"{}\" are too large", self.title));
        }
        let frame = Frame {
            corner: (LEFT, 2.5 * LINE),
            area,
            ranges,
        };
        let middle = LEFT + area.0 / 2.0;
        scene.text(
            (middle.max(width_of(&self.title) / 2.0), 1.1 * LINE),
            &self.title,
            0.5,
        );
        if let Some(map) = &self.map {
            map.draw(&mut scene, &frame);
        }
        let bottom = self.draw_axes(&mut scene, &frame);
        self.curves
            .iter()
            .for_each(|curve| curve.draw(&mut scene, &frame));
        let width = LEFT + area.0 + scale.map_or(24.0, |_| BAR.iter().sum());
        let bottom = self.draw_legend(&mut scene, (width, bottom));
        scene.size = (
            width.max(width_of(&self.title)).ceil(),
            (bottom + 0.7 * LINE).ceil(),
        );
        Ok(scene)
    }

    /// Returns the lowest baseline.
    fn draw_axes(&self, scene: &mut Scene, frame: &Frame) -> f64 {
        let ((left, top), (width, height)) = (frame.corner, frame.area);
        let (ticks, bottom) = (
            Ticks::new(frame.ranges[0], ((width / 52.0) as usize).max(3)),
            top + height,
        );
        let places: Vec<_> = ticks
            .labelled
            .iter()
            .map(|own| frame.place((own.0, 0.0)).0)
            .collect();
        let heights = frame.side(scene, false);
        if self.map.is_none() {
            let across = heights.iter().map(|&y| vec![(left, y), (left + width, y)]);
            scene.lines(
                places
                    .iter()
                    .map(|&x| vec![(x, top), (x, bottom)])
                    .chain(across)
                    .collect(),
                GRID,
                1.0,
            );
        }
        for (&x, (_, label)) in places.iter().zip(&ticks.labelled) {
            scene.text((x, bottom + TICK + 0.9 * LINE), label, 0.5);
        }
        scene.lines(
            places
                .iter()
                .map(|&x| vec![(x, bottom), (x, bottom + TICK)])
                .chain([frame.outline()])
                .collect(),
            INK,
            1.0,
        );
        let (baseline, is_noted) = (bottom + TICK + 1.9 * LINE, !ticks.note.is_empty());
        let label = if is_noted {
            format!("{}  ({})", self.labels[0], ticks.note)
        } else {
            self.labels[0].clone()
        };
        scene.text((left + width / 2.0, baseline), &label, 0.5);
        let is_short = self.labels[1].chars().count() == 1;
        scene.label(
            (if is_short { 16.0 } else { 18.0 }, top + height / 2.0),
            &self.labels[1],
            0.5,
            is_short,
        );
        baseline
    }

    /// Sets the names of the curves in lines below a baseline, where they hide nothing. Returns the last one.
    fn draw_legend(&self, scene: &mut Scene, (width, mut y): Point) -> f64 {
        let mut x = f64::INFINITY;
        for curve in self
            .curves
            .iter()
            .filter(|curve| !curve.name.is_empty() && curve.name != self.title)
        {
            let length = 24.0 + width_of(&curve.name);
            if x + length > width {
                (x, y) = ((width - length).clamp(4.0, LEFT - 30.0), y + LINE);
            }
            scene.lines(
                vec![vec![(x, y - 5.0), (x + 18.0, y - 5.0)]],
                CURVES[curve.colour % CURVES.len()],
                2.0,
            );
            scene.text((x + 24.0, y), &curve.name, 0.0);
            x += length + 10.0;
        }
        y
    }
}

impl Map {
    fn draw(&self, scene: &mut Scene, frame: &Frame) {
        let palette = || {
            self.scale
                .map_or(vec![super::colours::SHADE], |scale| scale.palette())
        };
        let image = Image {
            width: self.width,
            pixels: self.pixels.clone(),
            palette: palette(),
        };
        scene
            .shapes
            .push((frame.corner, Shape::Image(image, frame.area)));
        if let Some(scale) = self.scale {
            let bar = Frame {
                corner: (frame.corner.0 + frame.area.0 + BAR[0], frame.corner.1),
                area: (BAR[1], frame.area.1),
                ranges: [[0.0, 1.0], scale.range],
            };
            let image = Image {
                width: 1,
                pixels: (0..u8::MAX).rev().collect(),
                palette: palette(),
            };
            scene
                .shapes
                .push((bar.corner, Shape::Image(image, bar.area)));
            bar.side(scene, true);
            scene.lines(vec![bar.outline()], INK, 1.0);
        }
    }
}

impl Curve {
    fn draw(&self, scene: &mut Scene, frame: &Frame) {
        let is_within = |value: f64, [low, high]: [f64; 2]| {
            (value - low.midpoint(high)).abs() <= 0.501 * (high - low)
        };
        let pieces = self
            .points
            .split(|&(x, y)| !(is_within(x, frame.ranges[0]) && is_within(y, frame.ranges[1])));
        let lines: Vec<Vec<_>> = pieces
            .filter(|own| !own.is_empty())
            .map(|own| own.iter().map(|&point| frame.place(point)).collect())
            .collect();
        let (colour, points) = (CURVES[self.colour % CURVES.len()], lines.concat());
        if self.mark == Mark::Crosses {
            let cross = |&(x, y): &Point| {
                [4.0, -4.0].map(|rise| vec![(x - 4.0, y - rise), (x + 4.0, y + rise)])
            };
            return scene.lines(points.iter().flat_map(cross).collect(), colour, 1.8);
        } else if self.mark == Mark::LineWithDots || points.len() == 1 {
            // Lines have round ends, so one of no length is a dot.
            scene.lines(
                points.iter().map(|&point| vec![point; 2]).collect(),
                colour,
                7.0,
            );
        }
        scene.lines(lines, colour, 1.8);
    }
}
