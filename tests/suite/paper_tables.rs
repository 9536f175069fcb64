//! Every coefficient printed in section 2.4 of the paper, and the steps of its derivation.

use limgen::method::Coefficients::{A, B, C, D, Theta, Y};
use limgen::method::{Recipe, Stability};
use num_rational::BigRational;

use crate::support::{exact, limgen, preset};

#[track_caller]
fn assert_tables(name: &str, expected: [&str; 5]) {
    let method = preset(name);
    assert_eq!([C, A, B, Y, Theta].map(|of| exact(&method, of)), expected);
}

#[test]
fn order_1() {
    assert_tables("order1", ["1", "1", "1", "1/2", "1/2"]);
}

#[test]
fn order_2() {
    let (c, a) = (
        "1/2-sqrt(3)/6 1/2+sqrt(3)/6",
        "1/4 1/4-sqrt(3)/6; 1/4+sqrt(3)/6 1/4",
    );
    assert_tables(
        "order2-gauss",
        [c, a, "1/2 1/2", "2 3/4", "13/8-sqrt(3)/8 13/8+sqrt(3)/8"],
    );
    assert_tables(
        "order2-uniform",
        ["0 1", "0 0; 1/2 1/2", "1/2 1/2", "2 3/4", "5/4 2"],
    );
}

#[test]
fn order_4() {
    let a = "0 0 0 0; 1/8 19/72 -5/72 1/72; 1/9 4/9 1/9 0; 1/8 3/8 3/8 1/8";
    let (y, theta) = ("5/2 117/64 11/32 1/64", "1 1235/864 833/432 5/2");
    assert_tables("order4", ["0 1/3 2/3 1", a, "1/8 3/8 3/8 1/8", y, theta]);
}

#[test]
fn order_6() {
    let b = "19/288 25/96 25/144 25/144 25/96 19/288";
    let a = [
        "0 0 0 0 0 0",
        "19/288 1427/7200 -133/1200 241/3600 -173/7200 3/800",
        "14/225 43/150 7/225 7/225 -1/75 1/450",
        "51/800 219/800 57/400 57/400 -21/800 3/800",
        "14/225 64/225 8/75 64/225 14/225 0",
        b,
    ];
    let y = "6 2783/320 1239/256 659/512 43/256 21/2560";
    let theta = "65/64 193389/125000 1133667/500000 1608733/500000 1111047/250000 6";
    assert_tables(
        "order6",
        ["0 1/5 2/5 3/5 4/5 1", &a.join("; "), b, y, theta],
    );
}

#[test]
fn the_heat_scheme_has_the_weight_1_and_not_the_papers_half() {
    assert_tables("heat", ["1/2", "1/2", "1", "1/2", "1/2"]);
}

#[test]
fn besses_scheme() {
    let method = preset("besse");
    assert_eq!([D, Theta].map(|of| exact(&method, of)), ["-1", "2"]);
    assert_eq!(
        (method.stability(), method.order()),
        (Stability::Marginal, 2)
    );
    assert!(limgen("--preset besse").stderr.contains("modulus 1"));
}

#[test]
fn the_order_6_spectrum_can_be_typed_in_four_ways() {
    let six = || Recipe::new().stages(6);
    for recipe in [
        six().charpoly("z^6 - 1/64"),
        six().charpoly("64z**6-1"),
        six().lambdas("1/2, exp(i*pi/3)/2, exp(2*i*pi/3)/2, -1/2, exp(4*i*pi/3)/2, exp(-i*pi/3)/2"),
        six()
            .lambdas("[1/2; −1/2; 1/4+sqrt(3)*i/4; 1/4-√3j/4; -1/4+SQRT(-3)/4; -0.25-sqrt(3)*i/4]"),
    ] {
        assert_eq!(
            exact(&recipe.build().unwrap(), D),
            exact(&preset("order6"), D)
        );
    }
}

#[test]
fn the_derivation_is_available_step_by_step() {
    let method = preset("order4");
    let text = |rows: Vec<Vec<num_bigint::BigInt>>| format!("{rows:?}");
    assert_eq!(
        text(method.translation_matrix()),
        "[[1, 1, 1, 1], [0, 1, 2, 3], [0, 0, 1, 3], [0, 0, 0, 1]]"
    );
    assert_eq!(
        text(method.p_polynomials()),
        "[[0, 1], [0, 0, -1], [0, 0, -1, 2], [0, 0, -1, 6, -6]]"
    );
    let y = method.entries(Y).unwrap().remove(0);
    for row in method.system_for_y().unwrap() {
        let sum: BigRational = row
            .iter()
            .zip(&y)
            .map(|(p, y)| &p.re * y.rational.as_ref().unwrap())
            .sum();
        assert_eq!(sum.to_string(), "1");
    }
    assert!(preset("gauss-order4").system_for_y().is_none());

    let page = limgen("--preset order4 --format text").success();
    let parts = [
        "nodes c",
        "A, with",
        "b, with",
        "z^4-3/2*z^3",
        "M, the",
        "P_4(μ) = -6*μ^4+6*μ^3-μ^2",
        "117/64",
        "1235/864",
        "D = ",
        "checks",
    ];
    let body = page.split_once("section 2.4").unwrap().1;
    let places = parts.map(|part| body.find(part).expect(part));
    assert!(places.is_sorted(), "{places:?}");
}
