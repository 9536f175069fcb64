//! hp-refinement of spectral elements. The decay of an element's Legendre coefficients tells its
//! error, and whether to raise its degree or to split it, as Mavriplis proposed.

use super::elements::{Element, Elements};
use super::rule::MAX_DEGREE;
use crate::pde::space::axis_map::AxisMap;

/// The degree of a new element.
pub const FIRST_DEGREE: usize = 8;
/// Coefficients that fall by less than this many e-folds per degree belong to a layer or a
/// singularity, which a higher degree would resolve only slowly.
const SMOOTH_DECAY: f64 = 0.3;
/// An unresolved element pollutes the others, so those whose tails are below this fraction of the
/// largest are not split yet.
const POLLUTED: f64 = 0.03;
/// A feature is local if three points hold this fraction of an element's high-degree part.
const LOCAL: f64 = 0.55;
/// The narrowest element, relative to the length of the axis and to its own coordinates.
const MIN_WIDTHS: [f64; 2] = [1e-11, 1e-10];

/// An element's part of a spectrum.
pub(super) struct Decay<'a> {
    coefficients: &'a [f64],
    /// The part of degree above p/2, at the points.
    pub high_part: &'a [f64],
}

impl Decay<'_> {
    /// Two terms together, since a symmetric function lacks every second one.
    fn at(&self, degree: usize) -> f64 {
        self.coefficients[degree].hypot(self.coefficients[degree - 1])
    }

    pub fn tail(&self) -> f64 {
        self.at(self.coefficients.len() - 1)
    }

    /// In e-folds per degree, over the upper half.
    pub fn rate(&self) -> f64 {
        let p = self.coefficients.len() - 1;
        (self.at(p / 2) / self.tail()).ln() / (p - p / 2) as f64
    }

    /// The point at which the high-degree part is concentrated, if there is one. Its largest value
    /// suffices at a boundary, where a layer makes the whole element oscillate.
    fn feature(&self, is_boundary: [bool; 2]) -> Option<usize> {
        let values = self.high_part;
        let peak = (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b]))?;
        let squares = |values: &[f64]| values.iter().map(|x| x * x).sum::<f64>();
        let near = &values[peak.saturating_sub(1)..values.len().min(peak + 2)];
        let is_layer = is_boundary[0] && peak <= 1 || is_boundary[1] && peak + 2 >= values.len();
        (is_layer && self.rate() < SMOOTH_DECAY / 2.0 || squares(near) > LOCAL * squares(values))
            .then_some(peak)
    }
}

impl Elements {
    /// Maps values to each element's Legendre coefficients, scaled to their parts of the root mean
    /// square; and after all those, to the part of degree above p/2 at each point.
    pub fn analysis(&self) -> AxisMap {
        let count = self.point_count();
        let mut map = AxisMap::zero(2 * count, count);
        for own in self.iter() {
            let (rule, p, points) = (own.rule, own.degree, own.points.clone());
            let size = |k: usize| (own.width() / self.length() / (2 * k + 1) as f64).sqrt();
            map.add(points.clone(), points.clone(), |k, j| {
                size(k) * rule.coefficient(k, j)
            });
            let high = |i: usize, j| {
                let terms = (p / 2 + 1..=p).map(|k| rule.legendre[i][k] * rule.coefficient(k, j));
                terms.sum()
            };
            map.add(count + points.start..count + points.end, points, high);
        }
        map
    }

