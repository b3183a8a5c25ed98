//! The choice of method: its settings, and its state.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use crate::auto::{Auto, check_switches};
use crate::error::Error;
use crate::front::Front;
use crate::method::Method;
use crate::numerics::Points;
use crate::paper::settings::{CerafSettings, DeSettings, EbgaSettings, SadeSettings, SbgaSettings};
use crate::paper::{Algorithm, Paper, binary::BinaryGa, ceraf::Ceraf, de::De, sade::Sade};
use crate::space::Space;

/// Raise it with any change to the stored fields of a method other than the paper's, or to what they mean.
/// That includes the searchers.
pub const REVISION: u32 = 15;

/// The paper's populations.
const MEMBERS_PER_VARIABLE: usize = 10;
const BINARY_MEMBERS: usize = 200;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Settings {
    Auto(AutoSettings),
    De(DeSettings),
    Sade(SadeSettings),
    Ceraf(CerafSettings),
    Sbga(SbgaSettings),
    Ebga(EbgaSettings),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct AutoSettings {
    /// Parts and rules switched off, to measure what each is worth.
    pub without: Vec<String>,
}

impl Settings {
    pub fn name(&self) -> &str {
        match self {
            Self::Auto(_) => "auto",
            Self::De(_) => "de",
            Self::Sade(_) => "sade",
            Self::Ceraf(_) => "ceraf",
            Self::Sbga(_) => "sbga",
            Self::Ebga(_) => "ebga",
        }
    }

    pub fn check(&self) -> Result<(), Error> {
        match self {
            Self::Auto(s) => check_switches(&s.without),
            Self::De(s) => s.check(),
            Self::Sade(s) => s.check(),
            Self::Ceraf(s) => s.base.check().and(s.zoning.check()),
            Self::Sbga(s) => s.check(),
            Self::Ebga(s) => s.base.check().and(s.extension.check()),
        }
    }

    /// The size of a generation, for the methods that have one.
    pub(crate) fn population(&self, dim: usize, batch_size: usize) -> Option<usize> {
        let (given, default) = match self {
            Self::Auto(_) => return None,
            Self::De(s) => (s.population, MEMBERS_PER_VARIABLE * dim),
            Self::Sade(s) | Self::Ceraf(CerafSettings { base: s, .. }) => {
                (s.population, MEMBERS_PER_VARIABLE * dim)
            }
            Self::Sbga(s) | Self::Ebga(EbgaSettings { base: s, .. }) => {
                (s.population, BINARY_MEMBERS)
            }
        };
        // Whole multiples leave no worker idle at the end of a generation.
        Some(given.unwrap_or(default.next_multiple_of(batch_size)))
    }
}

macro_rules! methods {
    ($($name:ident,)*) => {
        /// Any of the methods, in a form that can be stored.
        #[derive(Serialize, Deserialize)]
        pub enum AnyMethod {
            $($name(Box<$name>),)*
        }

        impl Deref for AnyMethod {
            type Target = dyn Method;

            #[inline]
            fn deref(&self) -> &Self::Target {
                match self {
                    $(Self::$name(method) => method.as_ref(),)*
                }
            }
        }

        impl DerefMut for AnyMethod {
            #[inline]
            fn deref_mut(&mut self) -> &mut Self::Target {
                match self {
                    $(Self::$name(method) => method.as_mut(),)*
                }
            }
        }
    };
}

methods! {
    Auto,
    Front,
    Paper,
}

impl AnyMethod {
    pub fn new(
        settings: &Settings,
        space: &Space,
        batch_size: usize,
        may_be_noisy: bool,
        is_fit: bool,
        objectives: usize,
    ) -> Self {
        let dim = space.dim();
        let size = settings.population(dim, batch_size).unwrap_or(0);
        let algorithm = match settings {
            Settings::Auto(_) if objectives > 1 => {
                return Self::Front(Box::new(Front::new(space, objectives, may_be_noisy)));
            }
            Settings::Auto(s) => {
                return Self::Auto(Box::new(Auto::new(&s.without, space, may_be_noisy, is_fit)));
            }
            Settings::De(s) => Algorithm::De(De::new(*s, size, dim)),
            Settings::Sade(s) => Algorithm::Sade(Sade::new(*s, size, dim)),
            Settings::Ceraf(s) => Algorithm::Ceraf(Box::new(Ceraf::new(*s, size, dim))),
            Settings::Sbga(s) => Algorithm::Binary(BinaryGa::new(*s, None, size, dim)),
            Settings::Ebga(s) => {
                Algorithm::Binary(BinaryGa::new(s.base, Some(s.extension), size, dim))
            }
        };
        let generation = Points::new(dim);
        Self::Paper(Box::new(Paper {
            algorithm,
            generation,
        }))
    }
}
