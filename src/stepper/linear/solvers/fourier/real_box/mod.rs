//! The transform of real values on a periodic box in 2D or 3D, four lines at a time.
//!
//! A row is a line of values along the fastest axis, x, and a plane is spanned by the other axes.
//! One stage has a row in each lane of a vector, and the other a wavenumber in x. Each transposes
//! what it reads, in registers.
//!
//! There may be fewer modes than points. The others are read as zeros, and are not computed.

mod batch;
mod planes;
mod rows;
mod tiles;

use num_complex::Complex64;

use crate::stepper::packed::{Pack, Team};
use planes::Planes;
use rows::Rows;
use tiles::{Entry, four_lanes};

/// An unnormalised transform. The modes lie in the order x, z, y, with y the fastest. One that also
/// stands for its conjugate is scaled by √2, so that it counts twice in a norm.
pub struct BoxTransform {
    rows: Rows,
    planes: Planes,
    /// Between the two stages, the entries of each batch of the first.
    halfway: Vec<Pack>,
    /// For each piece of a parallel loop.
    scratch: Vec<Vec<Pack>>,
}

/// The first entries of a vector, which grows to have so many.
fn entries(packs: &mut Vec<Pack>, count: usize) -> &mut [Entry] {
    packs.resize(packs.len().max(count), Pack::default());
    bytemuck::cast_slice_mut(&mut packs[..count])
}

impl BoxTransform {
    /// For so many points and modes along each axis, the fastest first. `None` if the processor or
    /// one of the lengths does not suit.
    pub fn new(points: &[usize], modes: &[usize]) -> Option<Self> {
        let simd = four_lanes()?;
        Some(Self {
            planes: Planes::new(simd, &points[1..], &modes[1..])?,
            rows: Rows::new(simd, points[0], modes[0])?,
            halfway: Vec::new(),
            scratch: Vec::new(),
        })
    }

    pub fn forward(&mut self, team: &mut Team, values: &[f64], modes: &mut [Complex64]) {
        let (rows, planes, width) = (&self.rows, &self.planes, self.rows.width());
        let halfway = entries(&mut self.halfway, planes.points / 4 * width);
        self.scratch.resize(team.pieces(), Vec::new());

        let (length, share) = (8 * rows.fft.length(), team.share(planes.points.div_ceil(8)));
        let pieces = (values.chunks(share * length)).zip(halfway.chunks_mut(share * 2 * width));
        team.each(pieces.zip(&mut self.scratch), |((values, out), scratch)| {
            for (values, out) in values.chunks(length).zip(out.chunks_mut(2 * width)) {
                rows.forward(values, entries(scratch, rows.fft.length()), out);
            }
        });

        let (length, share) = (4 * planes.modes, team.share(width / 4));
        let pieces = modes[..rows.columns * planes.modes].chunks_mut(share * length);
        let pieces = pieces.zip(&mut self.scratch).enumerate();
        team.each(pieces, |(piece, (modes, scratch))| {
            let scratch = entries(scratch, planes.points + planes.depth());
            for (batch, modes) in (piece * share..).zip(modes.chunks_mut(length)) {
                planes.forward(4 * batch, halfway, scratch, modes);
            }
        });
    }

    pub fn backward(&mut self, team: &mut Team, modes: &[Complex64], values: &mut [f64]) {
        let (rows, planes, batches) = (&self.rows, &self.planes, self.rows.width() / 4);
        let halfway = entries(&mut self.halfway, batches * planes.points);
        self.scratch.resize(team.pieces(), Vec::new());

        let share = team.share(batches);
        let pieces = halfway
            .chunks_mut(share * planes.points)
            .zip(&mut self.scratch);
        team.each(pieces.enumerate(), |(piece, (out, scratch))| {
            for (batch, plane) in (piece * share..).zip(out.chunks_mut(planes.points)) {
                planes.backward(4 * batch, modes, entries(scratch, planes.depth()), plane);
            }
        });

        let (length, share) = (8 * rows.fft.length(), team.share(planes.points.div_ceil(8)));
        let pieces = values.chunks_mut(share * length).zip(&mut self.scratch);
        team.each(pieces.enumerate(), |(piece, (values, scratch))| {
            let line = entries(scratch, rows.fft.length());
            for (batch, values) in (piece * share..).zip(values.chunks_mut(length)) {
                rows.backward(8 * batch, halfway, line, values);
            }
        });
    }
}
