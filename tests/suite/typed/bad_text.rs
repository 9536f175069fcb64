//! Each fault of a text is named, and marked where it is.

use limgen::pde::{Error, Pde, TextError};

use super::to;

const HEAT: [&str; 5] = [
    "u_t = u_xx",
    "x in [0, 1]",
    "t in [0, 1]",
    "u = sin(x) at t = 0",
    "u = 0 at x = 0, 1",
];

#[track_caller]
fn refusal(text: &str) -> TextError {
    match Pde::new(text).and_then(|pde| pde.solve(to(0.1))) {
        Err(Error::Text(error)) => error,
        other => panic!("{text}\n{:?}", other.map(|_| ())),
    }
}

/// With one line of the heat equation replaced. `»` stands before the place, if it is in this line.
#[track_caller]
fn refuses(line: usize, cases: &[(&str, &str)]) {
    for &(marked, cause) in cases {
        let (mut lines, own) = (HEAT, marked.replace('»', ""));
        lines[line] = &own;
        let error = refusal(&lines.join("\n"));
        assert!(error.cause.contains(cause), "{marked}\n{error}");
        if let Some(column) = marked.chars().position(|c| c == '»') {
            assert_eq!(
                (error.line, error.column),
                (line + 1, column + 1),
                "{error}"
            );
        }
    }
}

#[test]
fn a_message_shows_the_line_and_a_mark() {
    assert_eq!(
        refusal("# Heat\nu_t = α\t+ sehc(u)\nα = 1; t in [0, 1]; u = 0 at t = 0").to_string(),
        "line 2: unknown name `sehc`; the nearest is `sech`\n    u_t = α + sehc(u)\n              ^^^^"
    );
}

#[test]
fn faults_in_an_expression() {
    refuses(
        0,
        &[
            ("u_t = »alpah u_xx; alpha = 1", "nearest is `alpha`"),
            ("u_t = »uxx", "`u_xx`"),
            ("u_t = u_xx + »xu", "`x u`"),
            ("»du/dt = u_xx", "`u_t = u_xx`"),
            ("u_t = u_xx + »y", "needs a range"),
            ("u_t = »u_yy", "no range"),
            ("u_t = u_xx + 1/2»x", "ambiguous"),
            ("u_t = u_xx + »sin 2x", "ambiguous"),
            ("u_t = u_xx + »e^-2t", "ambiguous"),
            ("u_t = »Δu^2", "ambiguous"),
            ("u_t = u_xx + u»²_x", "ambiguous"),
            ("u_t = u_xx + u^»2_x", "constant"),
            ("u_t = u_xx + »sin^-1(u)", "ambiguous"),
            ("u_t = u_xx + »2d-1; d = 1", "ambiguous"),
            ("u_t = u_xx + »V(x) u; V = x²", "no function"),
            ("u_t = u_xx - »u(t - 1)", "delayed"),
            ("u_t = u_xx + »f(1 - x); f = sin(x)", "shifted"),
            ("u_t = u_xx + »H(x - 1/2)", "comparison"),
            ("u_t = u_xx + »mod(t)", "two arguments"),
            ("u_t = u_xx »2", "operator is missing"),
            ("u_t = 0»,5 u_xx", "decimal"),
            ("u_t = »1.2.3", "not a number"),
            ("u_t = »(u_xx", "`)` is missing"),
            ("u_t = u_xx + »|u", "`|` is missing"),
            ("u_t = u_xx»)", "out of place"),
            ("u_t = u_xx »+", "missing"),
            ("u_t = u_xx + »u/0", "not finite"),
            ("u_t = u_xx + »1e999", "not finite"),
            ("u_t = u_xx + »max(u)", "two or more"),
            ("u_t = i u_xx + (»u > 0)", "real numbers"),
            ("u_t = u_xx + »(x > 0.5)_x", "derivative of a jump"),
            ("u_t = »u_xxxxxxxxxx", "up to 8"),
            ("u_t = u_xx + a; a = b; b = »a", "itself"),
            ("u_t = u_xx »% heat", "`#`"),
            ("»∂u/∂t = u_xx", "`u_t = u_xx`"),
            ("u_t = __import__(\"os\")", "derivative takes"),
            ("u_t = u_xx »\u{1B}[2J", "U+001B"),
        ],
    );
}

