//! A run as bytes, and back.

use super::controller::Controller;
use super::course::Course;
use super::schemes::Schemes;
use super::settings::Settings;
use super::{Pace, Run};
use crate::stepper::constant::Recurrence;
use crate::stepper::constant::clock::Clock;
use crate::stepper::equation::{Equation, System};
use crate::stepper::error::{Error, ErrorKind};
use crate::stepper::packed::Scalar;
use crate::stepper::saved::{DAMAGED, Record, Stored};

impl<T: Scalar> Run<T> {
    /// Everything but the equation and the thread count, for [`Run::resume`].
    pub fn save(&self) -> Vec<u8> {
        let mut record = self.system.save();
        record.put_table(&self.table);
        self.steps.store("core.steps", &mut record);
        self.course.store("course", &mut record);
        self.pace.scheme().save(&mut record);
        match &self.pace {
            Pace::Constant(clock, _) => clock.store("clock", &mut record),
            Pace::Adaptive(controller, schemes) => {
                controller.store("controller", &mut record);
                schemes.save(&mut record);
            }
        }
        record.to_bytes()
    }

    /// Goes on from [`Run::save`], bit for bit as [`Stepper::resume`](crate::Stepper::resume) does.
    pub fn resume(equation: Equation<T>, saved: &[u8]) -> Result<Self, Error> {
        let record = &Record::from_bytes(saved)?;
        if record.get("course.span").is_none() {
            return Err(ErrorKind::InvalidSavedState("a Stepper saved it, and not a Run").into());
        }
        let mut system = System::resume(equation, record)?;
        let mut course = Course::default();
        course.restore("course", record)?;
        let pace = if record.get("clock.h").is_some() {
            Pace::Constant(
                Clock::resume(record)?,
                Recurrence::resume(&mut system, record)?.into(),
            )
        } else {
            let mut controller = Controller::new(&Settings::rtol(0.0), &Default::default());
            controller.restore("controller", record)?;
            let controller = controller
                .is_sound(system.linear.size)
                .then_some(controller);
            let schemes = Schemes::resume(&mut system, record)?;
            Pace::Adaptive(controller.ok_or(DAMAGED)?.into(), schemes.into())
        };
        let mut run = Self::of(system, record.table()?, course, pace);
        run.steps.restore("core.steps", record)?;
        let is_sound = run.course.is_sound() && run.time().is_finite();
        is_sound.then_some(run).ok_or(DAMAGED.into())
    }
}
