//! The transforms between a state and its modes.

use num_complex::Complex64;

use super::FourierSpace;
use crate::stepper::equation::{Expected, State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Field, LANES, Pack, Team, largest, to_packs, vectorized};

/// Copies these unknowns to a species' values if `direction` is 0, and back if it is 1.
fn exchange<const PARTS: usize>(
    direction: usize,
    nodal: &mut [f64],
    unknowns: &[u32],
    values: &mut [f64],
) {
    let nodal = nodal.as_chunks_mut::<PARTS>().0;
    let pairs = values.as_chunks_mut::<PARTS>().0.iter_mut().zip(unknowns);
    match direction {
        0 => pairs.for_each(|(value, &k)| *value = nodal[k as usize]),
        _ => pairs.for_each(|(value, &k)| nodal[k as usize] = *value),
    }
}

impl FourierSpace {
    /// Copies u into the workspaces.
    pub fn enter(&mut self, team: &mut Team, u: &Field) {
        match self.nodal.is_empty() {
            true => u.unpack_floats(team, self.workspaces[0].values_mut(self.parts)),
            false => u.unpack_floats(team, &mut self.nodal),
        }
    }

    /// Packs the values in the workspaces, for the rows from `first` on.
    fn read(&self, first: usize, out: &mut [Pack]) {
        let floats = match self.nodal.is_empty() {
            true => self.workspaces[0].values(self.parts),
            false => &self.nodal,
        };
        to_packs(
            &floats[first * LANES * self.parts..],
            1.0,
            [self.parts; 2],
            out,
        );
    }

    /// Makes the values in the workspaces a state at this time, and evaluates its N and f.
    pub fn evaluate(
        &self,
        system: &mut System,
        time: f64,
        to: &mut State,
    ) -> Result<(), ErrorKind> {
        let fill = |first, out: &mut [Pack]| {
            self.read(first, out);
            largest(1, out)[0]
        };
        to.time = time;
        system.evaluate_filled(&fill, Expected::NOTHING, to)
    }

    /// Copies the values in the workspaces to `out`.
    pub fn values(&self, team: &mut Team, out: &mut Field) {
        let rows = team.share(out.layout.rows());
        team.each(out.pieces_mut(rows).enumerate(), |(piece, out)| {
            self.read(piece * rows, out)
        });
    }

    /// Moves the nodal values to the species' workspaces, as coefficients of any eigenvectors, if
    /// `direction` is 0; and back, if it is 1.
    fn change_basis(&mut self, direction: usize) {
        let (parts, nodal) = (self.parts, &mut self.nodal[..]);
        let vectors = (self.eigenbasis.as_ref()).and_then(|own| own.vectors.as_deref());
        if let Some(vectors) = vectors.filter(|_| direction == 0) {
            vectors.forward(nodal, parts);
        }
        for (own, unknowns) in self
            .workspaces
            .iter_mut()
            .zip(self.unknowns.chunks(self.points))
        {
            match parts {
                1 => exchange::<1>(direction, nodal, unknowns, own.values_mut(1)),
                _ => exchange::<2>(direction, nodal, unknowns, own.values_mut(2)),
            }
        }
        if let Some(vectors) = vectors.filter(|_| direction == 1) {
            vectors.backward(nodal, parts);
        }
    }

    /// out = the modes of u.
    pub fn forward_transform(&mut self, team: &mut Team, u: &Field, out: &mut Field) {
        self.enter(team, u);
        self.change_basis(0);
        (self.workspaces.iter_mut()).for_each(|own| self.transform.forward(team, own));
        let modes = self.workspaces.iter().map(|own| own.values(2));
        self.store(
            team,
            &modes.collect::<Vec<_>>(),
            (self.fourier_points as f64).recip(),
            out,
        );
    }

    /// out = the modes of G at the state with these `modes`, if the equation has a function of modes.
    /// Returns whether it has, and that has given finite values.
    pub fn evaluate_in_modes(
        &mut self,
        system: &mut System,
        time: f64,
        modes: &Field,
        out: &mut Field,
    ) -> bool {
        let (team, terms) = (&mut system.team, &mut system.terms);
        if terms.in_modes.is_none() {
            return false;
        }
        let (length, [mut given, mut found]) = (2 * self.modes, std::mem::take(&mut self.modal));
        for floats in [&mut given, &mut found] {
            floats.resize(self.species() * length, 0.0);
        }
        self.load(
            team,
            modes,
            given
                .chunks_mut(length)
                .map(bytemuck::cast_slice_mut)
                .collect(),
        );
        let is_evaluated = terms.evaluate_in_modes(team, time, &given, &mut found);
        self.store(team, &found.chunks(length).collect::<Vec<_>>(), 1.0, out);
        self.modal = [given, found];
        is_evaluated && largest(1, &out.packs)[0].is_finite()
    }

