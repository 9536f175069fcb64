//! Well-posedness, judged from the symbol of the highest derivatives with coefficients frozen at
//! the initial condition.

mod boundary;
mod centre;
mod diffusion;

use std::collections::BTreeSet;

use num_complex::Complex64;

use super::algebra::{Algebra, AlgebraError, Id, Node, ONE, Orders, ZERO, flags};
use super::constraint::total;
use super::domain::Face;
use super::error::{Diagnostic, Faults};
use super::model::Model;
use super::space::grid::{ALL, Grid};
use super::space::sampling::sample;
pub use boundary::are_independent;

/// By the dimension, the points along each axis at which coefficients are sampled.
const POINTS: [usize; 4] = [1, 257, 33, 13];
/// A real part below this fraction of the modulus counts as round-off.
const ROUND_OFF: f64 = 1e-9;
/// A diffusivity is degenerate where it falls to this fraction of its maximum.
const DEGENERATE: f64 = 1e-3;

/// The equations, linearised about the initial condition.
struct FrozenCoefficients<'a> {
    model: &'a Model,
    algebra: Algebra,
    grid: Grid,
    /// For each equation, the derivatives of unknowns that occur in it.
    jets: Vec<BTreeSet<(usize, Orders)>>,
}

/// Checks well-posedness. Boundary conditions that no equation needs are dropped, each with a
/// warning.
pub fn check(model: &mut Model, faults: &mut Faults) -> Vec<String> {
    let jets = (0..model.unknowns.len()).map(|k| model.jets(k));
    let mut frozen = FrozenCoefficients {
        algebra: model.algebra.clone(),
        grid: Grid::new(
            &model.axes,
            &vec![POINTS[model.axes.len()]; model.axes.len()],
        ),
        jets: jets.collect(),
        model,
    };
    for k in 0..model.species() {
        faults.note(frozen.check_sign(k));
    }
    faults.note(frozen.check_pair());
    let is_degenerate = (0..model.species()).any(|k| frozen.is_degenerate(k));
    let diffusions: Vec<_> = (0..model.species()).map(|k| frozen.diffusion(k)).collect();
    let unknowns = (0..model.unknowns.len()).filter(|&k| model.unknowns[k].derivative_of.is_none());
    let (mut unused, mut implied) = (Vec::new(), Vec::new());
    for axis in
        (0..model.axes.len()).filter(|&axis| model.domain.faces_along(axis).next().is_some())
    {
        for k in unknowns.clone() {
            let is_own = |mut other: usize| {
                while let Some(parent) = model.unknowns[other].derivative_of {
                    other = parent;
                }
                other == k
            };
            match frozen
                .jets
                .iter()
                .flatten()
                .any(|jet| is_own(jet.0) && jet.1[axis] > 0)
            {
                true => {
                    let checked = frozen
                        .check_centres(k, axis)
                        .and_then(|more| frozen.check_boundary_conditions(k, axis).map(|()| more));
                    implied.extend(faults.note(checked).into_iter().flatten());
                }
                false => unused.push((k, axis)),
            }
        }
        let mut faces = model
            .domain
            .faces_along(axis)
            .filter(|face| !face.1.is_centre(&model.axes));
        faults.note(faces.try_for_each(|face| frozen.check_characteristics(face)));
    }
    model.is_degenerate = is_degenerate;
    (model.unknowns.iter_mut().zip(diffusions)).for_each(|(own, found)| own.diffusion = found);
    model.boundary_conditions.extend(implied);
    unused.retain(|&(k, axis)| {
        model
            .boundary_conditions
            .iter()
            .any(|condition| (condition.unknown, condition.axis) == (k, axis))
    });
    model
        .boundary_conditions
        .retain(|condition| !unused.contains(&(condition.unknown, condition.axis)));
    let warning = |(k, axis): (usize, usize)| {
        format!(
            "no equation differentiates {} along {}, so its boundary conditions there are not used",
            model.unknowns[k].name, model.axes[axis].name
        )
    };
    unused.into_iter().map(warning).collect()
}

