//! `--plot` on a typed equation. Python's tests decode the PNG and the GIF.

use crate::support::Folder;

fn drawn(text: &str) -> String {
    let folder = Folder::new();
    folder.write("a.pde", text);
    folder
        .limgen("run a.pde --rtol 1e-2 --plot a.svg")
        .success();
    folder.read("a.svg")
}

#[test]
fn axes_show_physical_units() {
    assert!(
        drawn("u' = 1e-3 cos(t); t in [2000, 2000.1]; u = 300 at t = 2000").contains("×10⁻⁵ + 300")
    );
    let svg = drawn("u' = -1e15 u; t in [0, 5e-15]; u = 1e-18 at t = 0");
    assert!(svg.contains("×10⁻¹⁸") && svg.contains("×10⁻¹⁵"));
}

#[test]
fn rough_maps_stay_small_and_show_a_phase() {
    let svg = drawn(
        "i u_t = u; v_t = 0; x, y in [0, 40], periodic; t in [0, 1]; u = random(1) + i random(1) at t = 0; v = random(1) at t = 0",
    );
    assert!(
        svg.len() < 500_000 && svg.matches("arg u at t = ").count() == 3,
        "{}",
        svg.len()
    );
}

#[test]
fn each_frame_of_a_decay_has_its_own_scale() {
    let svg = drawn("u_t = -20u; x, y in [0, 1]; t in [0, 1]; u = x y at t = 0");
    assert!(svg.contains("×10⁻⁹") && svg.contains("×10⁻⁷"));
}

#[test]
fn a_film_needs_an_axis() {
    let folder = Folder::new();
    folder.write("a.pde", "u' = 1; t in [0, 1]; u = 0 at t = 0");
    folder
        .limgen("run a.pde --plot a.gif")
        .fails(2, "needs an axis");
    folder
        .limgen("analyze --s 2 --plot a.gif")
        .fails(2, ".svg or .png");
}
