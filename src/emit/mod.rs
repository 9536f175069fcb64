//! A method as text, and the reader that checks such text.
//!
//! ```
//! use limgen::emit::{Format, Options, check, check_strict, render};
//!
//! let method = limgen::method::Recipe::new().preset("order4").build()?;
//! let header = render(&method, &Options::new(Format::C).name("rk"))?.text;
//! assert!(header.contains("static const double rk_theta[4]"));
//! assert!(check(header.as_bytes()).is_ok());
//! assert!(check(header.replace("0.125", "0.126").as_bytes()).is_err());
//!
//! let extended = header + "int calls;\n";
//! assert!(check(extended.as_bytes()).is_ok_and(|file| file.summary.contains("not checked")));
//! assert!(check_strict(extended.as_bytes()).is_err());
//! # Ok::<(), limgen::method::Error>(())
//! ```

pub(crate) mod exponential;
mod format;
pub(crate) mod header;
pub(crate) mod language;
mod options;
mod reading;
mod templates;
pub(crate) mod view;

// `check` stands on this module. Its public names are here, beside `render`.
pub use crate::check::{CheckError, Checked, check, check_strict};
pub use format::{Format, Precision};
pub use options::Options;

use crate::method::{Error, Method};
use view::View;

/// What [`render`] gives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rendered {
    /// The file. It is the same on every run and machine.
    pub text: String,
    /// What its user should know, one line each. The file repeats them.
    pub warnings: Vec<String>,
}

/// Writes a method. For code, it first verifies the tables again as rounded.
pub fn render(method: &Method, options: &Options) -> Result<Rendered, Error> {
    let view = View::new(method, options)?;
    Ok(Rendered {
        text: text(&view)?,
        warnings: view.warnings,
    })
}

pub(crate) fn text(view: &View) -> Result<String, Error> {
    let failed =
        |error: askama::Error| Error::refused("--format", view.options.format, error.to_string());
    Ok(templates::fill(view).map_err(failed)? + "\n")
}
