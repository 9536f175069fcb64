//! What the text alone says about where a grid must look: the jumps and kinks in its data, and their
//! thin features. Two grids that both miss a thin feature would agree, and both be wrong.

use super::algebra::enclosure::{Enclosure, Interval};
use super::algebra::function::{Binary, Function};
use super::algebra::{Algebra, Id, Node, flags};
use super::breakpoints::{self, Breakpoints};
use super::instability::{Instability, instability};
use super::model::{Axis, Model};

const MAX_PROBE_TIMES: usize = 16;
/// A cell is halved while a function may differ from its value in the middle by this fraction of
/// its range.
const VARIATION: f64 = 0.25;
/// A function that still varies after this many halvings has a jump or a pole.
const MAX_HALVINGS: i32 = 44;
/// The most cells for one function at one time, and the most nodes enclosed for a whole axis.
const MAX_CELLS: usize = 1024;
const MAX_WORK: usize = 2_000_000;

#[derive(Clone, Debug, Default)]
pub struct Features {
    /// The initial conditions, boundary data, coefficients and sources that vary in space.
    pub data: Vec<Id>,
    /// The same, with the factors of each coefficient multiplied together, which shows its poles.
    pub whole_data: Vec<Id>,
    /// The times at which data are looked at: both ends, one between each two breakpoints, and the
    /// centres of pulses.
    pub times: Vec<f64>,
    /// Whether some data jump, and whether some have a jump or a kink.
    pub has_jumps: bool,
    pub is_rough: bool,
    /// Whether each of those lies at a fixed value of one coordinate.
    pub is_aligned: bool,
    /// Whether a jump moves with t or with an unknown. Differences do not average such a jump, so
    /// it snaps to a grid point.
    pub has_moving_jumps: bool,
    pub instability: Instability,
    pub axes: Vec<AxisFeatures>,
}

#[derive(Clone, Debug, Default)]
pub struct AxisFeatures {
    /// The jumps and kinks within the axis.
    pub breaks: Vec<f64>,
    /// Points that sample every feature.
    pub probes: Vec<f64>,
    /// The narrowest cell that a smooth feature needed.
    pub thinnest: Option<Interval>,
}

fn data(model: &mut Model, are_whole: bool) -> Vec<Id> {
    let right_hand_sides = model.right_hand_sides();
    let implicit = model.implicit_conditions().map(|own| own.value.value);
    let roots: Vec<_> = implicit.chain(right_hand_sides.clone()).collect();
    let algebra = &mut model.algebra;
    let mut all = algebra.subexpressions(&roots);
    all.retain(|&id| algebra.contains(id, flags::UNKNOWN));
    let operands = |id: Id| match algebra[id].clone() {
        Node::Product(mut factors) if are_whole => {
            // The poles of a metric need no mesh.
            let is_radius = |id: Id| matches!(algebra[id], Node::Coordinate(axis) if algebra.axes[axis].has_centre());
            factors.retain(|factor| {
                !algebra.contains(factor.0, flags::UNKNOWN) && !is_radius(factor.0)
            });
            vec![algebra.product(factors)]
        }
        node => node.operands(),
    };
    let mut data: Vec<_> = all.into_iter().flat_map(operands).collect();
    data.extend(right_hand_sides);
    data.extend(model.unknowns.iter().map(|unknown| unknown.initial.value));
    data.extend(model.boundary_conditions.iter().map(|own| own.value.value));
    data.retain(|&id| {
        algebra.contains(id, flags::SPACE)
            && !algebra.contains(id, flags::UNKNOWN)
            && !matches!(algebra[id], Node::Coordinate(_))
    });
    // Only their values within the domain count.
    data.iter_mut()
        .filter(|_| are_whole)
        .for_each(|id| *id = algebra.times(algebra.indicator, *id));
    data.sort();
    data.dedup();
    data
}

fn probe_times(model: &Model, jumps: &Breakpoints) -> Vec<f64> {
    let [start, end] = model.time_span;
    let within = |ends: &[f64]| ends[0] + 0.382 * (ends[1] - ends[0]);
    let mut stops = [&[start, end], &jumps.discontinuities[..]].concat();
    stops.sort_by(f64::total_cmp);
    let mut probe_times = vec![start, end];
    probe_times.extend(stops.windows(2).map(within).take(MAX_PROBE_TIMES));
    probe_times.extend(jumps.pulses.iter().take(MAX_PROBE_TIMES));
    probe_times
}

impl Features {
    pub fn new(model: &mut Model, in_time: &Breakpoints) -> Self {
        let [data, whole_data] = [false, true].map(|are_whole| data(model, are_whole));
        let (model, algebra) = (&*model, &model.algebra);
        let mut sharp = algebra.subexpressions(&data);
        sharp.retain(|&id| {
            algebra[id].is_sharp() && algebra.contains(id, flags::SPACE) && id != algebra.indicator
        });
        let is_aligned = |&id: &Id| {
            !algebra.contains(id, flags::TIME | flags::FIELD)
                && algebra.coordinates(id).iter().filter(|&&has| has).count() == 1
        };
        let moves = |id| {
            algebra.contains(id, flags::UNKNOWN)
                || algebra.contains(id, flags::SPACE) && algebra.contains(id, flags::TIME)
        };
        let mut features = Self {
            times: probe_times(model, in_time),
            has_jumps: data
                .iter()
                .any(|&id| algebra.contains(id, flags::SPATIAL_JUMP)),
            is_rough: !sharp.is_empty(),
            is_aligned: sharp.iter().all(is_aligned),
            has_moving_jumps: (algebra
                .subexpressions(&model.right_hand_sides())
                .into_iter())
            .any(|id| algebra[id].is_jump() && moves(id)),
            instability: instability(model),
            axes: Vec::new(),
            data,
            whole_data,
        };
        for axis in 0..model.axes.len() {
            let mut own = features.bisected(model, axis);
            own.breaks = breakpoints::along(algebra, &sharp, axis);
            own.add_knots(algebra, &features.data, axis);
            own.add_cuts(&model.axes[axis], &model.domain.cuts[axis]);
            features.axes.push(own);
        }
        features
    }

