//! What can be wrong with the input. The messages reach users as they are.

use std::fmt::{Debug, Display};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{argument} must {rule}; got {value}")]
    Invalid {
        argument: String,
        rule: String,
        value: String,
    },
    #[error("not a ceraf checkpoint: the magic bytes are missing")]
    ForeignCheckpoint,
    #[error(
        "the checkpoint has format version {found}, newer than this release reads \
         (up to {supported}); upgrade ceraf"
    )]
    NewerCheckpoint { found: u32, supported: u32 },
    #[error("the checkpoint is damaged: {0}")]
    DamagedCheckpoint(String),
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
