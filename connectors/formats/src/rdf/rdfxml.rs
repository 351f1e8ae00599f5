//! RDF/XML. Oxigraph's parser neither checks XML nor bounds entities, so it gets what our XML reader has passed.

use super::{Labeller, Prefixes, bad_base, convert};
use crate::error::excerpt;
use crate::text::Window;
use crate::{ReadError, xml};
use oxrdfxml::{RdfXmlParseError, RdfXmlParser};
use std::cell::RefCell;
use std::io::{self, Read};
use xcerpt_terms::markup::{escape_attribute, escape_text};
use xcerpt_terms::vocabulary::rdf;
use xcerpt_terms::{Attributes, Events, Name, Stop, iri};

/// Writes events as XML without entities.
#[derive(Default)]
struct Rewriter {
    out: String,
    declarations: String,
    open: Vec<Name>,
    /// Where each tag ends in `out`.
    tag_ends: Vec<usize>,
    prefixes: Prefixes,
    /// References that were no IRIs as written, each with the number of its tag.
    repairs: Vec<(usize, String)>,
}

fn write_name(name: &Name, out: &mut String) {
    out.extend([name.prefix(), if name.prefix().is_empty() { "" } else { ":" }, name.local()]);
}

impl Events for Rewriter {
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.out.push('<');
        write_name(name, &mut self.out);
        self.out.extend(self.declarations.drain(..));
        for (name, value) in attributes.iter() {
            self.out.push(' ');
            write_name(name, &mut self.out);
            self.out.push_str("=\"");
            let is_reference = matches!(name.local(), "about" | "resource") && name.namespace() == rdf::NAMESPACE;
            let escaped = if is_reference { iri::escape(value.trim()) } else { value.into() };
            if escaped != value {
                self.repairs.push((self.tag_ends.len(), excerpt(value)));
            }
            escape_attribute(&escaped, &mut self.out);
            self.out.push('"');
        }
        self.out.push('>');
        self.open.push(name.clone());
        self.tag_ends.push(self.out.len());
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<(), Stop> {
        escape_text(text, &mut self.out);
        Ok(())
    }

    fn end(&mut self) -> Result<(), Stop> {
        self.out.push_str("</");
        self.open.pop().inspect(|name| write_name(name, &mut self.out));
        self.out.push('>');
        self.tag_ends.push(self.out.len());
        Ok(())
    }

    fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), Stop> {
        self.declarations.extend([" xmlns", if prefix.is_empty() { "" } else { ":" }, prefix, "=\""]);
        escape_attribute(namespace, &mut self.declarations);
        self.declarations.push('"');
        if self.open.is_empty() {
            self.prefixes.push((prefix.into(), namespace.into()));
        }
        Ok(())
    }
}

/// The rewritten document, made piece by piece as it is read.
struct Checked<'a> {
    window: Window<'a>,
    parser: xml::Parser<'a>,
    rewriter: Rewriter,
    /// The length of the earlier pieces, and how much of this one has been read.
    before: usize,
    given: usize,
    has_more: bool,
}

impl Checked<'_> {
    fn next_piece(&mut self) -> Result<(), ReadError> {
        self.before += std::mem::take(&mut self.given);
        self.rewriter.out.clear();
        self.rewriter.tag_ends.clear();
        self.parser.marks = Some(Vec::new());
        self.has_more = self.window.step(|text, last| self.parser.scan(text, last, &mut self.rewriter))?;
        // Finding a place takes a pass over the piece, so only its first repairs are told.
        for (tag, reference) in std::mem::take(&mut self.rewriter.repairs).into_iter().take(3) {
            let error = self.at_tag(tag, ReadError::syntax(format!("`{reference}` is no IRI")));
            self.window.context.tolerate(error, "it is trimmed and percent-encoded")?;
        }
        Ok(())
    }

    fn at_tag(&self, tag: usize, error: ReadError) -> ReadError {
        let marks = self.parser.marks.as_deref().unwrap_or_default();
        error.at(self.window.position(marks.get(tag).or(marks.last()).copied().unwrap_or(0)))
    }
}

struct Shared<'c, 'a>(&'c RefCell<Checked<'a>>);

impl Read for Shared<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let checked = &mut *self.0.borrow_mut();
        while checked.given == checked.rewriter.out.len() && checked.has_more {
            checked.next_piece()?;
        }
        let count = (&checked.rewriter.out.as_bytes()[checked.given..]).read(buffer)?;
        checked.given += count;
        Ok(count)
    }
}

pub(crate) fn read(window: Window, labeller: &mut Labeller) -> Result<Prefixes, ReadError> {
    let (context, rewriter) = (window.context, Rewriter::default());
    let checked = RefCell::new(Checked {
        window,
        parser: xml::Parser::new(context),
        rewriter,
        before: 0,
        given: 0,
        has_more: true,
    });
    let mut triples = RdfXmlParser::new().with_base_iri(&context.base).map_err(bad_base)?.for_reader(Shared(&checked));
    while let Some(triple) = triples.next() {
        let triple = triple.map_err(|error| match error {
            RdfXmlParseError::Io(error) => error.into(),
            RdfXmlParseError::Syntax(error) => {
                let checked = checked.borrow();
                let offset = (triples.buffer_position() as usize).saturating_sub(checked.before);
                let tag = checked.rewriter.tag_ends.partition_point(|&end| end < offset);
                checked.at_tag(tag, ReadError::syntax(format!("this is not RDF/XML: {error}")))
            }
        })?;
        labeller.quad(convert(triple.in_graph(oxrdf::GraphName::DefaultGraph), labeller))?;
    }
    Ok(std::mem::take(&mut checked.borrow_mut().rewriter.prefixes))
}
