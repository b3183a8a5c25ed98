//! Any of the searchers, in a form that can be stored.

use serde::{Deserialize, Serialize};

use super::Search;

macro_rules! searchers {
    ($($module:ident::$name:ident,)*) => {
        #[derive(Clone, Serialize, Deserialize)]
        pub enum AnySearch {
            $($name(Box<super::$module::$name>),)*
        }

        $(impl From<super::$module::$name> for AnySearch {
            fn from(search: super::$module::$name) -> Self {
                Self::$name(Box::new(search))
            }
        })*

        impl AnySearch {
            #[inline]
            pub fn get(&self) -> &dyn Search {
                match self {
                    $(Self::$name(search) => search.as_ref(),)*
                }
            }

            #[inline]
            pub fn get_mut(&mut self) -> &mut dyn Search {
                match self {
                    $(Self::$name(search) => search.as_mut(),)*
                }
            }
        }
    };
}

searchers! {
    cma::Cma,
    quasi_newton::QuasiNewton,
    fit::LeastSquares,
    fit::CanonicalForm,
    fit::Projection,
    fit::Sensitivity,
    scaling::VariableScaling,
    hill_valley::HillValley,
    integer::IntegerSearch,
    roughness::Roughness,
    sample::Sample,
    scan::Scan,
    shade::Shade,
    sqp::Sqp,
    trend::Trend,
    trust_region::TrustRegion,
    valley::Valley,
}
