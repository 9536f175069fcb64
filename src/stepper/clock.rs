//! Time as t_0 + n h, never as a running sum.

use super::error::ErrorKind;

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub start: f64,
    pub h: f64,
    pub steps: u64,
    /// t_0 + n h, or the end time that this agrees with to round-off.
    pub time: f64,
}

impl Clock {
    pub fn new(h: f64) -> Result<Self, ErrorKind> {
        match h.is_finite() && h != 0.0 {
            true => Ok(Self {
                start: 0.0,
                h,
                steps: 0,
                time: 0.0,
            }),
            false => Err(ErrorKind::InvalidStepSize { h }),
        }
    }

    pub fn tick(&mut self) {
        self.steps += 1;
        self.time = self.start + self.steps as f64 * self.h;
    }

    /// How many steps ago `time` was: a whole number if it is one but for round-off.
    pub fn steps_behind(&self, time: f64) -> f64 {
        let from_start = (time - self.start) / self.h;
        let round_off = 4.0 * f64::EPSILON * (time.abs() + self.start.abs()) / self.h.abs();
        let is_whole = (from_start - from_start.round()).abs() <= round_off.min(0.01);
        self.steps as f64
            - if is_whole {
                from_start.round()
            } else {
                from_start
            }
    }

    pub fn steps_to(&self, end: f64) -> Result<u64, ErrorKind> {
        let steps = -self.steps_behind(end);
        match steps.fract() == 0.0 && (0.0..1e15).contains(&steps) {
            true => Ok(steps as u64),
            false => Err(ErrorKind::UnreachableTime { end, steps }),
        }
    }
}
