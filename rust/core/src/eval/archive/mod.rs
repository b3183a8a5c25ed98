//! The run's memory of its calls.

mod calls;
mod known;

pub use calls::Calls;
pub use known::Known;

pub struct Archive {
    /// Empty for the methods that do not read it.
    pub calls: Calls,
    pub known: Known,
}