#[test]
fn faults_in_an_equation() {
    refuses(
        0,
        &[
            ("»u_tt = u_xx", "`u_t` has no initial condition"),
            ("u_t + u»' = u_xx", "prime"),
            ("»u_t² = u_xx", "only be multiplied"),
            ("u_t + v_t = u_xx; v = 0 at t = 0", "no equation"),
            ("u_t = u_xx; »u_t = 0", "equation already"),
            ("u_t = u_xx; »v_t = u", "no initial condition"),
            ("u_t = u_xx; »v = 0 at t = 0", "no equation"),
            ("u_t = u_xx; c = 1; »c = 2", "meaning already"),
            ("u_t = u_xx; »x = 2", "meaning already"),
            ("u_t = u_xx; »u_x = 0", "needs an `at`"),
            ("u_t = u_xx; »u(0) = 0", "no arguments"),
            ("u_t = u_xx; »the heat equation", "no statement"),
            ("u_t = u_xx; exact u = »u", "closed form"),
            ("»u_t = u_xx + u/(x - 1/2)", "not finite at x = 0.5"),
            ("»2u_t - u_xx = 1/(x - 1/2)", "not finite at x = 0.5"),
            ("»u_t = u_xx + u (1 - u log|x - 1/2|)", "at x = 0.5"),
        ],
    );
}

#[test]
fn an_ill_posed_sign() {
    let wrong = [
        "»u_t = -u_xx",
        "»u_t + u_xx = 0",
        "»u_t = u_xx + u_xxxx",
        "»u_t = u_xxx - u_xx",
        "»u_t = (i - 0.01) u_xx",
        "»u_t = i u_x",
        "»u_t = ((x - 1/2) u_x)_x",
        "»u_t = (1 - 2t) u_xx",
        "»u_t = -Δ(u³)",
        "u_t = v; »v_t = -u_xx; v = 0 at t = 0",
        "u_t = v_x; »v_t = -u_x; v = 0 at t = 0",
    ];
    refuses(0, &wrong.map(|text| (text, "ill-posed")));
    let plane = "x, y in [0, 1], periodic; t in [0, 1]; u = 0 at t = 0";
    assert!(
        refusal(&format!("u_t = Δu + 3u_xy; {plane}"))
            .cause
            .contains("ill-posed")
    );
    assert!(
        refusal("u_t = u_xx; x in [0, 1], periodic; t in [1, 0]; u = 0 at t = 1")
            .cause
            .contains("ill-posed")
    );
    for right in [
        "u_t = -Δu - Δ²u",
        "u_t = i Δu + u_x",
        "u_t = Δu + 2u_xy",
        "u_t = Δ(u³ - u - Δu)",
    ] {
        assert!(Pde::new(format!("{right}; {plane}")).is_ok(), "{right}");
    }
}

#[test]
fn faults_in_a_range_or_an_initial_condition() {
    refuses(
        1,
        &[
            ("x in [»1, 0]", "lower end"),
            ("x in [»0, 0]", "empty"),
            ("x in [0, »u]", "moving boundary"),
            ("x in »0..1", "not a number"),
            ("x in »[0]", "write a range"),
            ("x in [»0, 1e200]", "length"),
            ("x in [0, 1]; »x in [0, 2]", "range already"),
            ("x in [0, 1]; y, z, »r in [0, 1]", "three axes"),
            (
                "x in [0, 1], periodic",
                "periodic, so it has no boundary condition",
            ),
        ],
    );
    refuses(
        2,
        &[
            ("", "t has no range"),
            ("»t in [0, 1], periodic", "cannot be periodic"),
        ],
    );
    refuses(
        3,
        &[
            ("", "no initial condition"),
            ("u = 1 at t = »1", "must be at t = 0"),
            ("u = »u at t = 0", "itself"),
            ("»u_x = 0 at t = 0", "value of an unknown"),
            ("u = 0 at t = 0; u_t = »0 at t = 0", "takes no initial"),
            (
                "u = 0 at t = 0; »u = 1 at t = 0",
                "initial condition already",
            ),
            ("u = »sqrt(x - 1/2) at t = 0", "not finite at x = "),
        ],
    );
}

