//! Tridiagonal L: block elimination, partitioned to fill vector lanes and threads.
//!
//! Multiplied by A^-1 / h, the stage system has a K × K block on the diagonal and mere multiples
//! of the identity beside it. The grid is cut into runs, and then:
//!
//! 1. each run is condensed onto its last point, the separator;
//! 2. the separators' small banded system is solved, with pivoting;
//! 3. each run is solved between its two known ends.
//!
//! Steps 1 and 3 do not pivot. So the residual of every equation is checked, and the pivoting
//! banded solver takes over if it is above round-off.

mod block;
mod sweeps;

use super::banded::{Band, Banded};
use super::elimination::{BandSystem, inverse};
use super::plain::Plain;
use super::{Counters, SolveError, Solver, Task};
use crate::stepper::collocation::Collocation;
use crate::stepper::error::ErrorKind;
use crate::stepper::field::{Field, LANES, Layout, Pack, get, set};
use crate::stepper::scalar::Scalar;
use crate::stepper::simd::{larger, larger_each};
use crate::stepper::team::Team;
use sweeps::{COEFFICIENTS, Stages, Tile};

/// The most implicit stages that have a kernel.
const MAX_BLOCK: usize = 5;
/// The longest run: a tile's factors stay in the second-level cache.
const MAX_RUN: usize = 256;
/// The largest residual accepted, relative to ‖matrix‖ ‖Z‖.
const BACKWARD_ERROR: f64 = 200.0 * f64::EPSILON;

fn implicit_stages(collocation: &Collocation) -> usize {
    collocation.c.iter().filter(|&&c| c != 0.0).count()
}

pub fn suits(band: &Band, collocation: &Collocation) -> bool {
    band.lower.max(band.upper) <= 1 && (1..=MAX_BLOCK).contains(&implicit_stages(collocation))
}

/// The grid, with what the equations hold that no step changes.
struct Grid {
    layout: Layout,
    /// For each tile; see [`Tile::coefficients`].
    coefficients: Vec<Vec<Pack>>,
    /// ‖L‖∞.
    norm: f64,
}

pub struct Tridiagonal<T> {
    grid: Grid,
    /// K, the number of implicit stages.
    block: usize,
    a_inverse: Vec<f64>,
    kappa: Vec<f64>,
    /// For each tile: its summaries, and then the X at both ends of its runs.
    summaries: Vec<Pack>,
    ends: Vec<Pack>,
    separators: BandSystem<T>,
    x: Vec<T>,
    /// For each thread.
    scratch: Vec<Vec<Pack>>,
    fallback: Plain<T>,
}

impl Grid {
    fn new<T: Scalar>(band: &Band) -> Self {
        // The layout does not depend on the number of threads, and so neither do the results.
        let points = band.size;
        let tiles = points.div_ceil(LANES * MAX_RUN);
        let tiles = if tiles > 1 {
            tiles.next_multiple_of(2)
        } else {
            1
        };
        let run = points.div_ceil(LANES * tiles).max(2);
        let mut norm = 0.0;
        let mut tile = |tile: usize| {
            let mut packs = vec![Pack::default(); run * COEFFICIENTS * T::PARTS];
            for (place, row) in packs.chunks_mut(COEFFICIENTS * T::PARTS).enumerate() {
                for lane in 0..LANES {
                    // Beyond the ends u and Z are zero, so the ends may copy their neighbours' l and r.
                    let p = (tile * LANES + lane) * run + place;
                    let l = band.get(p.max(1), p.max(1) - 1);
                    let r = if p + 1 == points {
                        band.get(p.max(1) - 1, p)
                    } else {
                        band.get(p, p + 1)
                    };
                    let d = band.get(p, p);
                    norm = larger(norm, l.l1_norm() + d.l1_norm() + r.l1_norm());
                    for (item, value) in [l, d, r, l + r + d].into_iter().enumerate() {
                        set(row, item, lane, T::narrowed(value));
                    }
                }
            }
            let (first, rest) = packs.split_at(COEFFICIENTS * T::PARTS);
            if rest.chunks(first.len()).all(|row| row == first) {
                first.into()
            } else {
                packs
            }
        };
        let coefficients = (0..tiles).map(&mut tile).collect();
        Self {
            layout: Layout { points, run, tiles },
            coefficients,
            norm,
        }
    }

