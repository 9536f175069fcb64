//! Finds a grid and a tolerance for the steps at which both errors are within `rtol`.
//!
//! The grid's error follows from the distances between the ends of runs on finer and finer grids. That
//! of the steps is the distance from a much tighter run, on the last grid but one, where that is cheap.

use super::algebra::holds;
use super::attempt::{Attempt, Cut, Purpose, Trial};
use super::error::Error;
use super::options::{DEFAULT_RTOL, Options};
use super::space::grid::{ALL, Grid};
use super::space::resolution::{first_cells, has_edges, has_moving_edges};
use super::{Pde, Split};
use crate::stepper::scheme::DEEPEST;
use crate::{ErrorKind, Settings};

/// By the dimension, the most values of all unknowns on a grid that limgen chooses.
const MAX_VALUES: [usize; 4] = [usize::MAX, 140_000, 1_100_000, 2_200_000];
/// And the most [work](Attempt::work) of all runs together, which is some tens of seconds. It may be so
/// many times more while the grids converge at second order or faster, or are few.
const MAX_WORK: [f64; 4] = [f64::INFINITY, 3e8, 1e9, 2e9];
const PATIENCE: f64 = 8.0;
const FEW_GRIDS: usize = 4;
/// A run is checked by one with this much less tolerance, down to the least.
const TIGHTER: f64 = 30.0;
const LEAST_RTOL: f64 = 1e-13;
/// An unknown gets its own unit if it is this much smaller than another.
const SMALL: f64 = 0.1;
/// A failure is the equation's own once three runs agree on its time to this, or after so many.
const SAME_TIME: f64 = 0.02;
const MAX_TRIES: usize = 16;
/// An `atol` that lets the stepper follow a decay all the way.
const LEAST_ATOL: f64 = 1e-280;

pub struct Search<'a, 'o> {
    pub pde: &'a Pde,
    pub split: &'a Split,
    options: &'a mut Options<'o>,
    /// For the next run. Its `rtol` may have become tighter than the one `wanted`.
    settings: Settings,
    wanted: f64,
    /// The caller's `atol` over `rtol`.
    floors: Vec<f64>,
    /// The unknowns' sizes, if they are so unlike that the stepper must be told.
    units: Option<Vec<f64>>,
    /// The unknowns that must be held to their own size, however small that gets.
    followed: Vec<usize>,
    /// The work done, and the most that may be.
    work: f64,
    most_work: f64,
    /// Whether a run may be given up for a finer grid.
    may_outgrow: bool,
    pub grid_error: Option<f64>,
    pub time_error: Option<f64>,
    pub warnings: Vec<String>,
}

/// The error of the finest grid, from the distances between successive ones and the ratios of their
/// spacings. Its order of convergence is taken as no more than `most`, and no more than has been seen twice.
fn grid_error(distances: &[[f64; 2]], (most, has_jumps): (f64, bool)) -> f64 {
    let order =
        |pair: &[[f64; 2]]| (pair[0][0] / pair[1][0].max(f64::MIN_POSITIVE)).ln() / pair[0][1].ln();
    let mut orders = distances.windows(2).rev().map(order);
    let (last, before) = (orders.next().unwrap_or(1.0), orders.next().unwrap_or(2.0));
    let ([distance, ratio], order) = (
        distances[distances.len() - 1],
        last.min(before.max(2.0)).min(most),
    );
    // Where a jump falls between the points is a matter of luck, which a single distance may have.
    let unlucky = distances
        .iter()
        .rev()
        .nth(1)
        .filter(|_| has_jumps)
        .map_or(0.0, |[distance, ratio]| distance / ratio.powf(most));
    distance.max(unlucky) / (ratio.powf(order.max(0.5)) - 1.0)
}

pub fn sized(points: &[usize]) -> String {
    points
        .iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join(" × ")
}

