//! The schemes of a run to a tolerance: which the equation allows, and which runs now.

use num_complex::Complex64;

use super::controller::{Controller, Way};
use super::rivals::{Rivals, STRETCH};
use super::settings::Settings;
use crate::stepper::collocation::{AdaptiveCollocation, can_linearise};
use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::Field;
use crate::stepper::saved::{DAMAGED, Record, Stored};
use crate::stepper::scheme::{Adaptive, Point, SchemeKind};
#[cfg(all(feature = "fourier", feature = "presets"))]
use crate::stepper::spectral;
use crate::table::Table;

/// N holds a steep trap if its largest entry is this many times what u feels of it.
const STEEP: f64 = 8.0;
/// For each scheme, the evaluations in which it finds its pace; and about those of one step, if it
/// can start at any length.
const WARM_UP: [f64; SchemeKind::ALL.len()] = [30.0, 120.0, 20.0];
const STEP: [f64; SchemeKind::ALL.len()] = [25.0, 0.0, 19.0];
/// With more unknowns, the running scheme gives up its memory during a contest, and starts again.
const MANY_UNKNOWNS: usize = 1 << 18;

pub struct Schemes {
    /// There is always one, but while it is being replaced.
    running: Option<Box<dyn Adaptive>>,
    pub rivals: Rivals,
    /// What each one ran when it last did.
    descriptions: [String; SchemeKind::ALL.len()],
}

/// Without the features for them, the other schemes are refused.
#[cfg(not(all(feature = "fourier", feature = "presets")))]
mod spectral {
    use super::*;

    pub fn check(scheme: SchemeKind, _: &System) -> Result<(), ErrorKind> {
        let cause = "limgen was built without one of the features `fourier` and `presets`";
        Err(ErrorKind::Unfit { scheme, cause })
    }

    pub fn build(scheme: SchemeKind, system: &System) -> Result<Box<dyn Adaptive>, ErrorKind> {
        check(scheme, system).and(Err(DAMAGED))
    }
}

/// Whether N is imaginary, and far larger somewhere than where u is.
fn is_a_steep_trap(rates: &[Complex64], u: &Field) -> bool {
    let most = rates.iter().fold(0.0, |most, rate| rate.im.abs().max(most));
    let sums = |[felt, mass]: [f64; 2], (rate, u): (&Complex64, Complex64)| {
        [felt + (rate * u).norm_sqr(), mass + u.norm_sqr()]
    };
    let [felt, mass] = rates.iter().zip(u.lanes()).fold([0.0; 2], sums);
    most > STEEP * (felt / mass).sqrt()
}

impl Schemes {
    /// `rates` is the diagonal of N at the start, if that has been evaluated.
    pub fn new(
        system: &mut System,
        (table, settings): (&Table, &Settings),
        (start, rates): (Point, &[Complex64]),
    ) -> Result<Self, ErrorKind> {
        use SchemeKind::*;

        let mut allowed = vec![Collocation];
        match settings.scheme {
            None if !settings.means_collocation() => {
                allowed.extend(
                    [Exponential, Splitting]
                        .into_iter()
                        .filter(|&kind| spectral::check(kind, system).is_ok()),
                );
            }
            forced => allowed[0] = forced.unwrap_or(Collocation),
        }
        let is_flat = allowed.len() == 3 && !is_a_steep_trap(rates, start.u);
        let first = allowed[allowed.len() - 1 - usize::from(is_flat)];
        let mut running = build(first, system, table, Some(settings))?;
        running.start_from(start);
        if settings.scheme.is_some() {
            running.check_start(system)?;
        }
        Ok(Self {
            running: Some(running),
            rivals: Rivals::new(&allowed, start),
            descriptions: Default::default(),
        })
    }

    pub fn running(&self) -> &dyn Adaptive {
        self.running
            .as_deref()
            .expect("a scheme that was built once can be built again")
    }

    pub fn running_mut(&mut self) -> &mut dyn Adaptive {
        self.running
            .as_deref_mut()
            .expect("a scheme that was built once can be built again")
    }

