//! Plans the stages that evaluate an expression with derivatives on a grid.

use std::collections::{BTreeMap, HashMap};

use num_complex::Complex64;

use super::averaging::{averaged_over_jumps, with_jumps_gathered};
use super::differences::{Differences, Entry, face_of, operand_location};
use super::spectral::{FourierTransform, kept_modes, multiplier};
use crate::pde::algebra::{Algebra, Id, Node, Orders, ZERO, flags};
use crate::pde::model::Model;
use crate::pde::program::{Column, Columns, Program};
use crate::pde::space::evaluator::{Addend, Evaluator, Matrices, Stage};
use crate::pde::space::grid::{Grid, INTERIOR, Location, PointSet};

const PADDED: Location = [PointSet::Padded; 3];

pub struct Builder<'a> {
    model: &'a Model,
    grid: &'a Grid,
    algebra: Algebra,
    /// `None` on a spectral grid.
    pub differences: Option<Differences<'a>>,
    kept: Vec<[isize; 3]>,
    stages: Vec<Stage>,
    arrays: Vec<Vec<f64>>,
    transforms: Vec<FourierTransform>,
    addends: Vec<Addend>,
    found: HashMap<(Id, Location), Columns>,
    /// For each expression, the array of its Fourier coefficients, and whether its values are
    /// complex.
    modes: HashMap<Id, (usize, bool)>,
}

impl<'a> Builder<'a> {
    /// With no `accuracies`, derivatives are spectral.
    pub fn new(model: &'a Model, accuracies: Option<&[usize]>, grid: &'a Grid) -> Self {
        Self {
            model,
            grid,
            algebra: model.algebra.clone(),
            differences: accuracies.map(|own| Differences::new(model, own, grid)),
            kept: Vec::new(),
            stages: Vec::new(),
            arrays: Vec::new(),
            transforms: Vec::new(),
            addends: Vec::new(),
            found: HashMap::new(),
            modes: HashMap::new(),
        }
    }

    /// An evaluator of `results` at each point of a location, real or complex as the run is.
    pub fn finish(mut self, results: &[Id], location: Location) -> Evaluator {
        let parts = self.model.parts();
        let mut plain = results.to_vec();
        for (k, result) in plain
            .iter_mut()
            .enumerate()
            .filter(|_| self.differences.is_none())
            .collect::<Vec<_>>()
        {
            let (derived, others): (Vec<_>, Vec<_>) = self
                .algebra
                .summands(*result)
                .into_iter()
                .partition(|&term| self.algebra.contains(term, flags::DERIVATIVE));
            if !derived.is_empty() {
                *result = self.algebra.sum(others);
                let columns = self.dealiased(&derived).into_iter().take(parts).enumerate();
                self.addends.push(Addend::Columns(
                    columns
                        .filter_map(|(part, column)| Some((k * parts + part, column?)))
                        .collect(),
                ));
            }
        }
        let last = self.compile(&plain, location, Some(parts));
        let mut evaluator = Evaluator::new(self.stages, self.arrays, last);
        (evaluator.transforms, evaluator.addends) = (self.transforms, self.addends);
        evaluator
    }

    /// Adds a linear map of the state and the boundary data to the result.
    pub fn add(&mut self, entries: &[(usize, Entry, Complex64)]) {
        let matrices = self.of_entries(entries, self.model.parts());
        self.addends.push(Addend::Sparse(matrices));
    }

    fn push(&mut self, stage: Stage, array: Vec<f64>, parts: usize) -> Columns {
        self.stages.push(stage);
        self.arrays.push(array);
        Column::of_array(self.arrays.len(), parts)
    }

    fn compile(&mut self, results: &[Id], location: Location, parts: Option<usize>) -> Program {
        let gathered = |&id: &Id| with_jumps_gathered(&mut self.algebra, id);
        let results: Vec<_> = results.iter().map(gathered).collect();
        let algebra = self.algebra.clone();
        Program::new(&algebra, &results, parts, &mut |id| {
            let is_fixed = algebra.contains(id, flags::SPACE)
                && !algebra.contains(id, flags::TIME | flags::UNKNOWN);
            (is_fixed || matches!(algebra[id], Node::Unknown(_) | Node::Derivative(..)))
                .then(|| self.values(id, location))
        })
    }

    fn values(&mut self, id: Id, location: Location) -> Columns {
        if let Some(&columns) = self.found.get(&(id, location)) {
            return columns;
        }
        let size = self.grid.size(location);
        let columns = match self.algebra[id] {
            _ if !self.algebra.contains(id, flags::TIME | flags::UNKNOWN) => {
                let samples = averaged_over_jumps(self.grid, &self.algebra, id, location);
                self.push(Stage::Fixed, samples.floats, samples.parts)
            }
            Node::Unknown(k)
                if self.grid.shape(location) == self.grid.shape(INTERIOR)
                    && !location.contains(&PointSet::Midpoints) =>
            {
                Column::of_state(self.model, k)
            }
            Node::Unknown(_) => self.derivative(id, [0; 3], location),
            Node::Derivative(inner, orders) => self.derivative(inner, orders, location),
            _ => {
                let program = self.compile(&[id], location, None);
                let parts = program.width();
                self.push(Stage::Pointwise(program), vec![0.0; size * parts], parts)
            }
        };
        self.found.insert((id, location), columns);
        columns
    }

