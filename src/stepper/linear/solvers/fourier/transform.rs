//! The discrete Fourier transform along some axes of an array.
//!
//! Only lines along the fastest axis are transformed. A transposition makes the slowest axis the
//! fastest, and the modes are left in whatever order that ends in.

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftDirection, FftPlanner};

use crate::stepper::linear::symbol::Axis;
use crate::stepper::packed::{LANES, Pack, Team};

/// Lines that are gathered together, so that several cache lines in a row are read.
const BATCH: usize = 32;

/// The transform along one axis, while that axis is the fastest.
struct AxisTransform {
    points: usize,
    /// Forward and backward. `None` for axes that are only moved out of the way.
    plans: Option<[Arc<dyn Fft<f64>>; 2]>,
}

impl AxisTransform {
    fn transform(&self, direction: usize, lines: &mut [Complex64], scratch: &mut [Complex64]) {
        if let Some(plans) = &self.plans {
            plans[direction].process_with_scratch(lines, scratch);
        }
    }
}

/// Modifies a slice of modes, given the index of its first: a multiple of `LANES`.
pub type Change<'a> = &'a (dyn Fn(usize, &mut [Complex64]) + Sync);

/// An unnormalised transform: backward after forward multiplies by `points`.
pub struct Transform {
    /// The fastest axis, and then the others from the slowest on.
    turns: Vec<AxisTransform>,
    size: usize,
    pub points: usize,
    scratch: usize,
}

/// An array, and the workspace to transform it in. Packs align it to cache lines.
#[derive(Default)]
pub struct FftWorkspace {
    size: usize,
    values: Vec<Pack>,
    spare: Vec<Pack>,
    /// FFT scratch for each piece of a parallel loop.
    scratch: Vec<Vec<Pack>>,
}

pub fn numbers(packs: &mut Vec<Pack>, count: usize) -> &mut [Complex64] {
    packs.resize((2 * count).div_ceil(LANES), Pack::default());
    &mut bytemuck::cast_slice_mut(packs)[..count]
}

impl FftWorkspace {
    /// The array that [`FftWorkspace::values`] gives, read-only.
    #[cfg(any(feature = "pde", feature = "presets"))]
    pub fn read(&self) -> &[Complex64] {
        &bytemuck::cast_slice(&self.values)[..self.size]
    }

    pub fn values(&mut self) -> &mut [Complex64] {
        numbers(&mut self.values, self.size)
    }
}

impl Transform {
    pub fn new(axes: &[Axis], size: usize) -> Self {
        let mut planner = FftPlanner::new();
        let mut turn = |points: usize, is_transformed: bool| {
            let directions = [FftDirection::Forward, FftDirection::Inverse];
            let plans = is_transformed.then(|| directions.map(|way| planner.plan_fft(points, way)));
            AxisTransform { points, plans }
        };
        let mut axes = axes.to_vec();
        axes.sort_by_key(|axis| std::cmp::Reverse(axis.stride));
        let points = axes.iter().map(|axis| axis.points).product();
        let fastest = axes.pop_if(|axis| axis.stride == 1);
        let mut turns = vec![fastest.map_or(
            AxisTransform {
                points: 1,
                plans: None,
            },
            |axis| turn(axis.points, true),
        )];
        let mut unmoved = size;
        for axis in axes {
            let slower = unmoved / (axis.points * axis.stride);
            turns.extend((slower > 1).then(|| turn(slower, false)));
            turns.push(turn(axis.points, true));
            unmoved = axis.stride;
        }
        let plans = turns.iter().flat_map(|turn| turn.plans.iter().flatten());
        Self {
            scratch: plans.fold(0, |most, plan| plan.get_inplace_scratch_len().max(most)),
            turns,
            size,
            points,
        }
    }

    /// Whether the array is a single line, whose transform threads cannot share.
    pub fn has_one_line(&self) -> bool {
        self.turns[0].points == self.size
    }

