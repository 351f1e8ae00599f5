//! `xcerptd xpath`

mod printer;

use super::reading;
use crate::exit::{Failure, Outcome};
use anyhow::{Context, anyhow};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use printer::Printer;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::model::{SourceFile, Span};
use xcerpt_terms::markup::is_local_name;
use xcerpt_terms::{Stop, View};
use xcerpt_xpath::{Answer, Form, Options, StreamEvaluator, Trace, XPath};
use xcerptd_fetch::blocking::Web;
use xcerptd_formats::{Document, Input, ReadError};

#[derive(clap::Args)]
pub struct Arguments {
    /// An XPath 1.0 expression; leave it out if there is -e or -f
    #[arg(value_name = "EXPR", required_unless_present_any = ["expressions", "file"])]
    first: Option<String>,
    /// A file or URL, or - for standard input [default: -]
    #[arg(value_name = "INPUT")]
    second: Option<String>,
    /// One of several expressions that share the pass; each answer then starts with its number and a tab
    #[arg(short = 'e', long = "expression", value_name = "EXPR", allow_hyphen_values = true)]
    expressions: Vec<String>,
    /// A file with one such expression on each line; lines that start with # are left out
    #[arg(short, long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// Declare a prefix; with an empty one, the namespace of element names that have none
    #[arg(long = "ns", value_name = "PREFIX=IRI", value_parser = namespace)]
    namespaces: Vec<(String, String)>,
    /// Let element names without a prefix match in any namespace, as they do in rules
    #[arg(long)]
    any_namespace: bool,
    /// Print only the number of nodes
    #[arg(long)]
    count: bool,
    /// Print the text of elements, not their markup
    #[arg(long, conflicts_with = "count")]
    text: bool,
    /// Print one JSON object for each answer, step or explanation
    #[arg(long)]
    json: bool,
    /// Stop reading after so many answers
    #[arg(long, value_name = "N", conflicts_with_all = ["count", "trace"], value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// Print the forward form and the transducer network, and read nothing
    #[arg(long, conflicts_with = "trace")]
    explain: bool,
    /// Print the stacks and the candidates after each event
    #[arg(long)]
    trace: bool,
    /// Hold the document in memory, even for an expression that can stream
    #[arg(long)]
    in_memory: bool,
    /// How to read the input
    #[arg(long = "as", value_name = "VIEW", default_value = "xml", value_parser = tree_views())]
    view: View,
    #[command(flatten)]
    reading: reading::Arguments,
}

fn tree_views() -> impl TypedValueParser<Value = View> {
    let names = View::ALL.iter().filter(|view| !view.is_graph()).map(|view| view.name());
    PossibleValuesParser::new(names).try_map(|name| View::named(&name).ok_or("no view"))
}

fn namespace(text: &str) -> Result<(String, String), &'static str> {
    let parts =
        text.split_once('=').filter(|(prefix, iri)| prefix.is_empty() || (is_local_name(prefix) && !iri.is_empty()));
    parts
        .map(|(prefix, iri)| (prefix.into(), iri.into()))
        .ok_or("expected PREFIX=IRI, such as dc=http://purl.org/dc/terms/")
}

pub fn run(arguments: Arguments) -> Outcome {
    let is_listed = !arguments.expressions.is_empty() || arguments.file.is_some();
    if is_listed && arguments.second.is_some() {
        return Err(Failure::usage("with -e or -f, give only the input after them"));
    }
    let name = if is_listed { &arguments.first } else { &arguments.second }.as_deref().unwrap_or("-");
    let expressions = arguments.parse_expressions(is_listed)?;
    let (form, memory) =
        (if arguments.text { Form::Text } else { Form::Markup }, arguments.reading.settings().limits.max_size);
    let options =
        Options { form, memory, in_pieces: !arguments.json, in_memory: arguments.in_memory, ..Options::default() };
    let mut printer = Printer::new(arguments.json, expressions.len() > 1, arguments.limit);
    if arguments.explain {
        // A failure to write comes out of `finish`.
        let _ = printer.print(&StreamEvaluator::new(&expressions, options, |_: Answer| Ok(())).explanation());
        return Ok(printer.finish()?);
    }
    for expression in expressions.iter().filter(|_| !arguments.in_memory) {
        if let Some(reason) = expression.obstacle_to_streaming() {
            note(&format!("`{}` cannot stream, since {reason}; the document is held in memory", expression.source()));
        }
    }
    // A reply can be read only as long as its client lives.
    let web = xcerpt_frontier::is_url(name).then(|| Web::new(&Default::default())).transpose()?;
    let (name, input) = match &web {
        Some(web) => (name, Input::reader(name, web.open(name).with_context(|| name.to_owned())?)),
        None if name == "-" => ("standard input", Input::stdin()),
        None => (name, Input::file(Path::new(name))),
    };
    let mut document = Document::open(input, &arguments.reading.settings()).with_context(|| name.to_owned())?;
    let result = match arguments.trace {
        true => trace(&mut document, arguments.view, &expressions, options, &mut printer),
        false => arguments.answer(&mut document, &expressions, options, &mut printer),
    };
    reading::print_warnings(name, &mut document);
    printer.finish()?;
    match result {
        Ok(()) | Err(ReadError::Stop(Stop::Asked)) => Ok(()),
        Err(error @ ReadError::Syntax { .. })
            if arguments.view == View::Xml
                && let Some(view) = other_view(&document) =>
        {
            Err(anyhow!("{name}: {error}; to read it as {view}, add --as {view}").into())
        }
        Err(error) => Err(anyhow!("{name}: {error}").into()),
    }
}

