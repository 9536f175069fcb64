//! What a picture consists of, in pixels from its upper left corner.

use colorous::Color;

pub type Point = (f64, f64);

/// The size of all text, and about the mean width of a character.
pub const TEXT_SIZE: f64 = 14.0;
pub const CHARACTER: f64 = 0.62 * TEXT_SIZE;

pub enum Shape {
    /// Polylines of some width.
    Lines(Vec<Vec<Point>>, Color, f64),
    /// One line of text, by a point of its baseline: at its start, its middle or its end as the fraction is 0, ½ or 1.
    Text {
        text: String,
        fraction: f64,
        is_upright: bool,
    },
    /// An image that fills this size.
    Image(Image, Point),
}

/// Pixels row by row from the top, as indices of colours. An index past those is transparent.
pub struct Image {
    pub width: usize,
    pub pixels: Vec<u8>,
    pub palette: Vec<Color>,
}

impl Image {
    pub fn height(&self) -> usize {
        self.pixels.len() / self.width
    }
}

#[derive(Default)]
pub struct Scene {
    pub size: Point,
    /// Each with its origin.
    pub shapes: Vec<(Point, Shape)>,
}

impl Scene {
    pub fn add(&mut self, other: Self, (x, y): Point) {
        self.size = (
            self.size.0.max(x + other.size.0),
            self.size.1.max(y + other.size.1),
        );
        self.shapes.extend(
            other
                .shapes
                .into_iter()
                .map(|(at, shape)| ((at.0 + x, at.1 + y), shape)),
        );
    }

    pub fn lines(&mut self, lines: Vec<Vec<Point>>, colour: Color, width: f64) {
        self.shapes
            .push(((0.0, 0.0), Shape::Lines(lines, colour, width)));
    }

    pub fn text(&mut self, at: Point, text: &str, fraction: f64) {
        self.label(at, text, fraction, true);
    }

    pub fn label(&mut self, at: Point, text: &str, fraction: f64, is_upright: bool) {
        let is_legal = |c: &char| !c.is_control() && !matches!(c, '\u{FFFE}' | '\u{FFFF}');
        let text: String = text.chars().filter(is_legal).collect();
        self.shapes.extend((!text.is_empty()).then_some((
            at,
            Shape::Text {
                text,
                fraction,
                is_upright,
            },
        )));
    }
}

pub fn width_of(text: &str) -> f64 {
    CHARACTER * text.chars().count() as f64
}