    fn derivative(&mut self, inner: Id, orders: Orders, location: Location) -> Columns {
        let Some(differences) = &mut self.differences else {
            return self.of_modes(&[(Complex64::ONE, inner, orders)], location);
        };
        let (matrices, parts) = match self.algebra[inner] {
            Node::Unknown(k) => {
                let (map, parts) = (
                    [differences.of_unknown(k, orders, location)],
                    1 + usize::from(self.model.unknowns[k].is_complex),
                );
                let entries: Vec<_> = differences.entries(&map, location).collect();
                (self.of_entries(&entries, parts), parts)
            }
            _ => {
                let map = [differences.of_values(orders, location)];
                let entries: Vec<_> = differences.entries(&map, location).collect();
                let (columns, mut matrices) = (
                    self.values(inner, operand_location(location, orders)),
                    Matrices::new(),
                );
                let parts = columns.iter().flatten().count();
                entries.into_iter().for_each(|(row, point, weight)| {
                    insert(&mut matrices, (row, parts), (columns, point), weight)
                });
                (matrices, parts)
            }
        };
        self.push(
            Stage::Sparse(in_order(matrices)),
            vec![0.0; self.grid.size(location) * parts],
            parts,
        )
    }

    fn of_entries(&mut self, entries: &[(usize, Entry, Complex64)], parts: usize) -> Matrices {
        let (mut matrices, species) = (Matrices::new(), self.model.unknowns.len());
        for &(row, entry, weight) in entries {
            let column = match entry {
                Entry::State(index) => (
                    Column::of_state(self.model, index % species),
                    index / species,
                ),
                Entry::Boundary(condition, _)
                    if self.model.boundary_conditions[condition].value.value == ZERO =>
                {
                    continue;
                }
                Entry::Boundary(condition, point) => (
                    self.values(
                        self.model.boundary_conditions[condition].value.value,
                        face_of(self.model, condition),
                    ),
                    point,
                ),
            };
            insert(&mut matrices, (row, parts), column, weight);
        }
        in_order(matrices)
    }

    /// A sum of terms with derivatives, dealiased by Orszag's 3/2 rule. Products under the same
    /// derivative share a transform.
    fn dealiased(&mut self, terms: &[Id]) -> Columns {
        let (mut linear, mut products) = (Vec::new(), BTreeMap::<Orders, Vec<Id>>::new());
        for &term in terms {
            let (number, factors) = self.algebra.factors(term);
            match (&self.algebra[factors[0].0], &factors[..]) {
                (&Node::Derivative(inner, orders), [(_, 1)])
                    if matches!(self.algebra[inner], Node::Unknown(_)) =>
                {
                    linear.push((number, inner, orders))
                }
                (&Node::Derivative(inner, orders), [(_, 1)]) => products
                    .entry(orders)
                    .or_default()
                    .push(self.algebra.scaled(number, inner)),
                _ => products.entry([0; 3]).or_default().push(term),
            }
        }
        linear.extend(
            products
                .into_iter()
                .map(|(orders, terms)| (Complex64::ONE, self.algebra.sum(terms), orders)),
        );
        self.of_modes(&linear, INTERIOR)
    }

    /// Σ number · ∂^orders expression.
    fn of_modes(&mut self, terms: &[(Complex64, Id, Orders)], location: Location) -> Columns {
        if self.transforms.is_empty() {
            self.kept = kept_modes(self.grid);
            self.transforms.extend(
                [INTERIOR, PADDED]
                    .map(|location| FourierTransform::new(self.grid, location, &self.kept)),
            );
        }
        let (mut sum, mut parts) = (Vec::new(), 1);
        for &(number, id, orders) in terms {
            if !self.modes.contains_key(&id) {
                let is_padded = !matches!(self.algebra[id], Node::Unknown(_));
                let columns = self.values(id, if is_padded { PADDED } else { INTERIOR });
                self.push(
                    Stage::ToModes(is_padded.into(), columns),
                    vec![0.0; 2 * self.kept.len()],
                    2,
                );
                self.modes
                    .insert(id, (self.arrays.len(), columns[1].is_some()));
            }
            let (array, is_complex) = self.modes[&id];
            parts = parts.max(1 + usize::from(is_complex || number.im != 0.0));
            sum.push((
                array,
                self.kept
                    .iter()
                    .map(|&mode| number * multiplier(self.grid, mode, orders))
                    .collect(),
            ));
        }
        self.push(
            Stage::FromModes((location == PADDED).into(), sum, parts),
            vec![0.0; self.grid.size(location) * parts],
            parts,
        )
    }
}

/// Inserts a complex weight into real matrices, as up to four entries.
fn insert(
    matrices: &mut Matrices,
    (row, parts): (usize, usize),
    (columns, point): (Columns, usize),
    weight: Complex64,
) {
    for (part, weights) in [[weight.re, -weight.im], [weight.im, weight.re]]
        .into_iter()
        .take(parts)
        .enumerate()
    {
        for (column, weight) in columns
            .into_iter()
            .zip(weights)
            .filter(|pair| pair.1 != 0.0)
        {
            if let Some(Column {
                array,
                offset,
                stride,
            }) = column
            {
                matrices.entry(array).or_default().push((
                    (row * parts + part) as u32,
                    (point * stride + offset) as u32,
                    weight,
                ));
            }
        }
    }
}

fn in_order(mut matrices: Matrices) -> Matrices {
    matrices
        .values_mut()
        .for_each(|entries| entries.sort_by_key(|entry| entry.0));
    matrices
}
