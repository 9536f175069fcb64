//! The exact checks. They read the finished tables and none of the formulas that made them.

use num_bigint::BigInt;

use super::derivation::{p_polynomials, solve_for_y};
use super::error::Error;
use super::recurrence;
use super::recurrence::Recurrence;
use super::tableau::{Tableau, integrals_to_nodes, integrals_to_one};
use crate::exact::algebra::Algebra;
use crate::exact::integer::ratio;
use crate::exact::matrix::Matrix;
use crate::exact::number::Number;
use crate::exact::polynomial::{Polynomial, binomials};

/// Everything that the generator derives.
#[derive(Clone, Debug)]
pub struct Tables {
    pub tableau: Tableau,
    pub basis: Matrix,
    /// One for each part of χ.
    pub recurrence: Vec<Recurrence>,
}

pub fn verify(nodes: &Algebra, chi: &[Polynomial], tables: &Tables) -> Result<(), Error> {
    let Tables {
        tableau,
        basis,
        recurrence,
    } = tables;
    collocation_conditions(nodes, tableau)?;
    basis_is_binomial(nodes, basis)?;
    for (part, (recurrence, chi)) in recurrence.iter().zip(chi).enumerate() {
        let is_real = part == 0;
        feedback_has_spectrum(&recurrence.feedback, chi, is_real)?;
        y_solves_its_system(&recurrence.y, chi)?;
        if let Some((theta, d)) = &recurrence.theta_and_d {
            consistency_relation(nodes, theta, d, is_real)?;
            d_is_the_difference_form(nodes, d, basis, &recurrence.feedback, is_real)?;
        }
    }
    Ok(())
}

fn require(holds: bool, check: &'static str) -> Result<(), Error> {
    holds.then_some(()).ok_or(Error::Unverified { check })
}

fn require_equal(left: &Matrix, right: &Matrix, check: &'static str) -> Result<(), Error> {
    require((left - right).first_nonzero().is_none(), check)
}

/// Σ_j a_ij c_j^k = c_i^(k+1) / (k + 1) and Σ_j b_j c_j^k = 1 / (k + 1), for k < s.
fn collocation_conditions(nodes: &Algebra, Tableau { c, a, b }: &Tableau) -> Result<(), Error> {
    let s = nodes.size();
    let (v_c, integrals) = (nodes.vandermonde(0, s), integrals_to_nodes(nodes));
    require_equal(
        c,
        &integrals.columns(0..1),
        "c holds the roots of the node polynomial",
    )?;
    require_equal(
        &nodes.sum_over_roots(a, &v_c),
        &integrals,
        "the collocation conditions on A",
    )?;
    let check = "the collocation conditions on b";
    require_equal(&nodes.sum_over_roots(b, &v_c), &integrals_to_one(s), check)
}

/// V_c = D V_{c-1} + Θ, where Θ is θ followed by columns of zeros.
fn consistency_relation(
    nodes: &Algebra,
    theta: &Matrix,
    d: &Matrix,
    is_real: bool,
) -> Result<(), Error> {
    let s = nodes.size();
    let v_c = if is_real {
        nodes.vandermonde(0, s)
    } else {
        Matrix::zero(s, s)
    };
    let big_theta = theta * &Matrix::from_fn(1, s, |_, j| ratio(u8::from(j == 0), 1));
    let d_v = nodes.sum_over_roots(d, &nodes.vandermonde(-1, s));
    require_equal(&(&v_c - &big_theta), &d_v, "V_c = D V_{c-1} + Θ")
}

/// E_ik = binom(c_i - 1, k). For m = s that makes E invertible, as the nodes are distinct.
fn basis_is_binomial(nodes: &Algebra, basis: &Matrix) -> Result<(), Error> {
    let m = basis.width();
    let coefficients = Matrix::from_rows(&binomials(-1, m), m).transposed();
    require_equal(
        basis,
        &(&nodes.vandermonde(0, m) * &coefficients),
        "E_ik = binom(c_i - 1, k)",
    )
}

/// D E = E S, where S = I + shift - f e_0ᵀ. So D has the characteristic polynomial of S.
fn d_is_the_difference_form(
    nodes: &Algebra,
    d: &Matrix,
    basis: &Matrix,
    feedback: &Matrix,
    is_real: bool,
) -> Result<(), Error> {
    let m = basis.width();
    let s = Matrix::from_fn(m, m, |k, l| {
        let shift = BigInt::from(u8::from(is_real && (l == k || l == k + 1)));
        if l == 0 {
            -feedback.get(k, 0) + shift
        } else {
            shift.into()
        }
    });
    require_equal(&nodes.sum_over_roots(d, basis), &(basis * &s), "D E = E S")
}

