//! Bad input gets exit status 2, a message that names the cause, and no file.

use std::process::{Command, Stdio};

use crate::support::{Folder, Output, PROGRAM, limgen};

#[test]
fn a_bad_method_is_refused_with_its_cause() {
    let nested = format!("--s 1 --lambdas {}1/2{}", "-(".repeat(40), ")".repeat(40));
    let nodes: Vec<_> = (1..=64).map(|k| format!("{k}/(10^40+{k})")).collect();
    let many_digits = format!("--points {}", nodes.join(","));
    for (arguments, cause) in [
        ("--s 2 --lambdas 1,0", "--lambdas 1,0: λ = 1"),
        ("--s 2 --lambdas 1,0 --allow-unstable", "λ = 1"),
        ("--s 3 --lambdas circle:1", "λ = 1"),
        ("--s 2 --charpoly z^2-1", "λ = 1"),
        ("--s 2 --lambdas 0,-3/2", "λ = -3/2 has modulus above 1"),
        ("--s 2 --charpoly z^2+4", "about 2.0000"),
        ("--s 2 --lambdas -1,-1", "repeated"),
        ("--s 2 --lambdas 0,1/4+i/2", "conjugate 1/4-i/2"),
        ("--s 3 --lambdas i/2,i/2,-i/2", "conjugate -i/2"),
        ("--s 2 --lambdas 0,sqrt(2)/2", "conjugate -sqrt(2)/2"),
        (
            "--s 2 --lambdas exp(2*i*pi/5)/2,exp(-2*i*pi/5)/2",
            "rational",
        ),
        ("--s 2 --charpoly z^2+i/2", "conjugation"),
        ("--s 3 --lambdas 0,1/2", "the list has 2"),
        ("--s 3 --charpoly z^2", "its degree is 2"),
        ("--s 1 --charpoly 0", "its degree is 0"),
        ("--s 1 --charpoly z --lambdas 0", "replaces --lambdas"),
        ("--s 2 --lambdas spiral:1/2", "circle:R, repeat:R"),
        ("--s 2 --lambdas repeat:", "empty"),
        ("--s 1 --lambdas 1/0", "division by zero"),
        ("--s 1 --lambdas 1/2i", "ambiguous"),
        ("--s 1 --lambdas 1e-999999999", "limit"),
        ("--s 64 --lambdas repeat:1e-100", "too many digits"),
        (&nested, "nests deeper"),
        ("--points 0,1/2,0.5", "node 1/2 is repeated"),
        ("--points 0,3/2", "node 3/2 is outside [0, 1]"),
        ("--points -1e-30", "outside [0, 1]"),
        ("--points i/2", "not a real number"),
        ("--points 1/2-sqrt(3)/6", "conjugate 1/2+sqrt(3)/6"),
        ("--points sqrt(2)/9+sqrt(3)/9", "more than one square root"),
        ("--s 3 --points 0,1", "--s is 3"),
        ("--s 3 --points gauss-legendre", "expected one of"),
        ("--s 3 --lambdas circle", "circle:R"),
        ("--s 2 --lambdas 1/2 -1/2", "needs quotes"),
        ("--s 2 --points 0 1", "needs quotes"),
        ("--points gauss", "number of stages"),
        ("--s 1 --points lobatto", "at least 2"),
        (&many_digits, "too many digits"),
        ("--s 0", "from 1 to 64"),
        ("--s 65", "from 1 to 64"),
        ("--s -1", "--s"),
        ("--s 2 --order 65", "--order 65"),
        ("--preset order3", "order2-gauss"),
        ("--preset order4 --s 4", "leave them out"),
        ("--format c", "no method"),
    ] {
        limgen(arguments).fails(2, cause);
    }
    assert!(
        limgen("--s 1 --lambdas 2 --allow-unstable")
            .success()
            .contains("NOT stable")
    );
}

