//! A saved run: a NumPy archive, which `--save` writes and `--from` reads. docs/formats.md has its layout.

use std::io::{self, Cursor, Write};
use std::path::Path;

use num_complex::Complex64;
use zip::write::SimpleFileOptions;

use super::{data, variables};
use crate::cli::save;
use crate::pde::{Interpolant, Pde, PlainMesh, Solution, Start};

/// No name of a text starts with an underscore.
const MESH: &str = "_mesh";
const LAST: &str = "_last_";

pub fn write(pde: &Pde, solution: &Solution) -> io::Result<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, array: Vec<u8>| {
        archive.start_file(format!("{name}.npy"), SimpleFileOptions::default())?;
        archive.write_all(&array)
    };
    for (name, values) in variables(pde).zip([&solution.times].into_iter().chain(&solution.grid)) {
        add(
            name,
            save::array(&[values.len()], values.iter().map(Complex64::from), false),
        )?;
    }
    let names = pde.unknowns();
    let shape: Vec<_> = solution
        .grid
        .iter()
        .chain([&solution.times])
        .map(Vec::len)
        .collect();
    for (k, name) in names.iter().enumerate() {
        let indices = (k..solution.run.state.len()).step_by(names.len());
        let values =
            indices.flat_map(|index| solution.frames.iter().map(move |frame| frame[index]));
        add(name, save::array(&shape, values, pde.is_complex(k)))?;
    }
    if !solution.reports.is_empty() {
        add("reports", reports(solution))?;
    }
    let Interpolant { nodal, last, .. } = &solution.interpolant;
    if nodal.is_none() && last.len() == names.len() {
        return Ok(archive.finish()?.into_inner());
    }
    let mesh = (pde.axis_names(), solution.interpolant.plain());
    let mesh: Vec<_> = serde_json::to_string(&mesh)?
        .chars()
        .map(u32::from)
        .collect();
    add(
        MESH,
        save::npy(
            &format!("'<U{}'", mesh.len()),
            &[],
            mesh.into_iter().flat_map(u32::to_le_bytes),
        ),
    )?;
    for (name, values) in last {
        let is_complex = values.iter().any(|z| z.im != 0.0);
        add(
            &format!("{LAST}{name}"),
            save::array(&[values.len()], values.iter().copied(), is_complex),
        )?;
    }
    Ok(archive.finish()?.into_inner())
}

/// A structured array, with a field for each report.
fn reports(Solution { reports, times, .. }: &Solution) -> Vec<u8> {
    let fields: String = reports
        .iter()
        .map(|own| format!("('{}', {}), ", own.name, save::dtype(own.is_complex)))
        .collect();
    let rows = (0..times.len()).flat_map(|frame| {
        reports
            .iter()
            .flat_map(move |own| save::bytes(own.values[frame], own.is_complex))
    });
    save::npy(&format!("[{fields}]"), &[times.len()], rows)
}

/// The last frame of a saved run. It has a mesh unless its equally spaced points say all.
pub fn read(path: &Path, pde: &Pde) -> io::Result<Start> {
    let mut archive = zip::ZipArchive::new(std::fs::File::open(path)?)
        .map_err(|_| io::Error::other("it is no .npz file, or is cut short"))?;
    let mut names = Vec::new();
    for k in 0..archive.len() {
        names.extend(
            archive
                .by_index_raw(k)?
                .name()?
                .strip_suffix(".npy")
                .map(String::from),
        );
    }
    let mut bytes = |name: &str| match archive.by_name(&format!("{name}.npy")) {
        Err(zip::result::ZipError::FileNotFound) => {
            Err(io::Error::other(format!("it has no array `{name}`")))
        }
        Err(error) => Err(io::Error::other(format!(
            "{error}; it must be as --save or numpy.savez writes it"
        ))),
        Ok(file) => data::limited(file),
    };
    let (mut axes, mut mesh): (Vec<String>, _) =
        (pde.axis_names().into_iter().map(Into::into).collect(), None);
    if names.iter().any(|name| name == MESH) {
        let text: Vec<String> = npyz::NpyFile::new(&bytes(MESH)?[..])?.into_vec()?;
        let (own, plain): (_, PlainMesh) = serde_json::from_str(&text.concat())?;
        (axes, mesh) = (own, Some(plain));
    }
    let (mut grid, mut fields) = (Vec::new(), Vec::new());
    for name in &axes {
        grid.push((
            name.clone(),
            data::array(&bytes(name)?)?.1.iter().map(|z| z.re).collect(),
        ));
    }
    for name in &names {
        if let Some(own) = name.strip_prefix(LAST).filter(|_| mesh.is_some()) {
            fields.push((own.into(), data::array(&bytes(name)?)?.1));
        } else if mesh.is_none()
            && !axes.contains(name)
            && !["reports", pde.time_name()].contains(&&**name)
        {
            let (shape, values) = data::array(&bytes(name)?)?;
            let frames = shape.get(axes.len()).map_or(1, |&count| count.max(1));
            fields.push((
                name.clone(),
                values
                    .into_iter()
                    .skip(frames - 1)
                    .step_by(frames)
                    .collect(),
            ));
        }
    }
    Start::new(grid, mesh, fields).map_err(io::Error::other)
}
