//! One run of a typed equation, on one grid and to one tolerance.

use std::ops::ControlFlow;

use bytemuck::Pod;
use num_complex::Complex64;

use super::error::Error;
use super::options::{Options, Progress};
use super::space::discrete::{Discrete, Readout};
use super::space::grid::{ALL, Grid, INNER, indices_of, point_at};
use super::space::resolution::missed;
use super::space::spectral::interpolated;
use super::{Pde, Split};
use crate::stepper::packed::scalar::rescaled_if_needed;
use crate::{Crossing, Dense, Ending, ErrorKind, Outputs, Run, Scalar, Settings, Solution};

/// The most values in all the frames together: 1 GB.
const MAX_VALUES: usize = 1 << 26;
/// As in the stepper, errors are relative to a norm that follows a decaying u by this factor a step,
/// and down to this fraction of its largest.
const FADING: f64 = 0.4;
pub const DEPTH: f64 = 1e-6;
/// An unknown that is this much smaller than another may be nothing but round-off.
const LEAST_SIZE: f64 = 1e-9;

/// What a run is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Only its end is wanted.
    Check,
    /// It may prove to be the solution, and has the frames.
    Candidate,
    /// It has all that was asked for.
    Last,
}

pub struct Attempt {
    pub grid: Grid,
    /// Its states are frames.
    pub run: Solution<Complex64>,
    pub failure: Option<crate::Error>,
    /// Whether its observer, or its limit on the work, cut it short.
    pub is_abandoned: bool,
    /// The largest norm of each unknown, and the norm to which errors at the end are relative.
    pub sizes: Vec<f64>,
    pub scale: f64,
    /// Its unknowns times its evaluations, solves and iterations.
    pub work: f64,
}

/// A run to be made.
pub struct Trial<'a> {
    pub pde: &'a Pde,
    pub split: &'a Split,
    pub grid: Grid,
    /// Its `atol` is one number, or one for each of the text's unknowns.
    pub settings: Settings,
    pub purpose: Purpose,
    pub most_work: f64,
}

/// The root mean square of each unknown.
fn norms<T: Scalar>(state: &[T], species: usize) -> impl Iterator<Item = f64> {
    (0..species).map(move |k| {
        rescaled_if_needed(|scale| {
            let sum: f64 = state[k..]
                .iter()
                .step_by(species)
                .map(|&value| (value * scale).widened().norm_sqr())
                .sum();
            (sum * species as f64 / state.len() as f64).sqrt() / scale
        })
    })
}

impl Trial<'_> {
    pub fn run(self, options: &mut Options) -> Result<Attempt, Error> {
        match self.pde.model.is_complex() {
            true => self.run_as::<Complex64>(options),
            false => self.run_as::<f64>(options),
        }
    }

    fn run_as<T: Scalar + Pod>(mut self, options: &mut Options) -> Result<Attempt, Error> {
        let (model, grid) = (&self.pde.model, &self.grid);
        let (discrete, species) = (
            Discrete {
                model,
                split: self.split,
                grid,
            },
            model.unknowns.len(),
        );
        let times = options
            .times
            .as_deref()
            .filter(|_| self.purpose != Purpose::Check)
            .unwrap_or_default();
        if times.len().saturating_mul(grid.size(ALL) * species) > MAX_VALUES {
            return Err(Error::Option(format!(
                "{} frames of {} values pass the limit of {MAX_VALUES} in all; ask for fewer",
                times.len(),
                grid.size(ALL) * species
            )));
        }
        discrete
            .check()
            .map_err(|fault| fault.in_text(&self.pde.text))?;
        let u0: Vec<_> = discrete.start(INNER).into_iter().map(T::narrowed).collect();
        if self.settings.atol.len() > 1 {
            self.settings.atol = self.settings.atol.repeat(grid.size(INNER));
        }
        let refused = |error: crate::Error| Error::Option(error.to_string());
        let equation =
            discrete
                .equation(self.settings.threads)
                .map_err(|error| match error.kind {
                    ErrorKind::InvalidArgument(_) => Error::from(
                        model.unknowns[0]
                            .slope
                            .place
                            .fault("a coefficient is not finite on the grid")
                            .in_text(&self.pde.text),
                    ),
                    _ => refused(error),
                })?;
        let readout = &discrete.readout();

        let mut sizes: Vec<_> = norms(&u0, species).collect();
        let (mut scale, mut work, mut is_abandoned) =
            (sizes.iter().copied().fold(0.0, f64::max), 0.0, false);
        let mut tell = |time| {
            (options.observer.as_mut()).is_some_and(|observer| {
                observer(Progress {
                    grid: &grid.points,
                    time,
                })
                .is_break()
            })
        };
        is_abandoned |= tell(model.span[0]);
        let mut outputs = Outputs::new()
            .with_times(times)
            .with_observer(|run: &Run<T>| {
                if !run.is_estimating() {
                    let (state, counters) = (run.state(), run.counters());
                    scale *= FADING;
                    for (size, norm) in sizes.iter_mut().zip(norms(&state, species)) {
                        (*size, scale) = (size.max(norm), scale.max(norm));
                    }
                    work = state.len() as f64
                        * (counters.evaluations
                            + counters.solves
                            + counters.iterations
                            + run.steps()) as f64;
                }
                is_abandoned |= tell(run.time()) || work > self.most_work && !run.is_finished();
                if is_abandoned {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            });
        for event in &mut options.events {
            outputs = outputs.with_event(event.through(|time, u| readout.values(time, u)));
        }
        if self.purpose == Purpose::Last {
            if let Some(callback) = &mut options.callback {
                outputs = outputs.with_callback(|time, u| callback(time, &readout.values(time, u)));
            }
            outputs = if options.is_dense {
                outputs.with_dense()
            } else {
                outputs
            };
            outputs = if options.estimates_error {
                outputs.with_error_estimate()
            } else {
                outputs
            };
        }
        let (found, failure) = match Run::new(equation, &u0, model.span, &self.settings)
            .map_err(refused)?
            .finish(outputs)
        {
            Ok(found) => (found, None),
            Err(failure) => (*failure.solution, Some(failure.error)),
        };

        let largest = sizes.iter().copied().fold(0.0, f64::max);
        let run = as_frames(found, times, (readout, &discrete));
        Ok(Attempt {
            sizes: sizes
                .iter()
                .map(|size| size.max(LEAST_SIZE * largest))
                .collect(),
            scale: scale.max(DEPTH * largest),
            grid: self.grid,
            run,
            failure,
            is_abandoned,
            work,
        })
    }
}