#[test]
fn boundary_conditions_that_are_missing_or_contradictory() {
    refuses(
        4,
        &[
            ("", "`u` needs one condition at x = 0"),
            ("u = 0 at x = 0", "at x = 1"),
            ("u = 0 at x = 0, 1; »u = 1 at x = 1", "contradicts"),
            ("u = 0 at x = 0, 1; »u_x = 0 at x = 0", "contradicts"),
            ("u = 0 at x = 0; »u_xxx = 0 at x = 1", "lower order"),
            ("u = 0 at »x = 0.5", "an end of the range"),
            ("u = 0 at x = 0; »u_x^2 = u at x = 1", "linear"),
            ("u = 0 at x = 0, 1; »u_x = t u at x = 1", "contradicts"),
            (
                "u = 0 at x = 0; »u = integral(u) at x = 1",
                "integral of itself",
            ),
            ("u = 0 on »edge", "on boundary"),
            ("u = 0 at x = 0; »1 = 0 at x = 1", "says nothing"),
            ("u = 0 at »x = 0, y = 1", "say where"),
        ],
    );
    refuses(
        0,
        &[
            ("u_t + u_x = 0", "carries `u` out at x = 1"),
            ("u_t = -u_xxxx", "2 conditions"),
            ("u_t = -u_xxxx; u = 1 at x = 0", "contradicts another"),
            ("u_t = u_xxx", "2 conditions at x = 0"),
        ],
    );
    let inflow = "u_t = u_x; x in [0, 1]; t in [0, 1]; u = 0 at t = 0";
    assert!(refusal(inflow).cause.contains("at x = 1"));
    let string = "u_t = v; v_t = u_xx; x in [0, 1]; t in [0, 1]; u = v = 0 at t = 0";
    assert!(refusal(string).cause.contains("missing"));
}

#[test]
fn what_stays_outside_the_language_is_named() {
    refuses(
        0,
        &[
            ("u_t = u_xx + »rand()", "noise in time"),
            ("u_t = u_xx + »random(t)", "noise in time"),
            ("u_t = u_xx + »conv(u)", "convolution"),
            ("u_t = u_xx + »integral(u, t)", "add an unknown"),
            ("u_t = u_xx - p_x; »u_x + u_xx = 0", "pressure"),
            ("u_t = u_xx + v; »v^2 + v_xx = u", "linear in its own"),
            ("u_t = u_xx; report a = »u", "varies along x"),
            ("u_t = u_xx + (u at »x = 1)", "only a `report`"),
            (
                "u_t = u_xx + »u_n",
                "only be written in a boundary condition",
            ),
            ("u_t = u_xx + »besselj(0.5, x)", "whole number"),
        ],
    );
    let unbalanced =
        "w_t = ψ; Δψ = w; x in [0, 1], periodic; t in [0, 1]; w = 1 + sin(2πx) at t = 0";
    assert!(refusal(unbalanced).cause.contains("mean(f)"));
}

#[test]
fn pasted_text_gets_our_spelling() {
    for pasted in [
        r"\frac{\partial u}{\partial t} = \frac{\partial^2 u}{\partial x^2} + \sin(u)",
        r"$\partial_t u = \partial_x^2 u + \sin(u)$",
        "D[u[x, t], t] == D[u[x, t], {x, 2}] + Sin[u[x, t]]",
        "Derivative[0, 1][u][x, t] == Derivative[2, 0][u][x, t] + Sin[u[x, t]]",
        "Eq(u(x, t).diff(t), Derivative(u(x, t), (x, 2)) + sp.sin(u(x, t)))",
        "∂u/∂t = ∂²u/∂x² + sin(u)",
    ] {
        refuses(0, &[(pasted, "`u_t = u_xx + sin(u)`")]);
    }
}

#[test]
fn all_faults_are_reported_at_once() {
    let error = refusal(
        "u_t = k u_xx + sehc(u)\nx in [0, 1]; t in [0, 1]\nu = 1/0 at t = 0\nu = 0 at x = 2",
    );
    let lines: Vec<_> = [&error]
        .into_iter()
        .chain(&error.others)
        .map(|own| own.line)
        .collect();
    assert_eq!(lines, [1, 1, 3, 4], "{error}");
}

