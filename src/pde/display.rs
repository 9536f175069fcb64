//! Prints how a problem is split into L, N and a source.

use std::fmt;

use super::method::Method;
use super::system::System;
use super::{Options, Pde, algebra};

impl Pde {
    /// The L, N and source that a method makes of each equation, and the jumps in t.
    pub(crate) fn split_text(&self, method: &Method) -> String {
        const MAX_JUMPS: usize = 8;

        let System {
            model,
            split,
            masses,
            sources,
            ..
        } = System::without_offsets(&self.model, method);
        let (mut lines, t) = (Vec::new(), &model.time_name);
        let kind = |k: usize| {
            if model.unknowns[k].is_complex {
                "complex"
            } else {
                "real"
            }
        };
        for (k, mass) in masses.iter().enumerate() {
            let own = &model.unknowns[k];
            let (name, joint) = (
                &own.name,
                if own.derivative_of.is_some() { "" } else { "_" },
            );
            let parts = match *mass {
                None => {
                    lines.push(format!(
                        "{name}{joint}{t} = L + N {name} + source, {}",
                        kind(k)
                    ));
                    [
                        ("L", split.linear[k]),
                        ("N", split.n[k]),
                        ("source", split.source[k]),
                    ]
                }
                Some(mass) => {
                    lines.push(format!("M_{t} = L + source, {}", kind(k)));
                    [("M", mass), ("L", split.linear[k]), ("source", sources[k])]
                }
            };
            lines.extend(parts.map(|(label, id)| format!("  {label:<6} = {}", model.text(id))));
        }
        let is_shown = |&k: &usize| {
            self.model.unknowns[k]
                .derivative_of
                .is_none_or(|parent| masses[parent].is_none())
        };
        for k in self.model.constrained().filter(is_shown) {
            let own = &model.unknowns[k];
            lines.push(format!(
                "{} from 0 = {}, {}",
                own.name,
                model.text(own.rhs.value),
                kind(k)
            ));
        }
        let jumps = &self.breakpoints.discontinuities;
        let mut times: Vec<_> = jumps
            .iter()
            .take(MAX_JUMPS)
            .map(|&time| algebra::print::short(time))
            .collect();
        times.extend((jumps.len() > MAX_JUMPS).then(|| "...".into()));
        lines.extend((!times.is_empty()).then(|| format!("jumps at {t} = {}", times.join(", "))));
        lines.join("\n")
    }
}

/// The split of the method that a search tries first.
impl fmt::Display for Pde {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let methods = Method::candidates(&self.model, &self.features, &Options::default().settings);
        methods
            .first()
            .map_or(Ok(()), |method| f.write_str(&self.split_text(method)))
    }
}
