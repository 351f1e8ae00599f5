//! An open document, and its views.

use crate::body::Content;
use crate::context::Context;
use crate::embedded::{microdata, rdfa, scripts};
use crate::error::Fault;
use crate::rdf::{self, Consumer, Labeller, Prefixes};
use crate::sniff::{self, Format};
use crate::text::{self, Cleaning, Decoding, Window, preview};
use crate::{Body, Input, Position, ReadError, Settings, Warning, csv, file_url, html, json, mf2, xml};
use std::path::PathBuf;
use std::sync::Arc;
use xcerpt_syntax::{TermError, TermLimits};
use xcerpt_terms::{Events, Layout, Quad, Stop, Tree, TreeBuilder, View, iri, replay};

/// A document that can be read in any view.
///
/// A file or bytes can be read any number of times. A stream can be read once, unless [`Document::buffer`] came first.
pub struct Document {
    context: Arc<Context>,
    content: Content,
    format: Option<Format>,
    trees: Vec<(View, Arc<Tree>)>,
    prefixes: Prefixes,
}

impl Document {
    /// Undoes compression, and reads enough to tell the format.
    pub fn open(input: Input, settings: &Settings) -> Result<Document, ReadError> {
        let Input { address, base, media_type, body, folder, neighbours } = input;
        let base = iri::resolve(base.as_deref().unwrap_or(&address), &address).map_or(address.clone(), String::from);
        let location = match &body {
            Body::Path(path) if folder.is_some() && !address.starts_with("file:") => Some(file_url(path)),
            _ => None,
        };
        let claimed = location.iter().chain([&address]).find_map(|name| sniff::claimed(media_type.as_deref(), name));
        let charset = media_type.as_deref().and_then(charset);
        let context = Context {
            settings: settings.clone(),
            address,
            base,
            location,
            charset,
            folder,
            neighbours,
            notes: Default::default(),
        };
        let expected = if settings.json_lines { Some(Format::JsonLines) } else { claimed };
        let content =
            Content::open(body, &context, &|head| head.len() >= 4 && sniff::is_settled(&preview(head), expected))?;
        sniff::refuse_binary(&content.head)?;
        // The start of a page tells all, and there are many pages.
        let sample = if claimed == Some(Format::Html) { content.head.len().min(1024) } else { content.head.len() };
        let format = sniff::format(&preview(&content.head[..sample]), content.is_whole, claimed);
        Ok(Document { context: Arc::new(context), content, format, trees: Vec::new(), prefixes: Vec::new() })
    }

    pub fn address(&self) -> &str {
        &self.context.address
    }

    /// Why another file that it needs could not be had, for a reason that may pass. All that was read is then void.
    pub fn transient_failure(&self) -> Option<std::io::Error> {
        self.context
            .notes()
            .unavailable
            .clone()
            .map(|cause| std::io::Error::new(std::io::ErrorKind::ResourceBusy, cause))
    }

    /// The base IRI. For a page this parses it, since `<base>` counts.
    pub fn base(&mut self) -> Result<String, ReadError> {
        if self.is_page() || self.trees.iter().any(|(view, _)| *view == View::Html) {
            return Ok(self.tree(View::Html)?.base().into());
        }
        Ok(self.context.base.clone())
    }

    /// Whether the document is in a syntax of RDF.
    pub fn is_graph(&self) -> bool {
        matches!(self.format, Some(Format::RdfXml | Format::JsonLd | Format::Statements(_)))
    }

