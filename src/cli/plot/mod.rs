//! Pictures. A figure is a list of panels, each described as data. `panel` lays them out as a `scene` of
//! lines, text and images, which `svg` writes and `raster` paints.

pub mod analysis;
mod colours;
pub mod convergence;
#[cfg(feature = "cli")]
pub mod fields;
mod panel;
#[cfg(feature = "cli")]
mod raster;
mod scene;
pub mod solution;
mod svg;
mod ticks;

use std::path::PathBuf;

use super::Failure;
use super::output::Destination;
use panel::{Curve, Map, Mark, Panel};
use scene::Scene;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Svg,
    Png,
    /// A film.
    Gif,
}

/// The file of `--plot`.
pub struct PlotFile {
    file: Destination,
    pub format: Format,
}

impl PlotFile {
    pub fn new(path: Option<&PathBuf>, may_be_film: bool) -> Result<Option<Self>, Failure> {
        let count = if cfg!(feature = "cli") {
            2 + usize::from(may_be_film)
        } else {
            1
        };
        let (extensions, formats) = (
            ["svg", "png", "gif"],
            [Format::Svg, Format::Png, Format::Gif],
        );
        let file = Destination::optional("--plot", path, &extensions[..count])?;
        Ok(file.map(|file| {
            let format = formats[extensions
                .iter()
                .position(|own| file.has_extension(own))
                .unwrap_or(0)];
            Self { file, format }
        }))
    }

    pub fn draw(&self, panels: &[Panel]) -> Result<(), Failure> {
        self.write(figure(panels).and_then(|scene| encoded(&scene, self.format)))
    }

    pub fn write(&self, drawn: Result<Vec<u8>, String>) -> Result<(), Failure> {
        self.file
            .write(drawn.map_err(|cause| Failure::Refused(format!("--plot: {cause}")))?)
    }
}

/// Sets panels side by side, in rows of about equal length.
fn figure(panels: &[Panel]) -> Result<Scene, String> {
    const WIDEST: f64 = 1330.0;

    let scenes = panels
        .iter()
        .map(Panel::scene)
        .collect::<Result<Vec<_>, _>>()?;
    let width = scenes.iter().fold(1.0, |most, own| own.size.0.max(most));
    let fitting = ((WIDEST / width) as usize).max(1);
    let (columns, mut whole) = (
        scenes.len().div_ceil(scenes.len().div_ceil(fitting).max(1)),
        Scene::default(),
    );
    let mut top = 0.0;
    for (k, own) in scenes.into_iter().enumerate() {
        if k % columns == 0 {
            top = whole.size.1;
        }
        whole.add(own, ((k % columns) as f64 * width, top));
    }
    Ok(whole)
}

fn encoded(scene: &Scene, format: Format) -> Result<Vec<u8>, String> {
    match format {
        #[cfg(feature = "cli")]
        Format::Png => raster::png(scene),
        _ => svg::text(scene).map(String::into_bytes),
    }
}
