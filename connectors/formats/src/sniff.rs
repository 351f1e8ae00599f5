//! Tells a document's format from its media type, its name and its first bytes. Content outweighs the other two.

use crate::ReadError;
use crate::context::Context;
use crate::json::{Token, Tokenizer};
use xcerpt_terms::View;
use xcerpt_terms::vocabulary::rdf;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Xml,
    RdfXml,
    Html,
    Xhtml,
    Json,
    JsonLines,
    JsonLd,
    Csv,
    Tsv,
    Xcerpt,
    /// Turtle or one of its relatives.
    Statements(View),
}

use Format::*;

/// What a media type or, failing that, an extension says.
pub(crate) fn claimed(media_type: Option<&str>, address: &str) -> Option<Format> {
    let essence = media_type.and_then(|value| value.split(';').next()).unwrap_or("").trim().to_ascii_lowercase();
    let by_type = match essence.split_once('/').map_or("", |(_, subtype)| subtype.trim_start_matches("x-")) {
        "html" => Some(Html),
        "xhtml+xml" => Some(Xhtml),
        "rdf+xml" => Some(RdfXml),
        "ld+json" | "activity+json" => Some(JsonLd),
        "ndjson" | "jsonl" | "jsonlines" => Some(JsonLines),
        "csv" => Some(Csv),
        "tab-separated-values" => Some(Tsv),
        "turtle" => Some(Statements(View::Turtle)),
        "n-triples" => Some(Statements(View::NTriples)),
        "n-quads" | "nquads" => Some(Statements(View::NQuads)),
        "trig" => Some(Statements(View::TriG)),
        "n3" | "rdf+n3" => Some(Statements(View::N3)),
        subtype if subtype == "xml" || subtype.ends_with("+xml") => Some(Xml),
        subtype if subtype == "json" || subtype.ends_with("+json") => Some(Json),
        _ => None,
    };
    match (by_type, by_extension(address)) {
        (Some(Xml), Some(narrower @ (RdfXml | Xhtml))) | (Some(Json), Some(narrower @ (JsonLd | JsonLines))) => {
            Some(narrower)
        }
        (by_type, by_extension) => by_type.or(by_extension),
    }
}

fn by_extension(address: &str) -> Option<Format> {
    let name = address.split(['?', '#']).next()?.rsplit('/').next()?.to_ascii_lowercase();
    let mut extensions = name.split_once('.')?.1.rsplit('.');
    Some(match extensions.find(|extension| !matches!(*extension, "gz" | "zst" | "zstd"))? {
        "xml" | "rss" | "atom" | "svg" | "xsd" | "xsl" | "xslt" | "kml" | "gpx" | "opml" | "tei" => Xml,
        "rdf" | "rdfs" | "owl" => RdfXml,
        "html" | "htm" => Html,
        "xhtml" | "xht" => Xhtml,
        "json" | "geojson" => Json,
        "jsonl" | "ndjson" => JsonLines,
        "jsonld" => JsonLd,
        "csv" => Csv,
        "tsv" | "tab" => Tsv,
        "xcerpt" => Xcerpt,
        "ttl" | "turtle" => Statements(View::Turtle),
        "nt" => Statements(View::NTriples),
        "nq" => Statements(View::NQuads),
        "trig" => Statements(View::TriG),
        "n3" => Statements(View::N3),
        _ => return None,
    })
}

