//! The rules of a robots.txt (RFC 9309), and its `Crawl-delay` and `Sitemap` lines.

use std::time::Duration;
use url::{Position, Url};

/// A longer `Crawl-delay` counts as this.
const LONGEST_DELAY: Duration = Duration::from_secs(3600);

#[derive(Debug, Default)]
pub(crate) struct Robots {
    /// The rule that wins comes first.
    rules: Vec<Rule>,
    pub delay: Option<Duration>,
    pub sitemaps: Vec<String>,
}

#[derive(Clone, Debug)]
struct Rule {
    /// The texts between the wildcards.
    parts: Vec<String>,
    anchored: bool,
    length: usize,
    allows: bool,
}

impl Robots {
    /// Takes the groups that name `product` or, if none does, those for `*`.
    pub fn parse(bytes: &[u8], product: &str) -> Robots {
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
        let (mut ours, mut anyones, mut sitemaps) = (Robots::default(), Robots::default(), Vec::new());
        let (mut for_us, mut for_anyone, mut named) = (false, false, false);
        // A delay does not end a group, but belongs only to the agents named since the last line of another kind.
        let (mut delays_us, mut delays_anyone) = (false, false);
        let (mut after_rule, mut after_delay) = (false, false);
        for line in bytes.split(|byte| matches!(byte, b'\n' | b'\r')) {
            let line = line.split(|&byte| byte == b'#').next().unwrap_or_default();
            let Some(colon) = line.iter().position(|&byte| byte == b':') else { continue };
            let (key, value) = (line[..colon].trim_ascii().to_ascii_lowercase(), line[colon + 1..].trim_ascii());
            match &key[..] {
                b"user-agent" => {
                    if std::mem::take(&mut after_delay) | after_rule {
                        (delays_us, delays_anyone) = (false, false);
                    }
                    if std::mem::take(&mut after_rule) {
                        (for_us, for_anyone) = (false, false);
                    }
                    let mut tokens = value.split(|byte| !(byte.is_ascii_alphabetic() || b"_-*".contains(byte)));
                    let token = tokens.next().unwrap_or_default();
                    if token.eq_ignore_ascii_case(product.as_bytes()) {
                        (for_us, delays_us, named) = (true, true, true);
                    } else if token == b"*" {
                        (for_anyone, delays_anyone) = (true, true);
                    }
                }
                b"allow" | b"disallow" => {
                    after_rule = true;
                    let rule = Rule::new(value, key == b"allow");
                    ours.rules.extend(rule.clone().filter(|_| for_us));
                    anyones.rules.extend(rule.filter(|_| for_anyone));
                }
                b"crawl-delay" => {
                    after_delay = true;
                    let seconds = String::from_utf8_lossy(value).parse::<f64>().ok().filter(|seconds| *seconds >= 0.0);
                    let delay =
                        seconds.map(|seconds| Duration::from_secs_f64(seconds.min(LONGEST_DELAY.as_secs_f64())));
                    ours.delay = ours.delay.max(delay.filter(|_| delays_us));
                    anyones.delay = anyones.delay.max(delay.filter(|_| delays_anyone));
                }
                b"sitemap" => sitemaps.push(String::from_utf8_lossy(value).into_owned()),
                _ => {}
            }
        }
        let mut robots = if named { ours } else { anyones };
        robots.rules.sort_by_key(|rule| std::cmp::Reverse((rule.length, rule.allows)));
        Robots { sitemaps, ..robots }
    }

    pub fn allows(&self, url: &Url) -> bool {
        if self.rules.is_empty() || url.path() == "/robots.txt" {
            return true;
        }
        let target = canonical(url[Position::BeforePath..Position::AfterQuery].as_bytes());
        self.rules.iter().find(|rule| rule.matches(&target)).is_none_or(|rule| rule.allows)
    }
}

impl Rule {
    /// An empty pattern matches nothing.
    fn new(pattern: &[u8], allows: bool) -> Option<Rule> {
        let open = pattern.strip_suffix(b"$").unwrap_or(pattern);
        let anchored = open.len() < pattern.len();
        let parts: Vec<_> = open.split(|&byte| byte == b'*').map(canonical).collect();
        let length = parts.iter().map(|part| part.len() + 1).sum::<usize>() + usize::from(anchored);
        (!pattern.is_empty()).then_some(Rule { parts, anchored, length, allows })
    }

    fn matches(&self, target: &str) -> bool {
        let Some(mut rest) = target.strip_prefix(&self.parts[0]) else { return false };
        let Some((last, middle)) = self.parts[1..].split_last() else { return !self.anchored || rest.is_empty() };
        for part in middle {
            match rest.split_once(part) {
                Some((_, after)) => rest = after,
                None => return false,
            }
        }
        if self.anchored { rest.ends_with(last) } else { rest.contains(last) }
    }
}

