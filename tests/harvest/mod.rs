//! Harvesting from end to end, against servers on loopback. The sources' own tests hold the details of each protocol.

mod daemon;
mod eval;
mod examples;
mod remote_store;

use crate::harness::site::{Answer, Site};

/// Gives the title of the page that `start` names, and of every page that links lead to from there.
const CRAWLER: &str = r#"
CONSTRUCT page [ iri(var Link, var Base) ]
FROM in { resource { "start", base var Base }, desc a ((href = var Link)) }
END

CONSTRUCT page [ iri(var Link, var Base) ]
FROM and { page [ var Page ], in { resource { var Page, base var Base }, desc a ((href = var Link)) } }
END

GOAL var Page { <urn:title> -> var Title }
FROM and { page [ var Page ], in { resource { var Page }, desc title [ text var Title ] } }
END
"#;

fn page(title: &str, links: &str) -> Answer {
    let links: String = links.split_whitespace().map(|link| format!("<a href='{link}'>link</a>")).collect();
    Answer::html(format!("<!doctype html><title>{title}</title>{links}"))
}

/// Each page has its name as its title.
fn site(pages: &[(&str, &str)]) -> Site {
    let site = Site::start();
    for (name, links) in pages {
        site.set(&format!("/{name}"), page(name, links));
    }
    site
}

/// The plain literals in lines of N-Triples, sorted.
fn literals(lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut literals: Vec<_> =
        lines.into_iter().filter_map(|line| Some(line.as_ref().split('"').nth(1)?.to_owned())).collect();
    literals.sort();
    literals.join(" ")
}
