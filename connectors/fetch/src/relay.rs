//! Requests that another machine makes. Turns, robots.txt, redirects and retries are still decided here.

pub use crate::gate::Signal;
pub use crate::wire::{Hop, Reply, Wire};
pub use crate::wire_settings::WireSettings;

use crate::{Error, SpooledBody};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt::Display;
use std::pin::Pin;
use std::str::FromStr;
use std::sync::Arc;

/// Nothing if the request must be made on this machine after all.
pub type Relayed<'a> = Pin<Box<dyn Future<Output = Option<Result<Reply, Error>>> + Send + 'a>>;

/// Has a [`Wire`] elsewhere make requests. It is never given one that holds a secret.
pub trait Relay: Send + Sync {
    fn exchange(&self, request: RelayRequest) -> Relayed<'_>;
}

pub struct RelayRequest {
    pub hop: Hop,
    /// To be asked right before the request is sent, and before any repeat.
    pub signal: Signal,
    /// The address of the document that the reply becomes as it is.
    pub document: Option<Arc<str>>,
}

/// What a relay made of a reply's body, for whoever takes the document.
#[derive(Debug)]
pub struct Annex {
    /// Stands for all that the content depends on, but for the body.
    pub key: String,
    pub content: SpooledBody,
    /// A small body as it came: one zstd frame.
    pub compressed_body: Option<Vec<u8>>,
}

pub(crate) mod as_text {
    use super::*;

    pub fn serialize<S: Serializer>(value: &impl Display, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(value)
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(from: D) -> Result<T, D::Error> {
        String::deserialize(from)?.parse().map_err(D::Error::custom)
    }
}

pub(crate) mod as_texts {
    use super::*;

    pub fn serialize<S: Serializer>(values: &[impl Display], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(values.iter().map(ToString::to_string))
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(from: D) -> Result<Vec<T>, D::Error> {
        Vec::<String>::deserialize(from)?.iter().map(|text| text.parse().map_err(D::Error::custom)).collect()
    }
}

pub(crate) mod as_code {
    use super::*;
    use reqwest::StatusCode;

    pub fn serialize<S: Serializer>(status: &StatusCode, serializer: S) -> Result<S::Ok, S::Error> {
        status.as_u16().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<StatusCode, D::Error> {
        StatusCode::from_u16(u16::deserialize(from)?).map_err(D::Error::custom)
    }
}

pub(crate) mod as_pairs {
    use super::*;
    use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
    use serde_bytes::{ByteBuf, Bytes};

    pub fn serialize<S: Serializer>(headers: &HeaderMap, serializer: S) -> Result<S::Ok, S::Error> {
        let pairs: Vec<_> = headers.iter().map(|(name, value)| (name.as_str(), Bytes::new(value.as_bytes()))).collect();
        pairs.serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<HeaderMap, D::Error> {
        let mut headers = HeaderMap::new();
        for (name, value) in Vec::<(String, ByteBuf)>::deserialize(from)? {
            let name = HeaderName::from_str(&name).map_err(D::Error::custom)?;
            let value = HeaderValue::from_bytes(&value).map_err(D::Error::custom)?;
            headers.try_append(name, value).map_err(D::Error::custom)?;
        }
        Ok(headers)
    }
}