impl<'a, 'o> Search<'a, 'o> {
    pub fn new(pde: &'a Pde, options: &'a mut Options<'o>) -> Self {
        let settings = options.settings.clone();
        let wanted = if settings.steps.is_some() {
            DEFAULT_RTOL
        } else {
            settings.rtol
        };
        Self {
            floors: settings
                .atol
                .iter()
                .map(|atol| if *atol > 0.0 { atol / wanted } else { 0.0 })
                .collect(),
            split: &pde.split,
            units: None,
            followed: Vec::new(),
            work: 0.0,
            most_work: f64::INFINITY,
            may_outgrow: false,
            grid_error: None,
            time_error: None,
            warnings: Vec::new(),
            pde,
            options,
            settings,
            wanted,
        }
    }

    pub fn solve(&mut self) -> Result<Attempt, Error> {
        let found = self.search()?;
        for &k in &found.lost {
            let name = &self.pde.model.unknowns[k].name;
            self.warnings.push(format!(
                "{name} has been unstable while it was too small to follow, so its growing back may be wholly wrong; write an equation for log({name})"
            ));
        }
        Ok(found)
    }

    fn search(&mut self) -> Result<Attempt, Error> {
        let Options {
            is_dense,
            estimates_error,
            ref callback,
            ref grid,
            ..
        } = *self.options;
        let (has_steps, axes) = (self.settings.steps.is_some(), &self.pde.model.axes);
        let needs_last_run = has_steps || is_dense || estimates_error || callback.is_some();
        let grid = match grid {
            _ if axes.is_empty() && (has_steps || callback.is_some()) => Grid::new(axes, &[]),
            Some(points) => Grid::new(axes, points),
            _ if !needs_last_run => return self.refine(Purpose::Candidate),
            _ => {
                if has_steps {
                    self.settings = Settings::rtol(DEFAULT_RTOL)
                        .with_threads(self.settings.threads)
                        .with_jumps(&self.settings.jumps);
                }
                let found = self.refine(Purpose::Check)?;
                if has_steps {
                    (self.settings, self.time_error) = (self.options.settings.clone(), None);
                }
                if found.cut.is_some() {
                    return Ok(found);
                }
                found.grid
            }
        };
        (self.most_work, self.may_outgrow) = (f64::INFINITY, false);
        self.attempt(&grid, Purpose::Last)
    }

    /// It is made again if it is the first to show that some unknown is small, or may grow back.
    fn attempt(&mut self, grid: &Grid, purpose: Purpose) -> Result<Attempt, Error> {
        let may_learn =
            self.settings.steps.is_none() && self.floors.iter().all(|&floor| floor == 0.0);
        let attempt = self.run(grid, purpose)?;
        // A callback is to see one run only.
        let may_repeat = purpose != Purpose::Last || self.options.callback.is_none();
        if may_learn && may_repeat && attempt.lost.iter().any(|k| !self.followed.contains(k)) {
            self.followed.extend(&attempt.lost);
            self.units = Some(attempt.sizes);
            return self.attempt(grid, purpose);
        }
        let largest = attempt.sizes.iter().copied().fold(0.0, f64::max);
        if !may_learn
            || !attempt.has_ended_well()
            || attempt.sizes.iter().all(|&size| size >= SMALL * largest)
        {
            return Ok(attempt);
        }
        let earlier = self.units.replace(attempt.sizes.clone());
        let was_near = earlier.is_some_and(|units| {
            units
                .iter()
                .zip(&attempt.sizes)
                .all(|(unit, size)| SMALL * unit <= *size)
        });
        if was_near || !may_repeat {
            Ok(attempt)
        } else {
            self.run(grid, purpose)
        }
    }

