//! A solution in 1D: its profiles, and its map over x and t.

use super::super::colours::GREY;
use super::super::panel::AREA;
use super::super::ticks::{extremes, widened};
use super::plane::centres;
use super::{Curve, Map, Panel, Part, Picture, Quantity, hull, shared, spread};

/// The fewest frames that make a map.
const MAP_FRAMES: usize = 8;

impl Picture {
    /// A quantity's curve in each of some frames.
    fn lines(&self, own: Quantity, frames: &[usize]) -> Vec<Vec<(f64, f64)>> {
        const POINTS: usize = 2000;

        let [low, high] = self.mesh.axes[0].ends;
        let mut points: Vec<_> = (0..=POINTS)
            .map(|k| low + (high - low) * k as f64 / POINTS as f64)
            .collect();
        // The nodes of elements crowd into any layer.
        points.extend(
            self.mesh
                .coordinates()
                .concat()
                .into_iter()
                .filter(|_| self.mesh.uniform().is_none()),
        );
        points.sort_by(f64::total_cmp);
        let sampling = self.mesh.sampling(std::slice::from_ref(&points));
        let line = |&frame: &usize| {
            points
                .iter()
                .copied()
                .zip(own.of(&sampling.of(self.values(frame, own.unknown))))
                .collect()
        };
        frames.iter().map(line).collect()
    }

    /// A panel for each frame of a film.
    pub(super) fn profiles(&self, own: Quantity, frames: &[usize]) -> Vec<Panel> {
        let lines = self.lines(own, frames);
        let ranges: Vec<_> = lines
            .iter()
            .map(|line| extremes(line.iter().map(|point| point.1)))
            .collect();
        // The axis shrinks once a tall start has decayed.
        let panel = |(k, line)| {
            let range = shared(&[
                hull(ranges.iter().copied()),
                hull(ranges[k..].iter().copied()),
            ])
            .unwrap_or(hull(ranges[k..].iter().copied()));
            let title = format!("{} at {}", self.name(own), self.moment(frames[k]));
            Panel {
                ranges: [None, Some(widened(range, 0.06))],
                area: Some((440.0, 250.0)),
                ..Panel::new(
                    &title,
                    [&self.variables[1], ""],
                    vec![Curve::dense("", 0, line)],
                )
            }
        };
        lines.into_iter().enumerate().map(panel).collect()
    }

    /// A map over x and t, and some profiles.
    pub(super) fn history(&self, own: Quantity, density: f64) -> Vec<Panel> {
        let has_map = self.times.len() >= MAP_FRAMES;
        let mut panels: Vec<_> = has_map
            .then(|| self.map_over_time(own, density))
            .into_iter()
            .collect();
        if own.part == Part::Phase {
            return panels;
        }
        let frames: Vec<_> = spread(self.times.len(), if has_map { 3 } else { 5 }).collect();
        let lines = self.lines(own, &frames);
        let range =
            |lines: &[Vec<(f64, f64)>]| extremes(lines.iter().flatten().map(|point| point.1));
        // A tall start is cut off.
        let later = range(&lines[usize::from(lines.len() > 1)..]);
        let ranges = [
            None,
            Some(widened(
                shared(&[range(&lines), later]).unwrap_or(later),
                0.06,
            )),
        ];
        let curve = |(k, line)| {
            Curve::dense(
                &self.moment(frames[k]),
                if k == 0 && frames.len() > 1 {
                    GREY
                } else {
                    frames.len() - 1 - k
                },
                line,
            )
        };
        let curves = lines.into_iter().enumerate().map(curve).collect();
        panels.push(Panel {
            ranges,
            ..Panel::new(&self.name(own), [&self.variables[1], ""], curves)
        });
        panels
    }

    fn map_over_time(&self, own: Quantity, density: f64) -> Panel {
        let [width, height] = [AREA.0, AREA.1].map(|length| (length * density) as usize);
        let (ends, span) = (
            self.mesh.axes[0].ends,
            widened(extremes(self.times.iter().copied()), 0.0),
        );
        let sampling = self.mesh.sampling(&[centres(ends, width)]);
        let frames: Vec<_> = spread(self.times.len(), 2 * height).collect();
        let mut rows: Vec<_> = frames
            .iter()
            .map(|&frame| {
                (
                    self.times[frame],
                    own.of(&sampling.of(self.values(frame, own.unknown))),
                )
            })
            .collect();
        let range = |first: usize| extremes(rows[first..].iter().flat_map(|row| &row.1).copied());
        let (whole, later) = (range(0), range(rows.len() / 10));
        let is_cut = own.part != Part::Phase && shared(&[whole, later]).is_none();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let row = |time: f64| {
            let after = rows
                .partition_point(|row| row.0 < time)
                .clamp(1, rows.len() - 1);
            let (low, high) = (&rows[after - 1], &rows[after]);
            let weight = (time - low.0) / (high.0 - low.0);
            let weight = if own.part == Part::Phase {
                weight.round()
            } else {
                weight
            };
            low.1
                .iter()
                .zip(&high.1)
                .map(move |(a, b)| a + weight * (b - a))
        };
        let map = Map::new(
            width,
            centres(span, height).into_iter().rev().flat_map(row),
            own.scale(if is_cut { later } else { whole }),
        );
        let title = self.name(own)
            + if is_cut {
                ", with its start off the scale"
            } else {
                ""
            };
        Panel {
            ranges: [Some(ends), Some(span)],
            map: Some(map),
            ..Panel::new(&title, [&self.variables[1], &self.variables[0]], Vec::new())
        }
    }
}