fn note(text: &str) {
    let _ = writeln!(io::stderr(), "note: {text}");
}

fn other_view(document: &Document) -> Option<View> {
    document.default_view(false).ok().filter(|view| *view != View::Xml)
}

fn trace(
    document: &mut Document,
    view: View,
    expressions: &[XPath],
    options: Options,
    printer: &mut Printer,
) -> Result<(), ReadError> {
    printer.print(&StreamEvaluator::new(expressions, options.clone(), |_: Answer| Ok(())).explanation())?;
    let mut trace = Trace::new(expressions, options, |step| printer.print(&step));
    document.stream(view, &mut trace)?;
    Ok(trace.finish()?)
}

impl Arguments {
    fn parse_expressions(&self, is_listed: bool) -> Result<Vec<XPath>, Failure> {
        let typed = if is_listed { &self.expressions[..] } else { self.first.as_slice() };
        let mut files: Vec<_> =
            typed.iter().map(|text| SourceFile { name: "expression".into(), text: text.clone() }).collect();
        let mut places: Vec<_> = files.iter().enumerate().map(|(index, file)| (index, 0..file.text.len())).collect();
        if let Some(path) = &self.file {
            let name = path.display().to_string();
            let text = std::fs::read_to_string(path).map_err(|error| Failure::usage(format!("{name}: {error}")))?;
            let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
            let mut start = 0;
            for line in text.split('\n') {
                if !line.trim().is_empty() && !line.trim_start().starts_with('#') {
                    places.push((files.len(), start..start + line.len()));
                }
                start += line.len() + 1;
            }
            if places.is_empty() {
                return Err(Failure::usage(format!("{name} holds no expression")));
            }
            files.push(SourceFile { name, text });
        }
        let (mut expressions, mut messages) = (Vec::new(), Vec::new());
        for (file, range) in places {
            let start = Span { file: file as u32, start: range.start as u32, end: range.end as u32 };
            match self.parse_expression(&files[file].text[range], start) {
                Ok(expression) => expressions.push(expression),
                Err(diagnostic) => messages.push(
                    diagnostic.render(&files, io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()),
                ),
            }
        }
        if messages.is_empty() { Ok(expressions) } else { Err(Failure::Usage(messages.join("\n\n"))) }
    }

    fn parse_expression(&self, source: &str, whole: Span) -> Result<XPath, Box<Diagnostic>> {
        let parse = if self.any_namespace { XPath::parse } else { XPath::parse_strict };
        let expression = parse(source, &self.namespaces).map_err(|error| {
            let [start, end] = [error.span.start, error.span.end].map(|offset| whole.start + offset as u32);
            let mut diagnostic = Diagnostic::error(error.code, error.cause, Span { start, end, ..whole });
            diagnostic.help = error.fix;
            if error.code == "xpath-unknown-prefix" {
                diagnostic.notes.push(format!("on the command line, that is --ns {}=IRI", &source[error.span]));
            }
            diagnostic
        })?;
        let uncountable = || {
            Diagnostic::error("xpath-not-nodes", "--count needs nodes, and this is one value", whole)
                .with_help("leave out --count")
        };
        if self.count { expression.counted().ok_or_else(|| uncountable().into()) } else { Ok(expression) }
    }

    fn answer(
        &self,
        document: &mut Document,
        expressions: &[XPath],
        options: Options,
        printer: &mut Printer,
    ) -> Result<(), ReadError> {
        let mut run = StreamEvaluator::new(expressions, options, printer);
        let result = document.stream(self.view, &mut run).and_then(|()| Ok(run.finish()?));
        if result.is_err() && run.held() > self.reading.settings().limits.max_size {
            note("too many nodes had to wait for something later in the document; a more specific path decides sooner");
        }
        let is_unaware =
            result.is_ok() && !run.answers().has_found() && self.namespaces.is_empty() && !self.any_namespace;
        if let Some(root) = run.root_name().filter(|root| is_unaware && !root.namespace().is_empty()) {
            let namespace = root.namespace().escape_debug();
            note(&format!(
                "names without a prefix match only elements in no namespace, and the root is in {namespace}; try --any-namespace"
            ));
        }
        result
    }
}
