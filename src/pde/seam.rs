//! A coefficient such as x jumps where the ends of a periodic axis meet. A Fourier grid has a point
//! there, which gets the mean of both sides. Either side alone would move the jump by half a cell:
//! an error of first order, which the distance between two close grids understates.

use super::algebra::{Algebra, Field, Id, Orders, Samples, flags};
use super::method::{Kind, Method};
use super::model::Model;
use super::space::axis_map::{AxisMap, along_axes};
use super::space::grid::{ALL, Grid, face};
use super::space::sampling::sample;
use super::split::Split;

/// The points along each other axis at which the ends are compared.
const PROBES: usize = 13;
/// Ends that differ by this fraction of a coefficient's largest value differ by round-off.
const ROUND_OFF: f64 = 1e-12;

/// A coefficient, with its means on the seams of some axes.
#[derive(Debug)]
struct Averaged {
    name: String,
    algebra: Algebra,
    id: Id,
    is_complex: bool,
    axes: Vec<usize>,
}

/// From so many points and the upper end of their axis, to those points.
fn mean_of_ends(count: usize) -> AxisMap {
    let mut map = AxisMap::zero(count, count + 1);
    for end in [0, count] {
        map.add(0..1, end..end + 1, |_, _| 0.5);
    }
    (1..count).for_each(|k| map.add(k..k + 1, k..k + 1, |_, _| 1.0));
    map
}

impl Field for Averaged {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn is_complex(&self) -> bool {
        self.is_complex
    }

    fn sample(&self, orders: Orders, coordinates: &[Vec<f64>]) -> Samples {
        let (mut algebra, mut extended) = (self.algebra.clone(), coordinates.to_vec());
        let mut seams = self.axes.clone();
        seams.retain(|&axis| coordinates[axis].first() == Some(&algebra.axes[axis].ends[0]));
        (seams.iter()).for_each(|&axis| extended[axis].push(algebra.axes[axis].ends[1]));
        let derivative = algebra.derivative(self.id, orders);
        let values = sample(&algebra, derivative, &extended, 0.0);
        let maps: Vec<_> = (seams.iter())
            .map(|&axis| mean_of_ends(coordinates[axis].len()))
            .collect();
        along_axes(
            values,
            extended.iter().map(Vec::len).collect(),
            seams.into_iter().zip(&maps),
        )
    }

    fn knots(&self, _: usize) -> Vec<f64> {
        Vec::new()
    }
}

/// Averages the coefficient of each term of N and of the source, along the Fourier axes.
pub fn average(model: &mut Model, split: &mut Split, method: &Method) {
    for sum in split.n.iter_mut().chain(&mut split.source) {
        // Jumps are averaged where they are sampled, which takes a formula.
        if model.algebra.contains(*sum, flags::SPATIAL_JUMP)
            || !model.algebra.contains(*sum, flags::SPACE)
        {
            continue;
        }
        let terms = model.algebra.summands(*sum).into_iter();
        let terms: Vec<_> = terms
            .map(|term| averaged(model, term, method).unwrap_or(term))
            .collect();
        *sum = model.algebra.sum(terms);
    }
}

/// `None` if the term's coefficient has no jump at a seam.
fn averaged(model: &mut Model, term: Id, method: &Method) -> Option<Id> {
    let (number, factors) = model.algebra.factors(term);
    let (mut moving, fixed): (Vec<_>, Vec<_>) = (factors.into_iter()).partition(|factor| {
        model
            .algebra
            .contains(factor.0, flags::TIME | flags::UNKNOWN)
    });
    let id = model.algebra.product(fixed);
    let grid = Grid::new(&model.axes, &vec![PROBES; model.axes.len()]);
    let at = |location| grid.sample(&model.algebra, id, location, 0.0);
    let jumps = |&axis: &usize| {
        let size = at(ALL).values().fold(0.0, |most, x| x.norm().max(most));
        let [low, high] = [0, 1].map(|end| at(face(axis, end)));
        (low.values().zip(high.values()))
            .any(|(a, b)| (a - b).norm() > ROUND_OFF * size && b.is_finite())
    };
    let is_formula = !model.algebra.contains(id, flags::FIELD | flags::MEAN);
    let axes: Vec<_> = (0..model.axes.len())
        .filter(|&axis| {
            is_formula && method.kinds[axis] == Kind::Fourier && model.algebra.coordinates(id)[axis]
        })
        .filter(jumps)
        .collect();
    axes.first()?;
    let text = model.text(id);
    let field = Averaged {
        name: if text.contains(" + ") || text.contains(" - ") {
            format!("({text})")
        } else {
            text
        },
        is_complex: model.complex_if(&model.algebra)(id),
        algebra: model.algebra.clone(),
        id,
        axes,
    };
    moving.insert(0, (model.algebra.field(field), 1));
    Some(model.algebra.monomial(number, moving))
}