    fn run(&mut self, grid: &Grid, purpose: Purpose) -> Result<Attempt, Error> {
        let (mut settings, Pde { jumps, model, .. }) = (self.settings.clone(), self.pde);
        match settings.steps {
            None => {
                settings
                    .jumps
                    .extend(jumps.sharp.iter().chain(&jumps.pulses));
                settings.atol = match &self.units {
                    Some(units) => (0..units.len())
                        .map(|k| {
                            DEEPEST
                                * settings.rtol
                                * units[k]
                                * f64::from(!self.followed.contains(&k))
                        })
                        .collect(),
                    None if self.floors == [0.0] && self.may_grow_back() => vec![LEAST_ATOL],
                    None if settings.rtol < self.wanted => self
                        .floors
                        .iter()
                        .map(|floor| floor * settings.rtol)
                        .collect(),
                    None => settings.atol,
                };
            }
            Some(steps) => {
                let is_at_a_step = |time: &f64| {
                    let count =
                        (time - model.span[0]) / (model.span[1] - model.span[0]) * steps as f64;
                    (count - count.round()).abs() <= 16.0 * f64::EPSILON * steps as f64
                };
                let (met, missed): (Vec<f64>, Vec<f64>) =
                    jumps.sharp.iter().partition(|time| is_at_a_step(time));
                settings.jumps.extend(met);
                let warning = |time| {
                    format!(
                        "the jump or kink at t = {time} falls within one of the {steps} steps, which spoils their order"
                    )
                };
                self.warnings.extend(missed.first().map(warning));
            }
        }
        let attempt = Trial {
            pde: self.pde,
            split: self.split,
            grid: grid.clone(),
            settings,
            purpose,
            most_work: self.most_work - self.work,
            may_outgrow: self.may_outgrow,
        }
        .run(self.options)?;
        self.work += attempt.work;
        Ok(attempt)
    }

    /// Whether N may change its mind about a u that has decayed.
    fn may_grow_back(&self) -> bool {
        (self.split.n.iter()).any(|&n| self.pde.model.algebra.holds(n, holds::TIME))
    }

    fn grid_of(&self, cells: &[usize]) -> Grid {
        let axes = &self.pde.model.axes;
        let points: Vec<_> = axes
            .iter()
            .zip(cells)
            .map(|(axis, cells)| cells + usize::from(!axis.is_periodic))
            .collect();
        Grid::new(axes, &points)
    }

    /// A spectral grid goes from 2^k to 3·2^(k-1) and on. Differences double their cells, and add one if
    /// a jump could otherwise snap to the same point on both grids.
    fn finer(&self, grid: &Grid) -> Grid {
        let finer = |cells: usize| match (self.split.is_spectral, cells.is_power_of_two()) {
            (false, _) => 2 * cells + usize::from(has_moving_edges(&self.pde.model)),
            (true, true) => 3 * cells / 2,
            (true, false) => 4 * cells / 3,
        };
        self.grid_of(
            &(0..grid.axes.len())
                .map(|axis| finer(grid.cells(axis)))
                .collect::<Vec<_>>(),
        )
    }

    fn fits(&self, grid: &Grid) -> bool {
        grid.size(ALL) * self.pde.model.unknowns.len() <= MAX_VALUES[grid.axes.len()]
    }

    /// It leaves room for a finer one.
    fn first_grid(&self) -> Grid {
        let mut cells = first_cells(&self.pde.model, &self.pde.jumps, self.wanted);
        (0..cells.len()).for_each(|axis| {
            cells[axis] = cells[axis].max(self.pde.fewest_points(axis).next_power_of_two())
        });
        while !self.fits(&self.finer(&self.grid_of(&cells)))
            && let Some(most) = cells.iter_mut().max().filter(|most| **most > 16)
        {
            *most /= 2;
        }
        self.grid_of(&cells)
    }

    fn distance(&self, fine: &Attempt, coarse: &Attempt) -> f64 {
        fine.distance(coarse, self.split.is_spectral, &self.floors)
    }

    /// Tightens the steps until their error on the grid of `attempt` is within the `goal`, and replaces
    /// that run if it was not. Returns whether it has.
    fn settle_steps(
        &mut self,
        attempt: &mut Attempt,
        goal: f64,
        purpose: Purpose,
    ) -> Result<bool, Error> {
        let first = self.settings.rtol;
        while self.settings.rtol > 2.0 * LEAST_RTOL {
            let rtol = self.settings.rtol;
            self.settings.rtol = (rtol / TIGHTER).max(LEAST_RTOL);
            let tight = self.attempt(&attempt.grid.clone(), purpose)?;
            if tight.cut == Some(Cut::ByObserver) {
                *attempt = tight;
                break;
            }
            self.time_error = (tight.has_ended_well()).then(|| self.distance(&tight, attempt));
            if let Some(failure) = &tight.failure {
                self.warnings.push(format!("the error of the steps is not known, and may be large: a tighter run failed {failure}"));
            }
            if !tight.has_ended_well() || self.time_error <= Some(goal) {
                self.settings.rtol = rtol;
                break;
            }
            *attempt = tight;
        }
        Ok(self.settings.rtol < first)
    }

