//! The parts of `auto`, one a file. Each has a `STRATEGY`, and a line in the list.

use serde::{Deserialize, Serialize};

use super::rules::RULE_NAMES;
use super::strategy::{Role, Strategy};
use crate::error::{Error, require};

macro_rules! parts {
    ($($module:ident,)*) => {
        $(pub mod $module;)*
        const STRATEGIES: &[Strategy] = &[$($module::STRATEGY,)*];
    };
}

// Of two whose turn it is, the earlier goes first.
parts! {
    descent,
    scan,
    hop,
    cma,
    blend,
    polish,
}

/// A place in the list.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part(pub usize);

impl Part {
    pub const COUNT: usize = STRATEGIES.len();

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }

    pub fn with_role(role: Role) -> Self {
        Self::all()
            .find(|part| part.role() == role)
            .expect("each role has a part")
    }

    #[inline]
    pub fn strategy(self) -> &'static Strategy {
        &STRATEGIES[self.0]
    }

    #[inline]
    pub fn role(self) -> Role {
        self.strategy().role
    }

    /// Whether its episodes can start without an incumbent.
    pub fn starts_afresh(self) -> bool {
        matches!(self.role(), Role::Multistart | Role::Restart)
    }

    pub fn is_among(self, names: &[String]) -> bool {
        names.iter().any(|name| name == self.strategy().name)
    }
}

/// The names of the parts and the rules that can be switched off.
pub fn switches() -> Vec<&'static str> {
    let parts = Part::all().map(|part| part.strategy().name);
    parts.chain(RULE_NAMES.iter().copied()).collect()
}

/// Other names are let pass, since a stored run may name a part that has been deleted.
pub fn check_switches(without: &[String]) -> Result<(), Error> {
    let searches = Part::all().any(|part| part.starts_afresh() && !part.is_among(without));
    require(
        searches,
        "without",
        "leave a part that starts from fresh points",
        without,
    )
}
