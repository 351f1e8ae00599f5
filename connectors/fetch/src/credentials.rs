//! Puts credentials on a request, and keeps them out of everything that is stored or shown.

use crate::Error;
use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderName, HeaderValue};
use url::{Url, form_urlencoded};
use xcerptd_config::Secret;
use xcerptd_config::credentials::{Auth, Basic, Credentials};

/// Gives the secret texts that were used.
pub(crate) fn apply(credentials: &Credentials, url: &mut Url, headers: &mut HeaderMap) -> Result<Vec<String>, Error> {
    let mut used = Vec::new();
    let mut reveal = |secret: &Secret| {
        used.push(secret.expose().to_owned());
        secret.expose().to_owned()
    };
    let mut set = |name: HeaderName, value: &str| {
        let invalid =
            |_| Error::Local(format!("the value for the header `{name}` holds a line break or a control character"));
        let mut value = HeaderValue::from_bytes(value.as_bytes()).map_err(invalid)?;
        value.set_sensitive(true);
        headers.insert(name, value);
        Ok::<_, Error>(())
    };
    for (name, value) in &credentials.headers {
        set(name.parse().map_err(|_| Error::Local(format!("`{name}` is not the name of a header")))?, &reveal(value))?;
    }
    for (name, value) in &credentials.parameters {
        url.query_pairs_mut().append_pair(name, &reveal(value));
    }
    match &credentials.auth {
        Some(Auth::Bearer(token)) => set(AUTHORIZATION, &format!("Bearer {}", reveal(token).trim()))?,
        Some(Auth::Basic(Basic { user, password })) => {
            let encoded = BASE64_STANDARD.encode(format!("{user}:{}", reveal(password)));
            set(AUTHORIZATION, &format!("Basic {encoded}"))?;
            used.push(encoded);
        }
        None => {}
    }
    Ok(used)
}

/// Takes the secret parameters out of an address in which a server repeats them.
pub(crate) fn strip(credentials: &Credentials, url: &mut Url) {
    let Some(query) = url.query().filter(|_| !credentials.parameters.is_empty()) else { return };
    let is_secret = |pair: &str| {
        form_urlencoded::parse(pair.as_bytes()).any(|(name, _)| credentials.parameters.contains_key(&*name))
    };
    let kept = query.split('&').filter(|pair| !is_secret(pair)).collect::<Vec<_>>().join("&");
    url.set_query(Some(&*kept).filter(|kept| !kept.is_empty()));
}

/// The start of a server's explanation, on one line and without the secrets that it may quote.
pub(crate) fn excerpt(body: &[u8], secrets: &[String]) -> String {
    let mut text = String::from_utf8_lossy(body).into_owned();
    for secret in secrets.iter().filter(|secret| !secret.is_empty()) {
        text = text
            .replace(secret, "…")
            .replace(&form_urlencoded::byte_serialize(secret.as_bytes()).collect::<String>(), "…");
    }
    let words: Vec<_> = text.split(|character: char| character.is_whitespace() || character.is_control()).collect();
    words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").chars().take(300).collect()
}