    /// One step, by whichever scheme is now the cheapest and can take it.
    pub fn step(
        &mut self,
        system: &mut System,
        table: &Table,
        controller: &mut Controller,
        way: Way,
    ) -> Result<(), ErrorKind> {
        let time = self.running().current().time;
        if let Some((_, cost)) = self.rivals.stretch(time) {
            let ahead = (way.span[1] - time).abs();
            let own = self.running().kind();
            if own == SchemeKind::Exponential
                && controller.progress.is_stiff()
                && self.rivals.is_worth_linearising(cost, ahead)
            {
                self.linearise(cost, (system, table), controller)?;
            } else if let Some(rival) = self.rivals.challenger(own, cost, ahead) {
                self.contest(rival, (system, table), controller, way)?;
            }
            self.begin_stretch();
        }
        loop {
            let (kind, before) = (self.running().kind(), system.work().evaluations);
            let Err(error) = controller.step(system, self.running_mut(), way) else {
                let length = (self.running().current().time - time).abs();
                let work = (system.work().evaluations - before) as f64 * self.running().effort();
                self.rivals.note(kind, work, length);
                return Ok(());
            };
            let next = (!controller.is_final(&error, way)).then(|| self.rivals.rule_out(kind));
            self.change_to(next.flatten().ok_or(error)?, (system, table), controller)?;
            self.begin_stretch();
        }
    }

    /// Hands over to collocation, if Newton's method can help it. Its first steps would not show
    /// that, so there is no contest.
    fn linearise(
        &mut self,
        cost: f64,
        (system, table): (&mut System, &Table),
        controller: &mut Controller,
    ) -> Result<(), ErrorKind> {
        self.rivals.is_nonlocal = !can_linearise(system, self.running().current())?;
        if !self.rivals.is_nonlocal {
            (self.rivals).decide(
                [SchemeKind::Exponential, SchemeKind::Collocation].map(|kind| (kind, cost)),
            );
            self.change_to(SchemeKind::Collocation, (system, table), controller)?;
            self.running_mut().assume_stiffness();
        }
        Ok(())
    }

    pub fn begin_stretch(&mut self) {
        if let Some(running) = &self.running {
            self.rivals.begin_stretch(running.current());
        }
    }

    fn change_to(
        &mut self,
        kind: SchemeKind,
        means: (&mut System, &Table),
        controller: &mut Controller,
    ) -> Result<(), ErrorKind> {
        let (own, (time, u)) = (self.running().kind(), self.leave());
        self.running = None;
        controller.start_afresh(0.0);
        self.enter([kind, own], means, Point { time, u: &u })
    }

    /// The running scheme's time and state, before it may be dropped.
    fn leave(&mut self) -> (f64, Field) {
        self.descriptions[self.running().kind() as usize] = self.running().describe();
        let Point { time, u } = self.running().current();
        (time, u.clone())
    }

    /// With the first of two schemes that can be built. The second has been before.
    fn enter(
        &mut self,
        kinds: [SchemeKind; 2],
        (system, table): (&mut System, &Table),
        point: Point,
    ) -> Result<(), ErrorKind> {
        let scheme = build(kinds[0], system, table, None)
            .or_else(|_| build(kinds[1], system, table, None))?;
        self.running.insert(scheme).start_from(point);
        Ok(())
    }

    /// Lets a rival go over the last stretch, and goes on with the winner.
    fn contest(
        &mut self,
        rival: SchemeKind,
        (system, table): (&mut System, &Table),
        controller: &mut Controller,
        way: Way,
    ) -> Result<(), ErrorKind> {
        let (own, (time, u)) = (self.running().kind(), self.leave());
        let Some((start, cost)) = self.rivals.stretch(time) else {
            return Ok(());
        };
        self.running.take_if(|_| system.linear.size > MANY_UNKNOWNS);
        let mut side = controller.clone();
        side.start_afresh(STEP[rival as usize] / cost);
        let measured = build(rival, system, table, None).and_then(|mut scheme| {
            scheme.start_from(start);
            replay(system, (scheme.as_mut(), &mut side, way), time, cost)
        });
        let found = match measured {
            Ok(found) => found,
            Err(ErrorKind::Unfit { .. }) => f64::INFINITY,
            Err(_) => cost * STRETCH,
        };
        let has_won = self.rivals.decide([(own, cost), (rival, found)]);
        if has_won || self.running.is_none() {
            let (winner, cost) = if has_won { (rival, found) } else { (own, cost) };
            self.running = None;
            self.enter([winner, own], (system, table), Point { time, u: &u })?;
            controller.start_afresh(STEP[winner as usize] / cost);
        }
        measured
            .err()
            .filter(|error| matches!(error, ErrorKind::Function { .. }))
            .map_or(Ok(()), Err)
    }

