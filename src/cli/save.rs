//! A final state as a file for other programs.

use num_complex::Complex64;

use crate::problems::grid::Grid;

/// A `.npy` file of float64 or complex128, with the last axis running fastest.
pub fn array(
    shape: &[usize],
    values: impl Iterator<Item = Complex64>,
    is_complex: bool,
) -> Vec<u8> {
    npy(
        dtype(is_complex),
        shape,
        values.flat_map(|z| bytes(z, is_complex)),
    )
}

pub fn dtype(is_complex: bool) -> &'static str {
    if is_complex { "'<c16'" } else { "'<f8'" }
}

pub fn bytes(z: Complex64, is_complex: bool) -> impl Iterator<Item = u8> {
    [z.re, z.im]
        .into_iter()
        .take(1 + usize::from(is_complex))
        .flat_map(f64::to_le_bytes)
}

/// NumPy's format 1.0, or 3.0 if the type has a name outside ASCII. The data start at a multiple of 128.
pub fn npy(dtype: &str, shape: &[usize], data: impl Iterator<Item = u8>) -> Vec<u8> {
    let shape: String = shape.iter().map(|count| format!("{count},")).collect();
    let header = format!("{{'descr': {dtype}, 'fortran_order': False, 'shape': ({shape}), }}");
    let (version, width) = if header.is_ascii() { (1, 2) } else { (3, 4) };
    let start = (8 + width + header.len() + 1).next_multiple_of(128);
    let length = (start - 8 - width).to_le_bytes();
    let mut file = [
        b"\x93NUMPY",
        &[version, 0][..],
        &length[..width],
        header.as_bytes(),
    ]
    .concat();
    file.resize(start - 1, b' ');
    file.push(b'\n');
    file.extend(data);
    file
}

/// A header, then each unknown's coordinates, `re` and `im`, in digits that read back exactly.
pub fn csv(grid: Grid, state: &[Complex64]) -> String {
    let mut text = ["", "x,", "x,y,"][grid.dimension()].to_owned() + "re,im\n";
    for (place, u) in grid.coordinates().into_iter().zip(state) {
        let values = place.into_iter().take(grid.dimension()).chain([u.re, u.im]);
        text += &values
            .map(|value| format!("{value:?}"))
            .collect::<Vec<_>>()
            .join(",");
        text.push('\n');
    }
    text
}
