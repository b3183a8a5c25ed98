//! Any of the searchers, in a form that can be stored.

use serde::{Deserialize, Serialize};

use super::Search;
use super::cma::Cma;
use super::descent::Descent;
use super::fit::{LevenbergMarquardt, Sensitivity};
use super::hill_valley::HillValley;
use super::integer::IntegerSearch;
use super::roughness::Roughness;
use super::sample::Sample;
use super::scan::Scan;
use super::shade::Shade;
use super::sqp::Sqp;
use super::trend::Trend;
use super::trust_region::TrustRegion;
use super::valley::Valley;

#[derive(Clone, Serialize, Deserialize)]
pub enum AnySearch {
    Sample(Sample),
    Scan(Scan),
    Cma(Box<Cma>),
    Shade(Box<Shade>),
    Trend(Box<Trend>),
    Descent(Box<Descent>),
    Sqp(Box<Sqp>),
    TrustRegion(Box<TrustRegion>),
    LevenbergMarquardt(Box<LevenbergMarquardt>),
    Sensitivity(Box<Sensitivity>),
    Roughness(Roughness),
    Integer(IntegerSearch),
    HillValley(HillValley),
    Valley(Box<Valley>),
}

impl AnySearch {
    pub fn get(&mut self) -> &mut dyn Search {
        match self {
            Self::Sample(search) => search,
            Self::Scan(search) => search,
            Self::Cma(search) => search.as_mut(),
            Self::Shade(search) => search.as_mut(),
            Self::Trend(search) => search.as_mut(),
            Self::Descent(search) => search.as_mut(),
            Self::Sqp(search) => search.as_mut(),
            Self::TrustRegion(search) => search.as_mut(),
            Self::LevenbergMarquardt(search) => search.as_mut(),
            Self::Sensitivity(search) => search.as_mut(),
            Self::Roughness(search) => search,
            Self::Integer(search) => search,
            Self::HillValley(search) => search,
            Self::Valley(search) => search.as_mut(),
        }
    }

    /// Whether it follows one path downhill over the continuous variables.
    pub fn is_local(&self) -> bool {
        matches!(
            self,
            Self::Descent(_) | Self::Sqp(_) | Self::TrustRegion(_) | Self::LevenbergMarquardt(_)
        )
    }

    /// Whether it reads the residuals of every point, and not only those of the best.
    pub fn reads_residuals(&self) -> bool {
        matches!(self, Self::LevenbergMarquardt(_) | Self::Sensitivity(_))
    }
}