    fn tile<'a>(&'a self, index: usize, task: &Task<'a>, stages: Stages<'a>) -> Tile<'a> {
        let mut beyond = [[Pack::default(); 2]; 2];
        self.neighbours(task.u, index, Side::Before, &mut beyond[0]);
        self.neighbours(task.u, index, Side::After, &mut beyond[1]);
        Tile {
            stages,
            coefficients: &self.coefficients[index],
            u: self.rows_of(task.u, index),
            gamma: self.rows_of(task.gamma, index),
            beyond,
        }
    }

    fn rows_of<'a>(&self, field: &'a Field, tile: usize) -> &'a [Pack] {
        let length = self.layout.run * field.stride();
        &field.packs[tile * length..][..length]
    }

    /// The row of a field's values just beyond each run of a tile. `out` comes in as zeros.
    fn neighbours(&self, field: &Field, tile: usize, side: Side, out: &mut [Pack]) {
        let Layout { run, tiles, .. } = self.layout;
        for lane in 0..LANES {
            let (other, place) = match side {
                Side::Before => ((tile * LANES + lane).wrapping_sub(1), run - 1),
                Side::After => (tile * LANES + lane + 1, 0),
            };
            if other < tiles * LANES {
                let row =
                    &self.rows_of(field, other / LANES)[place * field.stride()..][..field.stride()];
                out.iter_mut()
                    .zip(row)
                    .for_each(|(out, pack)| out.0[lane] = pack.0[other % LANES]);
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Side {
    Before,
    After,
}

impl<T: Scalar> Tridiagonal<T> {
    pub fn new(band: Band, collocation: &Collocation) -> Result<Self, ErrorKind> {
        let (s, k, grid) = (
            collocation.stages(),
            implicit_stages(collocation),
            Grid::new::<T>(&band),
        );
        let implicit_rows = || collocation.a.chunks(s).skip(s - k);
        let a: Vec<_> = implicit_rows()
            .flat_map(|row| &row[s - k..])
            .copied()
            .collect();
        let a_inverse = inverse(&a).ok_or(ErrorKind::Singular)?;
        let kappa = |row: &[f64]| row.iter().zip(implicit_rows()).map(|(x, a)| x * a[0]).sum();
        let layout @ Layout { tiles, .. } = grid.layout;
        let mut separators = BandSystem::new(tiles * LANES * k, 2 * k - 1, 2 * k - 1);
        separators.clear();
        let mut fallback = Plain::new(Box::new(Banded::new(band, s)?), layout, collocation, false);
        if collocation.slope_weight != 0.0 {
            fallback.allocate(layout.points);
        }
        Ok(Self {
            grid,
            block: k,
            kappa: if s > k {
                a_inverse.chunks(k).map(kappa).collect()
            } else {
                Vec::new()
            },
            a_inverse,
            summaries: vec![Pack::default(); tiles * sweeps::summary(k).items * T::PARTS],
            ends: vec![Pack::default(); tiles * 2 * k * T::PARTS],
            separators,
            x: vec![T::zero(); tiles * LANES * k],
            scratch: Vec::new(),
            fallback,
        })
    }

    /// Whether the result passed the check on its residual.
    fn try_solve<const K: usize>(&mut self, task: &Task, z: &mut Field, team: &mut Team) -> bool {
        let mut inverse = [0.0; MAX_BLOCK * MAX_BLOCK];
        inverse
            .iter_mut()
            .zip(&self.a_inverse)
            .for_each(|(scaled, entry)| *scaled = entry / task.h);
        let Layout { run, tiles, .. } = self.grid.layout;
        let (share, items) = (team.share(tiles), sweeps::summary(K).items * T::PARTS);

        let (grid, stages) = (
            &self.grid,
            Stages {
                inverse: &inverse,
                kappa: &self.kappa,
            },
        );
        team.each(
            self.summaries.chunks_mut(share * items).enumerate(),
            |(part, summaries)| {
                for (k, summary) in summaries.chunks_mut(items).enumerate() {
                    sweeps::condense::<T, K>(&grid.tile(part * share + k, task, stages), summary);
                }
            },
        );

        if self.solve_separators().is_err() {
            return false;
        }

        let (grid, stages) = (
            &self.grid,
            Stages {
                inverse: &inverse,
                kappa: &self.kappa,
            },
        );
        let (ends, tile_length) = (&self.ends, run * z.stride());
        let parts = z.pieces_mut(share * run).zip(&mut self.scratch).enumerate();
        let [mut residual, size] =
            team.fold(parts, [0.0; 2], larger_each, |(part, (z, scratch))| {
                // Last tile first: it is the one still in the cache.
                let tiles = z.chunks_mut(tile_length).enumerate().rev().map(|(k, z)| {
                    let index = part * share + k;
                    let ends = &ends[index * 2 * K * T::PARTS..];
                    sweeps::substitute::<T, K>(&grid.tile(index, task, stages), ends, scratch, z)
                });
                tiles.fold([0.0; 2], larger_each)
            });

        for index in 0..tiles {
            let mut after = [Pack::default(); 2 * (MAX_BLOCK + 1)];
            grid.neighbours(z, index, Side::After, &mut after);
            let tile = grid.tile(index, task, stages);
            residual = larger(
                residual,
                sweeps::separator_residual::<T, K>(&tile, grid.rows_of(z, index), &after),
            );
        }
        let norm = grid.norm + inverse.iter().map(|entry| entry.abs()).sum::<f64>();
        size.is_finite() && residual <= BACKWARD_ERROR * norm * size + f64::MIN_POSITIVE
    }

    /// Puts each run's first point into the equation of the separator before it, solves for the X,
    /// and spreads them over `ends`.
    fn solve_separators(&mut self) -> Result<(), SolveError> {
        let (k, runs, at) = (
            self.block,
            self.grid.layout.tiles * LANES,
            sweeps::summary(self.block),
        );
        let summaries = &self.summaries;
        let item = |run: usize, item: usize| {
            get::<T>(summaries, run / LANES * at.items + item, run % LANES)
        };
        self.separators.clear();
        for run in 0..runs {
            let r = item(run, at.r);
            let next = |index| {
                if run + 1 < runs {
                    r * item(run + 1, index)
                } else {
                    T::zero()
                }
            };
            for i in 0..k {
                let row = run * k + i;
                self.x[row] = item(run, at.right + i) + next(at.start + i);
                for j in 0..k {
                    let (column, entry) = (run * k + j, i * k + j);
                    self.separators[(row, column)] =
                        item(run, at.diagonal + entry) - next(at.from_before + entry);
                    if run > 0 {
                        self.separators[(row, column - k)] = -item(run, at.lower + entry);
                    }
                    if run + 1 < runs {
                        self.separators[(row, column + k)] = -next(at.from_own + entry);
                    }
                }
            }
        }
        self.separators.solve(&mut self.x)?;
        for (run, x) in self.x.chunks(k).enumerate() {
            for (i, &x) in x.iter().enumerate() {
                set(&mut self.ends, run / LANES * 2 * k + k + i, run % LANES, x);
                if run + 1 < runs {
                    set(
                        &mut self.ends,
                        (run + 1) / LANES * 2 * k + i,
                        (run + 1) % LANES,
                        x,
                    );
                }
            }
        }
        Ok(())
    }
}

impl<T: Scalar> Solver for Tridiagonal<T> {
    fn layout(&self) -> Layout {
        self.grid.layout
    }

    fn takes_a_guess(&self) -> bool {
        false
    }

    fn reserve_for(&mut self, threads: usize) {
        let length = self.grid.layout.run * sweeps::kept(self.block) * T::PARTS;
        self.scratch.resize(threads, vec![Pack::default(); length]);
    }

    fn solve(
        &mut self,
        task: &Task,
        z: &mut Field,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        counters.factorisations += 1;
        let solved = match self.block {
            1 => self.try_solve::<1>(task, z, team),
            2 => self.try_solve::<2>(task, z, team),
            3 => self.try_solve::<3>(task, z, team),
            4 => self.try_solve::<4>(task, z, team),
            _ => self.try_solve::<MAX_BLOCK>(task, z, team),
        };
        if solved {
            return Ok(());
        }
        // The failed attempt may have left NaN in the lanes past the last point.
        z.clear();
        self.fallback.solve(task, z, team, counters)
    }

    fn slope(&mut self, u: &Field, gamma: &Field, out: &mut Field) {
        self.fallback.slope(u, gamma, out);
    }
}