/// With the values at all points in place of each state. `times` are those of its `states`.
fn as_frames<T: Scalar + Pod>(
    run: Solution<T>,
    times: &[f64],
    (readout, discrete): (&Readout, &Discrete),
) -> Solution<Complex64> {
    let frame = |time: f64, state: &[T]| match time == discrete.model.span[0] {
        true => discrete.first_frame(),
        false => readout.values(time, state),
    };
    let dense = run.dense.and_then(|dense| {
        let (ends, states) = (dense.times(), dense.states());
        let degree = (states.len() - 1) / (ends.len() - 1).max(1);
        let time = |k: usize| match (k / degree.max(1), k % degree.max(1)) {
            (step, 0) => ends[step],
            (step, k) => ends[step] + (ends[step + 1] - ends[step]) * k as f64 / degree as f64,
        };
        Dense::new(
            ends.into(),
            states
                .iter()
                .enumerate()
                .map(|(k, state)| readout.values(time(k), state))
                .collect(),
        )
        .ok()
    });
    let crossing = |Crossing { event, time, state }: Crossing<T>| Crossing {
        event,
        time,
        state: frame(time, &state),
    };
    Solution {
        ending: run.ending,
        time: run.time,
        state: frame(run.time, &run.state),
        states: run
            .states
            .into_iter()
            .zip(times)
            .map(|(state, &time)| frame(time, &state))
            .collect(),
        dense,
        crossings: run.crossings.into_iter().map(crossing).collect(),
        step_times: run.step_times,
        steps: run.steps,
        rejected: run.rejected,
        counters: run.counters,
        scheme: run.scheme,
        report: run.report,
        error_estimate: run.error_estimate,
    }
}

impl Attempt {
    fn unknown(&self, k: usize) -> impl Iterator<Item = Complex64> {
        self.run.state[k..]
            .iter()
            .step_by(self.sizes.len())
            .copied()
    }

    /// What an unknown's error is relative to. `floors` are added, one for all or one for each.
    fn unit(&self, k: usize, floors: &[f64]) -> f64 {
        (self.sizes[k].min(self.scale) + floors[k % floors.len()]).max(f64::MIN_POSITIVE)
    }

    /// The relative L² distance of its end from that of a run on the same grid or a coarser one, in the
    /// unknown where that is largest. Differences need the coarser grid's points to be among its own.
    pub fn distance(&self, coarse: &Self, is_spectral: bool, floors: &[f64]) -> f64 {
        let [shape, own_shape] = [coarse, self].map(|attempt| attempt.grid.shape(ALL));
        let strides = [0, 1, 2].map(|axis| {
            if axis < self.grid.axes.len() {
                self.grid.cells(axis) / coarse.grid.cells(axis)
            } else {
                1
            }
        });
        let of_unknown = |k: usize| {
            let differences: Vec<Complex64> = match is_spectral && shape != own_shape {
                true => interpolated(coarse.unknown(k), [&coarse.grid, &self.grid])
                    .into_iter()
                    .zip(self.unknown(k))
                    .map(|(a, b)| a - b)
                    .collect(),
                false => {
                    let own = |point| {
                        point_at(
                            [0, 1, 2].map(|axis| indices_of(point, shape)[axis] * strides[axis]),
                            own_shape,
                        )
                    };
                    coarse
                        .unknown(k)
                        .enumerate()
                        .map(|(point, value)| {
                            value - self.run.state[own(point) * self.sizes.len() + k]
                        })
                        .collect()
                }
            };
            norms(&differences, 1).sum::<f64>() / self.unit(k, floors)
        };
        // The two differ in their times only if an event has ended one.
        let length = (self.run.time - self.run.step_times[0])
            .abs()
            .max(f64::MIN_POSITIVE);
        let of_time = (self.run.time - coarse.run.time).abs() / length;
        (0..self.sizes.len())
            .map(of_unknown)
            .fold(of_time, |most, own| {
                if own.is_nan() {
                    f64::INFINITY
                } else {
                    own.max(most)
                }
            })
    }

    /// How much of its end a grid with twice the spacing could not show, relatively.
    pub fn roughness(&self, floors: &[f64]) -> f64 {
        let of_unknown = |k| {
            let values: Vec<_> = self.unknown(k).collect();
            (0..self.grid.axes.len())
                .map(|axis| missed(&values, self.grid.shape(ALL), axis, 2))
                .sum::<f64>()
                / self.unit(k, floors)
        };
        (0..self.sizes.len()).map(of_unknown).fold(0.0, f64::max)
    }

    pub fn has_ended_well(&self) -> bool {
        !self.is_abandoned && self.run.ending != Ending::Failed
    }
}