    /// The times at which to look at an expression.
    pub fn times_for(&self, algebra: &Algebra, id: Id) -> &[f64] {
        &self.times[..if algebra.contains(id, flags::TIME) {
            self.times.len()
        } else {
            1
        }]
    }

    /// Bisects an axis until no function in the data can hide a peak or a front within a cell. Each
    /// function is enclosed alone, so a small peak on a large background is found too.
    fn bisected(&self, model: &Model, axis: usize) -> AxisFeatures {
        let (algebra, mut found, mut work) = (&model.algebra, AxisFeatures::default(), 0);
        let whole: Vec<_> = model.axes.iter().map(|own| own.ends).collect();
        let mut functions = algebra.subexpressions(&self.whole_data);
        let has_enclosure = |id| !algebra.contains(id, flags::FIELD | flags::MEAN);
        functions.retain(|&id| {
            algebra.coordinates(id)[axis] && may_be_thin(&algebra[id]) && has_enclosure(id)
        });
        for id in functions {
            let parts = algebra.subexpressions(&[id]);
            for &time in self.times_for(algebra, id) {
                let over = |side| {
                    let mut sides = whole.clone();
                    sides[axis] = side;
                    algebra.enclosure(&parts, time, &sides)
                };
                let mut open = std::collections::VecDeque::from([(whole[axis], 0, f64::INFINITY)]);
                let (mut cells, mut is_smooth) = (Vec::new(), true);
                while let Some((cell @ [low, high], halvings, range)) = open.pop_front() {
                    let (middle, own) = (low.midpoint(high), over(cell));
                    let range = if range.is_finite() { range } else { width(own) };
                    let is_flat =
                        range.is_finite() && excess(own, over([middle; 2])) <= VARIATION * range;
                    work += 2 * parts.len();
                    if is_flat || halvings == MAX_HALVINGS || cells.len() + open.len() > MAX_CELLS {
                        is_smooth &= is_flat;
                        cells.push(cell);
                    } else {
                        open.extend(
                            [[low, middle], [middle, high]].map(|half| (half, halvings + 1, range)),
                        );
                    }
                    if work > MAX_WORK {
                        return found.sorted();
                    }
                }
                found
                    .probes
                    .extend(cells.iter().map(|cell| cell[0].midpoint(cell[1])));
                let smooth = cells.last().filter(|_| is_smooth).copied();
                found.thinnest = (found.thinnest.into_iter().chain(smooth))
                    .min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
            }
        }
        found.sorted()
    }
}

impl AxisFeatures {
    /// Whether a smooth feature needs more than this many equal cells.
    pub fn is_thin(&self, cells: f64, axis: &Axis) -> bool {
        self.thinnest
            .is_some_and(|[low, high]| (high - low) * cells < axis.length())
    }

    /// Probes the fields in some data where they are given.
    fn add_knots(&mut self, algebra: &Algebra, data: &[Id], axis: usize) {
        for id in algebra.subexpressions(data) {
            if let Node::Field(k, _) = algebra[id] {
                let knots = algebra.fields[k].knots(axis);
                self.probes
                    .extend(knots.iter().step_by(1 + knots.len() / (4 * MAX_CELLS)));
            }
        }
        *self = std::mem::take(self).sorted();
    }

    /// Breaks at the cuts of the domain. No probe stays on one, nor so near a centre that the terms of a
    /// Laplacian lose their digits.
    fn add_cuts(&mut self, axis: &Axis, cuts: &[f64]) {
        let is_apart = |x: &f64| cuts.iter().all(|cut| (cut - x).abs() > 64.0 * axis.slack());
        self.probes
            .retain(|x| is_apart(x) && !(axis.has_centre() && *x < 1e-4 * axis.length()));
        self.breaks.retain(is_apart);
        self.breaks.extend(cuts);
        self.breaks.sort_by(f64::total_cmp);
        // No element has two corners.
        let between = self
            .breaks
            .windows(2)
            .filter(|ends| ends.iter().all(|end| cuts.contains(end)));
        self.breaks.extend(
            between
                .map(|ends| ends[0].midpoint(ends[1]))
                .collect::<Vec<_>>(),
        );
        self.breaks.sort_by(f64::total_cmp);
    }

    fn sorted(mut self) -> Self {
        self.probes.sort_by(f64::total_cmp);
        self.probes.dedup();
        self
    }
}

/// Whether a function can be flat but for a narrow peak or front.
fn may_be_thin(node: &Node) -> bool {
    use Function::*;

    match node {
        Node::Call(function, _) => matches!(function, Exp | Tanh | Sech | Atan | Erf | Erfc),
        Node::Product(factors) => factors.iter().any(|factor| !(1..8).contains(&factor.1)),
        Node::Binary(binary, ..) => matches!(binary, Binary::Power),
        _ => false,
    }
}

fn width(enclosure: Enclosure) -> f64 {
    enclosure.iter().map(|[low, high]| high - low).sum()
}

/// How far an enclosure reaches beyond one that lies within it.
fn excess(outer: Enclosure, inner: Enclosure) -> f64 {
    let of_part =
        |part: usize| (inner[part][0] - outer[part][0]).max(outer[part][1] - inner[part][1]);
    of_part(0) + of_part(1)
}
