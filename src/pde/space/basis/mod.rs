//! How functions of one axis are held: their points and quadrature, interpolation, how well a
//! function is resolved, and a finer basis. A basis knows nothing of the equation.

mod corners;
pub mod elements;
pub mod fourier;
pub mod hp;
mod rule;

use super::axis_map::AxisMap;
use super::grid::{ALL, Grid};
use super::uniform::resolution::interpolation_error;
use super::uniform::stencil::{WIDE, lagrange_weights};
use crate::pde::model::Axis;
use elements::Elements;
pub use rule::MAX_DEGREE;

pub type Analyser = Box<dyn Fn(&[f64], usize) -> Vec<f64> + Send>;

#[derive(Clone, Debug, PartialEq)]
pub enum Basis {
    Fourier {
        points: usize,
    },
    /// Finite differences on equally spaced points, boundary points included.
    Differences {
        points: usize,
        accuracy: usize,
    },
    Elements {
        elements: Elements,
        max_degree: usize,
    },
}

impl Basis {
    /// The number of points at which a function is held.
    pub fn len(&self) -> usize {
        match self {
            Self::Fourier { points } | Self::Differences { points, .. } => *points,
            Self::Elements { elements, .. } => elements.point_count(),
        }
    }

    pub fn is_fourier(&self) -> bool {
        matches!(self, Self::Fourier { .. })
    }

    pub fn elements(&self) -> Option<&Elements> {
        match self {
            Self::Elements { elements, .. } => Some(elements),
            _ => None,
        }
    }

    pub fn coordinates(&self, axis: &Axis) -> Vec<f64> {
        match self.elements() {
            Some(elements) => elements.coordinates(),
            None => Grid::new(std::slice::from_ref(axis), &[self.len()])
                .coordinates(ALL)
                .concat(),
        }
    }

    /// The quadrature weights of the points in the axis's metric, which add up to 1.
    pub fn weights(&self, axis: &Axis) -> Vec<f64> {
        axis.with_metric(self.plain_weights(axis), || self.coordinates(axis))
    }

    fn plain_weights(&self, axis: &Axis) -> Vec<f64> {
        if let Some(elements) = self.elements() {
            return elements.weights();
        }
        let cells = self.len() - usize::from(!axis.is_periodic);
        let is_end = |j: usize| !axis.is_periodic && j.is_multiple_of(cells);
        (0..self.len())
            .map(|j| if is_end(j) { 0.5 } else { 1.0 } / cells as f64)
            .collect()
    }

    /// Weights for the integrals in an equation. Differences get Gregory's end corrections, which
    /// make the trapezoidal rule of order 4.
    pub fn integration_weights(&self, axis: &Axis) -> Vec<f64> {
        let mut weights = self.plain_weights(axis);
        if let Self::Differences {
            points: points @ 6..,
            accuracy: 3..,
        } = *self
            && !axis.is_periodic
        {
            for (j, weight) in [3.0 / 8.0, 7.0 / 6.0, 23.0 / 24.0].into_iter().enumerate() {
                weights[j] = weight / (points - 1) as f64;
                weights[points - 1 - j] = weights[j];
            }
        }
        axis.with_metric(weights, || self.coordinates(axis))
    }

    /// The weights of consecutive points in the value at x, and the first of those points. On a
    /// periodic axis they may wrap around.
    pub fn interpolation(&self, axis: &Axis, x: f64) -> (usize, Vec<f64>) {
        let fraction = (x - axis.ends[0]) / axis.length();
        match *self {
            Self::Fourier { points } => (0, fourier::interpolation(points, fraction)),
            Self::Elements { ref elements, .. } => elements.interpolation(x),
            Self::Differences { points, accuracy } => {
                let position = fraction * (points - usize::from(!axis.is_periodic)) as f64;
                if (position - position.round()).abs() <= 4.0 * f64::EPSILON * points as f64 {
                    return (position.round() as usize % points, vec![1.0]);
                }
                let mut count = (accuracy + 2).min(points);
                if !axis.is_periodic {
                    // More points on one side would magnify errors, as in Runge's example.
                    let nearest = position.min((points - 1) as f64 - position).ceil() as usize;
                    count = count.min((2 * nearest).max(8));
                }
                let mut first = position.ceil() - (count / 2) as f64;
                if !axis.is_periodic {
                    first = first.clamp(0.0, (points - count) as f64);
                }
                let offsets: Vec<_> = (0..count).map(|j| first + j as f64 - position).collect();
                (
                    first.rem_euclid(points as f64) as usize,
                    lagrange_weights(&offsets, 0),
                )
            }
        }
    }

