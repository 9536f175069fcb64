//! `--data`, `--from`, `--seed` and reports, in the command. Python's tests have files that NumPy writes.

use crate::support::{Folder, assert_near, number};

const TEXT: &str = "u_t = 0; x in [0, 3]; t in [0, 1]; u = g at t = 0; report a = u at x = 1; report b = u at x = 2.5";

fn with_text(text: &str) -> Folder {
    let folder = Folder::new();
    folder.write("a.pde", text);
    folder
}

#[test]
fn tables_are_read_as_people_save_them() {
    let folder = with_text(TEXT);
    for table in [
        "0\n1\n4\n9\n",
        "0.0,1,4,9",
        "\u{FEFF}g\r\n0\r\n1\r\n4\r\n9\r\n\r\n",
        "# made by hand\nx, \"depth\"\n3, 9\n2, 4\n1, 1e0\n0, 0\n",
        ",x,g,h\n0,0,0,7\n1,1,1,7\n2,2,4,7\n3,3,9,7\n",
        ",0\n0,0\n1,1\n2,4\n3,9\n",
        "# x,g\n0,0\n1,1\n2,4\n3,9\n",
    ] {
        folder.write("g.csv", table);
        let json = folder.limgen("run a.pde --data g=g.csv --json").json();
        assert_near(number(&json["reports"]["a"][0]), 1.0, 1e-9);
        assert_near(number(&json["reports"]["b"][20]), 6.25, 1e-9);
    }
}

#[test]
fn a_faulty_table_is_refused_with_its_place() {
    let folder = with_text(TEXT);
    for (table, cause) in [
        ("0\n1\n\n4\n", "line 3 has a gap"),
        ("0,1.0,,4", "line 1, column 3 has a gap"),
        ("0\nnan\n4\n", "line 2, column 1 is nan"),
        ("0,5;1,5\n2,5;3,5", "decimal point"),
        ("0,1,2\n4,5,6", "ambiguous"),
        ("0.0,1\n1,2\n2,3", "names its columns"),
        ("f,h\n0,1\n1,2", "which of the columns"),
        ("x,g\n0,1\n1,2\n3,4", "equally spaced"),
        ("x,g\n0,1\n3,2\n3,4", "one for each point"),
        ("1,2\n3", "line: 2"),
        ("", "no numbers"),
        ("x,g\n", "no numbers"),
    ] {
        folder.write("g.csv", table);
        folder.limgen("run a.pde --data g=g.csv").fails(2, cause);
    }
    folder.write("g.csv", "1\n2\n");
    folder.write("g.npy", "1\n2\n");
    for (arguments, cause) in [
        ("--data g", "g=FILE"),
        ("--data g=g.npy", "no array"),
        ("--data g=g.txt", ".npy or .csv"),
        ("--data g=g.csv --data u=g.csv", "is an unknown"),
        ("--data g=g.csv --data h=g.csv", "does not use"),
        ("--data g=g.csv --from g.npy", "no .npz"),
    ] {
        folder
            .limgen(&format!("run a.pde {arguments}"))
            .fails(2, cause);
    }
    folder
        .limgen("run heat --rtol 1e-3 --seed 1")
        .fails(2, "typed");
}

#[test]
fn a_saved_run_goes_on_to_its_full_accuracy() {
    let problem = "u_t = Δu; r in [0, 1], polar; u = 0 at r = 1; k = 2.404825557695773
        w = exp(-k^2 t) besselj(0, k r); exact u = w; report heat = integral(u)";
    let folder = with_text(&format!("{problem}; t in [0, 0.1]; u = w at t = 0"));
    folder.write("b.pde", format!("{problem}; t in [0.1, 0.2]"));
    let table = folder
        .limgen("run a.pde --rtol 1e-10 --save a.npz")
        .success();
    assert!(
        table.contains("heat") && table.contains("1.356397"),
        "{table}"
    );
    let json = folder
        .limgen("run b.pde --rtol 1e-10 --from a.npz --json")
        .json();
    assert!(number(&json["error_relative"]) < 1e-10, "{json}");
    folder.limgen("run b.pde").fails(2, "no initial condition");
    folder.limgen("run a.pde --frames 2 --save a.csv").success();
    assert!(folder.read("a.csv").starts_with("t,r,u,heat\n"));
}
