//! An analysis in plain words.

use std::fmt;

use num_rational::BigRational;

use super::{Analysis, Verdict};
use crate::exact::number::{Number, polynomial_text};
use crate::exact::rounding::to_f64;
use crate::method::Stability;

/// On `breather`, the spectra tried survived below this gain and failed above 9 (docs/choosing.md).
const HIGH_GAIN: f64 = 7.0;

impl Analysis {
    /// For each kind of stability, its name and the verdict.
    pub(crate) fn verdicts(&self) -> [(&'static str, &Verdict); 7] {
        [
            ("A", &self.a_stable),
            ("AS", &self.as_stable),
            ("ASI", &self.asi_stable),
            ("I", &self.i_stable),
            ("IS", &self.is_stable),
            ("ISI", &self.isi_stable),
            ("L", &self.l_stable),
        ]
    }

    /// What rules the method out, given the kinds of stability that are needed.
    fn obstacle(&self, needed: &[(&str, &Verdict)]) -> Option<String> {
        if self.recurrence == Stability::Unstable {
            return Some("not suitable: the recurrence is unstable".into());
        }
        if !self.difference_form_stable_f64 {
            return Some("not suitable: the recurrence is unstable once rounded to f64".into());
        }
        let (name, _) = needed.iter().find(|(_, verdict)| !verdict.holds)?;
        Some(format!("not suitable: the tableau is not {name}-stable"))
    }

    fn for_heat(&self) -> String {
        let fit = match self.l_stable.holds {
            true => "suitable, and stiff modes die at once",
            false => "suitable, but stiff modes die slowly; Radau nodes suit rough data better",
        };
        self.obstacle(&self.verdicts()[..3]).unwrap_or(fit.into())
    }

    fn for_schrodinger(&self) -> String {
        let fit = match self.peak_gain {
            Some(gain) if gain <= HIGH_GAIN => "suitable".into(),
            Some(gain) => format!(
                "risky: the peak gain {} amplifies modes that the step does not resolve; \
                 a lower order, or repeat:R with a larger R, has less",
                short(gain)
            ),
            None => "use with care: the gain is infinite at an eigenvalue of modulus 1".into(),
        };
        self.obstacle(&self.verdicts()[3..6]).unwrap_or(fit)
    }
}

/// Six significant digits.
pub(crate) fn short(x: f64) -> String {
    match x.abs() {
        0.0 | 1e-3..1e6 => format!("{x:.5e}").parse().unwrap_or(x).to_string(),
        _ => format!("{x:.5e}"),
    }
}

fn in_z(coefficients: &[BigRational]) -> String {
    let numbers: Vec<Number> = coefficients.iter().cloned().map(Into::into).collect();
    polynomial_text(&numbers, "z")
}

impl fmt::Display for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let yes_no = |holds| if holds { "yes" } else { "no" };
        writeln!(
            f,
            "Order {} (the tableau has order {})\n",
            self.order, self.tableau_order
        )?;
        writeln!(f, "Heat-like equations:        {}", self.for_heat())?;
        writeln!(f, "Schrödinger-like equations: {}", self.for_schrodinger())?;
        writeln!(
            f,
            "Conserves mass:             {}\n",
            yes_no(self.conserves_mass)
        )?;

        writeln!(f, "Tableau (exact)")?;
        writeln!(
            f,
            "  R(z) = ({}) / ({})",
            in_z(&self.r_numerator),
            in_z(&self.r_denominator)
        )?;
        for (name, verdict) in self.verdicts() {
            let reason = verdict.reason.as_ref().map(|reason| format!(": {reason}"));
            let label = format!("{name}-stable");
            writeln!(
                f,
                "  {label:<11} {}{}",
                yes_no(verdict.holds),
                reason.unwrap_or_default()
            )?;
        }

        let k = &self.error_constant;
        writeln!(f, "\nRecurrence (exact, but for G and the growth)")?;
        writeln!(
            f,
            "  strongly stable   {}",
            yes_no(self.recurrence == Stability::Strong)
        )?;
        writeln!(f, "  error constant K  {} = {k}", short(to_f64(k)))?;
        writeln!(
            f,
            "  peak gain G       {}",
            self.peak_gain.map_or("infinite".into(), short)
        )?;
        if let Some(growth) = self.transient_growth {
            let bound = if growth.is_final { "" } else { "at least " };
            writeln!(
                f,
                "  growth of D^n     {bound}{} at n = {}",
                short(growth.norm),
                growth.power
            )?;
        }

        writeln!(f, "\nStable once rounded  f64  f32")?;
        let [double, single] = [
            self.difference_form_stable_f64,
            self.difference_form_stable_f32,
        ]
        .map(yes_no);
        writeln!(f, "  difference form    {double:<4} {single}")?;
        if let (Some(double), Some(single)) = (self.d_stable_f64, self.d_stable_f32) {
            writeln!(
                f,
                "  D                  {:<4} {}",
                yes_no(double),
                yes_no(single)
            )?;
        }
        Ok(())
    }
}
