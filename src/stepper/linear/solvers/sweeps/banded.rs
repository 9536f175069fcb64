//! The shifted systems of a narrow band, one in each lane, by elimination without pivoting.

use std::sync::Arc;

use num_complex::Complex64;

use super::{Resolvent, Shifted};
use crate::stepper::linear::elimination::{MAX_GROWTH, MAX_PIVOT};
use crate::stepper::linear::matrix::Matrix;
use crate::stepper::linear::pattern::bandwidth;
use crate::stepper::linear::stage_solver::Frame;
use crate::stepper::linear::task::Counters;
use crate::stepper::packed::field::{Field, LANES, Layout, Pack, get, set};
use crate::stepper::packed::lanes::{Largest, slots, vectorized};
use crate::stepper::packed::layout::Order;
use crate::stepper::packed::planes::Planes;
use crate::stepper::packed::team::Team;

/// A complex number for each system.
pub type Numbers = [Pack; 2];

/// L and M with their unknowns in the order of elimination.
pub struct Pencil {
    pub l: Matrix,
    pub mass: Option<Matrix>,
    pub width: usize,
}

pub struct Banded {
    pencil: Pencil,
    /// The unknown in each lane of each row of packs, or one past the last.
    unknowns: Vec<[u32; LANES]>,
    /// The h of the factors, and whether they are sound.
    factored: (f64, bool),
    /// Row by row: 1 / pivot, between the factors' entries over the pivot.
    factors: Vec<Pack>,
    x: Vec<Numbers>,
    /// If there is a mass matrix: x before it is weighed.
    spare: Vec<Numbers>,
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
        let zeros = vec![Numbers::default(); l.size + 1];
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

pub fn each_lane(value: impl Fn(usize) -> Complex64) -> Numbers {
    let mut numbers = Numbers::default();
    (0..LANES).for_each(|lane| set(&mut numbers, 0, lane, value(lane)));
    numbers
}

impl Pencil {
    /// Of pole · M - L, for the first `count` poles. Returns whether no pivot grew.
    pub fn factor(&self, (poles, count): (Numbers, usize), factors: &mut Vec<Pack>) -> bool {
        factors.clear();
        factors.resize(self.l.size * 2 * (2 * self.width + 1), Pack::default());
        let (pencil, factors) = (self, &mut factors[..]);
        vectorized!([] |simd, pencil: &'a Pencil, poles: Numbers, count: usize, factors: &'a mut [Pack]| -> bool {
            let (w, length) = (pencil.width, 2 * (2 * pencil.width + 1));
            let (mut growth, mut pivots) = (Largest::new(simd), Largest::new(simd));
            let pole_size = (0..LANES).fold(0.0, |most, k| get::<Complex64>(&poles, 0, k).l1_norm().max(most));
            for slot in slots(simd).take(count.div_ceil(S::F64_LANES)) {
                let poles = slot.load::<Complex64>(&poles, 0);
                for i in 0..pencil.l.size {
                    let (above, row) = factors[..(i + 1) * length].split_at_mut(i * length);
                    match &pencil.mass {
                        None => slot.store(row, w, poles),
                        Some(mass) => for (j, value) in mass.row(i) {
                            slot.store(row, w + j - i, poles * slot.splat(value));
                        }
                    }
                    for (j, value) in pencil.l.row(i) {
                        slot.store(row, w + j - i, slot.load::<Complex64>(row, w + j - i) - slot.splat(value));
                    }
                    for back in (1..=w.min(i)).rev() {
                        let multiplier = slot.load::<Complex64>(row, w - back);
                        for k in w + 1..=2 * w {
                            let upper = slot.load(&above[(i - back) * length..], k);
                            slot.store(row, k - back, slot.load(row, k - back).minus(multiplier, upper));
                        }
                    }
                    let pivot = slot.load::<Complex64>(row, w);
                    let size = pencil.l.row_sum(i) + pole_size * pencil.mass.as_ref().map_or(1.0, |m| m.row_sum(i));
                    growth.see(slot.zero().plus_scaled(size.recip(), pivot));
                    pivots.see(pivot);
                    let inverse = pivot.reciprocal();
                    for k in 0..=2 * w {
                        slot.store(row, k, if k == w { inverse } else { inverse * slot.load(row, k) });
                    }
                }
            }
            growth.get() <= MAX_GROWTH && pivots.get() <= MAX_PIVOT
        })
    }

