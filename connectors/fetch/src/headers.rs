//! What the headers of a reply say.

use crate::Validators;
use reqwest::header::{DATE, ETAG, HeaderMap, HeaderName, LAST_MODIFIED, LINK, RETRY_AFTER};
use std::borrow::Cow;
use std::time::{Duration, SystemTime};
use url::Url;

/// Servers put raw UTF-8 in `Location`, which `HeaderValue::to_str` refuses.
pub(crate) fn text(headers: &HeaderMap, name: HeaderName) -> Option<Cow<'_, str>> {
    headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes().trim_ascii()))
}

fn date(headers: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(&text(headers, name)?).ok()
}

/// A date is measured against the server's clock, which may differ from ours.
pub(crate) fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let value = text(headers, RETRY_AFTER)?;
    if !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Duration::from_secs(value.parse().unwrap_or(u64::MAX)));
    }
    date(headers, RETRY_AFTER)?.duration_since(date(headers, DATE).unwrap_or_else(SystemTime::now)).ok()
}

pub(crate) fn validators(headers: &HeaderMap, url: &Url) -> Option<Validators> {
    let ascii = |name| Some(headers.get(name)?.to_str().ok()?.to_owned());
    // A document may change again within the second that it was sent in (RFC 9110, section 8.8.2.2).
    let too_recent =
        date(headers, LAST_MODIFIED).zip(date(headers, DATE)).is_some_and(|(modified, sent)| modified >= sent);
    let (etag, last_modified) = (ascii(ETAG), ascii(LAST_MODIFIED).filter(|_| !too_recent));
    (etag.is_some() || last_modified.is_some()).then(|| Validators { url: url.as_str().into(), etag, last_modified })
}

/// The target of the first `Link` whose relation is `next` (RFC 8288).
pub(crate) fn next_link(headers: &HeaderMap, base: &Url) -> Option<Url> {
    headers.get_all(LINK).iter().find_map(|value| {
        let value = String::from_utf8_lossy(value.as_bytes());
        let mut rest = &*value;
        loop {
            let (target, after) = rest.split_once('<')?.1.split_once('>')?;
            let parameters = split_unquoted(after, ',').next()?;
            rest = &after[parameters.len()..];
            let parameter = |wanted: &str| {
                let mut pairs = split_unquoted(parameters, ';').filter_map(|parameter| parameter.split_once('='));
                pairs
                    .find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))
                    .map(|(_, value)| value.trim().trim_matches('"'))
            };
            let is_next = parameter("rel")
                .is_some_and(|rel| rel.split_whitespace().any(|word| word.eq_ignore_ascii_case("next")));
            // With an anchor, the link is about some other document.
            if is_next && parameter("anchor").is_none_or(|anchor| base.join(anchor).as_ref() == Ok(base)) {
                return base.join(target).ok();
            }
        }
    })
}

fn split_unquoted(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut quoted, mut escaped) = (false, false);
    text.split(move |character| {
        if !std::mem::take(&mut escaped) {
            escaped = quoted && character == '\\';
            quoted ^= character == '"';
        }
        !quoted && character == separator
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(pairs: &[(HeaderName, &str)]) -> HeaderMap {
        pairs.iter().map(|(name, value)| (name.clone(), value.parse().unwrap())).collect()
    }

    #[test]
    fn the_next_link_is_found_among_others() {
        let base = "http://site.test/list?page=1".parse().unwrap();
        for (link, expected) in [
            ("<?page=2>; rel=next", Some("/list?page=2")),
            (r#"</a,b>; rel="prev", </c;d>; title="x, \"y\"; rel=last"; REL = "last Next""#, Some("/c;d")),
            (r#"</a>; title="<b>; rel=next", </c>; rel=nextish"#, None),
            (r#"</a>; rel=next; anchor="/other", </b>; rel=next"#, Some("/b")),
            ("</a", None),
        ] {
            let found = next_link(&headers(&[(LINK, "</first>; rel=first"), (LINK, link)]), &base);
            assert_eq!(found.as_ref().map(|url| &url[url::Position::BeforePath..]), expected, "{link}");
        }
    }

    #[test]
    fn retry_after_is_seconds_or_any_form_of_date() {
        let wait = |value| retry_after(&headers(&[(DATE, "Sun, 06 Nov 1994 08:49:00 GMT"), (RETRY_AFTER, value)]));
        for value in
            ["37", "Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]
        {
            assert_eq!(wait(value), Some(Duration::from_secs(37)), "{value}");
        }
        assert_eq!([wait("-1"), wait("soon"), wait("Sun, 06 Nov 1994 08:00:00 GMT")], [None; 3]);
    }

    #[test]
    fn a_date_from_the_second_of_the_reply_is_no_validator() {
        let url = "http://site.test/".parse().unwrap();
        let of = |sent| validators(&headers(&[(DATE, sent), (LAST_MODIFIED, "Sun, 06 Nov 1994 08:49:00 GMT")]), &url);
        assert!(of("Sun, 06 Nov 1994 08:49:00 GMT").is_none());
        assert!(of("Sun, 06 Nov 1994 08:49:01 GMT").is_some());
    }
}