    /// Interpolation to these coordinates.
    pub fn map_to(&self, axis: &Axis, coordinates: &[f64]) -> AxisMap {
        let count = self.len();
        let rows: Vec<_> = coordinates
            .iter()
            .map(|&x| self.interpolation(axis, x))
            .collect();
        let (mut map, mut row) = (AxisMap::zero(rows.len(), count), 0);
        for block in rows.chunk_by(|a, b| (a.0, a.1.len()) == (b.0, b.1.len())) {
            let (first, end) = (block[0].0, block[0].0 + block[0].1.len());
            let own = row..row + block.len();
            map.add(own.clone(), first..end.min(count), |i, j| block[i].1[j]);
            if end > count {
                map.add(own, 0..end - count, |i, j| block[i].1[count - first + j]);
            }
            row += block.len();
        }
        map
    }

    /// The first derivative at the points, with no boundary condition.
    pub fn derivative(&self, axis: &Axis) -> AxisMap {
        let (points, accuracy) = match *self {
            Self::Fourier { points } => return fourier::derivative(points, axis.length(), 1),
            Self::Elements { ref elements, .. } => return elements.derivative(),
            Self::Differences { points, accuracy } => (points as isize, accuracy as isize),
        };
        let (count, mut map) = (
            (accuracy + 3).min(points),
            AxisMap::zero(self.len(), self.len()),
        );
        let spacing = axis.length() / (points - isize::from(!axis.is_periodic)) as f64;
        for i in 0..points {
            let mut first = i - count / 2;
            if !axis.is_periodic {
                first = first.clamp(0, points - count);
            }
            let offsets: Vec<_> = (first..first + count).map(|j| (j - i) as f64).collect();
            for (j, weight) in (first..).zip(lagrange_weights(&offsets, 1)) {
                let [i, j] = [i, j.rem_euclid(points)].map(|k| k as usize);
                map.add(i..i + 1, j..j + 1, |_, _| weight / spacing);
            }
        }
        map
    }

    /// Interpolation to the points of another basis. `None` if they are the same.
    pub fn map_to_basis(&self, axis: &Axis, other: &Self) -> Option<AxisMap> {
        (self != other).then(|| match (self, other) {
            (&Self::Fourier { points }, &Self::Fourier { points: more }) if more > points => {
                AxisMap::spectral(more, points, |_| 1.0.into())
            }
            _ => self.map_to(axis, &other.coordinates(axis)),
        })
    }

    /// Of a coarse basis and a fine one, that on whose points two solutions are compared. A
    /// spectral solution is a function, and one by differences only its values.
    pub fn common<'a>(&'a self, fine: &'a Self) -> &'a Self {
        match self {
            Self::Differences { .. } => self,
            _ => fine,
        }
    }

    /// Gives the squares of a function's *spectrum*: the sizes of its parts, from which
    /// [`Self::tail`] and [`Self::adapted`] judge how well it is resolved. They are summed over all
    /// lines of an array whose later axes hold `inner` floats.
    pub fn analyser(&self) -> Analyser {
        match *self {
            Self::Fourier { points } => fourier::analyser(points),
            Self::Differences { points, .. } => Box::new(move |values, inner| {
                let (shape, lines) = (
                    [values.len() / (points * inner), points, inner],
                    values.len() / points,
                );
                vec![
                    interpolation_error(|k| values[k].into(), shape, (1, false), 2).powi(2)
                        * lines as f64,
                ]
            }),
            Self::Elements { ref elements, .. } => {
                let map = elements.analysis();
                Box::new(move |values, inner| {
                    let mut squares = vec![0.0; map.rows];
                    for (k, line) in map.of(values, inner).chunks(inner).enumerate() {
                        squares[k % map.rows] += line.iter().map(|x| x * x).sum::<f64>();
                    }
                    squares
                })
            }
        }
    }

