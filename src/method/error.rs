//! Why the generator gave no result.

/// Why the generator gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request describes no method, or one that cannot be written as asked.
    #[error("{option}{}: {cause}", shown(value))]
    #[non_exhaustive]
    Refused {
        /// The option at fault, by its name on the command line.
        option: &'static str,
        /// What was given for it; empty if nothing was.
        value: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A finished table failed an exact check. This is a fault in limgen.
    #[error("verification failed: {check}")]
    #[non_exhaustive]
    Unverified {
        /// The identity that does not hold.
        check: &'static str,
    },
    /// An entry is so close to a rounding boundary that 2 million bits do not place it.
    #[error("could not decide how {entry} rounds")]
    #[non_exhaustive]
    Undecided {
        /// Its name, with indices from 1.
        entry: String,
    },
}

impl Error {
    pub(crate) fn refused(
        option: &'static str,
        value: impl ToString,
        cause: impl Into<String>,
    ) -> Self {
        Self::Refused {
            option,
            value: value.to_string(),
            cause: cause.into(),
        }
    }
}

fn shown(value: &str) -> String {
    match value {
        "" => String::new(),
        _ => format!(" {}", abridged(value)),
    }
}

/// Users' text, short and without control characters, for a message.
pub(crate) fn abridged(text: &str) -> String {
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let mut short: String = text.chars().take(100).map(printable).collect();
    if text.chars().nth(100).is_some() {
        short.push_str("...");
    }
    short
}
