//! `limgen run` and `limgen converge`.

use crate::support::*;

#[test]
fn every_problem_runs_and_plots() {
    let folder = Folder::new();
    for (problem, grid, unknowns, has_closed_form, conserves_mass) in [
        ("scalar", 1, 1, true, false),
        ("soliton", 4000, 4000, true, true),
        ("moving-soliton", 8000, 8000, true, true),
        ("breather", 8000, 8000, true, true),
        ("heat", 100, 100, false, false),
        ("nls2d", 10, 451, false, true),
        ("allen-cahn", 10, 451, false, false),
    ] {
        let json = folder
            .limgen(&format!(
                "run {problem} --preset gauss-order4 --steps 1000 --grid {grid} --json --plot u.svg"
            ))
            .json();
        assert_eq!([&json["steps"], &json["unknowns"]], [1000, unknowns]);
        assert!(number(&json["seconds"]) > 0.0);
        assert_eq!(
            number(&json["mass_drift"]) < 1e-12,
            conserves_mass,
            "{problem}"
        );
        for norm in ["error_l2", "error_max"] {
            assert_eq!(
                json.get(norm).map(|error| number(error) < 2e-3),
                has_closed_form.then_some(true),
                "{problem}"
            );
        }
        let svg = folder.read("u.svg");
        assert!(
            svg.starts_with("<svg")
                && svg.contains("mass")
                && svg.contains("energy")
                && !svg.contains("NaN")
        );
    }
}

#[test]
fn the_smallest_runs_work() {
    let folder = Folder::new();
    for problem in [
        "scalar",
        "soliton --grid 1",
        "heat --grid 2",
        "nls2d --grid 3",
    ] {
        let report = folder
            .limgen(&format!(
                "run {problem} --preset gauss-order8 --steps 1 --plot u.svg"
            ))
            .success();
        assert!(report.contains("1 steps"));
    }
}

#[test]
fn the_saved_state_has_full_precision_in_both_formats() {
    let folder = Folder::new();
    for (problem, header, kind, parts) in [
        ("nls2d", "x,y,re,im", "<c16", 2),
        ("heat", "x,re,im", "<f8", 1),
    ] {
        for file in ["u.csv", "u.npy"] {
            folder
                .limgen(&format!(
                    "run {problem} --preset order1 --steps 500 --grid 5 --save {file}"
                ))
                .success();
        }
        let (csv, npy) = (
            folder.read("u.csv"),
            std::fs::read(folder.path("u.npy")).unwrap(),
        );
        assert_eq!(csv.lines().next(), Some(header));
        let values = |line: &str| {
            line.split(',')
                .map(|value| value.parse().unwrap())
                .collect()
        };
        let rows: Vec<Vec<f64>> = csv.lines().skip(1).map(values).collect();
        let (head, data) = npy.split_at(10 + usize::from(npy[8]));
        let head = String::from_utf8_lossy(head);
        assert!(
            head.contains(kind)
                && head.contains(&format!("({},)", rows.len()))
                && head.ends_with('\n')
        );
        let expected = rows
            .iter()
            .flat_map(|row| &row[row.len() - 2..][..parts])
            .flat_map(|value| value.to_le_bytes());
        assert_eq!(data, expected.collect::<Vec<_>>());
    }
}

#[test]
fn each_compared_scheme_shows_its_order() {
    let orders = [2.0, 1.0, 1.0, 2.0, 2.0, 2.0, 1.0, 2.0];
    for (problem, steps) in [
        ("scalar", 500),
        ("soliton --grid 101 --reference grid", 10_000),
        ("heat --grid 30", 500),
        ("allen-cahn --grid 3", 2000),
    ] {
        let json = limgen(&format!(
            "converge {problem} --preset order2-gauss --steps {steps},{} --json --compare",
            2 * steps
        ))
        .json();
        let series = json["series"].as_array().unwrap();
        assert_eq!(series.len(), orders.len());
        for (series, order) in series.iter().zip(orders) {
            let found = number(&series["runs"][1]["order"]);
            assert!((found - order).abs() < 0.3, "{problem}: {series}");
        }
    }
}

#[test]
fn converge_says_what_it_measures_against_and_what_failed() {
    let folder = Folder::new();
    let report = folder
        .limgen("converge heat --preset order4 --steps 20 --compare explicit-euler --plot c.svg")
        .success();
    assert!(
        report.contains("reference computed on the same grid") && report.contains("failed"),
        "{report}"
    );
    assert!(folder.read("c.svg").contains("explicit-euler"));
    assert!(
        limgen("converge scalar --preset order1")
            .success()
            .contains("closed form")
    );
    let unstable = limgen(
        "converge breather --s 3 --points gauss --order 6 --lambdas circle:1/2 --steps 400,800",
    );
    assert!(
        unstable.stdout.matches("failed").count() == 1,
        "{unstable:?}"
    );
    unstable.fails(1, "400 steps failed");
}