    fn decays<'a>(&self, spectrum: &'a [f64]) -> impl Iterator<Item = (Element, Decay<'a>)> {
        let (coefficients, high_part) = spectrum.split_at(self.point_count());
        self.iter().map(|own| {
            let decay = Decay {
                coefficients: &coefficients[own.points.clone()],
                high_part: &high_part[own.points.clone()],
            };
            (own, decay)
        })
    }

    /// The error that each element causes.
    pub fn tails(&self, spectrum: &[f64]) -> Vec<f64> {
        let decays: Vec<_> = self.decays(spectrum).collect();
        decays
            .iter()
            .zip(self.pollution(&decays))
            .map(|(own, pollution)| own.1.tail().max(pollution))
            .collect()
    }

    pub fn can_split(&self, [low, high]: [f64; 2]) -> bool {
        let least = (MIN_WIDTHS[0] * self.length()).max(MIN_WIDTHS[1] * low.abs().max(high.abs()));
        high - low > least
    }

    /// Replaces each element by the pieces that `pieces` gives: their upper ends and degrees.
    pub fn rebuilt(&self, pieces: impl Iterator<Item = (f64, usize)>) -> Self {
        let (ends, degrees): (Vec<_>, _) = pieces.unzip();
        Self {
            breaks: [&self.breaks[..1], &ends].concat(),
            degrees,
            ..self.clone()
        }
    }

    /// Refines the elements whose tails exceed their share of the `target`.
    pub fn adapted(&self, spectrum: &[f64], target: f64, max_degree: usize) -> Self {
        let tails = self.tails(spectrum);
        let (share, worst) = (
            target / (tails.len() as f64).sqrt(),
            tails.iter().copied().fold(0.0, f64::max),
        );
        let decays: Vec<_> = self.decays(spectrum).collect();
        let pieces = |((own, decay), pollution): (&(Element, Decay), f64)| {
            let (p, rate, excess) = (own.degree, decay.rate(), (2.0 * decay.tail() / share).ln());
            let needed = p as f64 + (excess / rate).ceil().max(2.0);
            let whole = |degree: usize| vec![(own.ends[1], degree)];
            let ends = [own.points.start == 0, own.points.end == self.point_count()];
            let feature = decay.feature(ends.map(|is_end| is_end && !self.is_periodic));
            let is_smooth = rate > SMOOTH_DECAY * (16.0 / p as f64).min(1.0);
            if pollution > share.max(decay.tail()) {
                self.graded(own, p, 2.0 * pollution / share)
            } else if decay.tail() <= share {
                whole(p)
            } else if is_smooth && needed <= max_degree as f64 {
                whole((needed as usize).min(3 * p))
            } else if decay.tail() < POLLUTED * worst && !is_smooth || !self.can_split(own.ends) {
                whole(p)
            } else if 2 * p <= max_degree && feature.is_none() {
                whole(2 * p)
            } else {
                split(own, feature, needed.max(0.0), max_degree)
            }
        };
        self.rebuilt(decays.iter().zip(self.pollution(&decays)).flat_map(pieces))
    }

    /// Divides each element into equal ones, with about `nodes` in all.
    pub fn evenly(&self, nodes: usize, max_degree: usize) -> Self {
        self.rebuilt(self.iter().flat_map(|own| {
            let share =
                (((nodes - 1) as f64 * own.width() / self.length()).round() as usize).max(2);
            let count = share.div_ceil(max_degree);
            (0..count).rev().map(move |k| {
                (
                    own.ends[1] - own.width() * k as f64 / count as f64,
                    share.div_ceil(count),
                )
            })
        }))
    }

    /// The same breaks with degrees that are higher by one part in `parts`. An element that has reached the
    /// highest degree is halved, and one at a corner is graded unless that is sure to cause an error far below `rtol`.
    pub fn finer(&self, max_degree: usize, parts: usize, rtol: f64) -> Self {
        self.rebuilt(self.iter().flat_map(|own| {
            let degree = own.degree + own.degree.div_ceil(parts);
            match degree <= MAX_DEGREE.min(2 * max_degree) || !self.can_split(own.ends) {
                true if self.may_pollute(&own, rtol / 4.0) => {
                    self.graded(&own, degree.min(MAX_DEGREE), 1.0)
                }
                true => vec![(own.ends[1], degree.min(MAX_DEGREE))],
                false => [own.ends[0].midpoint(own.ends[1]), own.ends[1]]
                    .map(|end| (end, own.degree))
                    .into(),
            }
        }))
    }
}

/// Cuts out the `feature`, or else makes equal pieces: as many as the degree that is `needed` asks
/// for.
fn split(
    own: &Element,
    feature: Option<usize>,
    needed: f64,
    max_degree: usize,
) -> Vec<(f64, usize)> {
    let (p, [low, high]) = (own.degree, own.ends);
    let at = |fraction: f64| low + fraction * (high - low);
    let small = FIRST_DEGREE.min(max_degree).max(p.min(12));
    let (mut cuts, degree) = match feature {
        Some(0 | 1) => (vec![at(0.06), at(0.3)], small),
        Some(j) if j + 1 >= p => (vec![at(0.7), at(0.94)], small),
        Some(j) => ([j - 1, j + 1].map(|j| own.coordinate(j)).into(), small),
        None => {
            let count = (needed / max_degree as f64).ceil().clamp(2.0, 4.0);
            let cuts = (1..count as usize).map(|k| at(k as f64 / count));
            (cuts.collect(), p.max(max_degree.min(12)))
        }
    };
    cuts.push(high);
    cuts.into_iter().map(|end| (end, degree)).collect()
}
