//! Plans the stages that evaluate an expression on a periodic box, by Fourier transforms.

pub mod combination;
pub mod transform;

use std::collections::HashMap;

use num_complex::Complex64;

use super::evaluator::{Evaluator, Last, Matrices, Stage, Stages, is_leaf};
use super::grid::{Grid, INTERIOR, Location, PointSet};
use super::uniform::averaging::{averaged_over_jumps, with_jumps_gathered};
use crate::pde::algebra::function::Function;
use crate::pde::algebra::{Algebra, Id, Node, flags};
use crate::pde::model::Model;
use crate::pde::program::{Column, Columns, Program};
use crate::pde::system::System;
use combination::{Atom, Combination, Combiner, add};
use transform::{FourierTransform, Term};

const PADDED: Location = [PointSet::Padded; 3];

pub struct Builder<'a> {
    combiner: Combiner<'a>,
    stages: Stages,
    /// Whether the state is given by its modes.
    takes_modes: bool,
    found: HashMap<(Id, Location), Columns>,
    /// The array that has the modes of each atom.
    transformed: HashMap<Atom, usize>,
}

impl<'a> Builder<'a> {
    pub fn new(model: &'a Model, grid: &'a Grid) -> Self {
        Self {
            combiner: Combiner::new(model, grid, Vec::new(), true),
            stages: Stages::new(model),
            takes_modes: false,
            found: HashMap::new(),
            transformed: HashMap::new(),
        }
    }

    fn algebra(&mut self) -> &mut Algebra {
        &mut self.combiner.algebra
    }

    /// An evaluator of `results` at each point, real or complex as the run is.
    pub fn at_points(mut self, results: &[Id]) -> Evaluator {
        let last = self.compile(results, INTERIOR, Some(self.combiner.model.parts()));
        self.stages.finish(Last::Points(last, Matrices::new()))
    }

    /// An evaluator of a system's source, from points to points.
    pub fn source(mut self, system: &System) -> Evaluator {
        let mut results = system.split.source.clone();
        for (k, result) in results.iter_mut().enumerate() {
            let algebra = self.algebra();
            let terms = algebra.summands(*result).into_iter();
            let (derived, others): (Vec<_>, Vec<_>) =
                terms.partition(|&term| algebra.contains(term, flags::DERIVATIVE));
            let [derived, others] = [derived, others].map(|terms| algebra.sum(terms));
            if system.model.has_constraints() || algebra.contains(derived, flags::DERIVATIVE) {
                // The dealiased part stands in the sum as a leaf.
                let part = algebra.intern(Node::Lifting(k));
                *result = algebra.sum([others, part]);
                let combination = self.outside_l(system, k, derived);
                let columns = self.inverse_transform(
                    combination,
                    INTERIOR,
                    system.model.unknowns[k].is_complex,
                );
                self.found.insert((part, INTERIOR), columns);
            }
        }
        self.at_points(&results)
    }

    /// An evaluator of a system's Nu + f, from modes to modes.
    pub fn reaction_in_modes(mut self, system: &System) -> Evaluator {
        self.takes_modes = true;
        let of_equation = |k: usize| {
            let algebra = self.algebra();
            let own = algebra.unknown(k);
            let terms = [
                algebra.times(system.split.n[k], own),
                system.split.source[k],
            ];
            let reaction = algebra.sum(terms);
            let combination = self.outside_l(system, k, reaction);
            self.terms(combination)
        };
        let sums = (0..system.offsets.len()).map(of_equation).collect();
        self.stages.finish(Last::Modes(sums))
    }

    /// The modes of an expression, and of what L leaves of equation k's linear terms: those may hold
    /// a constrained unknown, which depends on more than the unknowns of L's block.
    fn outside_l(&mut self, system: &System, k: usize, id: Id) -> Combination {
        self.transform(INTERIOR);
        let mut sum = self.combiner.of(id);
        if system.model.has_constraints() {
            let partner = system.separable.as_ref().and_then(|all| all[k].partner);
            let mut rest = self
                .combiner
                .of_linear(system.split.linear[k], system.masses[k]);
            rest.retain(|&atom, _| {
                atom != Atom::State(k) && Some(atom) != partner.map(Atom::State)
            });
            add(
                &mut sum,
                &rest,
                &vec![Complex64::ONE; self.combiner.modes.len()],
            );
        }
        sum
    }

