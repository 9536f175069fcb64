//! The solution of a typed equation: curves over time, a map over x and t, frames, or a film.

mod line;
mod plane;

use num_complex::Complex64;

use super::colours::{GREY, Scale};
use super::ticks::extremes;
use super::{Curve, Format, Map, Panel, encoded, figure, raster};
use crate::pde::{Mesh, PlainMesh, mesh_of, short};
use plane::Plane;

/// The largest SVG file, beyond which its maps get fewer pixels.
const MAX_BYTES: usize = 480_000;
/// The most frames of a film.
const FILM_FRAMES: usize = 200;
/// Things share a scale unless one is smaller than another by this factor.
const COMPARABLE: f64 = 0.2;
/// A phase is shown where the modulus is above this fraction of its largest value.
const VISIBLE: f64 = 0.02;

/// All that is drawn of a solution. For the Python package; no promise of compatibility covers it.
pub struct Picture {
    /// The name of the time, and then those of the axes.
    variables: Vec<String>,
    /// Each with whether it is complex.
    unknowns: Vec<(String, bool)>,
    times: Vec<f64>,
    mesh: Mesh,
    frames: Vec<Vec<Complex64>>,
    reports: Vec<(String, Vec<Complex64>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Real,
    Modulus,
    Phase,
}

/// A real function of one unknown.
#[derive(Clone, Copy)]
struct Quantity {
    unknown: usize,
    part: Part,
}

/// Up to `most` of so many indices, evenly spread and with both ends.
pub fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let taken = count.min(most);
    (0..taken).map(move |k| k * (count - 1) / (taken - 1).max(1))
}

fn hull(ranges: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    extremes(ranges.flatten())
}

/// The range of all, unless that would hide one of them.
fn shared(ranges: &[[f64; 2]]) -> Option<[f64; 2]> {
    let whole = hull(ranges.iter().copied());
    let is_visible =
        |own: &[f64; 2]| own[1] - own[0] >= COMPARABLE * (whole[1] - whole[0]) || own[0] == own[1];
    ranges.iter().all(is_visible).then_some(whole)
}

impl Picture {
    /// `frames` has the unknowns side by side at each point of the `mesh`, for each of the `times`.
    pub fn new(
        variables: Vec<String>,
        unknowns: Vec<(String, bool)>,
        (times, frames): (Vec<f64>, Vec<Vec<Complex64>>),
        mesh: PlainMesh,
        reports: Vec<(String, Vec<Complex64>)>,
    ) -> Result<Self, String> {
        let count = frames.first().map_or(0, Vec::len);
        let mesh = if mesh.0.is_empty() {
            Mesh::new(&[], Vec::new())
        } else {
            mesh_of(mesh, count).map_err(|error| error.to_string())?
        };
        let is_whole = count > 0
            && frames.len() == times.len()
            && variables.len() == 1 + mesh.axes.len()
            && frames
                .iter()
                .all(|own| own.len() == mesh.size() * unknowns.len());
        is_whole
            .then_some(Self {
                variables,
                unknowns,
                times,
                mesh,
                frames,
                reports,
            })
            .ok_or("there is no frame to draw".into())
    }

    /// The picture as a PNG file.
    pub fn png(&self) -> Result<Vec<u8>, String> {
        self.file(Format::Png)
    }

    pub(crate) fn file(&self, format: Format) -> Result<Vec<u8>, String> {
        if format == Format::Gif {
            return raster::gif(
                self.film()
                    .iter()
                    .map(|panels| figure(panels))
                    .collect::<Result<_, _>>()?,
            );
        }
        let mut density = if format == Format::Png { 2.0 } else { 1.5 };
        loop {
            let bytes = encoded(&figure(&self.panels(density))?, format)?;
            if format == Format::Png || bytes.len() <= MAX_BYTES || density < 0.3 {
                return Ok(bytes);
            }
            density *= 0.75;
        }
    }

    /// Its maps have so many pixels for each of the scene's.
    fn panels(&self, density: f64) -> Vec<Panel> {
        let mut panels = match self.mesh.axes.len() {
            0 => self.over_time(),
            1 => self
                .quantities()
                .flat_map(|own| self.history(own, density))
                .collect(),
            _ => {
                let (plane, most) = (
                    Plane::new(self, density),
                    if self.quantities().count() == 1 { 6 } else { 3 },
                );
                let frames: Vec<_> = spread(self.times.len(), most).collect();
                self.quantities()
                    .flat_map(|own| plane.panels(own, &frames))
                    .collect()
            }
        };
        for (name, values) in &self.reports {
            let area =
                (self.mesh.axes.len() > 1).then_some((plane::SIDE + 50.0, plane::SIDE - 40.0));
            let curves = self.curves(
                name,
                values.iter().any(|z| z.im != 0.0),
                values.iter().copied(),
                0,
            );
            panels.push(Panel {
                area,
                ..Panel::new(name, [&self.variables[0], ""], curves)
            });
        }
        panels
    }

