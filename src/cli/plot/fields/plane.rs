//! The frames of a solution in 2D, in the domain's true shape. In 3D they show the middle plane.

use num_complex::Complex64;

use super::super::ticks::extremes;
use super::{Map, Panel, Picture, Quantity, shared};
use crate::pde::{Resampling, polar_pair, short};

/// The side of a square map, and the most that a map's shape is stretched to keep it this near to square.
pub const SIDE: f64 = 230.0;
const MAX_ASPECT: f64 = 4.0;

pub struct Plane<'a> {
    picture: &'a Picture,
    /// To a product of points in the problem's coordinates.
    sampling: Resampling,
    /// For each pixel, the index of the nearest of those.
    pixels: Vec<Option<usize>>,
    width: usize,
    ranges: [[f64; 2]; 2],
    area: (f64, f64),
    labels: [String; 2],
    /// The place of the plane, for a title.
    section: String,
}

/// The middles of so many equal cells.
pub fn centres([low, high]: [f64; 2], count: usize) -> Vec<f64> {
    (0..count)
        .map(|k| low + (high - low) * (k as f64 + 0.5) / count as f64)
        .collect()
}

impl<'a> Plane<'a> {
    pub fn new(picture: &'a Picture, density: f64) -> Self {
        let (axes, names) = (&picture.mesh.axes, &picture.variables[1..]);
        let (polar, mut section) = (polar_pair(axes), String::new());
        let shown @ [first, second] = polar.unwrap_or([0, 1]);
        let (mut ranges, mut labels) = (
            shown.map(|axis| axes[axis].ends),
            shown.map(|axis| names[axis].clone()),
        );
        if polar.is_some() {
            let [low, high] = ranges[1];
            let rim = (0..=720).map(|k| low + (high - low) * f64::from(k) / 720.0);
            let rim: Vec<_> = rim
                .flat_map(|angle| ranges[0].map(|r| Complex64::from_polar(r, angle)))
                .collect();
            ranges = [
                extremes(rim.iter().map(|z| z.re)),
                extremes(rim.iter().map(|z| z.im)),
            ];
            labels = ["cos", "sin"]
                .map(|function| format!("{} {function} {}", names[first], names[second]));
        }
        let aspect = ((ranges[0][1] - ranges[0][0]) / (ranges[1][1] - ranges[1][0]))
            .clamp(MAX_ASPECT.recip(), MAX_ASPECT);
        let area = (
            (SIDE * aspect.sqrt()).round(),
            (SIDE / aspect.sqrt()).round(),
        );
        let [width, height] = [area.0, area.1].map(|length| (length * density) as usize);

        let counts = if polar.is_some() {
            [width.max(height), 4 * width.max(height)]
        } else {
            [width, height]
        };
        let along = |axis: usize| {
            shown
                .iter()
                .position(|&own| own == axis)
                .map_or(1, |k| counts[k])
        };
        let coordinates: Vec<_> = (0..axes.len())
            .map(|axis| centres(axes[axis].ends, along(axis)))
            .collect();
        for axis in (0..axes.len()).filter(|axis| !shown.contains(axis)) {
            section = format!(", {} = {}", names[axis], short(coordinates[axis][0]));
        }
        let index = |x: f64, y: f64| {
            let turned = |angle: f64| {
                axes[second].ends[0]
                    + (angle - axes[second].ends[0]).rem_euclid(std::f64::consts::TAU)
            };
            let place = if polar.is_some() {
                [x.hypot(y), turned(y.atan2(x))]
            } else {
                [x, y]
            };
            let cell = |k: usize| {
                let fraction = (place[k] - axes[shown[k]].ends[0]) / axes[shown[k]].length();
                (0.0..1.0)
                    .contains(&fraction)
                    .then_some((fraction * counts[k] as f64) as usize)
            };
            let (i, j) = (cell(0)?, cell(1)?);
            Some(if first < second {
                i * counts[1] + j
            } else {
                j * counts[0] + i
            })
        };
        let (xs, ys) = (centres(ranges[0], width), centres(ranges[1], height));
        let pixels = ys
            .iter()
            .rev()
            .flat_map(|&y| xs.iter().map(move |&x| index(x, y)))
            .collect();
        Self {
            sampling: picture.mesh.sampling(&coordinates),
            picture,
            pixels,
            width,
            ranges,
            area,
            labels,
            section,
        }
    }

    /// A map of a quantity in each of some frames. They have one colour scale, unless that would hide one of them.
    pub fn panels(&self, own: Quantity, frames: &[usize]) -> Vec<Panel> {
        let image = |&frame: &usize| {
            let all = self.sampling.of(self.picture.values(frame, own.unknown));
            own.of(&self
                .pixels
                .iter()
                .map(|pixel| pixel.map_or(f64::NAN.into(), |k| all[k]))
                .collect::<Vec<_>>())
        };
        let images: Vec<_> = frames.iter().map(image).collect();
        let ranges: Vec<_> = images
            .iter()
            .map(|values| extremes(values.iter().copied()))
            .collect();
        let panel = |(k, values): (usize, Vec<f64>)| Panel {
            title: format!(
                "{} at {}{}",
                self.picture.name(own),
                self.picture.moment(frames[k]),
                self.section
            ),
            labels: self.labels.clone(),
            ranges: self.ranges.map(Some),
            area: Some(self.area),
            map: Some(Map::new(
                self.width,
                values,
                own.scale(shared(&ranges).unwrap_or(ranges[k])),
            )),
            curves: Vec::new(),
        };
        images.into_iter().enumerate().map(panel).collect()
    }
}
