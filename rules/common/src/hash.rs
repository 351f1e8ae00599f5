//! BLAKE3, cut to 128 bits. These hashes are stored, so they must never change.

use std::io;

pub type Hash = [u8; 16];

pub fn hash(bytes: &[u8]) -> Hash {
    truncate(blake3::hash(bytes))
}

/// In lower case.
pub fn hex(hash: Hash) -> String {
    format!("{:032x}", u128::from_be_bytes(hash))
}

fn truncate(hash: blake3::Hash) -> Hash {
    *hash.as_bytes().first_chunk().expect("a hash has 32 bytes")
}

/// As [`hash`], for bytes that come in pieces.
#[derive(Default)]
pub struct Hasher(blake3::Hasher);

impl Hasher {
    pub fn update(&mut self, bytes: &[u8]) -> &mut Hasher {
        self.0.update(bytes);
        self
    }

    pub fn finish(&self) -> Hash {
        truncate(self.0.finalize())
    }
}

pub fn hash_reader(reader: impl io::Read) -> io::Result<Hash> {
    Ok(truncate(blake3::Hasher::new().update_reader(reader)?.finalize()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_hash_is_the_start_of_the_blake3_hash() {
        assert_eq!(super::hex(super::hash(b"")), "af1349b9f5f9a1a6a0404dea36dcc949");
    }
}
