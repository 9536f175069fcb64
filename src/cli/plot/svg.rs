//! A scene as SVG.

use super::colours::INK;
use super::scene::{Image, Point, Scene, Shape, TEXT_SIZE};

pub fn text(scene: &Scene) -> Result<String, String> {
    let (width, height) = scene.size;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, Verdana, sans-serif\" font-size=\"{TEXT_SIZE}\" \
         fill=\"#{INK:x}\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
    );
    for &((x, y), ref shape) in &scene.shapes {
        svg += &match shape {
            Shape::Lines(lines, colour, width) => {
                let line = |points: &Vec<Point>| {
                    "M".to_owned()
                        + &points
                            .iter()
                            .map(|own| format!("{:.2},{:.2} ", x + own.0, y + own.1))
                            .collect::<String>()
                };
                let path: String = lines.iter().map(line).collect();
                format!(
                    "<path d=\"{path}\" fill=\"none\" stroke=\"#{colour:x}\" stroke-width=\"{width}\"/>\n"
                )
            }
            Shape::Text {
                text,
                fraction,
                is_upright,
            } => {
                let (anchor, turn) = (
                    ["start", "middle", "end"][(2.0 * fraction) as usize],
                    if *is_upright { "" } else { " rotate(-90)" },
                );
                let text = text
                    .replace('&', "&amp;")
                    .replace('<', "&lt;")
                    .replace('>', "&gt;");
                format!(
                    "<text transform=\"translate({x:.1},{y:.1}){turn}\" text-anchor=\"{anchor}\">{text}</text>\n"
                )
            }
            Shape::Image(own, size) => image(own, (x, y), *size)?,
        };
    }
    Ok(svg + "</svg>\n")
}

#[cfg(feature = "cli")]
fn image(image: &Image, (x, y): Point, (width, height): Point) -> Result<String, String> {
    use base64::Engine;

    let data = base64::prelude::BASE64_STANDARD.encode(super::raster::indexed_png(image)?);
    Ok(format!(
        "<image x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" preserveAspectRatio=\"none\" xlink:href=\"data:image/png;base64,{data}\"/>\n"
    ))
}

/// Without a library for PNG, each run of one colour in a row is a rectangle.
#[cfg(not(feature = "cli"))]
fn image(image: &Image, (x, y): Point, (width, height): Point) -> Result<String, String> {
    let (across, down) = (width / image.width as f64, height / image.height() as f64);
    let mut svg = format!(
        "<g transform=\"translate({x},{y}) scale({across},{down})\" shape-rendering=\"crispEdges\">\n"
    );
    for (row, pixels) in image.pixels.chunks(image.width).enumerate() {
        let mut column = 0;
        for run in pixels.chunk_by(|a, b| a == b) {
            let colour = image.palette.get(usize::from(run[0]));
            svg.extend(colour.map(|own| {
                format!(
                    "<path d=\"M{column},{row}h{0}v1h-{0}\" fill=\"#{own:x}\"/>",
                    run.len()
                )
            }));
            column += run.len();
        }
    }
    Ok(svg + "</g>\n")
}