    /// The view for a graph pattern or a tree pattern that names none.
    pub fn default_view(&self, graph: bool) -> Result<View, ReadError> {
        let refusal = |cause: &str| Err(ReadError::syntax(cause));
        match (self.format, graph) {
            (None, _) if self.content.head.trim_ascii().is_empty() => refusal("the document is empty"),
            (None, _) => {
                refusal("neither the document's name nor its content shows its format; name a view, such as \"csv\"")
            }
            (Some(Format::Xml | Format::RdfXml), false) => Ok(View::Xml),
            (Some(Format::Html | Format::Xhtml), false) => Ok(View::Html),
            (Some(Format::Json | Format::JsonLines | Format::JsonLd), false) => Ok(View::Json),
            (Some(Format::Csv | Format::Tsv), false) => Ok(View::Csv),
            (Some(Format::Xcerpt), false) => Ok(View::Xcerpt),
            (Some(Format::Statements(view)), false) => {
                refusal(&format!("the document is RDF ({view}), which is a graph, but a tree is asked for"))
            }
            (Some(Format::Statements(view)), true) => Ok(view),
            (Some(Format::RdfXml), true) => Ok(View::RdfXml),
            (Some(Format::Html | Format::Xhtml), true) => Ok(View::Embedded),
            (Some(Format::Json | Format::JsonLines | Format::JsonLd), true) => Ok(View::JsonLd),
            (Some(Format::Xml), true) => refusal(
                "a graph is asked for, but this XML has no rdf:RDF root, and no RDF extension or media type; \
                 use a tree pattern, or name the view \"rdfxml\" or \"rdfa\"",
            ),
            (Some(Format::Csv | Format::Tsv | Format::Xcerpt), true) => {
                refusal("a graph is asked for, but the document is a table or data term; use a tree pattern")
            }
        }
    }

    /// Whether [`Document::stream`] needs only constant memory in this view.
    pub fn can_stream(&self, view: View) -> bool {
        matches!(view, View::Xml | View::Json | View::Csv)
    }

    /// The number of bytes once unpacked, where that is known without reading on.
    pub fn size(&self) -> Option<u64> {
        self.content.known_size()
    }

    /// Keeps the bytes in memory, so that a stream can be read in several views.
    pub fn buffer(&mut self) -> Result<(), ReadError> {
        self.content.whole(&self.context).map(drop)
    }

    /// Gives a tree view as events. One that cannot stream is built first.
    pub fn stream(&mut self, view: View, events: &mut impl Events) -> Result<(), ReadError> {
        let result = match self.can_stream(view) {
            true => self.scan(view, events),
            false => self.tree(view).and_then(|tree| Ok(replay(&tree, 0..tree.node_count(), None, events)?)),
        };
        self.naming_the_limit(result)
    }

    fn scan<E: Events>(&mut self, view: View, events: &mut E) -> Result<(), ReadError> {
        let (context, format, pauses) = (&*self.context, self.format, self.content.may_block());
        let window = window(&mut self.content, view, context)?;
        match view {
            View::Xml => {
                let mut parser = xml::Parser::new(context);
                drive(window, pauses, events, |text, last, events| parser.scan(text, last, events))
            }
            View::Json => {
                let mut parser =
                    json::Parser::new(context, context.settings.json_lines || format == Some(Format::JsonLines));
                drive(window, pauses, events, |text, last, events| parser.scan(text, last, events))
            }
            _ => {
                let mut parser = csv::Parser::new(context, if format == Some(Format::Tsv) { b'\t' } else { b',' });
                drive(window, pauses, events, |text, last, events| parser.scan(text, last, events))
            }
        }
    }

    /// A tree view. It is built once.
    pub fn tree(&mut self, view: View) -> Result<Arc<Tree>, ReadError> {
        if let Some((_, tree)) = self.trees.iter().find(|known| known.0 == view) {
            return Ok(tree.clone());
        }
        let tree = self.build(view);
        let tree = self.naming_the_limit(tree)?;
        self.trees.push((view, tree.clone()));
        Ok(tree)
    }

    fn build(&mut self, view: View) -> Result<Arc<Tree>, ReadError> {
        let context = self.context.clone();
        match view {
            View::Xml | View::Json | View::Csv => {
                context.check_size(self.size().map_or(0, |size| size as usize))?;
                let mut builder = TreeBuilder::new(Layout::Ordered, context.settings.limits.max_size);
                builder.set_base(&context.base);
                self.scan(view, &mut builder)?;
                Ok(builder.finish())
            }
            View::Html => {
                self.buffer()?;
                if self.format == Some(Format::Xhtml) {
                    match self.tree(View::Xml) {
                        Ok(xml) => return html::from_xhtml(&xml, &context),
                        Err(error) => context.tolerate(error, "the page is read as HTML, not as XHTML")?,
                    }
                }
                html::parse(&self.text(View::Html)?, &context)
            }
            View::Mf2 => mf2::tree(&self.tree(View::Html)?, &context),
            View::Xcerpt => read_term(&self.text(view)?, &context),
            _ => Err(ReadError::syntax(format!("the view \"{view}\" gives a graph, but a tree is asked for"))),
        }
    }

