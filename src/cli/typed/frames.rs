//! The frames of a solution as CSV.

use num_complex::Complex64;

use super::{unknowns, variables};
use crate::pde::{Pde, Solution};

/// A line for each time and point, on which the reports of that time follow the unknowns. A name
/// starts with a letter, so no spreadsheet takes it for a formula.
pub fn csv(pde: &Pde, solution: &Solution) -> Vec<u8> {
    let Solution {
        grid,
        times,
        frames,
        reports,
        ..
    } = solution;
    let names = pde.unknowns();
    let columns: Vec<_> = variables(pde)
        .map(|name| (name, false))
        .chain(unknowns(pde))
        .chain(reports.iter().map(|own| (&*own.name, own.is_complex)))
        .collect();
    let title = |&(name, is_complex): &(&str, bool)| match is_complex {
        true => format!("re({name}),im({name})"),
        false => name.into(),
    };
    let cell = |(z, column): (Complex64, &(&str, bool))| match column.1 {
        true => format!("{:?},{:?}", z.re, z.im),
        false => format!("{:?}", z.re),
    };
    let mut text = columns.iter().map(title).collect::<Vec<_>>().join(",") + "\n";
    for (index, (&time, frame)) in times.iter().zip(frames).enumerate() {
        for (point, values) in frame.chunks(names.len()).enumerate() {
            let coordinate = |(axis, all): (usize, &Vec<f64>)| {
                all[point / grid[axis + 1..].iter().map(Vec::len).product::<usize>() % all.len()]
            };
            let place = [time]
                .into_iter()
                .chain(grid.iter().enumerate().map(coordinate));
            let row = (place.map(Complex64::from).chain(values.iter().copied()))
                .chain(reports.iter().map(|own| own.values[index]));
            text += &(row.zip(&columns).map(cell).collect::<Vec<_>>().join(",") + "\n");
        }
    }
    text.into()
}
