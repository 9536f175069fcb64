//! What texts mean.

use limgen::Complex64;
use limgen::pde::{Error, Pde};
use proptest::prelude::*;

use super::{read, solved, to};

const KDV: &str = include_str!("../../../examples/kdv.pde");

/// At x = 0.3, where it is not folded into a constant.
fn value_of(expression: &str) -> Complex64 {
    let text = format!(
        "u' = 0; x in [0.3, 0.4], periodic; t in [0, 1]; u = {expression} at t = 0; α = 2; k_x = 3"
    );
    solved(&text, to(0.1).with_grid(&[4])).frames[0][0]
}

#[test]
fn expressions_have_their_usual_values() {
    let (x, z) = (0.3_f64, Complex64::new(0.3, 2.0));
    let real = [
        ("-x^2", -x * x),
        ("2^-x^2", (-x * x).exp2()),
        ("2**3·x − x⁻²", 8.0 * x - 1.0 / (x * x)),
        ("2παx²", 4.0 * std::f64::consts::PI * x * x),
        ("x/2*3 + k_x", 1.5 * x + 3.0),
        ("√2x + √x + 1d-1 + 1e−1", 2f64.sqrt() * x + x.sqrt() + 0.2),
        (
            "sin x cos x + sech²(x)",
            x.sin() * x.cos() + x.cosh().powi(-2),
        ),
        (
            "e^(2x) + ln(x) + cot(x)",
            (2.0 * x).exp() + x.ln() + 1.0 / x.tan(),
        ),
        ("|x - 1| |x - 2| + ||x| - 3|", 0.7 * 1.7 + 2.7),
        ("min(1, x, 2) + max(x, -1) + sign(-x)", 2.0 * x - 1.0),
        ("(0 < x <= 0.3) + 2(x > 0.3) + 4(x ≥ 0.3)", 5.0),
        ("(x > 5) sqrt(x - 5)", 0.0),
        ("x^x", x.powf(x)),
    ];
    let complex = [
        ("1/(x + 2i)^2", z.powi(-2)),
        (
            "conj(x + 2i) + re(i x) + im(i x) + |x + 2i|³",
            z.conj() + x + z.norm().powi(3),
        ),
        ("(x + 2i)^x + sqrt(-4)", z.powf(x) + 2.0 * Complex64::I),
        (
            "tan(x + 2i) + sech(x + 2i) + exp(x + 2i)",
            z.tan() + z.cosh().inv() + z.exp(),
        ),
    ];
    for (text, value) in real
        .map(|(text, x)| (text, x.into()))
        .into_iter()
        .chain(complex)
    {
        assert!(
            (value_of(text) - value).norm() < 1e-13,
            "{text}: {}",
            value_of(text)
        );
    }
}

#[test]
fn each_function_has_its_derivative() {
    let names = "abs conj re sqrt exp log sin cos tan sinh cosh tanh sech asin acos atan asinh atanh erf erfc sec coth";
    let others = [
        "acosh(2 + x)",
        "x^(2x)",
        "max(x², x)",
        "min(x², x)",
        "|x + i x²|",
        "im(exp(i x))",
    ];
    for f in names
        .split(' ')
        .map(|name| format!("{name}(x/2 + x²)"))
        .chain(others.map(String::from))
    {
        let at = |shift: &str| {
            let moved = f
                .replace("max", "MAX")
                .replace("exp", "EXP")
                .replace('x', &format!("(x + {shift})"));
            value_of(&moved.replace("MAX", "max").replace("EXP", "exp"))
        };
        let slope = (at("1e-6") - at("-1e-6")) / 2e-6;
        assert!((value_of(&format!("({f})_x")) - slope).norm() < 1e-7, "{f}");
    }
}

#[test]
fn the_split_puts_what_is_linear_and_constant_into_l() {
    let ring = "x in [0, 1], periodic";
    let bounded = "x in [0, 1]; u = 0 at x = 0, 1";
    for (equation, range, kind, [l, n, source]) in [
        (
            "u_t + u u_x + u_xxx = 0",
            ring,
            "real",
            ["-u_xxx", "0", "-u u_x"],
        ),
        (
            "u_t = u_xx + u (1 - u) + t",
            ring,
            "real",
            ["u + u_xx", "-u", "t"],
        ),
        (
            "i u_t = -u_xx + x²u + |u|²u",
            ring,
            "complex",
            ["i u_xx", "-i x^2 - i |u|^2", "0"],
        ),
        (
            "i u_t = -u_xx + (x² + t) u",
            bounded,
            "complex",
            ["-i x^2 u + i u_xx", "-i t", "0"],
        ),
        ("i u_t = 2i u_xx", ring, "real", ["2 u_xx", "0", "0"]),
        (
            "u_t = (exp(x) u_x)_x",
            ring,
            "real",
            ["(u_x exp(x))_x", "0", "0"],
        ),
        (
            "u_t = u_xx - 1e6 x u",
            ring,
            "real",
            ["-1e6 x u + u_xx", "0", "0"],
        ),
        (
            "(2u)_t = u_xx + sin(u)",
            bounded,
            "real",
            ["0.5 u_xx", "0", "0.5 sin(u)"],
        ),
    ] {
        let found = read(&format!("{equation}; {range}; t in [0, 1]; u = 1 at t = 0")).to_string();
        let terms = |text: &str| {
            let mut words: Vec<_> = text
                .replace("- ", "-")
                .replace("+ ", "")
                .split([' ', '(', ')'])
                .map(String::from)
                .collect();
            words.sort();
            words
        };
        let lines: Vec<_> = found.lines().collect();
        assert!(lines[0].ends_with(kind), "{found}");
        for (line, expected) in lines[1..].iter().zip([l, n, source]) {
            assert_eq!(
                terms(line.split_once(" = ").unwrap().1),
                terms(expected),
                "{found}"
            );
        }
    }
}

