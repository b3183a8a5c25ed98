//! What calls of the objective told us, and how that is ranked and remembered.

pub mod archive;
mod evaluation;
mod loss;
mod population;
mod score;

pub use archive::Archive;
pub use evaluation::{Evaluation, Feedback, Status, Table};
pub use loss::{Loss, Residuals};
pub use population::{Member, Population};
pub use score::{Score, best_index, sort_indices};