/// Refuses bytes that are known not to be a document.
pub(crate) fn refuse_binary(head: &[u8]) -> Result<(), ReadError> {
    Err(ReadError::syntax(match head {
        [b'P', b'K', 3, 4, ..] => {
            "this is a ZIP archive or an office file; name it *.zip to read it as a folder, or save it as CSV"
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "this is an old office file; save it as CSV or XML",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "this is compressed with bzip2; unpack it, or use gzip or zstd",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "this is compressed with xz; unpack it, or use gzip or zstd",
        [b'%', b'P', b'D', b'F', b'-', ..] => "this is a PDF file, which no view reads",
        [0x89, b'P', b'N', b'G', ..] | [0xff, 0xd8, 0xff, ..] => "this is an image, which no view reads",
        _ if head.get(257..263).is_some_and(|magic| matches!(magic, b"ustar\0")) => {
            "this is a tar archive; unpack it, or use ZIP"
        }
        _ => return Ok(()),
    }))
}

/// Whether more of a stream would not change [`format`], so that one that trickles need not be waited for.
pub(crate) fn is_settled(head: &str, claimed: Option<Format>) -> bool {
    let head = head.trim_start();
    match head.bytes().next() {
        Some(b'<') => !starts_with_statement(head) && Prolog::of(head).root.is_some(),
        Some(b'{' | b'[') => claimed == Some(JsonLines) || json(head) == Some(JsonLines),
        _ => false,
    }
}

/// `is_whole` says that `head` is all of the document.
pub(crate) fn format(head: &str, is_whole: bool, claimed: Option<Format>) -> Option<Format> {
    let head = head.trim_start_matches(|first: char| first.is_whitespace() || first == '\u{feff}');
    let uncommented =
        head.split_inclusive('\n').take_while(|line| line.trim().is_empty() || line.trim().starts_with('#'));
    let uncommented = head[uncommented.map(str::len).sum()..].trim_start();
    let is_table = matches!(claimed, Some(Csv | Tsv));
    if starts_with_statement(uncommented) && !is_table {
        return Some(Statements(statements(uncommented, claimed)));
    }
    if head.starts_with('<') && !matches!(claimed, Some(Statements(_)))
        || head.starts_with("<?xml")
        || head.starts_with("<!")
    {
        return markup(head, claimed);
    }
    match (json(head), claimed) {
        (Some(Json), Some(JsonLines))
            if head.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{')) =>
        {
            Some(Json)
        }
        (Some(Json | JsonLd), Some(JsonLd | JsonLines)) => claimed,
        (Some(found), _) => Some(found),
        (None, Some(Statements(_))) if Prolog::of(head).root.is_some_and(|tag| tag.contains("xmlns")) => {
            markup(head, None)
        }
        (None, Some(Statements(_))) => Some(Statements(statements(head, claimed))),
        (None, Some(Html | Xcerpt | Csv | Tsv)) => claimed,
        (None, None) if is_data_term(uncommented) => Some(Xcerpt),
        (None, _)
            if !head.starts_with(['{', '['])
                && !head.contains("</")
                && crate::csv::looks_like_table(head, is_whole) =>
        {
            Some(Csv)
        }
        (None, _) => claimed,
    }
}

/// What stands before and in the first tag.
#[derive(Default)]
struct Prolog<'a> {
    has_declaration: bool,
    has_html_doctype: bool,
    /// The first start tag, without its angle brackets.
    root: Option<&'a str>,
}

impl Prolog<'_> {
    fn of(head: &str) -> Prolog<'_> {
        let mut prolog = Prolog { has_declaration: head.starts_with("<?xml"), ..Prolog::default() };
        let mut rest = head;
        while rest.starts_with('<') {
            let Some((tag, _)) = rest[1..].split_once('>') else { break };
            let end = match tag.as_bytes() {
                [b'!', b'-', b'-', ..] => rest.find("-->").map(|at| at + "--".len()),
                [b'!', ..] if tag.contains('[') => crate::xml::doctype_end(rest, 0).ok().map(|end| end - 1),
                [b'!' | b'?', ..] => Some(tag.len() + 1),
                _ => return Prolog { root: Some(tag), ..prolog },
            };
            let mut words = tag.split_whitespace().map(str::to_ascii_lowercase);
            prolog.has_html_doctype |=
                words.next().is_some_and(|it| it == "!doctype") && words.next().is_some_and(|it| it == "html");
            rest = end.map_or("", |end| rest[end + 1..].trim_start());
        }
        prolog
    }
}

