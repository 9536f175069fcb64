//! The shifted systems of a narrow band, four at a time.

use std::sync::Arc;

use num_complex::Complex64;

use super::{Resolvent, Shifted};
use crate::stepper::linear::matrix::Matrix;
use crate::stepper::linear::pattern::bandwidth;
use crate::stepper::linear::pencil::Pencil;
use crate::stepper::linear::stage_solver::Frame;
use crate::stepper::linear::task::Counters;
use crate::stepper::packed::bundle::Bundle;
use crate::stepper::packed::field::{Field, LANES, Layout};
use crate::stepper::packed::lanes::in_lanes;
use crate::stepper::packed::layout::Order;
use crate::stepper::packed::planes::Planes;
use crate::stepper::packed::team::Team;

const SYSTEMS: usize = 4;
type Quad = Bundle<SYSTEMS>;

pub struct Banded {
    pencil: Pencil,
    /// The unknown in each lane of each row of packs, or one past the last.
    unknowns: Vec<[u32; LANES]>,
    /// The h of the factors, and whether they are sound.
    factored: (f64, bool),
    factors: Vec<Vec<Quad>>,
    x: Vec<Quad>,
    /// If there is a mass matrix: x before it is weighed.
    spare: Vec<Quad>,
    u: Vec<Complex64>,
    l_u: Vec<Complex64>,
}

impl Banded {
    /// In that `order`, the equation is a narrow band.
    pub fn new(l: &Matrix, order: Option<Arc<Order>>, frame: &Frame, layout: &Layout) -> Self {
        let mut unknowns = vec![[l.size as u32; LANES]; layout.rows()];
        for (row, first) in unknowns.iter_mut().zip(layout.first_positions(0)) {
            layout.each_lane(first, |lane, point| {
                row[lane] = (order.as_ref()).map_or(point, |order| order.position(point)) as u32;
            });
        }
        let ordered = |matrix: &Matrix| match &order {
            Some(order) => matrix.in_order(order),
            None => matrix.clone(),
        };
        let zeros = vec![Quad::default(); l.size + 1];
        Self {
            pencil: Pencil {
                l: ordered(l),
                mass: frame.mass.as_deref().map(ordered),
                width: bandwidth(l, frame, order.as_deref()).max(1),
            },
            unknowns,
            factored: (f64::NAN, false),
            factors: Vec::new(),
            spare: frame.mass.as_ref().map_or(Vec::new(), |_| zeros.clone()),
            x: zeros,
            u: vec![Complex64::ZERO; l.size + 1],
            l_u: vec![Complex64::ZERO; l.size + 1],
        }
    }
}

/// out = M x + each system's share of Lu.
fn weigh(mass: &Matrix, x: &[Quad], (shares, l_u): (Quad, &[Complex64]), out: &mut [Quad]) {
    in_lanes(
        #[inline(always)]
        || {
            for i in 0..mass.size {
                out[i] = shares.times(&Quad::splat(l_u[i]));
                for (j, value) in mass.row(i) {
                    out[i] = out[i].minus(&Quad::splat(-value), &x[j]);
                }
            }
        },
    );
}

/// The last system fills the places that are left.
fn gather(unknowns: &[[u32; LANES]], systems: &[Planes], x: &mut [Quad]) {
    let planes: [_; SYSTEMS] = std::array::from_fn(|k| systems[k.min(systems.len() - 1)].from(0));
    for (row, unknowns) in unknowns.iter().enumerate() {
        let packs = planes.map(|[re, im]| [&re[row].0, &im[row].0]);
        for lane in 0..LANES {
            x[unknowns[lane] as usize] =
                Quad::new(|k| Complex64::new(packs[k][0][lane], packs[k][1][lane]));
        }
    }
    x[x.len() - 1] = Quad::default();
}

fn scatter(unknowns: &[[u32; LANES]], x: &[Quad], systems: &mut [Planes]) {
    let mut planes: Vec<_> = systems.iter_mut().map(Planes::all_mut).collect();
    for (row, unknowns) in unknowns.iter().enumerate() {
        let values = unknowns.map(|unknown| &x[unknown as usize]);
        for (k, [re, im]) in (0..SYSTEMS).zip(&mut planes) {
            (re[row].0, im[row].0) = (values.map(|x| x.0[k]), values.map(|x| x.1[k]));
        }
    }
}

impl Resolvent for Banded {
    fn begin(&mut self, u: &Field, l_u: &mut Field, _: &mut Team) {
        for (row, unknowns) in u.pieces(1).zip(&self.unknowns) {
            let im = row.get(1).copied().unwrap_or_default();
            for lane in 0..LANES {
                self.u[unknowns[lane] as usize] = Complex64::new(row[0].0[lane], im.0[lane]);
            }
        }
        let Pencil { l, mass, .. } = &self.pencil;
        l.apply(&self.u, &mut self.l_u[..l.size]);
        if mass.is_none() {
            for (row, unknowns) in l_u.pieces_mut(1).zip(&self.unknowns) {
                let values = unknowns.map(|unknown| self.l_u[unknown as usize]);
                for (pack, part) in row
                    .iter_mut()
                    .zip([values.map(|x| x.re), values.map(|x| x.im)])
                {
                    pack.0 = part;
                }
            }
        }
    }

    fn solve(&mut self, shifted: Shifted, _: &mut Team, counters: &mut Counters) -> Option<f64> {
        let (h, groups) = (shifted.h, shifted.modes.chunks(SYSTEMS));
        if self.factored.0 != h {
            self.factors.resize(groups.len(), Vec::new());
            let is_sound = groups
                .clone()
                .zip(&mut self.factors)
                .all(|(modes, factors)| {
                    let poles = Quad::new(|k| (h * modes[k.min(modes.len() - 1)].mu).finv());
                    self.pencil.factor(poles, factors)
                });
            self.factored = (h, is_sound && groups.len() > 0);
            counters.factorisations += shifted.modes.len() as u64;
        }
        self.factored.1.then_some(())?;
        counters.iterations += 1;
        let systems = shifted.values.chunks_mut(SYSTEMS).zip(&self.factors);
        for (modes, (values, factors)) in groups.zip(systems) {
            match &self.pencil.mass {
                None => gather(&self.unknowns, values, &mut self.x),
                Some(mass) => {
                    gather(&self.unknowns, values, &mut self.spare);
                    let shares = Quad::new(|k| modes[k.min(modes.len() - 1)].share());
                    weigh(mass, &self.spare, (shares, &self.l_u), &mut self.x);
                }
            }
            self.pencil.substitute(factors, &mut self.x);
            scatter(&self.unknowns, &self.x, values);
        }
        Some(0.0)
    }
}