    /// The norm of a function's part at the finest scale: about the error of holding it.
    pub fn tail(&self, spectrum: &[f64]) -> f64 {
        match self {
            Self::Fourier { .. } => fourier::tail(spectrum),
            Self::Differences { .. } => spectrum[0],
            Self::Elements { elements, .. } => {
                elements.tails(spectrum).into_iter().fold(0.0, f64::hypot)
            }
        }
    }

    /// A basis in which the tail should be within the `target`, or nearer to it. Differences stay
    /// as they are, since their error is not in the tail.
    pub fn adapted(&self, spectrum: &[f64], target: f64) -> Self {
        match *self {
            _ if self.tail(spectrum) <= target => self.clone(),
            Self::Fourier { points } => Self::Fourier {
                points: fourier::adapted(points, spectrum, target),
            },
            Self::Differences { .. } => self.clone(),
            Self::Elements {
                ref elements,
                max_degree,
            } => Self::Elements {
                elements: elements.adapted(spectrum, target, max_degree),
                max_degree,
            },
        }
    }

    /// A basis with as few points as leave the tail within the `target`. Only Fourier modes are
    /// dropped.
    pub fn coarsened(&self, spectrum: &[f64], target: f64) -> Self {
        match *self {
            Self::Fourier { points } => Self::Fourier {
                points: fourier::coarsened(spectrum, target).min(points),
            },
            _ => self.clone(),
        }
    }

    /// A basis that is finer everywhere. Wide differences grow by a half. Others double their cells,
    /// and add one unless the grids `may_nest`. Elements grow by less if they `are_factored` in two
    /// or more dimensions, and get a level at each corner that could cause an error near `rtol`.
    pub fn finer(&self, axis: &Axis, rtol: f64, [may_nest, are_factored]: [bool; 2]) -> Self {
        match *self {
            Self::Fourier { points } => Self::Fourier {
                points: fourier::fast_size(points + points / 4),
            },
            Self::Differences {
                points,
                accuracy: WIDE,
            } => Self::Differences {
                points: points + points.div_ceil(2),
                accuracy: WIDE,
            },
            Self::Differences { points, accuracy } => Self::Differences {
                points: 2 * points - usize::from(!axis.is_periodic) + usize::from(!may_nest),
                accuracy,
            },
            Self::Elements {
                ref elements,
                max_degree,
            } => Self::Elements {
                elements: elements.finer(max_degree, if are_factored { 5 } else { 3 }, rtol),
                max_degree,
            },
        }
    }

    /// The equally spaced points on which results are given: enough to draw the finest element,
    /// with from 64 to `most` cells.
    pub fn for_output(&self, axis: &Axis, most: usize) -> Self {
        const FEWEST: usize = 64;

        let cells = match self.elements() {
            None if axis.is_periodic || self.len() > FEWEST => return self.clone(),
            None => FEWEST,
            Some(elements) => {
                let densities = elements.iter().map(|own| own.degree as f64 / own.width());
                let wanted =
                    (densities.fold(0.0, f64::max) * axis.length()).min(most as f64) as usize;
                wanted
                    .max(elements.node_count() - 1)
                    .max(FEWEST)
                    .next_power_of_two()
            }
        };
        Self::Differences {
            points: cells + usize::from(!axis.is_periodic),
            accuracy: 4,
        }
    }

    /// About the factor by which a derivative magnifies round-off, relative to the axis's length.
    pub fn derivative_noise(&self) -> f64 {
        match self {
            Self::Fourier { .. } => 0.0,
            Self::Differences { points, .. } => *points as f64,
            Self::Elements { elements, .. } => {
                elements.degrees.iter().map(|p| (p * p) as f64).sum()
            }
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Fourier { .. } => "spectral".into(),
            Self::Differences { accuracy, .. } => format!("differences of order {accuracy}"),
            Self::Elements { elements, .. } => {
                let (degrees, nodes) = (&elements.degrees, elements.node_count());
                let most = degrees.iter().max().unwrap_or(&0);
                match degrees.len() {
                    1 => format!("one spectral element of degree {most}"),
                    count => format!(
                        "{count} spectral elements of degree up to {most}, with {nodes} nodes"
                    ),
                }
            }
        }
    }
}
