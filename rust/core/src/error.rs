//! What can be wrong with the input. The messages reach users as they are.

use std::fmt::{self, Debug, Display, Formatter};

#[derive(Debug)]
pub enum Error {
    Invalid {
        argument: String,
        rule: String,
        value: String,
    },
    ForeignCheckpoint,
    NewerCheckpoint {
        found: u32,
        supported: u32,
    },
    DamagedCheckpoint(String),
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Invalid {
                argument,
                rule,
                value,
            } => write!(f, "{argument} must {rule}; got {value}"),
            Self::ForeignCheckpoint => {
                write!(f, "not a ceraf checkpoint: the magic bytes are missing")
            }
            Self::NewerCheckpoint { found, supported } => write!(
                f,
                "the checkpoint has format version {found}, newer than this release reads \
                 (up to {supported}); upgrade ceraf"
            ),
            Self::DamagedCheckpoint(reason) => write!(f, "the checkpoint is damaged: {reason}"),
        }
    }
}

impl Error {
    pub(crate) fn damaged(reason: impl Display) -> Self {
        Self::DamagedCheckpoint(reason.to_string())
    }

    pub fn invalid(argument: impl Display, rule: impl Display, value: impl Debug) -> Self {
        Self::Invalid {
            argument: argument.to_string(),
            rule: rule.to_string(),
            value: format!("{value:?}"),
        }
    }
}

/// Refuses `value` unless the rule `holds`.
pub fn require(
    holds: bool,
    argument: impl Display,
    rule: impl Display,
    value: impl Debug,
) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::invalid(argument, rule, value))
    }
}
