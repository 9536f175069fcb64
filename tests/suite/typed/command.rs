//! `run` and `converge` on a typed equation. Python's tests read the `.npz`.

use std::process::Command;

use crate::support::{Folder, Output, PROGRAM, assert_near, in_project, number};

fn with_kdv() -> Folder {
    let folder = Folder::new();
    folder.write("kdv.pde", include_str!("../../../examples/kdv.pde"));
    folder
}

#[test]
fn run_shows_the_split_and_both_errors() {
    let folder = with_kdv();
    let report = folder.limgen("run kdv.pde").success();
    for part in [
        "L      = -u_xxx",
        "spectral",
        "grid's error",
        "steps' error",
        "true error",
    ] {
        assert!(report.contains(part), "{report}");
    }
    let json = folder
        .limgen("run kdv.pde --set c=9/4 --rtol 1e-7 --json")
        .json();
    for key in ["grid_error", "error_estimate", "error_relative"] {
        assert!(number(&json[key]) < 1e-7, "{json}");
    }
    let json = folder
        .limgen("run kdv.pde --grid 200 --end 1 --scheme collocation --json")
        .json();
    assert!(json["grid"][0] == 200 && json["grid_error"].is_null() && json["end"] == 1.0);
    assert_eq!(json["scheme"], "collocation");
}

#[test]
fn the_text_may_come_from_standard_input_or_the_command_line() {
    let file = std::fs::File::open(in_project("examples/logistic.pde")).unwrap();
    let piped = Output::of(Command::new(PROGRAM).args(["run", "-"]).stdin(file)).success();
    let text = "-u' = u + u²; t in [0, 2]; u = 1/3 at t = 0";
    let typed = Output::of(Command::new(PROGRAM).args(["run", "-e", text])).success();
    assert!(
        [piped, typed]
            .iter()
            .all(|report| report.contains("u = 0.0350"))
    );
}

#[test]
fn frames_are_saved_and_drawn() {
    let folder = Folder::new();
    let text = "i ψ_t = ψ; n_t = y; x in [0, 1], periodic; y in [0, 6]; t in [0, 1]; ψ = 1 at t = 0; n = x at t = 0";
    folder.write("<b>&.pde", text);
    folder
        .limgen("run <b>&.pde --grid 4,7 --frames 3 --save a.csv --plot a.svg")
        .success();
    let saved = folder.read("a.csv");
    let lines: Vec<_> = saved.lines().collect();
    assert_eq!(
        (lines[0], lines.len()),
        ("t,x,y,re(ψ),im(ψ),n", 1 + 3 * 4 * 7)
    );
    let row = lines[1 + 28 + 7 + 6].split(',').map(|x| x.parse().unwrap());
    for (found, expected) in row.zip([0.5, 0.25, 6.0, 0.5f64.cos(), -0.5f64.sin(), 3.25]) {
        assert_near(found, expected, 1e-4);
    }
    assert_eq!(folder.read("a.svg").matches("|ψ| at t = ").count(), 3);

    folder
        .limgen("converge <b>&.pde --grid 8 --preset order1 --steps 10,20 --plot b.svg")
        .success();
    assert!(folder.read("b.svg").contains("&lt;b&gt;&amp;.pde"));
}

#[test]
fn a_generated_table_shows_its_order() {
    let folder = Folder::new();
    folder.write(
        "a.pde",
        "u_t = u_xx - u³ + cos(x + t); x in [0, 2π], periodic; t in [0, 1]; u = sin(x) at t = 0",
    );
    for (method, order) in [
        ("--s 4 --points uniform", 4.0),
        ("--preset order2-gauss", 2.0),
    ] {
        let json = folder
            .limgen(&format!("converge a.pde {method} --steps 80..320 --json"))
            .json();
        assert_near(number(&json["series"][0]["runs"][2]["order"]), order, 0.15);
    }
    let json = with_kdv()
        .limgen("converge kdv.pde --rtol 1e-3,1e-5 --reference exact --grid 256 --json")
        .json();
    assert!(number(&json["series"][0]["runs"][1]["error"]) < 1e-4);
}

#[test]
fn bad_input_has_status_2_and_a_failed_run_status_1() {
    let folder = with_kdv();
    folder.write("bad.pde", "\nu_tt = 1");
    folder.write("up.pde", "u' = u²; t in [0, 2]; u = 1 at t = 0");
    for (arguments, status, cause) in [
        ("run bad.pde", 2, "bad.pde, line 2: t has no range"),
        ("run none.pde", 2, "built-in problems are"),
        ("run .", 2, "built-in problems are"),
        ("run u'=u", 2, "after -e"),
        ("run kdv.pde --set k=1", 2, "no constant `k`"),
        ("run kdv.pde --set c", 2, "c=9"),
        ("run kdv.pde --set c=x", 2, "unknown name"),
        ("run kdv.pde --grid 1", 2, "at least"),
        ("run kdv.pde --rtol 2", 2, "rtol"),
        ("run kdv.pde --end 0", 2, "--end"),
        ("run kdv.pde --save a.npy", 2, ".npz"),
        ("run kdv.pde --steps 10", 2, "no method"),
        ("run kdv.pde --steps 10 --s 2 --start paper", 2, "built-in"),
        ("converge kdv.pde --s 2 --compare", 2, "built-in"),
        (
            "converge up.pde --s 2 --reference exact",
            2,
            "no closed form",
        ),
        ("run heat --rtol 1e-3 --set c=1", 2, "typed"),
        ("run heat --rtol 1e-3 --frames 3", 2, "typed"),
        ("run heat --rtol 1e-3 --grid 9,9", 2, "one number"),
        ("run up.pde --save a.csv", 1, "blows up"),
    ] {
        folder.limgen(arguments).fails(status, cause);
    }
    assert!(!folder.path("a.csv").exists());
}

#[cfg(unix)]
#[test]
fn an_interrupted_save_leaves_no_temporary_file() {
    use std::io::{BufRead, Write};
    use std::os::unix::process::ExitStatusExt;
    use std::process::Stdio;

    let text = "u_t = 0; x in [0, 1], periodic; t in [0, 1]; u = 1 at t = 0";
    for (name, number) in [("INT", 2), ("TERM", 15)] {
        let folder = Folder::new();
        folder.write("u.npz", "old");
        let files = || std::fs::read_dir(folder.path("")).unwrap().count();
        // The shell is ready beforehand, so that the signal arrives within the write.
        let mut shell = Command::new("sh")
            .args(["-c", "echo; read id && kill -s $0 $id", name])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        std::io::BufReader::new(shell.stdout.take().unwrap())
            .lines()
            .next();
        let mut run = Command::new(PROGRAM)
            .args([
                "run", "-e", text, "--grid", "4096", "--frames", "400", "--save",
            ])
            .arg(folder.path("u.npz"))
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        while files() == 1 && run.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        if run.try_wait().unwrap().is_none() {
            writeln!(shell.stdin.as_ref().unwrap(), "{}", run.id()).unwrap();
        }
        shell.wait().unwrap();
        // On a busy machine the write may win the race.
        let status = run.wait().unwrap();
        assert!(
            status.signal() == Some(number) || status.success(),
            "{status}"
        );
        assert_eq!(files(), 1);
        let size = std::fs::metadata(folder.path("u.npz")).unwrap().len();
        assert!(size == 3 || size > 8 * 4096 * 400, "{size}");
    }
}