    fn refine(&mut self, purpose: Purpose) -> Result<Attempt, Error> {
        if self.wanted <= 0.0 {
            return Err(Error::Option(
                "rtol must be positive, unless a grid is given".into(),
            ));
        }
        let found = match self.pde.model.axes.is_empty() {
            false => match (self.refine_grid(purpose)?, &self.pde.fallback) {
                (found, Some(differences))
                    if matches!(
                        found.failure,
                        Some(crate::Error {
                            kind: ErrorKind::Stiff { .. },
                            ..
                        })
                    ) =>
                {
                    (self.split, self.most_work) = (differences, f64::INFINITY);
                    self.refine_grid(purpose)?
                }
                (found, _) => found,
            },
            true => {
                let mut found = self.first_good_run(self.grid_of(&[]), purpose)?;
                if found.has_ended_well() {
                    self.settle_steps(&mut found, self.wanted, purpose)?;
                    self.grid_error = Some(0.0);
                }
                found
            }
        };
        if let Some(error) = self.time_error.filter(|&error| {
            error > self.wanted && found.has_ended_well() && self.warnings.is_empty()
        }) {
            self.warnings.push(format!(
                "the error of the steps is about {error:.1e}, above rtol, though their tolerance was tightened to {:.0e}: the solution is sensitive to small errors, as a chaotic one is",
                self.settings.rtol
            ));
        }
        Ok(found)
    }

    /// The first run from this grid on that reaches its end, or else the failure that stands. With no
    /// grid to refine, it tightens the steps.
    fn first_good_run(&mut self, mut grid: Grid, purpose: Purpose) -> Result<Attempt, Error> {
        let mut failures = Vec::new();
        let mut tries = 0;
        loop {
            tries += 1;
            let (finer, is_first) = (self.finer(&grid), self.most_work.is_infinite());
            let has_grid = !grid.axes.is_empty();
            let may_go_on = self.fits(&finer)
                && tries < MAX_TRIES
                && (has_grid || self.settings.rtol > 2.0 * LEAST_RTOL);
            self.may_outgrow = may_go_on && is_first && has_grid;
            let run = self.attempt(&grid, purpose)?;
            self.may_outgrow = false;
            failures.extend(
                run.failure
                    .as_ref()
                    .map(|_| run.run.time - self.pde.model.span[0]),
            );
            let is_for_the_grid = match &run.failure {
                Some(failure) => {
                    !is_final(&failure.kind, &failures) && run.work < MAX_WORK[grid.axes.len()]
                }
                None => run.cut == Some(Cut::Outgrown),
            };
            if !(may_go_on && is_for_the_grid) {
                return Ok(run);
            }
            if !has_grid {
                self.settings.rtol = (self.settings.rtol / TIGHTER).max(LEAST_RTOL);
            }
            grid = finer;
        }
    }