#[test]
fn files_as_people_save_them_read_alike() {
    let frames = |bytes: &[u8]| {
        Pde::new(bytes)
            .unwrap()
            .solve(to(1e-2).with_grid(&[64]))
            .unwrap()
            .frames
    };
    let expected = frames(KDV.as_bytes());
    let utf16: Vec<_> = format!("\u{FEFF}{KDV}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin1 = [b"# caf\xE9\n", KDV.as_bytes()].concat();
    let texts = [
        format!("\u{FEFF}{}", KDV.replace('\n', "\r\n")),
        KDV.replace('\n', "\r"),
        KDV.replace(' ', "\u{A0}").replace('\n', " \t\n\n"),
        KDV.replace('-', "−")
            .replace(" in ", " ∈ ")
            .replace("^2", "²"),
        KDV.replace("u_xxx", "u_{xxx}")
            .replace("u_t", "uₜ")
            .replace("- c t", "\n - c t"),
        KDV.lines().skip(1).collect::<Vec<_>>().join("; "),
    ];
    for bytes in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16, latin1])
    {
        assert_eq!(
            frames(&bytes),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    let reversed = frames(KDV.lines().rev().collect::<Vec<_>>().join("\n").as_bytes());
    assert!(crate::support::relative_error(&reversed[1], &expected[1]) < 1e-10);
}

#[test]
fn a_constant_can_be_replaced() {
    let pde = Pde::with_constants(KDV, &[("c", 1.0.into())]).unwrap();
    let start = &pde.solve(to(0.1).with_grid(&[40])).unwrap().frames[0];
    assert_eq!(start[16], 3.0.into());
    for (name, value, cause) in [
        ("C", 1.0, "nearest is `c`"),
        ("u", 1.0, "no constant"),
        ("c", f64::NAN, "finite"),
    ] {
        let error = Pde::with_constants(KDV, &[(name, value.into())]).unwrap_err();
        assert!(matches!(error, Error::Option(own) if own.contains(cause)));
    }
}

#[test]
fn names_that_double_their_size_cost_nothing() {
    let names: String = (0..30)
        .map(|k| format!("a{} = sin(a{k}) + cos(a{k})\n", k + 1))
        .collect();
    let pde = read(&format!(
        "{names} a0 = u; u' = a30; t in [0, 1]; u = 0 at t = 0"
    ));
    assert!(pde.to_string().len() < 2000 && pde.solve(to(1e-2)).is_ok());
}

const PIECES: [&str; 74] = [
    "_n",
    "_tt",
    "_r",
    "θ",
    "∇",
    "∇·",
    "∫",
    " mean",
    " random(1)",
    "; report q = ",
    "; without ",
    "; without x > 0.5, y < 0.5;",
    " on boundary",
    ", polar",
    ", spherical",
    ", time",
    ", y < 0.5",
    "\\frac{",
    "D[",
    "∂",
    " besselj(1, ",
    "; ψ_xx = ",
    "u",
    "v",
    "x",
    "y",
    "t",
    "i",
    "c",
    "w",
    "π",
    "0",
    "1",
    "2",
    "1e300",
    "0.5",
    "_x",
    "_t",
    "_xx",
    "_y",
    "'",
    "²",
    "⁻",
    "+",
    "-",
    "*",
    "/",
    "^",
    "(",
    ")",
    "[",
    "]",
    "|",
    ",",
    ";",
    "\n",
    " ",
    "=",
    "<",
    "√",
    "Δ",
    " sin",
    " max",
    " conj",
    " log",
    " at ",
    " in ",
    " exact ",
    " periodic",
    "#",
    "é",
    "\u{202E}",
    "u_x",
    "(u v)",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: prop::test_runner::RngSeed::Fixed(24), ..ProptestConfig::default() })]

    #[test]
    fn no_edit_of_a_good_text_causes_a_panic(
        which in any::<prop::sample::Index>(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4_usize, prop::sample::select(&PIECES[..])), 1..4),
    ) {
        let files = [include_str!("closed_forms.txt"), include_str!("lowered.txt"), include_str!("boundaries.txt")];
        let texts: Vec<_> = files.iter().flat_map(|file| file.split("\n\n")).collect();
        let mut text: Vec<char> = which.get(&texts).split_once('\n').unwrap().1.chars().collect();
        for (place, removed, piece) in edits {
            let at = place.index(text.len());
            text.splice(at..text.len().min(at + removed), piece.chars());
        }
        let mut steps = 0;
        let briefly = to(0.1).with_grid(&[12]).with_observer(|_| {
            steps += 1;
            if steps < 3 { std::ops::ControlFlow::Continue(()) } else { std::ops::ControlFlow::Break(()) }
        });
        if let Err(error) = Pde::new(text.into_iter().collect::<String>()).and_then(|pde| pde.solve(briefly)) {
            let is_plain = !error.to_string().contains('\u{202E}');
            prop_assert!(is_plain);
        }
    }
}