    /// The document as a person would see it in an editor.
    pub fn source_text(&mut self) -> Result<String, ReadError> {
        if !self.is_xml() && self.format != Some(Format::Xhtml) {
            return self.text(if self.is_page() { View::Html } else { View::Xcerpt });
        }
        let (bytes, context) = (self.content.whole(&self.context)?, &*self.context);
        text::decode(bytes, Decoding::xml(bytes, context)?, Cleaning::LineEnds, context)
    }

    /// The whole document, decoded as `view` has it.
    fn text(&mut self, view: View) -> Result<String, ReadError> {
        let (bytes, context) = (self.content.whole(&self.context)?, &*self.context);
        let decoding =
            if view == View::Html { Decoding::html(bytes, context) } else { Decoding::plain(bytes, context) };
        text::decode(bytes, decoding, Cleaning::LineEnds, context)
    }

    /// Gives the statements of a graph view. One may come more than once.
    pub fn quads(&mut self, view: View, consumer: &mut dyn FnMut(Quad) -> Result<(), Stop>) -> Result<(), ReadError> {
        let result = self.read_graph(view, consumer);
        self.naming_the_limit(result)
    }

    fn read_graph(&mut self, view: View, consumer: Consumer) -> Result<(), ReadError> {
        let context = self.context.clone();
        let parts: &[View] = match view {
            View::Embedded => &[View::JsonLd, View::Rdfa, View::Microdata],
            _ => &[view],
        };
        for &part in parts {
            let scope = if matches!(part, View::Rdfa | View::Microdata) { part.name() } else { "" };
            let mut labeller = Labeller::new(&context, scope, consumer);
            self.read_part(part, view == View::Embedded, &mut labeller)?;
            labeller.flush()?;
        }
        Ok(())
    }

    fn read_part(&mut self, view: View, is_one_of_several: bool, labeller: &mut Labeller) -> Result<(), ReadError> {
        let context = self.context.clone();
        match view {
            View::Turtle | View::NTriples | View::NQuads | View::TriG | View::N3 => {
                self.prefixes = rdf::read_statements(window(&mut self.content, view, &context)?, view, labeller)?;
            }
            View::RdfXml => self.prefixes = rdf::rdfxml::read(window(&mut self.content, view, &context)?, labeller)?,
            View::Rdfa => {
                let page = self.tree(if self.is_xml() { View::Xml } else { View::Html })?;
                rdfa::read(&page, self.rdfa_host(), &context, labeller)?;
            }
            View::Microdata => match microdata::read(&self.tree(View::Html)?, &context, labeller)? {
                Err(circle) if is_one_of_several => context.tolerate(circle, "each item is read once")?,
                outcome => outcome?,
            },
            View::JsonLd if is_one_of_several || self.is_page() => {
                let page = self.tree(View::Html)?;
                let scripts = scripts::find(&page);
                if !scripts.is_empty() {
                    scripts::read(&scripts, &self.text(View::Html)?, &context, labeller)?;
                }
            }
            View::JsonLd => {
                let pass = &mut |labeller: &mut Labeller, quad| Ok(labeller.quad(quad)?);
                rdf::jsonld::read(&self.text(view)?, Position::START, &context.base, &context, labeller, pass)?;
            }
            _ => return Err(ReadError::syntax(format!("the view \"{view}\" gives a tree, but a graph is asked for"))),
        }
        Ok(())
    }

    fn is_page(&self) -> bool {
        matches!(self.format, Some(Format::Html | Format::Xhtml))
    }