    /// Each that has run, with what it ran and the time that it covered, the longest first.
    pub fn used(&self) -> Vec<(SchemeKind, String, f64)> {
        let running = self.running().kind();
        let used = |kind: SchemeKind| match (kind == running, self.rivals.covered[kind as usize]) {
            (true, covered) => Some((kind, self.running().describe(), covered)),
            (false, 0.0) => None,
            (false, covered) => Some((kind, self.descriptions[kind as usize].clone(), covered)),
        };
        let mut used: Vec<_> = SchemeKind::ALL.into_iter().filter_map(used).collect();
        used.sort_by(|a, b| b.2.total_cmp(&a.2));
        used
    }

    pub fn save(&self, record: &mut Record) {
        (self.running().kind() as usize).store("scheme", record);
        self.rivals.store("rivals", record);
    }

    /// A run of format 2 stays with collocation.
    pub fn resume(system: &mut System, record: &Record) -> Result<Self, ErrorKind> {
        let mut kind = 0_usize;
        kind.restore("scheme", record)?;
        let mut running = build(
            *SchemeKind::ALL.get(kind).ok_or(DAMAGED)?,
            system,
            &record.table()?,
            None,
        )?;
        running.resume(system, record)?;
        let has_rivals = record.get("rivals.u").is_some_and(|u| !u.is_empty());
        let mut rivals = Rivals::new(
            &SchemeKind::ALL[..1 + usize::from(has_rivals)],
            running.current(),
        );
        rivals.restore("rivals", record)?;
        Ok(Self {
            running: Some(running),
            rivals,
            descriptions: Default::default(),
        })
    }
}

/// The caller's `settings` concern only the first scheme: with any for collocation, it has no rivals.
fn build(
    kind: SchemeKind,
    system: &mut System,
    table: &Table,
    settings: Option<&Settings>,
) -> Result<Box<dyn Adaptive>, ErrorKind> {
    if kind != SchemeKind::Collocation {
        return spectral::build(kind, system);
    }
    Ok(Box::new(AdaptiveCollocation::new(
        system,
        (table, settings.is_none_or(|given| given.table.is_none())),
        settings.and_then(|given| given.corrections).unwrap_or(1),
        settings.and_then(|given| given.solver_tolerance),
    )?))
}

/// The evaluations that a scheme needs for a unit of time, on its way to the time `end`. It stops
/// early once it is far behind the `cost` to beat.
fn replay(
    system: &mut System,
    (scheme, controller, way): (&mut dyn Adaptive, &mut Controller, Way),
    end: f64,
    cost: f64,
) -> Result<f64, ErrorKind> {
    let place = |system: &System, scheme: &dyn Adaptive| {
        (system.work().evaluations as f64, scheme.current().time)
    };
    let (first, mut from) = (place(system, scheme), None);
    loop {
        controller.step(system, scheme, way)?;
        let (now, (work, time)) = (place(system, scheme), from.unwrap_or(first));
        let found = scheme.effort() * (now.0 - work) / (now.1 - time).abs();
        let is_there = (now.1 - first.1).abs() >= (end - first.1).abs();
        let enough = if found > 2.0 * cost {
            STRETCH / 4.0
        } else {
            STRETCH
        };
        if is_there || from.is_some() && now.0 - work >= enough {
            return Ok(found);
        }
        from = from.or((now.0 - first.0 >= WARM_UP[scheme.kind() as usize]).then_some(now));
    }
}