    /// The index of the transform for a location.
    fn transform(&mut self, location: Location) -> usize {
        let (
            transforms,
            Combiner {
                model, grid, modes, ..
            },
        ) = (&mut self.stages.transforms, &mut self.combiner);
        if transforms.is_empty() {
            transforms.push(FourierTransform::new(grid, model.parts()));
            modes.clone_from(&transforms[0].modes);
        }
        if location == PADDED && transforms.len() == 1 {
            transforms.push(transforms[0].padded(grid, PADDED));
        }
        usize::from(location == PADDED)
    }

    fn compile(&mut self, results: &[Id], location: Location, parts: Option<usize>) -> Program {
        let results: Vec<_> = results
            .iter()
            .map(|&id| with_jumps_gathered(self.algebra(), id))
            .collect();
        let algebra = self.algebra().clone();
        Program::new(&algebra, &results, parts, &mut |id| {
            is_leaf(&algebra, id).then(|| self.values(id, location))
        })
    }

    fn values(&mut self, id: Id, location: Location) -> Columns {
        if let Some(&columns) = self.found.get(&(id, location)) {
            return columns;
        }
        let Combiner {
            model,
            grid,
            ref algebra,
            ..
        } = self.combiner;
        let columns = match algebra[id] {
            _ if !algebra.contains(id, flags::TIME | flags::UNKNOWN) => self
                .stages
                .fixed(averaged_over_jumps(grid, algebra, id, location)),
            Node::Unknown(k)
                if k < model.species() && location == INTERIOR && !self.takes_modes =>
            {
                Column::of_unknown(model, k)
            }
            // A real run has only real transforms.
            Node::Derivative(inner, orders)
                if !model.is_complex() && model.complex_if(algebra)(inner) =>
            {
                [Function::Re, Function::Im].map(|part| {
                    let part = self.algebra().call(part, inner);
                    let derivative = self.algebra().derivative(part, orders);
                    self.values(derivative, location)[0]
                })
            }
            Node::Unknown(_) | Node::Derivative(..) => {
                let is_complex = model.complex_if(algebra)(id);
                self.transform(location);
                let combination = self.combiner.of(id);
                self.inverse_transform(combination, location, is_complex)
            }
            Node::Mean(inner, axes) => {
                let is_whole = !axes[..grid.axes.len()].contains(&false);
                let from = if is_whole { INTERIOR } else { location };
                let (values, shape) = (self.values(inner, from), grid.shape(from));
                let weights = [0, 1, 2].map(|axis| {
                    axes[axis].then(|| vec![(shape[axis] as f64).recip(); shape[axis]])
                });
                self.stages.mean(values, weights, grid.shape(location))
            }
            _ => {
                let program = self.compile(&[id], location, None);
                self.stages.pointwise(program, grid.size(location))
            }
        };
        self.found.insert((id, location), columns);
        columns
    }

    fn inverse_transform(
        &mut self,
        combination: Combination,
        location: Location,
        is_complex: bool,
    ) -> Columns {
        if combination.is_empty() {
            return [None; 2];
        }
        let stage = Stage::FromModes(
            self.transform(location),
            self.terms(combination),
            is_complex,
        );
        self.stages.push(
            stage,
            self.combiner.grid.size(location),
            1 + usize::from(is_complex),
        )
    }

    /// Transforms the atoms of a combination.
    fn terms(&mut self, combination: Combination) -> Vec<Term> {
        let count = self.combiner.modes.len();
        let term = |(atom, multipliers)| {
            let (id, location) = match atom {
                Atom::State(k) if self.takes_modes => {
                    return Term {
                        array: 0,
                        first: k * count,
                        multipliers,
                    };
                }
                Atom::State(k) => (self.algebra().unknown(k), INTERIOR),
                Atom::Product { id, is_dealiased } => {
                    (id, if is_dealiased { PADDED } else { INTERIOR })
                }
            };
            if !self.transformed.contains_key(&atom) {
                let stage = Stage::ToModes(self.transform(location), self.values(id, location));
                self.stages.push(stage, count, 2);
                self.transformed.insert(atom, self.stages.last_array());
            }
            Term {
                array: self.transformed[&atom],
                first: 0,
                multipliers,
            }
        };
        combination.into_iter().map(term).collect()
    }
}
