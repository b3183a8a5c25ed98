//! What calls of the objective told us, and how that is ranked and remembered.

mod answer;
pub mod archive;
mod data;
mod evaluation;
mod loss;
mod noise;
mod objective;
mod population;
mod score;

pub use answer::{Answer, LUCK, PROOF, Uncertainty};
pub use archive::Archive;
pub use data::{Data, Hump, Input, Wave, look_like_noise};
pub use evaluation::{Evaluation, Feedback, Status, Table};
pub use loss::{Loss, Residuals};
pub use noise::{DIFFERENCES, Noise};
pub use objective::{Design, Objective};
pub use population::{Member, Population};
pub use score::{Score, best_index, sort_indices};