    /// Packs the modes of each species, times a `scale`.
    fn store(&self, team: &mut Team, all: &[&[f64]], scale: f64, out: &mut Field) {
        for (modes, out) in all.iter().zip(out.pieces_mut(self.blocks * self.block)) {
            team.pack(modes, scale, 2, out);
            // Enforce conjugate symmetry. Round-off that breaks it is no part of the real u, so
            // nothing else would check its growth.
            for &[own, other] in &self.transform.mirrors {
                let [(re, im), (to_re, to_im)] =
                    [own, other].map(|k| (k / LANES * 2, k / LANES * 2 + 1));
                out[to_re].0[other % LANES] = out[re].0[own % LANES];
                out[to_im].0[other % LANES] = -out[im].0[own % LANES] * f64::from(own != other);
            }
        }
        for pair in &self.pairs {
            let rows = pair.modes.map(|k| (k / LANES * 2, k % LANES));
            let at = |(row, lane): (usize, usize)| {
                Complex64::new(out.packs[row].0[lane], out.packs[row + 1].0[lane])
            };
            for ((row, lane), w) in rows.into_iter().zip(pair.mapped(0, rows.map(at))) {
                (out.packs[row].0[lane], out.packs[row + 1].0[lane]) = (w.re, w.im);
            }
        }
    }

    /// Unpacks the modes of each species.
    fn load(&self, team: &mut Team, modes: &Field, mut all: Vec<&mut [Complex64]>) {
        for (own, modes) in all.iter_mut().zip(modes.pieces(self.blocks * self.block)) {
            team.unpack(modes, 2, bytemuck::cast_slice_mut(own));
        }
        let length = self.blocks * self.block * LANES;
        for pair in &self.pairs {
            let [u, v] = pair.modes.map(|k| k / length);
            let k = pair.modes[0] - u * length;
            [all[u][k], all[v][k]] = pair.mapped(1, [all[u][k], all[v][k]]);
        }
    }

    /// Transforms the modes back, and leaves the values in the workspaces.
    pub fn inverse_transform(&mut self, team: &mut Team, modes: &Field) {
        let mut workspaces = std::mem::take(&mut self.workspaces);
        self.load(
            team,
            modes,
            workspaces
                .iter_mut()
                .map(|own| own.modes.values())
                .collect(),
        );
        self.workspaces = workspaces;
        (self.workspaces.iter_mut()).for_each(|own| self.transform.backward(team, own));
        self.change_basis(1);
    }

    /// The complex values, in the order of the unknowns.
    pub fn in_order(&mut self) -> &mut [Complex64] {
        match self.nodal.is_empty() {
            true => self.workspaces[0].modes.values(),
            false => bytemuck::cast_slice_mut(&mut self.nodal),
        }
    }

    /// Multiplies each mode of the complex values in the workspaces by the factor for its
    /// eigenvalue.
    pub fn multiply(&mut self, team: &mut Team, factors: &[Complex64]) {
        self.change_basis(0);
        let classes = self.symbol.rows.chunks(self.blocks * self.block);
        let scale = (self.fourier_points as f64).recip();
        for (workspaces, classes) in self.workspaces.iter_mut().zip(classes) {
            self.transform.transform.filter(&mut workspaces.modes, team, &|first, modes| {
                let classes = &classes[first / LANES..];
                vectorized!([] |simd, modes: &'a mut [Complex64], classes: &'a [[u32; LANES]], factors: &'a [Complex64], scale: f64| -> () {
                    let (rows, rest) = modes.as_chunks_mut::<LANES>();
                    for (modes, classes) in rows.iter_mut().zip(classes) {
                        let mut own = [Complex64::ZERO; LANES];
                        (0..LANES).for_each(|lane| own[lane] = factors[classes[lane] as usize] * scale);
                        for (mode, &factor) in S::as_mut_simd_c64s(modes).0.iter_mut().zip(S::as_simd_c64s(&own).0) {
                            *mode = simd.mul_e_c64s(*mode, factor);
                        }
                    }
                    for (mode, &class) in rest.iter_mut().zip(classes[rows.len()..].as_flattened()) {
                        *mode *= factors[class as usize] * scale;
                    }
                })
            });
        }
        self.change_basis(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stepper::linear::symbol::Symbol;
    use crate::stepper::packed::{Layout, root_mean_square, scattered};

    #[test]
    fn modes_keep_the_norm_and_lead_back() {
        let shapes: [(&[usize], &[usize]); 5] = [
            (&[9], &[0]),
            (&[6, 10], &[0, 1]),
            (&[5, 7, 2], &[0, 1]),
            (&[3, 700], &[1]),
            (&[4, 3, 6], &[0, 1, 2]),
        ];
        for ((shape, axes), parts) in shapes
            .into_iter()
            .flat_map(|shape| [(shape, 1), (shape, 2)])
        {
            let size = shape.iter().product();
            let symbol = Symbol::new(shape, axes, vec![Complex64::ONE; size], parts == 1).unwrap();
            let (mut space, team) = (FourierSpace::new(symbol, parts), &mut Team::new(2));
            let mut u = Field::zeros(&Layout::natural(size), 1, parts);
            u.fill(&|_, point| scattered(point));
            let (mut modes, mut back) = (space.zeros(1), u.zeros_like(1));
            space.forward_transform(team, &u, &mut modes);
            let squares: f64 = modes.floats().iter().map(|x| x * x).sum();
            assert!(
                (squares / space.species() as f64 - root_mean_square(&u).powi(2)).abs() < 1e-14
            );
            space.inverse_transform(team, &modes);
            space.values(team, &mut back);
            back.add_multiple(-1.0, &u);
            assert!(root_mean_square(&back) < 1e-15, "{shape:?}, {parts}");
        }
    }
}