    pub fn fit<'a>(&self, workspace: &'a mut FftWorkspace) -> &'a mut FftWorkspace {
        workspace.size = self.size;
        workspace
    }

    /// Permutes values for the modes into the order in which [`Self::forward`] leaves those.
    pub fn arranged<V: Copy + Default>(&self, values: Vec<V>) -> Vec<V> {
        self.turns[1..].iter().fold(values, |values, turn| {
            let mut moved = vec![V::default(); self.size];
            transpose(&values, turn.points, 0, &mut moved);
            moved
        })
    }

    pub fn forward(&self, workspace: &mut FftWorkspace, team: &mut Team) {
        (0..self.turns.len()).for_each(|k| self.go_forward(workspace, team, k, None));
    }

    pub fn backward(&self, workspace: &mut FftWorkspace, team: &mut Team) {
        (0..self.turns.len())
            .rev()
            .for_each(|k| self.go_back(workspace, team, k));
    }

    /// Forward, `change` and backward. The modes are changed while they are in the cache.
    pub fn filter(&self, workspace: &mut FftWorkspace, team: &mut Team, change: Change) {
        let last = self.turns.len() - 1;
        (0..=last).for_each(|k| self.go_forward(workspace, team, k, (k == last).then_some(change)));
        (0..last)
            .rev()
            .for_each(|k| self.go_back(workspace, team, k));
    }

    /// The forward transform along axis k. With a `change`, also applies that and transforms back.
    fn go_forward(
        &self,
        workspace: &mut FftWorkspace,
        team: &mut Team,
        k: usize,
        change: Option<Change>,
    ) {
        let turn = &self.turns[k];
        self.transform_axis(
            workspace,
            team,
            turn,
            (k > 0).then_some(turn.points),
            &|first, lines, scratch| {
                turn.transform(0, lines, scratch);
                if let Some(change) = change {
                    change(first, lines);
                    turn.transform(1, lines, scratch);
                }
            },
        );
    }

    fn go_back(&self, workspace: &mut FftWorkspace, team: &mut Team, k: usize) {
        let turn = &self.turns[k];
        let rows = self.turns.get(k + 1).map(|later| self.size / later.points);
        self.transform_axis(workspace, team, turn, rows, &|_, lines, scratch| {
            turn.transform(1, lines, scratch)
        });
    }

    /// Transposes the array as a matrix of this many `rows`, if given, and works on its lines.
    fn transform_axis(
        &self,
        workspace: &mut FftWorkspace,
        team: &mut Team,
        turn: &AxisTransform,
        rows: Option<usize>,
        work: &(impl Fn(usize, &mut [Complex64], &mut [Complex64]) + Sync),
    ) {
        let mut old: &[Complex64] = &[];
        if rows.is_some() {
            std::mem::swap(&mut workspace.values, &mut workspace.spare);
            old = numbers(&mut workspace.spare, self.size);
        }
        let line = rows.unwrap_or(turn.points);
        // Whole vectors, so that the thread count changes no bit.
        let share =
            (team.share(self.size / line)).next_multiple_of(LANES >> line.trailing_zeros().min(3));
        workspace
            .scratch
            .resize(workspace.scratch.len().max(team.pieces()), Vec::new());
        let pieces = numbers(&mut workspace.values, self.size).chunks_mut(share * line);
        team.each(
            pieces.zip(&mut workspace.scratch).enumerate(),
            |(piece, (values, scratch))| {
                let scratch = numbers(scratch, self.scratch);
                let batch = if rows.is_some() { BATCH } else { share };
                for (k, lines) in values.chunks_mut(batch * line).enumerate() {
                    let first = piece * share + k * batch;
                    if let Some(rows) = rows {
                        transpose(old, rows, first, lines);
                    }
                    work(first * line, lines, scratch);
                }
            },
        );
    }
}

/// Fills `out` with the columns of a matrix, from column `first` on.
fn transpose<V: Copy>(matrix: &[V], rows: usize, first: usize, out: &mut [V]) {
    let columns = matrix.len() / rows;
    for (batch, out) in out.chunks_mut(BATCH * rows).enumerate() {
        let span = first + batch * BATCH..first + batch * BATCH + out.len() / rows;
        // Four rows at once fill whole cache lines of the result.
        for (block, old) in matrix.chunks(4 * columns).enumerate() {
            for (column, out) in span.clone().zip(out.chunks_exact_mut(rows)) {
                match out[4 * block..].first_chunk_mut::<4>() {
                    Some(out) => *out = std::array::from_fn(|k| old[k * columns + column]),
                    None => {
                        let old = old[column..].iter().step_by(columns);
                        out[4 * block..]
                            .iter_mut()
                            .zip(old)
                            .for_each(|(out, old)| *out = *old);
                    }
                }
            }
        }
    }
}
