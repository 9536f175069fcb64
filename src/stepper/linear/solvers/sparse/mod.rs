//! General sparse L, or a dense one. Each solve takes the first of these that works:
//!
//! 1. sweeps whose shifted systems go to Chebyshev's iteration, if there is no mass matrix and the
//!    bounds on L and γ promise that to be cheaper than factors;
//! 2. sweeps with factors of the shifted systems, which are kept: in a run to a tolerance,
//!    unpivoted ones if those are stable;
//! 3. GMRES, preconditioned by those factors;
//! 4. a factorisation of the whole stage system.
//!
//! The choice depends on the step alone, so a resumed run makes the same ones.

mod chebyshev;
mod factored;
mod factors;
pub mod ldu;
pub mod lu;
mod second_order;
mod stencil;
mod update;

use std::sync::Arc;

use num_complex::Complex64;

use super::adapter::SliceAdapter;
use super::cache::FactorisationCache;
use super::eigenbasis::{Eigenbasis, Mode};
use super::sweeps;
use super::sweeps::quads::{Quads, SYSTEMS, poles};
use super::sweeps::{Resolvent, ShiftedSystems};
use crate::stepper::linear::{Counters, ErrorControl, Matrix, SpectralBounds, StageStructure};
use crate::stepper::packed::{Field, Layout, Order, Scalar, Team, planes};
use chebyshev::Chebyshev;
use factored::Factored;
use factors::Factors;
use ldu::{Ldu, LduFactors};
use second_order::SecondOrder;

/// The coupled solver and the resolvent. `order` brings the equation to the half-bandwidth `width`.
pub fn solvers<T: Scalar>(
    l: Arc<Matrix>,
    order: Option<Order>,
    width: usize,
    stage_structure: &StageStructure,
    control: ErrorControl,
) -> (SliceAdapter<T>, Box<dyn Resolvent>) {
    let mut layout = Layout::natural(l.size);
    let basis = Eigenbasis::new(&stage_structure.tableau, T::PARTS);
    let is_swept = basis.as_ref().is_some_and(sweeps::suits);
    let chebyshev = (is_swept && stage_structure.mass.is_none()).then(|| {
        let (chebyshev, order) = Chebyshev::new(&l, order, width);
        layout.order = order.map(Arc::new);
        chebyshev
    });
    let modes = basis.map(|basis| basis.modes).unwrap_or_default();
    let factors = Arc::new(Factors::new(l, stage_structure, modes));
    let factored = Box::new(Factored::new(factors.clone()));
    let whole = SliceAdapter::new(factored, layout.clone(), stage_structure.clone(), true);
    let resolvent = Sparse {
        chebyshev,
        factors,
        layout,
        l_u: Vec::new(),
        ldu: (control == ErrorControl::None).then_some(None),
        cache: FactorisationCache::new(),
    };
    (whole, Box::new(resolvent))
}

/// The system that gets LDU factors.
enum Unpivoted {
    Whole(Ldu),
    Reduced(SecondOrder),
}

struct Sparse {
    chebyshev: Option<Chebyshev>,
    factors: Arc<Factors>,
    layout: Layout,
    /// Lu, if there is a mass matrix.
    l_u: Vec<Complex64>,
    /// The symbolic LDU factorisation, which is made when factors are first needed.
    ldu: Option<Option<(Quads, Unpivoted)>>,
    cache: FactorisationCache<Option<LduFactors<SYSTEMS>>>,
}

impl Sparse {
    /// Solves with the LDU factors. `None` if there are none.
    fn solve_unpivoted(
        &mut self,
        ShiftedSystems {
            h, modes, values, ..
        }: &mut ShiftedSystems,
        counters: &mut Counters,
    ) -> Option<()> {
        let Factors { l, mass, .. } = &*self.factors;
        let look = || {
            (modes.len() <= SYSTEMS).then_some(())?;
            if let Some(reduced) = mass.is_none().then(|| SecondOrder::new(l)).flatten() {
                return Some((Quads::new(&self.layout, None), Unpivoted::Reduced(reduced)));
            }
            let ldu = Ldu::new(l, mass.as_deref())?;
            Some((
                Quads::new(&self.layout, Some(&ldu.order)),
                Unpivoted::Whole(ldu),
            ))
        };
        let ((quads, system), poles) = (
            self.ldu.get_or_insert_with(look).as_mut()?,
            poles(*h, modes),
        );
        let factors = self.cache.get(*h, || {
            counters.factorisations += modes.len() as u64;
            match system {
                Unpivoted::Whole(ldu) => ldu.factor(poles),
                Unpivoted::Reduced(reduced) => reduced.factor(poles),
            }
        });
        let factors = factors.as_ref()?;
        quads.gather(values);
        match system {
            Unpivoted::Whole(ldu) => {
                // Without a mass matrix, Lu is in the values already.
                quads.weigh(&ldu.mass, modes, |position| match mass {
                    Some(_) => self.l_u[ldu.order.point(position)],
                    None => Complex64::ZERO,
                });
                ldu.solve(factors, &mut quads.x);
            }
            Unpivoted::Reduced(reduced) => reduced.solve(factors, poles, &mut quads.x),
        }
        quads.scatter(values);
        Some(())
    }
}

impl Resolvent for Sparse {
    fn begin(&mut self, u: &Field, l_u: &mut Field, team: &mut Team) {
        if let Some(chebyshev) = &mut self.chebyshev {
            return chebyshev.apply(u, l_u, team);
        }
        let mut values = vec![Complex64::ZERO; self.layout.points];
        u.unpack_widened(&mut values);
        self.l_u.resize(values.len(), Complex64::ZERO);
        self.factors.l.apply(&values, &mut self.l_u);
    }

    fn has_expensive_factors(&self) -> bool {
        true
    }

    fn takes_mean(&mut self, h: f64, modes: &[Mode], mean: SpectralBounds) -> bool {
        (self.chebyshev.as_mut()).is_some_and(|chebyshev| chebyshev.plan(h, modes, mean))
    }

    fn solve(
        &mut self,
        mut shifted: ShiftedSystems,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Option<f64> {
        if let Some(chebyshev) = self
            .chebyshev
            .as_mut()
            .filter(|_| !shifted.guesses.is_empty())
        {
            return Some(chebyshev.solve(shifted, team, counters));
        }
        counters.iterations += 1;
        if self.solve_unpivoted(&mut shifted, counters).is_some() {
            return Some(0.0);
        }
        let lus = self.factors.at(shifted.h, team, counters)?;
        let systems = shifted.modes.iter().zip(lus.iter()).zip(shifted.values);
        let layout = &self.layout;
        team.each(systems, |((mode, lu), g)| {
            let mut values = vec![Complex64::ZERO; layout.points];
            let mut right = values.clone();
            g.read(0, &mut values);
            match &self.factors.mass {
                // Only an equation without a mass matrix is reordered.
                Some(mass) => {
                    mass.apply(&values, &mut right);
                    let share = mode.share();
                    (right.iter_mut().zip(&self.l_u)).for_each(|(right, x)| *right += share * x);
                }
                None => (0..layout.points).for_each(|k| right[layout.point(k)] = values[k]),
            }
            let shift = shifted.h * mode.mu;
            self.factors.solve(lu, shift, &mut right);
            (0..layout.points).for_each(|k| values[k] = shift * right[layout.point(k)]);
            planes::write(g.all_mut(), &values);
        });
        Some(0.0)
    }
}
