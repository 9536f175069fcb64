//! Evaluates expressions with derivatives on a grid, in stages: each fills an array from earlier
//! ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use num_complex::Complex64;

use super::axis_map::AxisMap;
use super::uniform::spectral::FourierTransform;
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
    /// An inverse transform of a sum of coefficient arrays, each times its multipliers; and the
    /// floats to keep of each value, 1 or 2.
    FromModes(usize, Vec<(usize, Vec<Complex64>)>, usize),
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

/// What is added to the result.
pub enum Addend {
    Sparse(Matrices),
    /// Each column is added to the float at this offset within a point's result.
    Columns(Vec<(usize, Column)>),
}

pub struct Evaluator {
    pub stages: Vec<Stage>,
    pub arrays: Vec<Vec<f64>>,
    pub transforms: Vec<FourierTransform>,
    pub last: Program,
    pub addends: Vec<Addend>,
    /// With the results at the points.
    projection: Option<(Projection, Vec<f64>)>,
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

impl Column {
    /// The columns of an array whose numbers have `parts` floats. Array 0 is the state.
    pub fn of_array(array: usize, parts: usize) -> Columns {
        [0, 1].map(|offset| {
            (offset < parts).then_some(Self {
                array,
                offset,
                stride: parts,
            })
        })
    }

    pub fn of_state(model: &Model, k: usize) -> Columns {
        let (parts, unknowns) = (model.parts(), &model.unknowns);
        let column = |part| Self {
            array: 0,
            offset: k * parts + part,
            stride: unknowns.len() * parts,
        };
        [Some(column(0)), unknowns[k].is_complex.then(|| column(1))]
    }

    fn floats<'a>(self, arrays: &[&'a [f64]]) -> impl Iterator<Item = f64> + use<'a> {
        arrays[self.array]
            .chunks_exact(self.stride)
            .map(move |point| point[self.offset])
    }
}

impl Evaluator {
    pub fn new(stages: Vec<Stage>, arrays: Vec<Vec<f64>>, last: Program) -> Self {
        Self {
            stages,
            arrays,
            transforms: Vec::new(),
            last,
            addends: Vec::new(),
            projection: None,
        }
    }

    pub fn projected(mut self, projection: Projection) -> Self {
        let values = vec![0.0; projection.nodes.len() * self.last.width()];
        self.projection = Some((projection, values));
        self
    }

    pub fn run(&mut self, team: &mut Team, time: f64, state: &[f64], out: &mut [f64]) {
        let mut arrays = Vec::with_capacity(1 + self.stages.len());
        arrays.push(state);
        for (stage, own) in self.stages.iter_mut().zip(&mut self.arrays) {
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
                Stage::ToModes(transform, columns) => {
                    let transform = &mut self.transforms[*transform];
                    let values = transform.values();
                    values.fill(Complex64::ZERO);
                    for (part, column) in columns.iter().enumerate() {
                        let points = bytemuck::cast_slice_mut::<_, [f64; 2]>(values).iter_mut();
                        column
                            .iter()
                            .flat_map(|column| column.floats(&arrays))
                            .zip(points)
                            .for_each(|(x, point)| point[part] = x);
                    }
                    transform.forward(team, bytemuck::cast_slice_mut(own));
                }
                Stage::FromModes(transform, terms, parts) => {
                    let transform = &mut self.transforms[*transform];
                    transform.backward(
                        team,
                        terms.iter().map(|(modes, multipliers)| {
                            [bytemuck::cast_slice(arrays[*modes]), multipliers]
                        }),
                    );
                    match parts {
                        1 => own
                            .iter_mut()
                            .zip(transform.values())
                            .for_each(|(own, value)| *own = value.re),
                        _ => own.copy_from_slice(bytemuck::cast_slice(transform.values())),
                    }
                }
            }
            arrays.push(own);
        }
        if let Some((projection, values)) = &mut self.projection {
            self.last.run(team, time, &arrays, values);
            return projection.apply(values, out);
        }
        self.last.run(team, time, &arrays, out);
        for addend in &self.addends {
            match addend {
                Addend::Sparse(matrices) => add_products(matrices, &arrays, out),
                Addend::Columns(columns) => {
                    for &(offset, column) in columns {
                        out.chunks_exact_mut(self.last.width())
                            .zip(column.floats(&arrays))
                            .for_each(|(point, x)| point[offset] += x);
                    }
                }
            }
        }
    }
}
