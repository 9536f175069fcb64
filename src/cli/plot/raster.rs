//! A scene as PNG, and several as a GIF. The font, DejaVu Sans, is built in.

use colorous::Color;
use tiny_skia::{
    FillRule, FilterQuality, LineCap, LineJoin, Paint, PathBuilder, Pixmap, PixmapPaint, Stroke,
    Transform,
};
use ttf_parser::{Face, OutlineBuilder};

use super::colours::INK;
use super::scene::{Image, Scene, Shape, TEXT_SIZE};

/// The pixels of a PNG for each of a scene's, and those of a GIF.
const DENSITIES: [f32; 2] = [2.0, 1.25];
/// The time of a frame, and of the last one, in hundredths of a second.
const DELAYS: [u16; 2] = [7, 100];

/// The outlines of glyphs, the latest of which starts at `advance`.
struct Outlines {
    path: PathBuilder,
    advance: f32,
}

impl OutlineBuilder for Outlines {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.advance + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.advance + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path
            .quad_to(self.advance + x1, y1, self.advance + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(
            self.advance + x1,
            y1,
            self.advance + x2,
            y2,
            self.advance + x,
            y,
        );
    }

    fn close(&mut self) {
        self.path.close();
    }
}

fn paint(colour: Color) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(colour.r, colour.g, colour.b, u8::MAX);
    paint
}

fn painted(scene: &Scene, density: f32) -> Option<Pixmap> {
    let font = Face::parse(dejavu::sans::regular(), 0).ok()?;
    let mut pixmap = Pixmap::new(
        (scene.size.0 as f32 * density) as u32,
        (scene.size.1 as f32 * density) as u32,
    )?;
    pixmap.fill(tiny_skia::Color::WHITE);
    for (origin, shape) in &scene.shapes {
        let place =
            Transform::from_scale(density, density).pre_translate(origin.0 as f32, origin.1 as f32);
        match shape {
            Shape::Lines(lines, colour, width) => {
                let mut path = PathBuilder::new();
                for (k, &(x, y)) in lines.iter().flat_map(|line| line.iter().enumerate()) {
                    [PathBuilder::move_to, PathBuilder::line_to][k.min(1)](
                        &mut path, x as f32, y as f32,
                    );
                }
                let stroke = Stroke {
                    width: *width as f32,
                    line_cap: LineCap::Round,
                    line_join: LineJoin::Round,
                    ..Stroke::default()
                };
                path.finish().inspect(|path| {
                    pixmap.stroke_path(path, &paint(*colour), &stroke, place, None)
                });
            }
            Shape::Text {
                text,
                fraction,
                is_upright,
            } => {
                let mut own = Outlines {
                    path: PathBuilder::new(),
                    advance: 0.0,
                };
                for glyph in text
                    .chars()
                    .map(|c| font.glyph_index(c).unwrap_or_default())
                {
                    font.outline_glyph(glyph, &mut own);
                    own.advance += f32::from(font.glyph_hor_advance(glyph).unwrap_or(0));
                }
                let scale = TEXT_SIZE as f32 / f32::from(font.units_per_em());
                let place = place
                    .pre_rotate(if *is_upright { 0.0 } else { -90.0 })
                    .pre_scale(scale, -scale)
                    .pre_translate(-own.advance * *fraction as f32, 0.0);
                own.path.finish().inspect(|path| {
                    pixmap.fill_path(path, &paint(INK), FillRule::Winding, place, None)
                });
            }
            Shape::Image(image, size) => {
                let mut source = Pixmap::new(image.width as u32, image.height() as u32)?;
                for (pixel, &index) in source
                    .data_mut()
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(&image.pixels)
                {
                    *pixel = image
                        .palette
                        .get(usize::from(index))
                        .map_or([0; 4], |own| [own.r, own.g, own.b, u8::MAX]);
                }
                let place = place.pre_scale(
                    size.0 as f32 / source.width() as f32,
                    size.1 as f32 / source.height() as f32,
                );
                let smooth = PixmapPaint {
                    quality: FilterQuality::Bilinear,
                    ..PixmapPaint::default()
                };
                pixmap.draw_pixmap(0, 0, source.as_ref(), &smooth, place, None);
            }
        }
    }
    Some(pixmap)
}

const TOO_LARGE: &str = "the picture is too large";

fn encoded_png(
    [width, height]: [usize; 2],
    pixels: &[u8],
    set_up: impl FnOnce(&mut png::Encoder<&mut Vec<u8>>),
) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    set_up(&mut encoder);
    let written = encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(pixels));
    written.map(|()| bytes).map_err(|error| error.to_string())
}

pub fn png(scene: &Scene) -> Result<Vec<u8>, String> {
    let pixmap = painted(scene, DENSITIES[0]).ok_or(TOO_LARGE)?;
    let pixels: Vec<_> = pixmap
        .data()
        .as_chunks()
        .0
        .iter()
        .flat_map(|&[r, g, b, _]| [r, g, b])
        .collect();
    encoded_png(
        [pixmap.width(), pixmap.height()].map(|count| count as usize),
        &pixels,
        |encoder| {
            encoder.set_color(png::ColorType::Rgb);
            encoder.set_filter(png::Filter::Up);
        },
    )
}

pub fn indexed_png(image: &Image) -> Result<Vec<u8>, String> {
    let colours = (0..256).map(|k| image.palette.get(k));
    encoded_png([image.width, image.height()], &image.pixels, |encoder| {
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(
            colours
                .clone()
                .flat_map(|own| own.map_or([u8::MAX; 3], Color::as_array))
                .collect::<Vec<_>>(),
        );
        encoder.set_trns(
            colours
                .map(|own| own.map_or(0, |_| u8::MAX))
                .collect::<Vec<_>>(),
        );
        encoder.set_filter(png::Filter::Paeth);
    })
}

/// A film that loops. Its frames get the size of the largest.
pub fn gif(mut scenes: Vec<Scene>) -> Result<Vec<u8>, String> {
    let size = scenes.iter().fold((1.0, 1.0), |(x, y), own| {
        (own.size.0.max(x), own.size.1.max(y))
    });
    let [width, height] = [size.0, size.1]
        .map(|length| u16::try_from((length as f32 * DENSITIES[1]) as u32).map_err(|_| TOO_LARGE));
    let (width, height, count, failed) = (
        width?,
        height?,
        scenes.len(),
        |error: gif::EncodingError| error.to_string(),
    );
    let mut encoder = gif::Encoder::new(Vec::new(), width, height, &[]).map_err(failed)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(failed)?;
    for (k, scene) in scenes.iter_mut().enumerate() {
        scene.size = size;
        let mut pixmap = painted(scene, DENSITIES[1]).ok_or(TOO_LARGE)?;
        let mut frame = gif::Frame::from_rgba_speed(width, height, pixmap.data_mut(), 10);
        frame.delay = DELAYS[usize::from(k + 1 == count)];
        encoder.write_frame(&frame).map_err(failed)?;
    }
    encoder.into_inner().map_err(failed)
}
