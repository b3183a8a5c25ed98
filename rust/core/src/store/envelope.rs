//! The magic bytes, the version and the checksum around a checkpoint's body.

use crate::error::Error;

const MAGIC: &[u8; 8] = b"\x89CERAF\r\n";
const VERSION: u32 = 2;

pub fn wrap(write_body: impl FnOnce(&mut Vec<u8>, usize)) -> Vec<u8> {
    let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
    let start = bytes.len();
    write_body(&mut bytes, start);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The format version and the body.
pub fn unwrap(bytes: &[u8]) -> Result<(u32, &[u8]), Error> {
    let truncated = || Error::damaged("it is truncated");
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
        return Err(Error::damaged(
            "the checksum fails, so it is truncated or altered",
        ));
    }
    Ok((found, body))
}
