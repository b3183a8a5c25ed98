//! The checkpoint's bytes, as `docs/checkpoint-format.md` describes them.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Error;

const MAGIC: &[u8; 8] = b"\x89CERAF\r\n";
/// The stored form of every type in a run is part of the format. Change one only with a new
/// version and a migration, or with a `#[serde(default)]` that old files can rely on.
const VERSION: u32 = 1;

pub fn encode(state: &impl Serialize) -> Vec<u8> {
    let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
    ciborium::into_writer(state, &mut bytes).expect("writing to memory cannot fail");
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let damaged = |reason: &str| Error::DamagedCheckpoint(reason.to_owned());
    let truncated = || damaged("it is truncated");
    if MAGIC.starts_with(bytes) {
        return Err(truncated());
    }
    let rest = bytes.strip_prefix(MAGIC).ok_or(Error::ForeignCheckpoint)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(truncated)?;
    let found = u32::from_le_bytes(*version);
    if found > VERSION {
        let supported = VERSION;
        return Err(Error::NewerCheckpoint { found, supported });
    }
    let (body, checksum) = rest.split_last_chunk().ok_or_else(truncated)?;
    if crc32fast::hash(&bytes[..bytes.len() - checksum.len()]) != u32::from_le_bytes(*checksum) {
        return Err(damaged("the checksum fails, so it is truncated or altered"));
    }
    ciborium::from_reader(body).map_err(|_| damaged("its contents do not describe a run"))
}