    /// The panels of each frame.
    fn film(&self) -> Vec<Vec<Panel>> {
        let frames: Vec<_> = spread(self.times.len(), FILM_FRAMES).collect();
        let (mut film, plane): (Vec<Vec<_>>, _) = (
            frames.iter().map(|_| Vec::new()).collect(),
            (self.mesh.axes.len() > 1).then(|| Plane::new(self, 1.25)),
        );
        for own in self.quantities() {
            let panels = match &plane {
                Some(plane) => plane.panels(own, &frames),
                None if own.part == Part::Phase => continue,
                None => self.profiles(own, &frames),
            };
            film.iter_mut()
                .zip(panels)
                .for_each(|(frame, panel)| frame.push(panel));
        }
        film
    }

    fn quantities(&self) -> impl Iterator<Item = Quantity> {
        let parts = |(unknown, own): (usize, &(String, bool))| {
            let parts = if own.1 {
                &[Part::Modulus, Part::Phase][..]
            } else {
                &[Part::Real]
            };
            parts.iter().map(move |&part| Quantity { unknown, part })
        };
        self.unknowns.iter().enumerate().flat_map(parts)
    }

    fn name(&self, own: Quantity) -> String {
        let name = &self.unknowns[own.unknown].0;
        match own.part {
            Part::Real => name.clone(),
            Part::Modulus => format!("|{name}|"),
            Part::Phase => format!("arg {name}"),
        }
    }

    fn moment(&self, frame: usize) -> String {
        let is_distinct =
            |other: &f64| *other == self.times[frame] || short(*other) != short(self.times[frame]);
        let time = if self.times.iter().all(is_distinct) {
            short(self.times[frame])
        } else {
            format!("{:.12e}", self.times[frame])
                .parse()
                .map_or(String::new(), |t: f64| t.to_string())
        };
        format!("{} = {time}", self.variables[0])
    }

    /// One unknown of a frame, at the points of the mesh.
    fn values(&self, frame: usize, unknown: usize) -> Vec<Complex64> {
        self.frames[frame][unknown..]
            .iter()
            .step_by(self.unknowns.len())
            .copied()
            .collect()
    }

    /// A number over time, or its two parts.
    fn curves(
        &self,
        name: &str,
        is_complex: bool,
        values: impl Iterator<Item = Complex64> + Clone,
        colour: usize,
    ) -> Vec<Curve> {
        let curve = |name: &str, part: usize| {
            Curve::dense(
                name,
                colour + part,
                self.times
                    .iter()
                    .copied()
                    .zip(values.clone().map(|z| [z.re, z.im][part])),
            )
        };
        match is_complex {
            true => vec![
                curve(&format!("re {name}"), 0),
                curve(&format!("im {name}"), 1),
            ],
            false => vec![curve(name, 0)],
        }
    }

    /// With no axis. Unknowns share a panel if it shows the variation of each.
    fn over_time(&self) -> Vec<Panel> {
        let mut panels: Vec<(Vec<[f64; 2]>, Panel)> = Vec::new();
        for (k, (name, is_complex)) in self.unknowns.iter().enumerate() {
            let values = self.frames.iter().map(|frame| frame[k]);
            let range = extremes(
                values
                    .clone()
                    .flat_map(|z| [z.re, if *is_complex { z.im } else { z.re }]),
            );
            let has_room = |own: &(Vec<_>, Panel)| {
                own.1.curves.len() < GREY - 1 && shared(&[&own.0[..], &[range]].concat()).is_some()
            };
            let at = panels.iter().position(has_room).unwrap_or_else(|| {
                panels.push((
                    Vec::new(),
                    Panel::new("", [&self.variables[0], ""], Vec::new()),
                ));
                panels.len() - 1
            });
            let (ranges, panel) = &mut panels[at];
            panel.title += &format!("{}{name}", if ranges.is_empty() { "" } else { ", " });
            panel
                .curves
                .extend(self.curves(name, *is_complex, values, panel.curves.len()));
            ranges.push(range);
        }
        panels.into_iter().map(|own| own.1).collect()
    }
}

impl Quantity {
    fn of(self, values: &[Complex64]) -> Vec<f64> {
        let least = VISIBLE * extremes(values.iter().map(|z| z.norm_sqr().sqrt()))[1];
        let part = |z: &Complex64| match self.part {
            Part::Real => z.re,
            Part::Modulus => z.norm(),
            Part::Phase if z.norm() > least => z.arg(),
            Part::Phase => f64::NAN,
        };
        values.iter().map(part).collect()
    }

    fn scale(self, range: [f64; 2]) -> Scale {
        if self.part == Part::Phase {
            Scale::of_phase()
        } else {
            Scale::new(range)
        }
    }
}
