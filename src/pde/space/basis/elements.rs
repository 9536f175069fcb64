//! Spectral elements, after Patera: continuous polynomials between breaks, with Lobatto nodes and
//! quadrature, so that the mass matrix is diagonal.
//!
//! A state has one value at a break, its *node*. An expression has one *point* on either side of
//! it, since a coefficient or a derivative may jump there.
//!
//! The element at the centre of a radius has Radau nodes, so that nothing is evaluated at r = 0.

use std::ops::Range;

use super::rule::Rule;
use crate::pde::domain::Axis;
use crate::pde::space::axis_map::AxisMap;

#[derive(Clone, Debug, PartialEq)]
pub struct Elements {
    /// The ends of the axis, and the breaks between them.
    pub breaks: Vec<f64>,
    pub degrees: Vec<usize>,
    pub is_periodic: bool,
    pub has_centre: bool,
    /// The breaks at which the domain has a corner, or a boundary condition changes. A solution may be singular there.
    pub corners: Vec<f64>,
}

pub struct Element {
    pub ends: [f64; 2],
    pub degree: usize,
    /// The indices of its points.
    pub points: Range<usize>,
    pub rule: &'static Rule,
}

impl Element {
    pub fn width(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    pub fn coordinate(&self, j: usize) -> f64 {
        self.ends[0] + (self.rule.nodes[j] + 1.0) * self.width() / 2.0
    }

    /// The quadrature weight of a node at an end.
    pub fn end_weight(&self) -> f64 {
        self.rule.weights[self.degree] * self.width() / 2.0
    }

    /// The weights of the derivative at point i.
    fn derivative(&self, i: usize) -> Vec<f64> {
        let weights = self.rule.derivative(i).into_iter();
        weights.map(|weight| 2.0 * weight / self.width()).collect()
    }
}

impl Elements {
    pub fn on(axis: &Axis, breaks: Vec<f64>, degree: usize) -> Self {
        Self {
            degrees: vec![degree; breaks.len() - 1],
            breaks,
            is_periodic: axis.is_periodic,
            has_centre: axis.has_centre(),
            corners: Vec::new(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Element> + Clone {
        (self.breaks.windows(2).zip(&self.degrees)).scan(0, |first, (ends, &degree)| {
            let points = *first..*first + degree + 1;
            *first = points.end;
            let ends = [ends[0], ends[1]];
            Some(Element {
                rule: self.rule(points.start, degree),
                ends,
                degree,
                points,
            })
        })
    }

    /// The rule of the element whose points start at `first`.
    fn rule(&self, first: usize, degree: usize) -> &'static Rule {
        if self.has_centre && first == 0 {
            Rule::radau(degree)
        } else {
            Rule::lobatto(degree)
        }
    }

    /// The elements between two breaks.
    pub fn within(&self, [low, high]: [f64; 2]) -> impl Iterator<Item = Element> {
        self.iter()
            .filter(move |own| (low..high).contains(&own.ends[0].midpoint(own.ends[1])))
    }

    /// Adds to a derivative what makes its flux vanish at the centre, so that nothing is lost there.
    pub fn close_centre(&self, map: &mut AxisMap, is_weak: bool) {
        if let Some(own) = self.iter().next().filter(|_| self.has_centre) {
            let at_centre = own.rule.interpolation(-1.0);
            let shared = self.iter().nth(1).filter(|_| is_weak);
            let weight = |i: usize| {
                own.rule.weights[i] * own.width() / 2.0
                    + shared
                        .as_ref()
                        .filter(|_| i == own.degree)
                        .map_or(0.0, Element::end_weight)
            };
            let rows = own.points.end + usize::from(shared.is_some());
            map.add(0..rows, own.points.clone(), |i, j| {
                at_centre[i.min(own.degree)] * at_centre[j] / weight(i.min(own.degree))
            });
        }
    }

    pub fn length(&self) -> f64 {
        self.breaks[self.degrees.len()] - self.breaks[0]
    }

    pub fn node_count(&self) -> usize {
        self.degrees.iter().sum::<usize>() + usize::from(!self.is_periodic)
    }

    pub fn point_count(&self) -> usize {
        self.degrees.iter().sum::<usize>() + self.degrees.len()
    }

    /// The node of each point.
    pub fn nodes(&self) -> Vec<usize> {
        let count = self.node_count();
        let of_element =
            |(k, own): (usize, Element)| own.points.map(move |point| (point - k) % count);
        self.iter().enumerate().flat_map(of_element).collect()
    }

    /// Those at an element's ends lie within it by round-off, so that data have their one-sided
    /// limits there.
    pub fn coordinates(&self) -> Vec<f64> {
        let of_element = |own: Element| {
            let inward = |x: f64| f64::EPSILON * (16.0 * x.abs()).max(own.width());
            let [low, high] = [
                own.ends[0] + inward(own.ends[0]),
                own.ends[1] - inward(own.ends[1]),
            ];
            (0..=own.degree).map(move |j| own.coordinate(j).max(low).min(high))
        };
        self.iter().flat_map(of_element).collect()
    }

    /// The quadrature weights of the points, which add up to 1.
    pub fn weights(&self) -> Vec<f64> {
        let of_element = |own: Element| {
            let scale = own.width() / self.length() / 2.0;
            own.rule.weights.iter().map(move |weight| weight * scale)
        };
        self.iter().flat_map(of_element).collect()
    }

    /// The first point of the element that holds x, and the weights of its points in the value.
    pub fn interpolation(&self, x: f64) -> (usize, Vec<f64>) {
        let k = self.breaks[1..self.degrees.len()].partition_point(|&at| at <= x);
        let z = 2.0 * (x - self.breaks[k]) / (self.breaks[k + 1] - self.breaks[k]) - 1.0;
        let first = k + self.degrees[..k].iter().sum::<usize>();
        (first, self.rule(first, self.degrees[k]).interpolation(z))
    }

    /// The derivative within each element. It has two values at a break.
    pub fn derivative(&self) -> AxisMap {
        let mut map = AxisMap::zero(self.point_count(), self.point_count());
        for own in self.iter() {
            let rows: Vec<_> = (0..=own.degree).map(|i| own.derivative(i)).collect();
            map.add(own.points.clone(), own.points, |i, j| rows[i][j]);
        }
        map
    }

    /// The weak derivative of a flux that may jump at the breaks. It is continuous, and its
    /// integral is the difference of the flux between the ends of the axis, to round-off.
    pub fn weak_derivative(&self) -> AxisMap {
        let mut map = AxisMap::zero(self.point_count(), self.point_count());
        let all: Vec<_> = self.iter().collect();
        for (k, own) in all.iter().enumerate() {
            let has_neighbour = [k > 0, k + 1 < all.len()].map(|has| has || self.is_periodic);
            let neighbours = [k + all.len() - 1, k + 1].map(|k| &all[k % all.len()]);
            let mut rows: Vec<_> = (0..=own.degree).map(|i| own.derivative(i)).collect();
            // At a break: the weighted mean of both derivatives, plus the jump over both weights.
            for end in (0..2).filter(|&end| has_neighbour[end]) {
                let (i, other) = (end * own.degree, neighbours[end]);
                let weight = own.end_weight() + other.end_weight();
                (rows[i].iter_mut()).for_each(|entry| *entry *= own.end_weight() / weight);
                rows[i][i] += [1.0, -1.0][end] / weight;
                let twin = [other.points.end - 1, other.points.start][end];
                map.add(twin..twin + 1, own.points.clone(), |_, j| rows[i][j]);
            }
            map.add(own.points.clone(), own.points.clone(), |i, j| rows[i][j]);
        }
        map
    }
}
