//! `limgen._native`: the crate's own types, on flat arrays. The package's Python files give arrays
//! their shapes and check what users pass; `_native.pyi` lists what is here.

mod dense;
mod errors;
mod functions;
mod interpreter;
mod method;
mod operator;
mod pde;
mod ranks;
mod run;

use pyo3::prelude::*;

/// The two types of number that both limgen and NumPy have.
pub(crate) trait Number: limgen::Scalar + numpy::Element + Copy {}

impl Number for f64 {}
impl Number for limgen::Complex64 {}

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        dense::Dense,
        interpreter::{claim, end_runs},
        method::{Method, check, design},
        pde::{Pde, interpolate, picture},
        run::Run,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The `limgen` command. Returns its exit status.
    #[pyfunction]
    fn main(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
        crate::interpreter::unlocked(py, || limgen::cli::run(arguments))
    }
}