fn markup(head: &str, claimed: Option<Format>) -> Option<Format> {
    let Prolog { has_declaration, has_html_doctype, root } = Prolog::of(head);
    let tag = root.unwrap_or("");
    let name = tag.split(|it: char| it.is_whitespace() || it == '/').next().unwrap_or("");
    let is = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    let is_xhtml = is(&["html"]) && tag.contains("http://www.w3.org/1999/xhtml");
    let claims_xml = matches!(claimed, Some(Xml | RdfXml | Xhtml));
    Some(match claimed {
        _ if name.rsplit(':').next() == Some("RDF") && head.contains(rdf::NAMESPACE) => RdfXml,
        Some(Xhtml) if is(&["html"]) => Xhtml,
        _ if is_xhtml && (claims_xml || (has_declaration && claimed != Some(Html))) => Xhtml,
        _ if has_html_doctype => Html,
        Some(Html) if is(&["rss", "feed", "urlset", "sitemapindex", "OAI-PMH"]) => Xml,
        Some(Html) if has_declaration && root.is_some() && !is(&["html", "head", "body", "div", "p"]) => Xml,
        Some(Html | Xml | RdfXml) => return claimed,
        _ if !has_declaration && is(&["html", "head", "body", "meta", "div", "script"]) => Html,
        Some(Csv | Tsv) if !has_declaration && !head.contains("</") && !head.contains("/>") => return claimed,
        _ => Xml,
    })
}

/// Whether `text` starts with a directive of Turtle, or with a subject that cannot be a tag.
fn starts_with_statement(text: &str) -> bool {
    let mut words = text.split_whitespace();
    let (first, second) = (words.next().unwrap_or(""), words.next().unwrap_or(""));
    let iri = first.strip_prefix('<').and_then(|rest| rest.split_once('>')).map_or("", |(iri, _)| iri);
    let line = text.lines().next().unwrap_or("").trim_end();
    matches!(first, "@prefix" | "@base")
        || (second.starts_with('<') && line.ends_with('.') && crate::rdf::reach(line, View::NQuads) == usize::MAX)
        || (first.eq_ignore_ascii_case("prefix") && second.contains(':'))
        || (first.eq_ignore_ascii_case("base") && second.starts_with('<'))
        || (first.starts_with("_:") && second.starts_with('<'))
        || (!iri.starts_with(['!', '?']) && (iri.contains("://") || iri.contains('#') || iri.matches(':').count() > 1))
}

fn statements(head: &str, claimed: Option<Format>) -> View {
    // Nothing that the head shows has to be whole, so only how far each parser gets is compared.
    let reach = |view: View| crate::rdf::reach(head, view);
    let first = if let Some(Statements(view)) = claimed { view } else { View::Turtle };
    if reach(first) == usize::MAX {
        return first;
    }
    [View::TriG, View::NQuads, View::Turtle, first].into_iter().max_by_key(|&view| reach(view)).unwrap_or(first)
}

/// Which kind of JSON `head` starts as, if any.
fn json(head: &str) -> Option<Format> {
    let (mut depth, mut tokens, mut found) = (0, 0, Json);
    if !head.starts_with(['{', '[']) {
        return None;
    }
    let result = Tokenizer::new(&Context::default(), true).scan(head, false, &mut |token, _| {
        match token {
            Token::Object | Token::Array if depth == 0 && tokens > 0 => {
                found = JsonLines;
                return Err(xcerpt_terms::Stop::Asked);
            }
            Token::Object | Token::Array => depth += 1,
            Token::End => depth -= 1,
            Token::Key("@context" | "@graph" | "@id") if depth <= 2 => found = JsonLd,
            _ => {}
        }
        tokens += 1;
        Ok(())
    });
    (result.is_ok() || tokens > 3 || found != Json).then_some(found)
}

fn is_data_term(text: &str) -> bool {
    let rest = text.trim_start_matches(|it: char| xcerpt_terms::markup::is_name_part(it) || it == ':');
    rest.len() < text.len() && rest.trim_start().starts_with(['[', '{']) || text.starts_with("declare ")
}
