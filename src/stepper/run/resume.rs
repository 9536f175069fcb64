//! A run as bytes, and back.

use super::Run;
use super::course::Course;
use super::pace::Pace;
use crate::stepper::equation::{Equation, System};
use crate::stepper::error::{Error, ErrorKind};
use crate::stepper::packed::Scalar;
use crate::stepper::saved::{Record, Stored, check_sound};

impl<T: Scalar> Run<T> {
    /// Everything but the equation and the thread count, for [`Run::resume`].
    pub fn save(&self) -> Vec<u8> {
        let mut record = self.system.save();

        self.steps.store("core.steps", &mut record);
        self.course.store("course", &mut record);
        self.pace.save(&mut record);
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
        let pace = Pace::resume(&mut system, record)?;
        let mut run = Self::of(system, course, pace);
        run.steps.restore("core.steps", record)?;
        check_sound(run.course.is_sound() && run.time().is_finite())?;
        Ok(run)
    }
}
