//! Names of elements and attributes.

use crate::{Digester, Str};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// A qualified name. It is cheap to clone and to hash, and dear to make, so readers keep the ones they have seen.
///
/// `==` includes the prefix. The language compares with [`Name::same`].
#[derive(Clone, Debug)]
pub struct Name(Arc<Parts>);

#[derive(Debug, PartialEq)]
struct Parts {
    hash: u64,
    sound: u32,
    local: Str,
    namespace: Str,
    prefix: Str,
}

impl Name {
    /// An empty namespace or prefix is none.
    pub fn new(namespace: &str, prefix: &str, local: &str) -> Name {
        let hash = Digester::new(b'n').text(namespace).text(prefix).text(local).finish() as u64;
        Name(Arc::new(Parts {
            hash,
            sound: Name::sound_of(local),
            local: local.into(),
            namespace: namespace.into(),
            prefix: prefix.into(),
        }))
    }

    /// A name without a namespace.
    pub fn plain(local: &str) -> Name {
        Name::new("", "", local)
    }

    #[inline]
    pub fn local(&self) -> &str {
        &self.0.local
    }

    #[inline]
    pub fn namespace(&self) -> &str {
        &self.0.namespace
    }

    #[inline]
    pub fn prefix(&self) -> &str {
        &self.0.prefix
    }

    /// A quick way to tell most local names apart. It is equal for those that differ only in ASCII case.
    #[inline]
    pub fn sound(&self) -> u32 {
        self.0.sound
    }

    pub fn sound_of(local: &str) -> u32 {
        local.bytes().fold(0, |sound: u32, byte| sound.wrapping_mul(31).wrapping_add(byte.to_ascii_lowercase().into()))
    }

    /// Whether the namespace and local name agree.
    pub fn same(&self, other: &Name) -> bool {
        self.0.local == other.0.local && self.0.namespace == other.0.namespace
    }
}

impl PartialEq for Name {
    #[inline]
    fn eq(&self, other: &Name) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }
}

impl Eq for Name {}

impl Hash for Name {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}