impl FrozenCoefficients<'_> {
    /// The coefficient of a derivative in a linearised equation, negated if time runs backward.
    fn coefficient(&mut self, equation: usize, jet: (usize, Orders)) -> Id {
        let Model {
            unknowns,
            time_span,
            ..
        } = self.model;
        // The highest derivative of an unknown may be in its M.
        let own = &unknowns[equation];
        let partial = match (self.algebra.partial(own.rhs.value, jet), own.rate) {
            (ZERO, Some(rate)) if jet.0 == equation => self
                .algebra
                .partial(unknowns[rate].rhs.value, (rate, jet.1)),
            (partial, _) => partial,
        };
        self.algebra
            .scaled((time_span[1] - time_span[0]).signum(), partial)
    }

    /// Samples a coefficient at the initial condition. One that has no unknown is sampled at later
    /// times too.
    fn values(&mut self, coefficient: Id, face: Option<&Face>) -> Vec<Complex64> {
        let mut coordinates = self.grid.coordinates(ALL);
        for (own, &[low, high]) in coordinates
            .iter_mut()
            .zip(face.iter().flat_map(|face| &face.extent))
        {
            own.retain(|x| (low..=high).contains(x) && low < high);
            own.extend(own.is_empty().then_some(low.midpoint(high)));
        }
        let coefficient = self
            .algebra
            .times(face.map_or(self.algebra.indicator, |_| ONE), coefficient);
        let Model {
            unknowns,
            time_span,
            ..
        } = self.model;
        let later = if self.algebra.contains(coefficient, flags::UNKNOWN) {
            0.0
        } else {
            1.0 / 8.0
        };
        let known = self
            .algebra
            .substituted(coefficient, |_, node| match *node {
                Node::Unknown(k) => Some(unknowns[k].initial.value),
                _ => None,
            });
        let known = if self.algebra.error == Some(AlgebraError::TooLarge) {
            ZERO
        } else {
            known
        };
        let has_time = unknowns
            .iter()
            .any(|own| self.algebra.contains(own.rhs.value, flags::TIME));
        let last = if has_time { 8 } else { 0 };
        let times =
            (0..=last).map(|k| time_span[0] + (time_span[1] - time_span[0]) * later * f64::from(k));
        times
            .flat_map(|time| {
                sample(&self.algebra, known, &coordinates, time)
                    .values()
                    .collect::<Vec<_>>()
            })
            .collect()
    }

    /// The largest finite modulus of a coefficient.
    fn largest(&mut self, coefficient: Id) -> f64 {
        let sizes = self
            .values(coefficient, None)
            .into_iter()
            .map(Complex64::norm);
        sizes.filter(|size| size.is_finite()).fold(0.0, f64::max)
    }

    /// The wave vectors to test: along each axis, and along the diagonals.
    fn directions(&self) -> Vec<[f64; 3]> {
        let all = (1..27)
            .map(|k: i32| [k % 3, k / 3 % 3, k / 9].map(|digit| f64::from((digit + 1) % 3 - 1)));
        all.filter(|direction| direction[self.grid.axes.len()..].iter().all(|&x| x == 0.0))
            .collect()
    }

    /// The order of the M of an equation, and its terms of that order. `None` unless those have
    /// constant coefficients.
    fn principal_mass(&mut self, k: usize) -> Option<(usize, Vec<(Orders, Complex64)>)> {
        let Some(rate) = self.model.unknowns[k].rate else {
            return Some((0, vec![([0; 3], Complex64::ONE)]));
        };
        let residual = self.model.unknowns[rate].rhs.value;
        let jets = self
            .algebra
            .jets(residual)
            .into_iter()
            .filter(|jet| jet.0 == rate);
        let jets: Vec<_> = jets.collect();
        let order = jets.iter().map(|jet| total(jet.1)).max()?;
        let terms = jets
            .into_iter()
            .filter(|jet| total(jet.1) == order)
            .map(|jet| {
                let coefficient = self.algebra.partial(residual, jet);
                Some((jet.1, self.algebra.value(coefficient)?))
            });
        Some((order, terms.collect::<Option<_>>()?))
    }

    /// Petrovsky's condition for one unknown: the highest-order part of its symbol that has a real
    /// part must damp.
    fn check_sign(&mut self, k: usize) -> Result<(), Diagnostic> {
        let unknown = &self.model.unknowns[k];
        let Some((mass_order, mass)) = self.principal_mass(k) else {
            return Ok(());
        };
        let own: Vec<_> = (self.algebra.jets(unknown.rhs.value).into_iter())
            .filter(|jet| jet.0 == k && total(jet.1) > 0)
            .collect();
        let highest = own.iter().map(|jet| total(jet.1)).max().unwrap_or(0);
        let has_conjugate = |term: &Id| {
            self.algebra.contains(*term, flags::NON_HOLOMORPHIC)
                && self
                    .algebra
                    .jets(*term)
                    .iter()
                    .any(|jet| total(jet.1) >= highest)
        };
        // Coupling to another unknown's derivatives may make up for a wrong sign, and a conjugated
        // term has no scalar symbol.
        if self.jets[k]
            .iter()
            .any(|jet| jet.0 != k && total(jet.1) >= highest.max(1))
            || unknown.is_complex
                && self
                    .algebra
                    .summands(unknown.rhs.value)
                    .iter()
                    .any(has_conjugate)
        {
            return Ok(());
        }
        let terms: Vec<_> = own
            .into_iter()
            .map(|jet| {
                let coefficient = self.coefficient(k, jet);
                (
                    jet.1,
                    self.algebra.value(coefficient).is_some(),
                    self.values(coefficient, None),
                )
            })
            .collect();
        for direction in self.directions() {
            let mass: Complex64 = mass
                .iter()
                .map(|own| own.1 * fourier_symbol(direction, own.0))
                .sum();
            for order in (mass_order + 1..=highest)
                .rev()
                .filter(|_| mass != Complex64::ZERO)
            {
                let terms = || terms.iter().filter(|term| total(term.0) == order);
                let is_constant = terms().all(|term| term.1);
                let symbol = |point: usize| -> [Complex64; 2] {
                    let values = terms()
                        .map(|term| term.2[point] * fourier_symbol(direction, term.0) / mass);
                    values.fold([Complex64::ZERO; 2], |[sum, size], value| {
                        [sum + value, size + value.norm()]
                    })
                };
                let points = 0..terms().next().map_or(0, |term| term.2.len());
                let scale = points
                    .clone()
                    .map(|point| symbol(point)[1].re)
                    .filter(|size| size.is_finite())
                    .fold(0.0, f64::max);
                // A variable coefficient of lower or odd order may be removable by a change of
                // variables, so its sign proves nothing.
                let is_conclusive = is_constant || order.is_multiple_of(2) && order == highest;
                if let Some(point) = points
                    .clone()
                    .find(|&point| is_conclusive && symbol(point)[0].re > ROUND_OFF * scale)
                {
                    let position = match is_constant {
                        true => String::new(),
                        false => format!(
                            " at {}",
                            self.grid.name_of_point(ALL, point % self.grid.size(ALL))
                        ),
                    };
                    return Err(unknown.rhs.span.error(format!(
                        "this equation is ill-posed: its derivatives of order {order} have \
                         the wrong sign{position}, so the shorter a wave, the faster it \
                         grows"
                    )));
                }
                if !is_constant
                    || points
                        .into_iter()
                        .any(|point| symbol(point)[0].re < -ROUND_OFF * scale)
                {
                    break;
                }
            }
        }
        Ok(())
    }

    fn is_degenerate(&mut self, k: usize) -> bool {
        let jets = self.jets[k].clone().into_iter();
        // Beside an M, a transport term has high derivatives too.
        let least = self.model.unknowns[k]
            .rate
            .map_or(2, |_| self.algebra.order(self.model.unknowns[k].rhs.value));
        let holes = self.algebra.indicator != ONE;
        jets.filter(|jet| !holes && jet.0 == k && jet.1.iter().any(|&order| order >= least))
            .any(|jet| {
                let coefficient = self.coefficient(k, jet);
                let least = DEGENERATE * self.largest(coefficient);
                self.algebra.contains(coefficient, flags::UNKNOWN)
                    && (self.values(coefficient, None).iter()).any(|value| value.norm() <= least)
            })
    }

    /// For two unknowns with constant coefficients: the real parts of the symbol's eigenvalues must
    /// stay bounded as the wavenumber grows.
    fn check_pair(&mut self) -> Result<(), Diagnostic> {
        if self.jets.len() != 2
            || self.model.has_constraints()
            || self
                .jets
                .iter()
                .enumerate()
                .all(|(k, jets)| jets.iter().all(|jet| jet.0 == k || total(jet.1) == 0))
        {
            return Ok(());
        }
        let mut terms = Vec::new();
        for (row, jet) in (0..2)
            .flat_map(|row| {
                self.jets[row]
                    .clone()
                    .into_iter()
                    .map(move |jet| (row, jet))
            })
            .collect::<Vec<_>>()
        {
            let coefficient = self.coefficient(row, jet);
            match self.algebra.value(coefficient) {
                Some(value) => terms.push((row, jet, value)),
                None if total(jet.1) == 0 && jet.0 == row => {}
                None if total(jet.1) == 0
                    && self.jets[row]
                        .iter()
                        .any(|own| own.0 == jet.0 && total(own.1) > 0) => {}
                None => return Ok(()),
            }
        }
        let growth = |direction: [f64; 3], wavenumber: f64| {
            let k = [0, 1, 2].map(|axis| {
                self.grid
                    .axes
                    .get(axis)
                    .map_or(0.0, |own| direction[axis] * wavenumber / own.length())
            });
            let mut p = [[Complex64::ZERO; 2]; 2];
            terms.iter().for_each(|&(row, (column, orders), value)| {
                p[row][column] += value * fourier_symbol(k, orders)
            });
            let (mean, gap) = (
                (p[0][0] + p[1][1]) / 2.0,
                (((p[0][0] - p[1][1]) / 2.0).powi(2) + p[0][1] * p[1][0]).sqrt(),
            );
            (mean.re + gap.re - ROUND_OFF.sqrt() * (mean.norm() + gap.norm())).max(0.0)
        };
        match self.directions().into_iter().any(|direction| {
            growth(direction, 1e8) > 5.0 * growth(direction, 1e6) && growth(direction, 1e6) > 0.0
        }) {
            true => Err(self.model.unknowns[1].rhs.span.error(
                "these two equations are ill-posed: a derivative has the wrong \
                 sign, so the shorter a wave, the faster it grows",
            )),
            false => Ok(()),
        }
    }
}

/// The symbol (ik)^orders, by which a derivative multiplies exp(ik·x).
fn fourier_symbol(k: [f64; 3], orders: Orders) -> Complex64 {
    (0..3)
        .map(|axis| Complex64::new(0.0, k[axis]).powi(orders[axis] as i32))
        .product()
}
