//! The generator, its analysis and `check`.

use limgen::analysis::analyze_corrected;
use limgen::emit::{self, Options};
use limgen::method::{Coefficients, Entry, Recipe};
use pyo3::prelude::*;

use crate::errors::bad_input;
use crate::interpreter::unlocked;

#[pyclass(frozen, module = "limgen._native")]
pub struct Method(pub limgen::method::Method);

/// The options of the command line.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Request {
    s: Option<usize>,
    points: Option<String>,
    order: Option<usize>,
    lambdas: Option<String>,
    charpoly: Option<String>,
    preset: Option<String>,
    allow_unstable: bool,
}

#[pymethods]
impl Method {
    #[new]
    fn new(py: Python, request: Request) -> PyResult<Self> {
        let mut recipe = Recipe::new().allow_unstable(request.allow_unstable);
        recipe = request.s.into_iter().fold(recipe, Recipe::stages);
        recipe = request.order.into_iter().fold(recipe, Recipe::order);
        recipe = request
            .points
            .iter()
            .fold(recipe, |recipe, text| recipe.points(text));
        recipe = request
            .lambdas
            .iter()
            .fold(recipe, |recipe, text| recipe.lambdas(text));
        recipe = request
            .charpoly
            .iter()
            .fold(recipe, |recipe, text| recipe.charpoly(text));
        recipe = request
            .preset
            .iter()
            .fold(recipe, |recipe, text| recipe.preset(text));
        unlocked(py, || recipe.build())?
            .map(Self)
            .map_err(bad_input)
    }

    #[getter]
    fn order(&self) -> usize {
        self.0.order()
    }

    #[getter]
    fn warning(&self) -> Option<String> {
        self.0.rounded_nodes_warning()
    }

    /// Row by row: the exact form, whether that is a fraction, and the float.
    #[allow(clippy::type_complexity)]
    fn entries(&self, py: Python, name: &str) -> PyResult<Vec<Vec<(Option<String>, bool, f64)>>> {
        use Coefficients::*;
        let of = match name.to_lowercase().as_str() {
            "c" => C,
            "a" => A,
            "b" => B,
            "y" => Y,
            "theta" => Theta,
            "d" => D,
            "feedback" => Feedback,
            "basis" => Basis,
            "charpoly" => Charpoly,
            _ => {
                let names = "c, a, b, y, theta, d, feedback, basis and charpoly";
                return Err(bad_input(format!(
                    "there is no table {name:?}, only {names}"
                )));
            }
        };
        let rows = unlocked(py, || self.0.entries(of))?.map_err(bad_input)?;
        let entry = |entry: Entry| (entry.exact, entry.rational.is_some(), entry.value);
        Ok(rows
            .into_iter()
            .map(|row| row.into_iter().map(entry).collect())
            .collect())
    }

    /// The text, and its warnings.
    fn emit(
        &self,
        py: Python,
        format: &str,
        name: &str,
        precision: &str,
        digits: Option<usize>,
    ) -> PyResult<(String, Vec<String>)> {
        let options = Options::new(format.parse().map_err(bad_input)?).name(name);
        let options = options.precision(precision.parse().map_err(bad_input)?);
        let options = digits.into_iter().fold(options, Options::digits);
        let rendered = unlocked(py, || emit::render(&self.0, &options))?.map_err(bad_input)?;
        Ok((rendered.text, rendered.warnings))
    }

    /// The report, and the JSON.
    fn analyze(&self, py: Python, corrections: usize) -> PyResult<(String, String)> {
        let analysis =
            unlocked(py, || analyze_corrected(&self.0, corrections))?.map_err(bad_input)?;
        Ok((analysis.to_string(), analysis.to_json()))
    }
}

#[pyfunction]
pub fn check(py: Python, contents: &[u8], strict: bool) -> PyResult<String> {
    let check = if strict {
        emit::check_strict
    } else {
        emit::check
    };
    Ok(unlocked(py, || check(contents))?
        .map_err(bad_input)?
        .summary)
}
