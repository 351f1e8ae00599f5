//! Sets of answers, kept as unions and products so that independent parts never multiply.

use crate::Digest;

#[derive(Debug)]
pub struct Bundle(Digest);

impl Bundle {
    pub fn digest(&self) -> Digest {
        self.0
    }
}
