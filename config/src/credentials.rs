//! What is added to requests to one origin, and never logged, stored or sent elsewhere.

use crate::Secret;
use crate::frame::{Faults, choice, settings};
use indexmap::IndexMap;
use url::Url;

settings! {
    #[derive(Default)]
    pub struct Credentials {
        /// How to log in.
        auth: Option<Auth>,
        /// More headers, by name. Their values are treated as secrets.
        headers: IndexMap<String, Secret> = "{}",
        /// Secret query parameters, such as an API key. Unlike those in a URL, they are not logged or stored.
        parameters: IndexMap<String, Secret> = "{}",
    }
    check |credentials, faults| {
        for (name, value) in &credentials.headers {
            let is_token = |byte: u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte);
            if name.is_empty() || !name.bytes().all(is_token) {
                faults.push(("headers", format!("`{name}` is not the name of a header")));
            } else if !fits_in_header(value.expose()) {
                faults.push(("headers", format!("the value of `{name}` holds a line break or a control character")));
            } else if name.eq_ignore_ascii_case("authorization") && credentials.auth.is_some() {
                faults.push(("headers", "give `auth` or the header `Authorization`, not both".into()));
            }
        }
        match &credentials.auth {
            Some(Auth::Bearer(token)) if token.expose().trim().is_empty() || !fits_in_header(token.expose()) => {
                faults.push(("auth", "the token is empty, or holds a line break or a control character".into()));
            }
            Some(Auth::Basic(basic)) if basic.user.contains(':') => faults.push(("auth", "a user name cannot hold `:`".into())),
            _ => {}
        }
    }
}

choice! {
    pub enum Auth {
        /// A user name and a password.
        "basic" => Basic(Basic),
        /// A token.
        "bearer" => Bearer(Secret),
    }
}

settings! {
    pub struct Basic {
        /// The user's name.
        user: String,
        /// The user's password.
        password: Secret,
    }
}

pub(crate) fn fits_in_header(text: &str) -> bool {
    !text.chars().any(|character| character.is_control() && character != '\t')
}

/// A URL is logged and stored, so it must not hold a password.
pub(crate) fn check_url(key: &'static str, url: &Url, faults: &mut Faults) {
    if !url.username().is_empty() || url.password().is_some() {
        faults.push((
            key,
            "move the user name and password from the URL to `auth: { basic: { user, password } }`".into(),
        ));
    }
}
