//! A final state as a file for other programs.

use num_complex::Complex64;

use crate::problems::grid::Grid;

/// NumPy's format 1.0: float64 or complex128, with the last axis running fastest.
pub fn array(
    shape: &[usize],
    values: impl Iterator<Item = Complex64>,
    is_complex: bool,
) -> Vec<u8> {
    let (kind, parts) = if is_complex { ("<c16", 2) } else { ("<f8", 1) };
    let shape: String = shape.iter().map(|count| format!("{count},")).collect();
    let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape}), }}");
    // The data starts at byte 128: 10 bytes of preamble, and 118 of header.
    let mut bytes = [
        b"\x93NUMPY\x01\x00\x76\x00",
        format!("{header:<117}\n").as_bytes(),
    ]
    .concat();
    bytes.extend(
        values
            .flat_map(|u| [u.re, u.im].into_iter().take(parts))
            .flat_map(f64::to_le_bytes),
    );
    bytes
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
