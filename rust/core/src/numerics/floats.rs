//! Stores many floats as one string of little-endian bytes, which is as quick as a copy.
//!
//! For `#[serde(with)]`. It also reads an array of numbers, as checkpoint format 1 has.

use std::fmt;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserializer, Serializer};

pub fn serialize<S: Serializer>(floats: &[f64], file: S) -> Result<S::Ok, S::Error> {
    file.serialize_bytes(to_bytes(floats).as_flattened())
}

/// Not generic, so it is optimised even where its caller is not.
fn to_bytes(floats: &[f64]) -> Vec<[u8; 8]> {
    floats.iter().map(|x| x.to_le_bytes()).collect()
}

pub fn deserialize<'de, D: Deserializer<'de>>(file: D) -> Result<Vec<f64>, D::Error> {
    file.deserialize_any(Floats)
}

struct Floats;

impl<'de> Visitor<'de> for Floats {
    type Value = Vec<f64>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("floats")
    }

    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Self::Value, E> {
        match bytes.as_chunks() {
            (floats, []) => Ok(floats.iter().copied().map(f64::from_le_bytes).collect()),
            _ => Err(E::invalid_length(bytes.len(), &self)),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect()
    }
}