    fn is_xml(&self) -> bool {
        matches!(self.format, Some(Format::Xml | Format::RdfXml))
    }

    fn rdfa_host(&self) -> rdfa::Host {
        let start = preview(&self.content.head[..self.content.head.len().min(512)]);
        match self.format {
            _ if start.contains("XHTML+RDFa") => rdfa::Host::Xhtml1,
            Some(Format::Xhtml) if start.contains("DTD XHTML") => rdfa::Host::Xhtml1,
            Some(Format::Xhtml | Format::Xml | Format::RdfXml) => rdfa::Host::Xml,
            _ => rdfa::Host::Html,
        }
    }

    /// The page's microformats as the JSON that their specification defines.
    pub fn microformats_json(&mut self) -> Result<String, ReadError> {
        let json = mf2::json(&self.tree(View::Html)?, &self.context);
        self.naming_the_limit(json)
    }

    /// The prefixes that the document declared, once [`Document::quads`] has read it.
    pub fn prefixes(&self) -> &[(String, String)] {
        &self.prefixes
    }

    /// The warnings since the last call.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        let notes = &mut *self.context.notes();
        notes.warnings[std::mem::replace(&mut notes.taken, notes.warnings.len())..].to_vec()
    }

    /// The DTDs, entities and contexts that were read or looked for. If one changes, so may the document's views.
    pub fn dependencies(&self) -> Vec<PathBuf> {
        self.context.notes().dependencies.iter().cloned().collect()
    }

    fn naming_the_limit<T>(&self, result: Result<T, ReadError>) -> Result<T, ReadError> {
        result
            .map_err(|error| if let ReadError::Stop(Stop::TooLarge) = error { self.context.too_large() } else { error })
    }
}

/// Reads text that is already decoded, such as markup within a feed, in a tree view. It can refer to no file.
pub fn parse_text(text: &str, view: View, base: &str, settings: &Settings) -> Result<Arc<Tree>, ReadError> {
    let mut input = Input::bytes(base, text.as_bytes());
    input.media_type = Some(format!("text/{view}; charset=utf-8"));
    Document::open(input, &Settings { encoding: None, json_lines: false, ..settings.clone() })?.tree(view)
}

fn read_term(text: &str, context: &Context) -> Result<Arc<Tree>, ReadError> {
    let limits = TermLimits { depth: context.settings.limits.max_depth, bytes: context.settings.limits.max_size };
    let mut tree = xcerpt_syntax::read_term(text, limits).map_err(|TermError { message, line, column }| {
        let error = match message {
            _ if message.contains("deeper than the limit") => ReadError::limit("max_depth", message),
            _ if message.contains("larger than the limit") => ReadError::limit("max_size", message),
            _ => ReadError::syntax(message),
        };
        error.at(Position { line: line as u64, column: column as u64 })
    })?;
    if let Some(tree) = Arc::get_mut(&mut tree) {
        tree.set_base(&context.base);
    }
    Ok(tree)
}

fn charset(media_type: &str) -> Option<String> {
    let mut parameters = media_type.split(';').skip(1).filter_map(|parameter| parameter.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim().trim_matches(['"', '\'']).into())
}

fn window<'a>(content: &'a mut Content, view: View, context: &'a Context) -> Result<Window<'a>, ReadError> {
    let (head, reader) = content.reader(context)?;
    let (decoding, cleaning) = match view {
        View::Xml | View::RdfXml => (Decoding::xml(head, context)?, Cleaning::Xml),
        View::Json | View::Csv => (Decoding::plain(head, context), Cleaning::LineEnds),
        _ => (Decoding::plain(head, context), Cleaning::None),
    };
    Ok(Window::new(reader, decoding, cleaning, context))
}

fn drive<E: Events>(
    mut window: Window,
    pauses: bool,
    events: &mut E,
    mut scan: impl FnMut(&str, bool, &mut E) -> Result<usize, Fault>,
) -> Result<(), ReadError> {
    while window.step(|text, last| scan(text, last, events))? {
        if pauses {
            events.pause()?;
        }
    }
    Ok(())
}