/// One spelling for each octet: unreserved characters are plain, delimiters stay as they are, the rest is escaped.
fn canonical(mut bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    while let Some((&first, rest)) = bytes.split_first() {
        let escaped = match rest {
            [high, low, ..] if first == b'%' => digit(high).zip(digit(low)).map(|(high, low)| (high * 16 + low) as u8),
            _ => None,
        };
        bytes = if escaped.is_some() { &rest[2..] } else { rest };
        let byte = escaped.unwrap_or(first);
        let delimits = escaped.is_none() && b":/?@!&()+,;=[]".contains(&byte);
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) || delimits {
            text.push(byte.into());
        } else {
            text.push_str(&format!("%{byte:02X}"));
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(text: &[u8], product: &str, allowed: &[&str], disallowed: &[&str]) {
        let robots = Robots::parse(text, product);
        for (paths, expected) in [(allowed, true), (disallowed, false)] {
            for path in paths {
                let url = format!("http://site.test{path}").parse().unwrap();
                assert_eq!(robots.allows(&url), expected, "{product} at {path}");
            }
        }
    }

    #[test]
    fn the_longest_rule_wins_and_a_tie_allows() {
        let text = b"User-agent: *\nDisallow: /a\nAllow: /a/b\nDisallow: /a/b/c\nDisallow: /t\nAllow: /t";
        check(text, "xcerptd", &["/", "/a/b", "/t", "/A"], &["/a", "/ab", "/a/b/c.html"]);
    }

    #[test]
    fn our_groups_are_merged_and_replace_the_general_one() {
        let text = b"Disallow: /before\rUser-agent: *\rDisallow: /\r\rUSER-AGENT : XcerptD/1.0 # us\rUser-agent: other\r\
            Sitemap: /map\rDisallow: /one\rUser-agent: xcerptd-fork\rDisallow: /fork\rUser-agent: xcerptd\rDisallow:/two";
        check(text, "xcerptd", &["/", "/before", "/fork"], &["/one", "/two"]);
        check(text, "stranger", &["/robots.txt"], &["/", "/one"]);
    }

    #[test]
    fn an_empty_disallow_lifts_no_other_rule() {
        check(b"User-agent: *\nDisallow:\nDisallow: /", "xcerptd", &[], &["/", "/a"]);
        check(b"User-agent: xcerptd\nDisallow:\nUser-agent: *\nDisallow: /", "xcerptd", &["/a"], &[]);
    }

    #[test]
    fn wildcards_and_escapes_match_by_octet() {
        let text = "User-agent: *\nDisallow: /*.pdf$\nDisallow: /*?*sort=\nDisallow: /%7euser\nDisallow: /tür\n\
            Disallow: /a%2Fb\nDisallow: /star%2A\nDisallow: /end$\nDisallow: /us$d";
        let allowed = ["/x.pdf?v=1", "/sort=", "/a/b", "/stars", "/ending"];
        let disallowed =
            ["/d/x.pdf", "/x.pdf.pdf", "/l?a=1&sort=2", "/~user", "/t%c3%bcr", "/a%2fb", "/star*", "/end", "/us$d"];
        check(text.as_bytes(), "xcerptd", &allowed, &disallowed);
    }

    #[test]
    fn a_delay_is_bounded_and_nonsense_is_ignored() {
        let delay =
            |value: &str| Robots::parse(format!("User-agent: *\nCrawl-delay: {value}").as_bytes(), "xcerptd").delay;
        assert_eq!(delay("0.25"), Some(Duration::from_millis(250)));
        assert_eq!(delay("1e400"), Some(LONGEST_DELAY));
        assert_eq!([delay("-1"), delay("NaN"), delay("soon")], [None; 3]);
    }

    #[test]
    #[ignore = "needs the public suites; see scripts/test"]
    fn public_samples_read_as_the_rfc_says() {
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/suites/sitemaps/robots");
        let file = |name: &str| std::fs::read(folder.join(name)).unwrap();
        let simple = file("rfc9309-example-simple-robots.txt");
        check(&simple, "xcerptd", &["/publications/a.gif", "/other"], &["/example/page.html", "/a.gif"]);
        check(&simple, "foobot", &["/example/page.html", "/example/allowed.gif"], &["/", "/publications/"]);
        check(&simple, "bazbot", &["/example/other"], &["/example/page.html"]);
        check(&simple, "quxbot", &["/example/page.html", "/a.gif"], &[]);
        let longest = file("rfc9309-example-longest-match-robots.txt");
        check(&longest, "foobot", &["/example/page/"], &["/example/page/disallowed.gif"]);
        check(&file("rfc9309-example-rule-group-merging.txt"), "examplebot", &["/"], &["/foo", "/bar", "/baz"]);
        check(&file("robots-with-utf8-bom.txt"), "xcerptd", &["/"], &["/profile", "/a/output/print"]);
        let delays = file("crawl-delay-group-merging.txt");
        check(&delays, "mybot", &["/"], &["/private/"]);
        let seconds =
            ["mybot", "yourbot", "xcerptd"].map(|bot| Robots::parse(&delays, bot).delay.map(|delay| delay.as_secs()));
        assert_eq!(seconds, [Some(10), None, Some(30)]);
        assert_eq!(Robots::parse(&file("relative-sitemap-robots.txt"), "xcerptd").sitemaps, ["/sitemap.xml"]);
    }
}