#[test]
fn bad_output_options_are_refused() {
    for (arguments, cause) in [
        ("--name 2fast", "not an identifier"),
        ("--name a-b", "not an identifier"),
        ("--name x*/y --format c", "not an identifier"),
        ("--name x\"\"\" --format python", "not an identifier"),
        ("--name é", "not an identifier"),
        ("--name fn", "keyword"),
        ("--name lambda --format python", "keyword"),
        ("--name end --format matlab", "keyword"),
        ("--name RESHAPE --format fortran", "taken"),
        ("--name _x --format fortran", "starts with a letter"),
        (
            &format!("--name {} --format fortran", "n".repeat(55)),
            "at most 54",
        ),
        ("--digits 0", "from 1 to 1000"),
        ("--digits 1001", "from 1 to 1000"),
        ("--precision f128", "no such type"),
        ("--precision f32 --format python", "no such type"),
        ("--format cobol", "fortran"),
        ("-o no/such/folder.rs", "does not exist"),
        ("-o .", "is a folder"),
    ] {
        limgen(&format!("--s 2 {arguments}")).fails(2, cause);
    }
    limgen("--points 0,1e-50 --precision f32").fails(2, "too large");
    Output::of(Command::new(PROGRAM).args(["--s", "1", "--name", ""]))
        .fails(2, "not an identifier");
}

#[test]
fn bad_runs_are_refused_before_any_work() {
    for (arguments, cause) in [
        ("run soliton --steps 0", "--steps"),
        ("run soliton --steps 99999999999", "--steps"),
        ("run soliton --steps 1 --grid 0", "--grid 0"),
        ("run soliton --steps 1 --grid 99999999999", "16777216"),
        ("run nls2d --steps 1 --grid 1001", "1000"),
        ("run soliton --steps 1 --grid 16000000 --order 20", "limit"),
        ("run scalar --steps 1 --grid 5", "--grid 5"),
        ("run scalar --steps 1 --threads 0", "--threads"),
        ("run scalar --steps 1 --tolerance NaN", "--tolerance"),
        ("run scalar --steps 1 --save u.mat", ".npy or .csv"),
        ("run scalar --steps 1 --plot u.jpg", ".svg"),
        (
            "run scalar --steps 1 --lambdas 0,i/2 --allow-complex",
            "not run",
        ),
        ("run burgers --steps 1", "allen-cahn"),
        ("converge scalar --steps 20,10", "increase"),
        ("converge scalar --steps 1..x", "whole number"),
        ("converge heat --reference exact", "no closed form"),
    ] {
        limgen(&format!("{arguments} --s 2")).fails(2, cause);
    }
}

#[test]
fn a_failure_leaves_files_as_they_were() {
    let folder = Folder::new();
    folder.write("kept.rs", "mine");
    folder.write("kept.csv", "mine");
    folder
        .limgen("--s 2 --lambdas 1,0 -o kept.rs")
        .fails(2, "λ = 1");
    folder
        .limgen("--s 2 --order 64 -o new.rs")
        .fails(2, "unstable");
    folder
        .limgen("run nls2d --grid 10 --preset order6 --steps 12 --save kept.csv")
        .fails(1, "unstable");
    assert_eq!(
        [folder.read("kept.rs"), folder.read("kept.csv")],
        ["mine", "mine"]
    );
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[cfg(unix)]
#[test]
fn writing_follows_a_link_and_keeps_the_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    folder.write("real.rs", "old");
    std::fs::set_permissions(folder.path("real.rs"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("real.rs", folder.path("link.rs")).unwrap();
    folder.limgen("--s 2 -o link.rs").success();
    assert_eq!(folder.read("real.rs"), limgen("--s 2").success());
    assert_eq!(
        folder
            .path("real.rs")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o640
    );
}

#[test]
fn a_closed_pipe_is_no_failure() {
    for arguments in ["--s 20 --format json", "completions bash", "analyze --s 12"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = Command::new(PROGRAM);
        command
            .args(arguments.split(' '))
            .stdout(writer.try_clone().unwrap())
            .stderr(Stdio::from(writer));
        assert_eq!(command.status().unwrap().code(), Some(0), "{arguments}");
    }
}