    /// Overwrites x with the solution.
    pub fn substitute(&self, (factors, count): (&[Pack], usize), x: &mut [Numbers]) {
        let w = self.width;
        vectorized!([] |simd, factors: &'a [Pack], x: &'a mut [Numbers], w: usize, count: usize| -> () {
            let rows = factors.chunks_exact(2 * (2 * w + 1)).enumerate();
            for slot in slots(simd).take(count.div_ceil(S::F64_LANES)) {
                // The nearest neighbour is waited for, so it stays in a register and comes last.
                let mut last = slot.zero::<Complex64>();
                for (i, row) in rows.clone() {
                    let mut sum = slot.load(&x[i], 0) * slot.load(row, w);
                    for back in 2..w.min(i) + 1 {
                        sum = sum.minus(slot.load(row, w - back), slot.load(&x[i - back], 0));
                    }
                    last = sum.minus(slot.load(row, w - 1), last);
                    slot.store(&mut x[i], 0, last);
                }
                last = slot.zero();
                for (i, row) in rows.clone().rev() {
                    let mut sum = slot.load(&x[i], 0);
                    for ahead in 2..(w + 1).min(x.len() - i) {
                        sum = sum.minus(slot.load(row, w + ahead), slot.load(&x[i + ahead], 0));
                    }
                    last = sum.minus(slot.load(row, w + 1), last);
                    slot.store(&mut x[i], 0, last);
                }
            }
        })
    }
}

/// out = M x + each system's share of Lu.
fn weigh(
    mass: &Matrix,
    x: &[Numbers],
    (shares, l_u): (Numbers, &[Complex64]),
    out: &mut [Numbers],
) {
    vectorized!([] |simd, mass: &'a Matrix, x: &'a [Numbers], shares: Numbers, l_u: &'a [Complex64], out: &'a mut [Numbers]| -> () {
        for slot in slots(simd) {
            for i in 0..mass.size {
                let mut sum = slot.load::<Complex64>(&shares, 0) * slot.splat(l_u[i]);
                for (j, value) in mass.row(i) {
                    sum = sum.plus(slot.splat(value), slot.load(&x[j], 0));
                }
                slot.store(&mut out[i], 0, sum);
            }
        }
    })
}

fn gather(unknowns: &[[u32; LANES]], systems: &[Planes], x: &mut [Numbers]) {
    for (row, unknowns) in unknowns.iter().enumerate() {
        for (k, planes) in systems.iter().enumerate().take(LANES) {
            let [re, im] = planes.from(row).map(|plane| plane[0].0);
            for lane in 0..LANES {
                set(
                    &mut x[unknowns[lane] as usize],
                    0,
                    k,
                    Complex64::new(re[lane], im[lane]),
                );
            }
        }
    }
    x[x.len() - 1] = Numbers::default();
}

fn scatter(unknowns: &[[u32; LANES]], x: &[Numbers], systems: &mut [Planes]) {
    for (row, unknowns) in unknowns.iter().enumerate() {
        let values = unknowns.map(|unknown| &x[unknown as usize]);
        for (k, planes) in systems.iter_mut().enumerate().take(LANES) {
            for (part, plane) in planes.all_mut().into_iter().enumerate() {
                (0..LANES).for_each(|lane| plane[row].0[lane] = values[lane][part].0[k]);
            }
        }
    }
}

impl Resolvent for Banded {
    fn begin(&mut self, u: &Field, l_u: &mut Field, _: &mut Team) {
        for (&unknown, value) in self.unknowns.as_flattened().iter().zip(u.lanes()) {
            self.u[unknown as usize] = value;
        }
        self.pencil
            .l
            .apply(&self.u, &mut self.l_u[..self.pencil.l.size]);
        if self.pencil.mass.is_none() {
            for (row, unknowns) in l_u.pieces_mut(1).zip(&self.unknowns) {
                let values = each_lane(|lane| self.l_u[unknowns[lane] as usize]);
                row.iter_mut()
                    .zip(values)
                    .for_each(|(pack, values)| *pack = values);
            }
        }
    }

    fn solve(&mut self, shifted: Shifted, _: &mut Team, counters: &mut Counters) -> Option<f64> {
        let Shifted { h, modes, .. } = shifted;
        if self.factored.0 != h {
            let first = modes.first()?;
            let poles = each_lane(|k| (h * modes.get(k).unwrap_or(first).mu).finv());
            self.factored = (
                h,
                self.pencil.factor((poles, modes.len()), &mut self.factors),
            );
            counters.factorisations += modes.len() as u64;
        }
        self.factored.1.then_some(())?;
        counters.iterations += 1;
        match &self.pencil.mass {
            None => gather(&self.unknowns, shifted.values, &mut self.x),
            Some(mass) => {
                gather(&self.unknowns, shifted.values, &mut self.spare);
                let shares = each_lane(|k| modes.get(k).map_or(0.0.into(), |mode| mode.share()));
                weigh(mass, &self.spare, (shares, &self.l_u), &mut self.x);
            }
        }
        self.pencil
            .substitute((&self.factors, modes.len()), &mut self.x);
        scatter(&self.unknowns, &self.x, shifted.values);
        Some(0.0)
    }
}
