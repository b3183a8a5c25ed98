//! Checkpoints, as `docs/checkpoint-format.md` describes them.

mod capture;
mod envelope;
mod restore;
mod schema;
mod version_1;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::error::Error;
use crate::methods::{AnyMethod, REVISION};
use crate::run::Run;

/// What `auto` needs beside the durable part to go on bit for bit.
#[derive(Serialize, Deserialize)]
struct Blob {
    revision: u32,
    /// Ties `state` to the very durable part that it was written with, so it needs no other check.
    seal: u64,
    #[serde(with = "serde_bytes")]
    state: Vec<u8>,
}

fn seal(durable: &[u8], state: &[u8]) -> u64 {
    xxh3_64_with_seed(state, xxh3_64(durable))
}

/// Inline, so that the code that writes `auto`'s state is generated in `ceraf-loader` alone.
#[inline]
pub fn save(run: &Run) -> Vec<u8> {
    let state = (!matches!(run.method, AnyMethod::Paper(_))).then(|| {
        let mut state = Vec::new();
        write(&run.method, &mut state);
        state
    });
    save_with(run, state, REVISION)
}

#[inline(never)]
fn save_with(run: &Run, state: Option<Vec<u8>>, revision: u32) -> Vec<u8> {
    envelope::wrap(|bytes, start| {
        write(&capture::durable(run), bytes);
        if let Some(state) = state {
            let seal = seal(&bytes[start..], &state);
            write(
                &Blob {
                    revision,
                    seal,
                    state,
                },
                bytes,
            );
        }
    })
}

/// Inline, so that its code is generated in `ceraf-loader` alone.
#[inline]
pub fn load(bytes: &[u8]) -> Result<Run, Error> {
    let (version, body) = envelope::unwrap(bytes)?;
    let mut rest = body;
    if version == 1 {
        return restore::run(read::<version_1::State>(&mut rest)?.migrate()?, None);
    }
    let durable = read(&mut rest)?;
    let durable_bytes = &body[..body.len() - rest.len()];
    let blob: Option<Blob> = (!rest.is_empty()).then(|| read(&mut rest)).transpose()?;
    let usable =
        |blob: &Blob| blob.revision == REVISION && blob.seal == seal(durable_bytes, &blob.state);
    // A state that cannot be read is of another revision in all but its number.
    let working = blob
        .filter(usable)
        .and_then(|blob| read(&mut &blob.state[..]).ok());
    restore::run(durable, working)
}

fn write(value: &impl Serialize, bytes: &mut Vec<u8>) {
    ciborium::into_writer(value, bytes).expect("writing to memory cannot fail");
}

fn read<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, Error> {
    ciborium::from_reader(bytes).map_err(|_| Error::damaged("its contents do not describe a run"))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::eval::Evaluation;
    use crate::methods::{AutoSettings, Settings};
    use crate::run::Setup;
    use crate::space::Variable;

    fn start(batch_size: usize) -> Run {
        let variable = Variable::real(-4.0, 5.0);
        let setup = Setup {
            variables: vec![variable; 2],
            method: Settings::Auto(AutoSettings { without: vec![] }),
            x0: Some(vec![1.5, 2.0]),
            seed: 3,
            batch_size,
            exact_batches: false,
            maximize: false,
            noisy: Some(false),
            loss: None,
            objectives: vec![],
            labels: None,
        };
        Run::new(setup, &[]).unwrap()
    }

    /// Makes calls, on a function with four minima, and returns the bits of their points.
    fn call(run: &mut Run, calls: usize, constrained: bool) -> Vec<[u64; 2]> {
        let one = |_| {
            let (id, x) = run
                .offer()
                .next()
                .map(|(id, x)| (id, [x[0], x[1]]))
                .unwrap();
            let value = x.iter().map(|x| (x * x - 2.0).powi(2) + 0.3 * x).sum();
            let constraints = &[x[0] + x[1] - 3.9][..usize::from(constrained)];
            run.give(id, Evaluation::done(value, constraints)).unwrap();
            x.map(f64::to_bits)
        };
        (0..calls).map(one).collect()
    }

    fn facts(run: &Run) -> Vec<u8> {
        let mut bytes = Vec::new();
        write(&run.summary(), &mut bytes);
        bytes
    }

    #[test]
    fn the_same_revision_goes_on_bit_for_bit() {
        for (calls, batch_size, constrained) in [(7, 1, true), (1500, 7, false), (30_000, 1, true)]
        {
            let mut run = start(batch_size);
            call(&mut run, calls, constrained);
            let mut loaded = load(&save(&run)).unwrap();
            assert_eq!(
                call(&mut loaded, 900, constrained),
                call(&mut run, 900, constrained)
            );
            assert!(save(&loaded) == save(&run));
        }
    }

    #[test]
    fn another_revision_keeps_the_facts_and_pays_for_no_point_again() {
        for calls in [0, 1, 2, 3, 4, 5, 9, 20, 333] {
            for (batch_size, constrained) in [(1, false), (1, true), (7, false)] {
                let mut run = start(batch_size);
                let paid = BTreeSet::from_iter(call(&mut run, calls, constrained));
                let mut state = Vec::new();
                write(&run.method, &mut state);
                let mut loaded = load(&save_with(&run, Some(state), REVISION + 1)).unwrap();
                assert!(facts(&loaded) == facts(&run));
                assert!(loaded.offer().eq(run.offer()));

                // Once more, to see that what must not be repeated is itself stored.
                let mut later = call(&mut loaded, 5, constrained);
                let mut loaded = load(&save(&loaded)).unwrap();
                later.extend(call(&mut loaded, 600, constrained));
                assert!(later.iter().all(|point| !paid.contains(point)));
                assert!(loaded.record.answer.unwrap().best.score.value < -0.854);
            }
        }
    }
}