/// det(zI - S) = χ(z). S - I is a companion matrix, so its determinant can be read off.
fn feedback_has_spectrum(feedback: &Matrix, chi: &Polynomial, is_real: bool) -> Result<(), Error> {
    let found = recurrence::characteristic_polynomial(&feedback.column(0), is_real);
    require(found == *chi, "the characteristic polynomial is χ")
}

/// 1 - Σ_i y_i P_i(μ) = Π_k (1 - (1 - λ_k) μ) as polynomials: the paper's system, for any λ.
fn y_solves_its_system(y: &Matrix, chi: &Polynomial) -> Result<(), Error> {
    let m = y.height();
    // The product is (-μ)^m χ(1 - 1/μ). Its constant term is 1, or 0 for an imaginary part.
    let product = chi.substituted(1, 1).reversed(m).substituted(0, -1);
    let one = Polynomial::from_rationals(&product.coefficients(1));
    let terms = p_polynomials(m).into_iter().zip(y.column(0));
    let left = terms.fold(one, |rest, (p, y)| &rest - &p.scaled(&y));
    require(left == product, "Σ y_i P_i(μ_k) = 1")
}

/// The y that the paper's system gives for these μ is the y of the tables.
pub fn papers_system_agrees(mu: &[Number], tables: &Tables) -> Result<(), Error> {
    let entry = |i| {
        let parts = tables
            .recurrence
            .iter()
            .zip([Number::integer(1), Number::i()]);
        parts
            .map(|(part, unit)| &unit * &part.y.get(i, 0).into())
            .sum()
    };
    let y = (0..mu.len()).map(entry).collect();
    require(
        solve_for_y(mu) == Some(y),
        "the paper's system gives the closed form of y",
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::Recipe;

    type Pick = fn(&mut Tables) -> &mut Matrix;

    fn last(tables: &mut Tables) -> &mut Recurrence {
        tables.recurrence.last_mut().unwrap()
    }

    #[test]
    fn any_corrupted_entry_of_any_table_fails() {
        let picks: [(Pick, &str); 8] = [
            (|t| &mut t.tableau.c, "c holds"),
            (|t| &mut t.tableau.a, "on A"),
            (|t| &mut t.tableau.b, "on b"),
            (|t| &mut t.basis, "E_ik"),
            (|t| &mut last(t).feedback, "polynomial is χ"),
            (|t| &mut last(t).y, "P_i"),
            (|t| &mut last(t).theta_and_d.as_mut().unwrap().0, "V_c"),
            (|t| &mut last(t).theta_and_d.as_mut().unwrap().1, "V_c"),
        ];
        for recipe in [
            Recipe::new().preset("order4"),
            Recipe::new().stages(5).points("gauss"),
            Recipe::new()
                .stages(3)
                .points("radau")
                .lambdas("0,i/2,1/4")
                .allow_complex(true),
        ] {
            let method = recipe.build().unwrap();
            for (pick, expected) in picks {
                let shape = pick(&mut method.tables.clone()).clone();
                for index in 0..shape.height() * shape.width() {
                    let mut tables = method.tables.clone();
                    let nudge = |i, j| ratio(u8::from(i * shape.width() + j == index), u128::MAX);
                    *pick(&mut tables) =
                        &shape + &Matrix::from_fn(shape.height(), shape.width(), nudge);
                    let error =
                        verify(&method.nodes.algebra, &method.spectrum.chi, &tables).unwrap_err();
                    assert!(error.to_string().contains(expected), "{error}");
                }
            }
        }
    }

    #[test]
    fn a_consistent_d_with_another_spectrum_fails() {
        let build = |lambdas| {
            Recipe::new()
                .stages(3)
                .points("gauss")
                .lambdas(lambdas)
                .build()
                .unwrap()
        };
        let (mut method, other) = (build("repeat:1/4"), build("repeat:1/2"));
        method.tables.recurrence[0].theta_and_d = other.tables.recurrence[0].theta_and_d.clone();
        let result = verify(&method.nodes.algebra, &method.spectrum.chi, &method.tables);
        assert_eq!(result, Err(Error::Unverified { check: "D E = E S" }));
    }

    #[test]
    fn the_papers_system_for_other_eigenvalues_disagrees() {
        let build = |lambdas| Recipe::new().stages(2).lambdas(lambdas).build().unwrap();
        let (method, other) = (build("i/2,-i/2"), build("1/2,-1/2"));
        assert!(papers_system_agrees(&method.mu().unwrap(), &method.tables).is_ok());
        assert!(papers_system_agrees(&other.mu().unwrap(), &method.tables).is_err());
    }
}
