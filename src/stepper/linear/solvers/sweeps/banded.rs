//! The shifted systems of a narrow band, four at a time.

use std::sync::Arc;

use num_complex::Complex64;

use super::quads::{Quad, Quads, SYSTEMS, poles};
use super::{Resolvent, ShiftedSystems};
use crate::stepper::linear::{Counters, Matrix, Pencil, StageStructure, bandwidth};
use crate::stepper::packed::{Field, LANES, Layout, Order, Team};

pub struct Banded {
    pencil: Pencil,
    quads: Quads,
    /// The h of the factors, and whether the factorisation succeeded.
    factored: (f64, bool),
    factors: Vec<Vec<Quad>>,
    u: Vec<Complex64>,
    l_u: Vec<Complex64>,
}

impl Banded {
    /// The equation must be a narrow band in this `order`.
    pub fn new(
        l: &Matrix,
        order: Option<Arc<Order>>,
        stage_structure: &StageStructure,
        layout: &Layout,
    ) -> Self {
        let ordered = |matrix: &Matrix| match &order {
            Some(order) => matrix.in_order(order),
            None => matrix.clone(),
        };
        Self {
            pencil: Pencil::new(
                ordered(l),
                stage_structure.mass.as_deref().map(ordered),
                bandwidth(l, stage_structure.couplings(), order.as_deref()).max(1),
            ),
            quads: Quads::new(layout, order.as_deref()),
            factored: (f64::NAN, false),
            factors: Vec::new(),
            u: vec![Complex64::ZERO; l.size + 1],
            l_u: vec![Complex64::ZERO; l.size + 1],
        }
    }
}

impl Resolvent for Banded {
    fn begin(&mut self, u: &Field, l_u: &mut Field, _: &mut Team) {
        for (row, positions) in u.pieces(1).zip(&self.quads.positions) {
            let im = row.get(1).copied().unwrap_or_default();
            for lane in 0..LANES {
                self.u[positions[lane] as usize] = Complex64::new(row[0].0[lane], im.0[lane]);
            }
        }
        let Pencil { l, mass, .. } = &self.pencil;
        l.apply(&self.u, &mut self.l_u[..l.size]);
        if mass.is_none() {
            for (row, positions) in l_u.pieces_mut(1).zip(&self.quads.positions) {
                let values = positions.map(|position| self.l_u[position as usize]);
                for (pack, part) in row
                    .iter_mut()
                    .zip([values.map(|x| x.re), values.map(|x| x.im)])
                {
                    pack.0 = part;
                }
            }
        }
    }

    fn solve(
        &mut self,
        shifted: ShiftedSystems,
        _: &mut Team,
        counters: &mut Counters,
    ) -> Option<f64> {
        let (h, groups) = (shifted.h, shifted.modes.chunks(SYSTEMS));
        if self.factored.0 != h {
            self.factors.resize(groups.len(), Vec::new());
            let mut systems = groups.clone().zip(&mut self.factors);
            let is_valid =
                systems.all(|(modes, factors)| self.pencil.factor(poles(h, modes), factors));
            self.factored = (h, is_valid && groups.len() > 0);
            counters.factorisations += shifted.modes.len() as u64;
        }
        self.factored.1.then_some(())?;
        counters.iterations += 1;
        let systems = shifted.values.chunks_mut(SYSTEMS).zip(&self.factors);
        for (modes, (values, factors)) in groups.zip(systems) {
            self.quads.gather(values);
            if let Some(mass) = &self.pencil.mass {
                self.quads.weigh(mass, modes, |i| self.l_u[i]);
            }
            self.pencil.substitute(factors, &mut self.quads.x);
            self.quads.scatter(values);
        }
        Some(0.0)
    }
}
