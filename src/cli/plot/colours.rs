//! The colours of curves, and the scales of maps.

use colorous::{Color, Gradient};

const fn rgb(r: u8, g: u8, b: u8) -> Color {
    Color { r, g, b }
}

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub const CURVES: [Color; 8] = [
    rgb(0, 114, 178),
    rgb(213, 94, 0),
    rgb(0, 158, 115),
    rgb(204, 121, 167),
    rgb(230, 159, 0),
    rgb(86, 180, 233),
    rgb(0, 0, 0),
    rgb(153, 153, 153),
];
pub const GREY: usize = 7;
pub const INK: Color = rgb(34, 34, 34);
pub const GRID: Color = rgb(232, 232, 232);
pub const SHADE: Color = rgb(198, 224, 243);

const LEVELS: usize = 255;
/// A field is signed if its smaller side reaches this fraction of the larger.
const SIGNED: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Scale {
    pub range: [f64; 2],
    gradient: Gradient,
    is_reversed: bool,
}

impl Scale {
    /// Viridis; or for a signed field, Brewer's blue and red about a white zero.
    pub fn new([low, high]: [f64; 2]) -> Self {
        let most = high.max(-low);
        match high.min(-low) > SIGNED * most {
            true => Self {
                range: [-most, most],
                gradient: colorous::RED_BLUE,
                is_reversed: true,
            },
            false => Self {
                range: super::ticks::widened([low, high], 0.0),
                gradient: colorous::VIRIDIS,
                is_reversed: false,
            },
        }
    }

    #[cfg(feature = "cli")]
    pub fn of_phase() -> Self {
        use std::f64::consts::PI;

        Self {
            range: [-PI, PI],
            gradient: colorous::RAINBOW,
            is_reversed: false,
        }
    }

    pub fn palette(&self) -> Vec<Color> {
        let colour = |k| {
            self.gradient
                .eval_rational(if self.is_reversed { LEVELS - 1 - k } else { k }, LEVELS)
        };
        (0..LEVELS).map(colour).collect()
    }

    /// The index of a value's colour. NaN has none.
    pub fn index(&self, value: f64) -> u8 {
        let fraction = (value - self.range[0]) / (self.range[1] - self.range[0]);
        if fraction.is_nan() {
            u8::MAX
        } else {
            (fraction.clamp(0.0, 1.0) * (LEVELS - 1) as f64).round() as u8
        }
    }
}
