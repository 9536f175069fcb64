//! The range and the ticks of an axis, in any units.

/// A label has at most so many significant digits. Beyond that an offset is taken out.
const MAX_DIGITS: i32 = 5;

pub struct Ticks {
    pub labelled: Vec<(f64, String)>,
    /// What turns a label into its value, such as `×10⁻³ + 300`.
    pub note: String,
}

/// The least and the largest of the finite values.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let finite = values.into_iter().filter(|x| x.is_finite());
    finite
        .map(|x| [x; 2])
        .reduce(|[low, high], [x, _]| [low.min(x), high.max(x)])
        .unwrap_or([0.0; 2])
}

/// A range with a margin on both sides. One that is no more than round-off gets a width.
pub fn widened([low, high]: [f64; 2], margin: f64) -> [f64; 2] {
    let size = low.abs().max(high.abs());
    let room = match high - low {
        _ if size < 1e-290 => 1.0,
        width if width <= 16.0 * f64::EPSILON * size => 0.1 * size,
        width => margin * width,
    };
    [low - room, high + room]
}

fn typeset(x: f64, decimals: i32) -> String {
    format!("{:.*}", decimals.max(0) as usize, x + 0.0).replace('-', "−")
}

fn power_of_ten(exponent: i32) -> String {
    let raised = |c: char| {
        "⁰¹²³⁴⁵⁶⁷⁸⁹"
            .chars()
            .nth(c.to_digit(10).unwrap_or(10) as usize)
            .unwrap_or('⁻')
    };
    format!(
        "×10{}",
        exponent.to_string().chars().map(raised).collect::<String>()
    )
}

impl Ticks {
    /// At most `most` ticks, at the multiples of 1, 2 or 5 times a power of ten.
    pub fn new([low, high]: [f64; 2], most: usize) -> Self {
        let (width, decade) = (high - low, |x: f64| (x.log10() + 1e-9).floor() as i32);
        let steps = (decade(width) - 2..=decade(width) + 1)
            .flat_map(|power| [1.0, 2.0, 5.0].map(|own| (own * 10f64.powi(power), power)));
        let (step, last_digit) = steps
            .into_iter()
            .find(|own| width / own.0 < most as f64 - 1e-6)
            .unwrap_or((width, 0));
        let mut offset = 0.0;
        if decade(low.abs().max(high.abs())) - last_digit >= MAX_DIGITS {
            // The roundest number near the range.
            let rounded = |digits: usize| {
                format!("{:.digits$e}", low.midpoint(high))
                    .parse()
                    .unwrap_or(low)
            };
            offset = (0..17)
                .map(rounded)
                .find(|x| (low - width..=high + width).contains(x))
                .unwrap_or(low);
        }
        let [low, high] = [low - offset, high - offset];
        let first_digit = decade(low.abs().max(high.abs()));
        let exponent = if last_digit < -4 || first_digit >= MAX_DIGITS {
            first_digit
        } else {
            0
        };
        let counts = (low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64;
        let tick = |count: i64| {
            (
                offset + count as f64 * step,
                typeset(
                    count as f64 * step / 10f64.powi(exponent),
                    exponent - last_digit,
                ),
            )
        };
        let mut note = if exponent == 0 {
            String::new()
        } else {
            power_of_ten(exponent)
        };
        if offset != 0.0 {
            let size = if (1e-4..1e9).contains(&offset.abs()) {
                offset.abs().to_string()
            } else {
                format!("{:e}", offset.abs())
            };
            note += &format!(" {} {size}", if offset < 0.0 { '−' } else { '+' });
        }
        Self {
            labelled: counts.map(tick).collect(),
            note: note.trim().into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_differ_in_any_units() {
        for (range, labels, note) in [
            ([-1.0, 1.0], "−1.0 −0.5 0.0 0.5 1.0", ""),
            ([2000.0, 2000.1], "0.00 0.05 0.10", "+ 2000"),
            ([299.99996, 300.0], "−4 −3 −2 −1 0", "×10⁻⁵ + 300"),
            ([0.0, 2e-18], "0.0 0.5 1.0 1.5 2.0", "×10⁻¹⁸"),
            ([0.0, 4e12], "0 1 2 3 4", "×10¹²"),
        ] {
            let ticks = Ticks::new(range, 5);
            let found: Vec<_> = ticks.labelled.iter().map(|own| &*own.1).collect();
            assert_eq!((&*found.join(" "), &*ticks.note), (labels, note));
        }
    }
}
