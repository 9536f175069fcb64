//! An equation as text.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use limgen::Complex64;
use limgen::cli::Picture;
use limgen::pde::{Data, Error, Interpolant, Options, PlainMesh, Progress, Start};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{bad_input, message};
use crate::functions::callback;
use crate::interpreter::{locked, unlocked};
use crate::run::{Choices, LOOK_EVERY, Wanted, to_dict};

type Values<'py> = PyReadonlyArray1<'py, Complex64>;

#[pyclass(frozen, module = "limgen._native")]
pub struct Pde(limgen::pde::Pde);

#[pymethods]
impl Pde {
    #[new]
    fn new(
        py: Python,
        text: &[u8],
        constants: Vec<(String, f64, f64)>,
        data: Vec<(String, Vec<usize>, Values)>,
    ) -> PyResult<Self> {
        let constants: Vec<_> = (constants.iter())
            .map(|(name, re, im)| (name.as_str(), Complex64::new(*re, *im)))
            .collect();
        let mut samples = Vec::new();
        for (name, shape, values) in &data {
            let own = Data::new(shape, values.as_slice()?.into())
                .map_err(|error| bad_input(format!("{name}: {error}")))?;
            samples.push((name.as_str(), own));
        }
        unlocked(py, || {
            limgen::pde::Pde::with_data(text, &constants, samples)
        })?
        .map(Self)
        .map_err(bad_input)
    }

    fn with_seed(&self, py: Python, seed: u64) -> PyResult<Self> {
        unlocked(py, || self.0.clone().with_seed(seed))?
            .map(Self)
            .map_err(bad_input)
    }

    fn with_start(
        &self,
        py: Python,
        grid: Vec<(String, Vec<f64>)>,
        mesh: Option<PlainMesh>,
        fields: Vec<(String, Values)>,
    ) -> PyResult<Self> {
        let fields = fields
            .into_iter()
            .map(|(name, values)| Ok((name, values.as_slice()?.into())));
        let start = Start::new(grid, mesh, fields.collect::<PyResult<_>>()?).map_err(bad_input)?;
        unlocked(py, || self.0.clone().with_start(start))?
            .map(Self)
            .map_err(bad_input)
    }

    /// The name of each unknown, and whether it is complex.
    #[getter]
    fn unknowns(&self) -> Vec<(&str, bool)> {
        let names = self.0.unknowns().into_iter().enumerate();
        names
            .map(|(k, name)| (name, self.0.is_complex(k)))
            .collect()
    }

    #[getter]
    fn axes(&self) -> Vec<&str> {
        self.0.axis_names()
    }

    #[getter]
    fn time_name(&self) -> &str {
        self.0.time_name()
    }

    #[getter]
    fn span(&self) -> (f64, f64) {
        self.0.span().into()
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    /// `on_grid` is told the points along each axis before each run.
    #[expect(clippy::too_many_arguments)]
    fn solve<'py>(
        &self,
        py: Python<'py>,
        choices: Choices,
        wanted: Wanted,
        grid: Option<Vec<usize>>,
        time_limit: Option<f64>,
        on_grid: Py<PyAny>,
        has_ends_only: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (mut interruption, mut last_look) = (None, Instant::now());
        let look = |Progress { grid, time, .. }: Progress| {
            let is_new = time == self.0.span()[0];
            if is_new || last_look.elapsed() >= LOOK_EVERY {
                let looked = locked(|py| {
                    if is_new {
                        on_grid.call1(py, (grid,))?;
                    }
                    wanted
                        .report
                        .iter()
                        .try_for_each(|report| report.call1(py, (time, false)).map(drop))?;
                    py.check_signals()
                });
                (interruption, last_look) = (looked.err(), Instant::now());
            }
            interruption
                .as_ref()
                .map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        };
        let mut options = Options::new(choices.settings(py)?).with_observer(look);
        if !has_ends_only {
            options = options.with_times(&wanted.times);
        }
        options = grid
            .as_deref()
            .into_iter()
            .fold(options, Options::with_grid);
        options = wanted
            .events
            .into_iter()
            .map(|event| event.build())
            .fold(options, Options::with_event);
        options = wanted
            .callback
            .map(callback)
            .into_iter()
            .fold(options, Options::with_callback);
        // A limit too long to hold is none.
        if let Some(Ok(limit)) = time_limit.map(Duration::try_from_secs_f64) {
            options = options.with_time_limit(limit);
        }
        if wanted.dense {
            options = options.with_dense();
        }
        if wanted.verify {
            options = options.with_verification();
        } else if wanted.estimate_error {
            options = options.with_error_estimate();
        }
        let result = unlocked(py, || self.0.solve(options))?;
        interruption.map_or(Ok(()), Err)?;
        let mut solution = match result {
            Ok(solution) => solution,
            Err(Error::Run(solution)) => *solution,
            Err(error) => return Err(bad_input(error)),
        };
        let failure = solution
            .failure
            .map(|failure| message(py, &failure))
            .transpose()?;
        (solution.run.states, solution.run.error_estimate) = (solution.frames, solution.time_error);
        let dict = to_dict(py, solution.run, 0, failure)?;
        dict.set_item("grid", solution.grid)?;
        dict.set_item("mesh", solution.interpolant.plain())?;
        let nodal = solution
            .interpolant
            .nodal
            .map(|frames| PyArray1::from_vec(py, frames.concat()));
        dict.set_item("nodal", nodal)?;
        let last = (solution.interpolant.last.into_iter())
            .map(|(name, values)| (name, PyArray1::from_vec(py, values)));
        dict.set_item("last", last.collect::<Vec<_>>())?;
        let reports = (solution.reports.into_iter())
            .map(|own| (own.name, PyArray1::from_vec(py, own.values), own.is_complex));
        dict.set_item("reports", reports.collect::<Vec<_>>())?;
        dict.set_item("grid_error", solution.grid_error)?;
        dict.set_item(
            "exact_error",
            solution.exact_error.map(|error| error.relative),
        )?;
        dict.set_item("differences", solution.differences)?;
        dict.set_item("warnings", solution.warnings)?;
        Ok(dict)
    }
}

/// Interpolates values on a mesh to some points, whose coordinates lie side by side.
#[pyfunction]
pub fn interpolate<'py>(
    py: Python<'py>,
    mesh: PlainMesh,
    values: PyReadonlyArray1<Complex64>,
    points: PyReadonlyArray1<f64>,
) -> PyResult<Bound<'py, PyArray1<Complex64>>> {
    let (values, points) = (values.as_slice()?, points.as_slice()?);
    let found = unlocked(py, || Interpolant::evaluate(mesh, values, points))?;
    Ok(PyArray1::from_vec(py, found.map_err(bad_input)?))
}

/// A solution as a PNG file. The `frames` lie one after the other.
#[pyfunction]
pub fn picture(
    py: Python,
    names: (Vec<String>, Vec<(String, bool)>),
    times: Vec<f64>,
    frames: Values,
    mesh: PlainMesh,
    reports: Vec<(String, Values)>,
) -> PyResult<Vec<u8>> {
    let frames = frames.as_slice()?;
    let frames = frames
        .chunks((frames.len() / times.len().max(1)).max(1))
        .map(Into::into)
        .collect();
    let reports = reports
        .into_iter()
        .map(|(name, values)| Ok((name, values.as_slice()?.into())));
    let picture = Picture::new(
        names.0,
        names.1,
        (times, frames),
        mesh,
        reports.collect::<PyResult<_>>()?,
    )
    .map_err(bad_input)?;
    unlocked(py, || picture.png())?.map_err(bad_input)
}