    fn refine_grid(&mut self, purpose: Purpose) -> Result<Attempt, Error> {
        let mut coarse = self.first_good_run(self.first_grid(), purpose)?;
        let (mut distances, mut grids): (Vec<[f64; 2]>, _) = (Vec::new(), 1);
        let (mut growth, mut is_quick) = (1.0, true);
        let limit = loop {
            if !coarse.has_ended_well() {
                self.grid_error = None;
                return Ok(coarse);
            }
            let grid = self.finer(&coarse.grid);
            self.most_work = MAX_WORK[grid.axes.len()]
                * if is_quick || grids < FEW_GRIDS {
                    PATIENCE
                } else {
                    1.0
                };
            if !self.fits(&grid) {
                break "size";
            } else if self.work + growth * coarse.work > self.most_work {
                break "work";
            }
            let fine = self.first_good_run(grid.clone(), purpose)?;
            if fine.cut == Some(Cut::TooDear) {
                break "work";
            } else if !fine.has_ended_well() || fine.grid.points != grid.points {
                (coarse, distances, self.grid_error) = (fine, Vec::new(), None);
                continue;
            }

            let (distance, before) = (self.distance(&fine, &coarse), distances.last().copied());
            if before.is_some_and(|[before, _]| before < distance)
                && distance < self.round_off(&grid)
            {
                let error = self.grid_error.unwrap_or(distance);
                self.warnings.push(format!(
                    "the grid's error is about {error:.1e}, above rtol: beyond {} points, the round-off of the differences outweighs it",
                    sized(&coarse.grid.points)
                ));
                return Ok(coarse);
            }
            distances.push([distance, grid.cells(0) as f64 / coarse.grid.cells(0) as f64]);
            let error = grid_error(&distances, self.highest_order());
            if before.is_none() && has_moving_edges(&self.pde.model) {
                (grids, coarse) = (grids + 1, fine);
                continue;
            }
            // Then the steps may be to blame.
            let has_stalled = before
                .is_some_and(|[before, ratio]| distance * ratio.sqrt() > before)
                && distance > fine.roughness(&self.floors);
            let goal = if error <= self.wanted {
                self.wanted
            } else {
                distance / 4.0
            };
            if (error <= self.wanted || has_stalled)
                && self.settle_steps(&mut coarse, goal, purpose)?
            {
                distances.clear();
                continue;
            }
            self.grid_error = Some(error);
            if error <= self.wanted {
                return Ok(fine);
            } else if has_stalled && self.time_error > Some(goal) {
                // A finer grid cannot mend what the tightest steps get wrong.
                self.time_error = self.time_error.map(|own| own.max(distance));
                return Ok(fine);
            }
            is_quick = before.is_some_and(|[before, ratio]| distance * ratio.powf(1.8) < before);
            (growth, grids, coarse) = (fine.work / coarse.work.max(1.0), grids + 1, fine);
        };
        let reached = self.grid_error.map_or("not known".into(), |error| {
            format!("about {error:.1e}, above rtol")
        });
        self.warnings.push(format!(
            "the grid's error is {reached}: the limit on the {limit} stopped the refinement at {} \
             points. Rough data or a shock converge slowly, if at all. You may give a finer grid",
            sized(&coarse.grid.points)
        ));
        Ok(coarse)
    }

    /// About the most that round-off makes of the highest differences on this grid.
    fn round_off(&self, grid: &Grid) -> f64 {
        let of_axis = |(axis, &order): (usize, &usize)| match order {
            0 => 0.0,
            _ => f64::EPSILON * (grid.cells(axis) as f64).powi(order as i32),
        };
        let all = self
            .split
            .highest
            .iter()
            .flat_map(|own| own.iter().enumerate());
        all.map(of_axis).fold(0.0, f64::max).min(self.wanted.sqrt())
            * f64::from(!self.split.is_spectral)
    }

    /// And whether it is a jump that limits it.
    fn highest_order(&self) -> (f64, bool) {
        let accuracies = self
            .pde
            .model
            .axes
            .iter()
            .map(|axis| self.split.accuracy(axis));
        let own = accuracies
            .min()
            .filter(|_| !self.split.is_spectral)
            .unwrap_or(8);
        match &self.pde.model {
            model if has_moving_edges(model) => (1.0, true),
            model if has_edges(model) => (2.0, true),
            _ => (own as f64, false),
        }
    }
}

/// Whether a finer grid would fail too. `times` are those of the failures so far, from the start.
fn is_final(kind: &ErrorKind, times: &[f64]) -> bool {
    use ErrorKind::*;

    matches!(
        kind,
        Function { .. }
            | Unfit { .. }
            | OutputTime { .. }
            | ToleranceTooSmall { .. }
            | TooManySteps { .. }
            | Stiff { .. }
    ) || times.last_chunk::<3>().is_some_and(|times| {
        times
            .iter()
            .all(|time| (time - times[2]).abs() <= SAME_TIME * times[2].abs())
    })
}
