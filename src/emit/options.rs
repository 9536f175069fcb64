//! How a method is to be written.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::exact::rounding::Grid;
use crate::method::Error;

pub(crate) const DEFAULT_NAME: &str = "lim";
const MAX_DIGITS: usize = 1000;
const MAX_NAME: usize = 200;

/// An output format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A Rust module.
    #[default]
    Rust,
    /// The derivation, for reading.
    Text,
    /// JSON.
    Json,
    /// A header for C99 and C++.
    C,
    /// A Fortran 2008 module.
    Fortran,
    /// A Python module.
    Python,
    /// A function for MATLAB and GNU Octave.
    Matlab,
    /// The tableau, θ and D, to `\input`.
    Latex,
}

/// Each format's name and its extensions.
const FORMATS: [(Format, &str, &[&str]); 8] = [
    (Format::Rust, "rust", &["rs"]),
    (Format::Text, "text", &["txt"]),
    (Format::Json, "json", &["json"]),
    (Format::C, "c", &["h", "hpp", "hh", "hxx", "c"]),
    (Format::Fortran, "fortran", &["f90", "f95", "f03", "f08"]),
    (Format::Python, "python", &["py"]),
    (Format::Matlab, "matlab", &["m"]),
    (Format::Latex, "latex", &["tex"]),
];

impl Format {
    /// The format that a file's extension stands for.
    pub fn of_path(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?.to_lowercase();
        FORMATS
            .iter()
            .find(|row| row.2.contains(&extension.as_str()))
            .map(|row| row.0)
    }

    pub(crate) fn names() -> [&'static str; 8] {
        FORMATS.map(|row| row.1)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(FORMATS[*self as usize].1)
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = FORMATS.iter().find(|row| row.1.eq_ignore_ascii_case(text));
        let expected = || format!("expected one of {}", Self::names().join(", "));
        found
            .map(|row| row.0)
            .ok_or_else(|| Error::refused("--format", text, expected()))
    }
}

/// An IEEE 754 binary format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// Single precision.
    F32,
    /// Double precision.
    #[default]
    F64,
    /// Quadruple precision, for Fortran.
    F128,
}

impl Precision {
    pub(crate) fn grid(self) -> Grid {
        [Grid::F32, Grid::F64, Grid::F128][self as usize]
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["f32", "f64", "f128"][*self as usize])
    }
}

impl FromStr for Precision {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut all = [Self::F32, Self::F64, Self::F128].into_iter();
        let found = all.find(|precision| precision.to_string().eq_ignore_ascii_case(text));
        found.ok_or_else(|| Error::refused("--precision", text, "expected f32, f64 or f128"))
    }
}

/// The options of [`render`](super::render). Each setter is the option of the command line.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) format: Format,
    pub(crate) precision: Precision,
    pub(crate) digits: Option<usize>,
    pub(crate) name: String,
}

impl Options {
    /// The format, in f64, with the name `lim`.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            precision: Precision::F64,
            digits: None,
            name: DEFAULT_NAME.into(),
        }
    }

    /// The precision of the floats.
    pub fn precision(mut self, precision: Precision) -> Self {
        self.precision = precision;
        self
    }

    /// Adds decimals with this many correctly rounded significant digits, from 1 to 1,000.
    pub fn digits(mut self, digits: usize) -> Self {
        self.digits = Some(digits);
        self
    }

    /// The name of the module or function, or the prefix of the arrays: an ASCII identifier.
    pub fn name(mut self, name: &str) -> Self {
        self.name = name.into();
        self
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        if let Some(digits) = self
            .digits
            .filter(|digits| !(1..=MAX_DIGITS).contains(digits))
        {
            return Err(Error::refused(
                "--digits",
                digits,
                format!("it must be from 1 to {MAX_DIGITS}"),
            ));
        }
        let name = &self.name;
        let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !is_word || !name.starts_with(|c: char| !c.is_ascii_digit()) || name.len() > MAX_NAME {
            let cause = format!(
                "it is not an identifier: up to {MAX_NAME} ASCII letters, digits and underscores, \
                 and no digit first"
            );
            return Err(Error::refused("--name", name, cause));
        }
        let language = self.format.language();
        let exists =
            |language: &super::language::Language| language.float(self.precision).is_some();
        if !language.map_or(self.precision != Precision::F128, exists) {
            let cause = format!("the {} format has no such type", self.format);
            return Err(Error::refused("--precision", self.precision, cause));
        }
        match language.and_then(|language| language.objection_to(name)) {
            Some(cause) => Err(Error::refused(
                "--name",
                name,
                format!("in {} {cause}", self.format),
            )),
            None => Ok(()),
        }
    }
}
