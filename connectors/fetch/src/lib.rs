//! A polite HTTP client.
//!
//! A [`Fetcher`] holds what all requests share: the connections, each host's turn and its robots.txt. A [`Client`]
//! adds what one source may do, and follows redirects and retries. Only `wire` touches the network, one request at a
//! time, and only `gate` decides when. With a [`relay`], the wire may be on another machine.

pub mod blocking;
mod body;
mod client;
mod credentials;
mod error;
mod gate;
mod guard;
mod headers;
mod message;
mod queue;
pub mod relay;
mod robots;
mod robots_cache;
mod wire;
mod wire_settings;

pub use body::{Spool, SpooledBody};
pub use client::{Client, Fetcher, Policy};
pub use error::Error;
pub use message::{Fetched, Page, Request, Stream, Validators};
pub use queue::FetchQueue;
pub use url::Url;

use xcerpt_common::lock;
