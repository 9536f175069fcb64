//! Evaluates expressions with derivatives on a grid, in stages: each fills an array from earlier
//! ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::axis_map::AxisMap;
use super::grid::{indices_of, point_at};
use super::mesh::outer_product;
use super::spectral::transform::{FourierTransform, Term, combine};
use crate::pde::algebra::{Algebra, Id, Node, Samples, flags};
use crate::pde::model::Model;
use crate::pde::program::{Column, Columns, Program};
use crate::stepper::packed::Team;

/// Real triplets (row, column, weight), for each array that they multiply.
pub type Matrices = BTreeMap<usize, Vec<(u32, u32, f64)>>;

pub enum Stage {
    /// An array that is constant in time.
    Fixed,
    Pointwise(Program),
    Sparse(Matrices),
    /// A forward Fourier transform, by the transform with this index.
    ToModes(usize, Columns),
    /// The inverse transform of a sum, and whether its values are complex.
    FromModes(usize, Vec<Term>, bool),
    /// Weighted sums of a column: for each point, its weight and the sum that it goes to.
    Sums(Column, Vec<(f64, u32)>),
    /// A column at these points.
    Gather(Column, Arc<[u32]>, Vec<Patch>),
    /// A map along an axis of the array `from`, whose later axes hold `inner` floats.
    Along {
        map: Arc<AxisMap>,
        from: usize,
        inner: usize,
        patches: Vec<Patch>,
    },
}

/// Adds `weight` times some values at these points; or with no weight, puts the values there.
pub struct Patch {
    pub points: Arc<[u32]>,
    /// `None` for zeros.
    pub values: Option<Column>,
    pub weight: Option<f64>,
}

/// The weighted mean, at each node, of the results at its points.
#[derive(Clone)]
pub struct Projection {
    pub nodes: Arc<[u32]>,
    /// For each point and unknown. Where it is 0, the result need not be finite.
    pub shares: Arc<[f64]>,
}

/// How the result comes from the arrays.
pub enum Last {
    /// At points; with a linear map of the arrays added.
    Points(Program, Matrices),
    /// At points, in a workspace, and projected onto the nodes.
    Nodes(Program, Projection, Vec<f64>),
    /// The Fourier modes of each result in turn.
    Modes(Vec<Vec<Term>>),
}

/// The stages of an evaluator, while they are planned.
pub struct Stages {
    /// The number of arrays that are given: the state, and each constrained unknown.
    inputs: usize,
    stages: Vec<Stage>,
    arrays: Vec<Vec<f64>>,
    pub transforms: Vec<FourierTransform>,
}

pub struct Evaluator {
    stages: Stages,
    last: Last,
}

/// Whether an expression comes from an array, and not from pointwise arithmetic.
pub fn is_leaf(algebra: &Algebra, id: Id) -> bool {
    let is_fixed =
        algebra.contains(id, flags::SPACE) && !algebra.contains(id, flags::TIME | flags::UNKNOWN);
    is_fixed
        || matches!(
            algebra[id],
            Node::Unknown(_) | Node::Lifting(_) | Node::Derivative(..) | Node::Mean(..)
        )
}

impl Stages {
    pub fn new(model: &Model) -> Self {
        Self {
            inputs: 1 + model.constrained().len(),
            stages: Vec::new(),
            arrays: Vec::new(),
            transforms: Vec::new(),
        }
    }

    /// Adds a stage that gives so many numbers, of `parts` floats each.
    pub fn push(&mut self, stage: Stage, size: usize, parts: usize) -> Columns {
        self.stages.push(stage);
        self.arrays.push(vec![0.0; size * parts]);
        Column::of_array(self.last_array(), parts)
    }

    pub fn last_array(&self) -> usize {
        self.inputs + self.arrays.len() - 1
    }

    pub fn fixed(&mut self, samples: Samples) -> Columns {
        self.stages.push(Stage::Fixed);
        self.arrays.push(samples.floats);
        Column::of_array(self.last_array(), samples.parts)
    }

    pub fn pointwise(&mut self, program: Program, size: usize) -> Columns {
        let parts = program.width();
        self.push(Stage::Pointwise(program), size, parts)
    }

    pub fn gathered(
        &mut self,
        from: Column,
        points: Arc<[u32]>,
        patches: Vec<Patch>,
    ) -> Option<Column> {
        let size = points.len();
        self.push(Stage::Gather(from, points, patches), size, 1)[0]
    }

    /// The mean of some values along the axes that have `weights`, repeated to fill the shape `to`.
    pub fn mean(
        &mut self,
        values: Columns,
        weights: [Option<Vec<f64>>; 3],
        to: [usize; 3],
    ) -> Columns {
        let sums = [0, 1, 2].map(|axis| if weights[axis].is_some() { 1 } else { to[axis] });
        let weights =
            [0, 1, 2].map(|axis| weights[axis].clone().unwrap_or_else(|| vec![1.0; to[axis]]));
        let sum_of = |point: usize, shape| {
            let indices = indices_of(point, shape);
            point_at([0, 1, 2].map(|axis| indices[axis] % sums[axis]), sums) as u32
        };
        let from = weights.each_ref().map(Vec::len);
        let terms = outer_product(&weights)
            .into_iter()
            .enumerate()
            .map(|(point, weight)| (weight, sum_of(point, from)));
        let (terms, points): (Vec<_>, Arc<[u32]>) = (
            terms.collect(),
            (0..to.iter().product())
                .map(|point| sum_of(point, to))
                .collect(),
        );
        values.map(|column| {
            let summed = self.push(
                Stage::Sums(column?, terms.clone()),
                sums.iter().product(),
                1,
            )[0]?;
            self.gathered(summed, points.clone(), Vec::new())
        })
    }

