//! The files of `--data`: NumPy's `.npy`, and CSV.

use std::io::{self, Read};
use std::path::Path;

use npyz::{DType, NpyFile, Order, TypeChar};
use num_complex::{Complex32, Complex64};

use crate::pde::Data;
use crate::text::encoding::Text;

const MAX_BYTES: u64 = 1 << 29;
const MAX_VALUES: u64 = 1 << 24;

pub fn read(path: &Path) -> io::Result<Data> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        Some("npy") => {
            let (shape, values) = array(&limited(std::fs::File::open(path)?)?)?;
            Data::new(&shape, values).map_err(io::Error::other)
        }
        Some("csv") => table(&Text::decode(&limited(std::fs::File::open(path)?)?).contents),
        _ => Err(io::Error::other(
            "the name must end in .npy or .csv; a saved run goes after --from",
        )),
    }
}

pub fn limited(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match reader.take(MAX_BYTES).read_to_end(&mut bytes)? as u64 {
        MAX_BYTES => Err(io::Error::other(format!(
            "it must be smaller than {} MB",
            MAX_BYTES >> 20
        ))),
        _ => Ok(bytes),
    }
}

/// The shape and the values of a `.npy` file, with the last axis running fastest.
pub fn array(bytes: &[u8]) -> io::Result<(Vec<usize>, Vec<Complex64>)> {
    fn values<T: npyz::Deserialize>(
        file: NpyFile<&[u8]>,
        convert: fn(T) -> Complex64,
    ) -> io::Result<Vec<Complex64>> {
        let all = file.data().map_err(io::Error::other)?;
        all.map(|value| value.map(convert))
            .collect::<Result<_, _>>()
            .map_err(|_| io::Error::other("it is cut short"))
    }

    let file = NpyFile::new(bytes)
        .map_err(|error| io::Error::other(format!("it is no array of NumPy's: {error}")))?;
    if file
        .shape()
        .iter()
        .fold(1, |size: u64, &count| size.saturating_mul(count.max(1)))
        > 4 * MAX_VALUES
    {
        return Err(io::Error::other(format!(
            "there may be up to {MAX_VALUES} samples"
        )));
    }
    let (shape, order): (Vec<_>, _) = (
        file.shape().iter().map(|&count| count as usize).collect(),
        file.order(),
    );
    let kind = match file.dtype() {
        DType::Plain(own) => Some((own.type_char(), own.size_field())),
        _ => None,
    };
    let values = match kind {
        Some((TypeChar::Float, 8)) => values::<f64>(file, Into::into),
        Some((TypeChar::Float, 4)) => values::<f32>(file, |x| f64::from(x).into()),
        Some((TypeChar::Complex, 16)) => values::<Complex64>(file, |z| z),
        Some((TypeChar::Complex, 8)) => {
            values::<Complex32>(file, |z| Complex64::new(z.re.into(), z.im.into()))
        }
        Some((TypeChar::Int, 8)) => values::<i64>(file, |n| (n as f64).into()),
        Some((TypeChar::Int, 4)) => values::<i32>(file, |n| f64::from(n).into()),
        Some((TypeChar::Int, 2)) => values::<i16>(file, |n| f64::from(n).into()),
        Some((TypeChar::Uint, 2)) => values::<u16>(file, |n| f64::from(n).into()),
        Some((TypeChar::Uint, 1)) => values::<u8>(file, |n| f64::from(n).into()),
        Some((TypeChar::Bool, 1)) => values::<bool>(file, |n| f64::from(n).into()),
        _ => Err(io::Error::other(format!(
            "it has the type {}; save it as float64 or complex128",
            file.dtype().descr()
        ))),
    }?;
    if order == Order::C {
        return Ok((shape, values));
    }
    let transposed = |k: usize| {
        shape
            .iter()
            .rev()
            .fold((0, k), |(at, k), count| (at * count + k % count, k / count))
            .0
    };
    let values = (0..values.len()).map(|k| values[transposed(k)]).collect();
    Ok((shape, values))
}

fn number(cell: &str) -> Option<Complex64> {
    let real = cell.parse::<f64>().map(Into::into);
    // A lone `i` or `j` names a column.
    let complex = || {
        cell.trim_matches(['(', ')'])
            .parse()
            .ok()
            .filter(|_| cell.contains(char::is_numeric))
    };
    real.ok().or_else(complex)
}

/// A matrix of numbers, or columns under their names. An empty first cell marks the index that pandas
/// and R write.
fn table(text: &str) -> io::Result<Data> {
    // NumPy's `savetxt` writes its header as a comment.
    let is_header = |line: &str| {
        let is_name = |cell: &str| {
            cell.trim().chars().all(|c| c.is_alphanumeric() || c == '_')
                && cell.trim().starts_with(char::is_alphabetic)
        };
        line.contains(',') && line.split(',').all(is_name)
    };
    let is_named = |rest: &&str| {
        let mut lines = rest.lines();
        lines.next().is_some_and(is_header) && !lines.next().is_some_and(is_header)
    };
    let text = text.strip_prefix('#').filter(is_named).unwrap_or(text);
    let mut reader = csv::ReaderBuilder::new();
    reader
        .has_headers(false)
        .trim(csv::Trim::All)
        .comment(Some(b'#'));
    let rows: Vec<_> = reader
        .from_reader(text.as_bytes())
        .into_records()
        .collect::<Result<_, _>>()?;
    let first = rows.first().ok_or(io::Error::other("it has no numbers"))?;
    let has_index = first.len() > 1 && first[0].is_empty();
    let has_names = first.iter().all(|cell| {
        number(cell).is_none() && !cell.starts_with(|c: char| c.is_numeric() || c == '-')
    });
    if first.len() > 2
        && first
            .iter()
            .enumerate()
            .all(|(k, cell)| cell == k.to_string())
    {
        return Err(io::Error::other(
            "it is ambiguous whether line 1 numbers the columns; delete it, or write 0.0 for its 0",
        ));
    }
    let (body, mut values) = (&rows[usize::from(has_index || has_names)..], Vec::new());
    if body.is_empty() {
        return Err(io::Error::other("it has no numbers"));
    }
    let line = |row: &csv::StringRecord| row.position().map_or(0, |own| own.line());
    for (k, row) in body.iter().enumerate() {
        // A reader of CSV skips an empty line, which in one column is a missing value.
        let start = row.position().map_or(0, |own| own.byte() as usize);
        if k > 0 && row.len() == 1 && text[start..].starts_with('\n') {
            return Err(io::Error::other(format!("line {} has a gap", line(row))));
        }
        for (column, cell) in row.iter().enumerate().skip(has_index.into()) {
            let fault = |cause: String| {
                io::Error::other(format!("line {}, column {} {cause}", line(row), column + 1))
            };
            values.push(match number(cell) {
                Some(value) if value.is_finite() => value,
                Some(_) => return Err(fault(format!("is {cell}"))),
                None if cell.is_empty() => return Err(fault("has a gap".into())),
                None => {
                    return Err(fault(format!(
                        "holds {:?}, which is no number; numbers take a decimal point, and commas \
                     between them",
                        format!("{cell:.40}")
                    )));
                }
            });
        }
    }
    let shape = [body.len(), first.len() - usize::from(has_index)];
    let mut data = Data::new(&shape, values).map_err(io::Error::other)?;
    if has_names {
        data.columns = first
            .iter()
            .skip(has_index.into())
            .map(Into::into)
            .collect();
    }
    Ok(data)
}