#[test]
fn faults_in_a_domain() {
    for (rest, cause) in [
        (
            "r in [0, 1], spherical; u = 1 at r = 0, 1",
            "centre of a disc or a ball",
        ),
        (
            "r in [0, 1], polar; u_r = 1 at r = 0, 1",
            "centre of a disc or a ball",
        ),
        ("r in [-1, 1], polar", "negative"),
        ("r, z in [0, 1], polar", "only one axis"),
        ("r in [0, 1], polar; θ in [0, 360], periodic", "radians"),
        ("r in [0, 1], spherical; θ in [0, 2π], periodic", "no angle"),
        (
            "r in [0, 1], spherical; x in [0, 1]",
            "write a spherical operator out",
        ),
        ("x in [0, 1], periodic; u = 0 on boundary", "no boundary"),
        ("x, y in [0, 2]; without x^2 + y^2 < 1", "your matrices"),
        ("x, y in [0, 2]; without x > t", "moving boundary"),
        ("x, y in [0, 2]; without x > 3", "takes nothing out"),
        ("x, y in [0, 2]; without x > -1", "nothing is left"),
        ("x, y in [0, 2]; without x, y", "a comparison"),
        (
            "x, y in [0, 2]; without x > 1, y > 1; u = 0 at x, y = 0, 2",
            "needs one condition at x = 1, 1 < y < 2, and has 0",
        ),
        (
            "x, y in [0, 2]; u = 0 on boundary; u = 1 at x = 0, y > 3",
            "no part of the boundary",
        ),
        (
            "x, y in [0, 2]; u = 0 at x, y = 0, 2; u = 1 at x = 0, y > 1",
            "takes one condition at x = 0, 1 < y < 2, and has 2",
        ),
    ] {
        let error = refusal(&format!("u_t = Δu; t in [0, 1]; u = 0 at t = 0; {rest}"));
        assert!(error.to_string().contains(cause), "{rest}\n{error}");
    }
    refuses(0, &[("u_t = u_xx + 2u_x/x", "centre of a disc or a ball")]);
    refuses(1, &[("»x in [0, 1], polar", "lacks the term")]);
    let dispersive = "u_t = u_xxx + Δu; x, y in [0, 2]; without x > 1, y > 1; t in [0, 1]; u = 0 at t = 0; u = 0 on boundary; u_x = 0 at x = 0";
    assert!(refusal(dispersive).cause.contains("spectral elements"));
}

#[test]
fn limits_are_stated() {
    let chain: String = (0..3000)
        .map(|k| format!("a{k} = sin(a{})\n", k + 1))
        .collect();
    let many: String = (0..60).map(|k| format!("u{k}' = 0\n")).collect();
    for (text, cause) in [
        (String::new(), "no equation"),
        (format!("u' = {}u", "(".repeat(9000)), "nests deeper"),
        (format!("u' = {}u", "-".repeat(9000)), "nests deeper"),
        (format!("u' = {}u", "√".repeat(9000)), "nests deeper"),
        (format!("u' = {}u", "u + ".repeat(20_000)), "20000 symbols"),
        (format!("u' = {}", "u".repeat(100)), "64 characters"),
        ("#".repeat(2 << 20), "bytes"),
        (format!("u' = a0\n{chain}a3000 = u"), "128 levels"),
        (many, "48 unknowns"),
        (
            "u' = (((tan(exp(sech(x^x))))_xxxxxxxx)_xxxxxxxx)_xxxxxxxx; x in [1, 2]".into(),
            "parts",
        ),
    ] {
        let error = refusal(&text);
        assert!(
            error.cause.contains(cause) && error.to_string().len() < 900,
            "{cause}: {error}"
        );
    }
}

#[test]
fn a_system_of_first_order_takes_a_condition_for_each_incoming_characteristic() {
    let water =
        "h_t + (h u)_x = 0; u_t + u u_x + h_x = 0; x in [0, 1]; t in [0, 1]; h = 1 at t = 0";
    for (rest, cause) in [
        ("u = 0 at t = 0", "need one condition at x = 0"),
        (
            "u = 0 at t = 0; u = 0 at x = 0, 1; h = 1 at x = 1",
            "take one condition at x = 1",
        ),
        (
            "u = 2 at t = 0; u = 2 at x = 0",
            "need 2 conditions at x = 0",
        ),
        (
            "u = -2 at t = 0; u = -2 at x = 0, 1",
            "take no condition at x = 0",
        ),
    ] {
        let error = refusal(&format!("{water}; {rest}"));
        assert!(error.to_string().contains(cause), "{rest}\n{error}");
    }
}