    pub fn finish(self, last: Last) -> Evaluator {
        Evaluator { stages: self, last }
    }
}

impl Patch {
    fn apply(&self, arrays: &[&[f64]], out: &mut [f64]) {
        let values = self.values.iter().flat_map(|own| own.floats(arrays));
        for (&point, value) in self.points.iter().zip(values.chain(std::iter::repeat(0.0))) {
            let out = &mut out[point as usize];
            *out = self.weight.map_or(value, |weight| *out + weight * value);
        }
    }
}

impl Projection {
    fn apply(&self, values: &[f64], out: &mut [f64]) {
        let (width, species) = (
            values.len() / self.nodes.len(),
            self.shares.len() / self.nodes.len(),
        );
        // Without breaks, each node has one point.
        if values.len() == out.len() && width <= 2 * species {
            let shift = width / species - 1;
            for (k, (out, value)) in out.iter_mut().zip(values).enumerate() {
                *out = if self.shares[k >> shift] == 0.0 {
                    0.0
                } else {
                    *value
                };
            }
            return;
        }
        out.fill(0.0);
        for float in 0..width {
            let shares = self.shares[float * species / width..]
                .iter()
                .step_by(species);
            let points = self
                .nodes
                .iter()
                .zip(shares)
                .zip(values.chunks_exact(width));
            for ((&node, &share), values) in points.filter(|point| *point.0.1 != 0.0) {
                out[node as usize * width + float] += share * values[float];
            }
        }
    }
}

fn add_products(matrices: &Matrices, arrays: &[&[f64]], out: &mut [f64]) {
    for (&array, entries) in matrices {
        for row in entries.chunk_by(|a, b| a.0 == b.0) {
            out[row[0].0 as usize] += row
                .iter()
                .map(|&(_, column, weight)| weight * arrays[array][column as usize])
                .sum::<f64>();
        }
    }
}

impl Evaluator {
    /// `given` has the state, and as many constrained unknowns as are needed.
    pub fn run(&mut self, team: &mut Team, time: f64, given: &[&[f64]], out: &mut [f64]) {
        let Stages {
            inputs,
            stages,
            arrays: results,
            transforms,
        } = &mut self.stages;
        let mut arrays = Vec::with_capacity(*inputs + stages.len());
        arrays.extend(given);
        arrays.resize(*inputs, &[][..]);
        for (stage, own) in stages.iter_mut().zip(results) {
            match stage {
                Stage::Fixed => {}
                Stage::Pointwise(program) => program.run(team, time, &arrays, own),
                Stage::Sparse(matrices) => {
                    own.fill(0.0);
                    add_products(matrices, &arrays, own);
                }
                Stage::Gather(from, points, patches) => {
                    let values = &arrays[from.array][from.offset..];
                    (own.iter_mut().zip(points.iter()))
                        .for_each(|(own, &point)| *own = values[point as usize * from.stride]);
                    patches.iter().for_each(|patch| patch.apply(&arrays, own));
                }
                Stage::Along {
                    map,
                    from,
                    inner,
                    patches,
                } => {
                    map.apply(arrays[*from], *inner, own);
                    patches.iter().for_each(|patch| patch.apply(&arrays, own));
                }
                Stage::Sums(column, terms) => {
                    // A value need not be finite at a centre, which has no weight.
                    let terms = column
                        .floats(&arrays)
                        .zip(&*terms)
                        .filter(|term| term.1.0 != 0.0);
                    match &mut own[..] {
                        [sum] => *sum = terms.map(|(x, term)| term.0 * x).sum(),
                        sums => {
                            sums.fill(0.0);
                            terms.for_each(|(x, &(weight, sum))| sums[sum as usize] += weight * x);
                        }
                    }
                }
                Stage::ToModes(transform, columns) => {
                    transforms[*transform].forward(team, *columns, &arrays, own)
                }
                Stage::FromModes(transform, terms, is_complex) => {
                    transforms[*transform].backward(team, terms, &arrays, (own, *is_complex))
                }
            }
            arrays.push(own);
        }
        match &mut self.last {
            Last::Points(program, matrices) => {
                program.run(team, time, &arrays, out);
                add_products(matrices, &arrays, out);
            }
            Last::Nodes(program, projection, values) => {
                program.run(team, time, &arrays, values);
                projection.apply(values, out);
            }
            Last::Modes(sums) => {
                let length = out.len() / sums.len();
                (sums.iter().zip(out.chunks_mut(length))).for_each(|(terms, out)| {
                    combine(
                        terms,
                        &arrays,
                        &[[0, 0, length / 2]],
                        bytemuck::cast_slice_mut(out),
                    )
                });
            }
        }
    }
}
