//! `xcerptd convert`

use super::reading;
use crate::exit::{Failure, Outcome};
use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use xcerpt_terms::{Stop, View, markup};
use xcerptd_config::sources::PathPattern;
use xcerptd_formats::{Document, GraphWriter, Input, OutputFormat, Settings, TreeWriter};

#[derive(clap::Args)]
pub struct Arguments {
    /// A file, folder, ZIP archive, glob or URL, or - for standard input
    input: String,
    /// How to read it [default: what its content and --to suggest]
    #[arg(long = "as", value_name = "VIEW", value_parser = views())]
    view: Option<View>,
    /// What relative references resolve against [default: the document's address]
    #[arg(long, value_name = "IRI", value_parser = base)]
    base: Option<String>,
    /// How to print it [default: turtle for a graph, xml for a tree]
    #[arg(long, value_name = "FORMAT", value_parser = formats())]
    to: Option<OutputFormat>,
    #[command(flatten)]
    reading: reading::Arguments,
}

fn views() -> impl TypedValueParser<Value = View> {
    PossibleValuesParser::new(View::ALL.iter().map(|view| view.name()))
        .try_map(|name| View::named(&name).ok_or("no view"))
}

fn formats() -> impl TypedValueParser<Value = OutputFormat> {
    PossibleValuesParser::new(OutputFormat::ALL.map(OutputFormat::name)).try_map(|name| name.parse::<OutputFormat>())
}

fn base(text: &str) -> Result<String, &'static str> {
    xcerpt_terms::iri::resolve(text, "")
        .map(String::from)
        .ok_or("expected an absolute IRI, such as https://example.org/")
}

type Out = BufWriter<io::Stdout>;

/// The first document settles the kind of the output, unless the command line does.
enum Output {
    Undecided,
    Graph(GraphWriter<Out>),
    Tree(TreeWriter<Out>),
}

/// Reading one document may fail and the others go on. A failure to write ends all.
type Converted = io::Result<anyhow::Result<()>>;

struct Converter<'a> {
    arguments: &'a Arguments,
    settings: Settings,
    output: Output,
    has_failed: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    if let Some((view, format)) = arguments.view.zip(arguments.to).filter(|(view, to)| view.is_graph() != to.is_graph())
    {
        let fitting = OutputFormat::ALL.into_iter().filter(|format| format.is_graph() == view.is_graph());
        let (kind, fitting) = (if view.is_graph() { "graph" } else { "tree" }, fitting.map(OutputFormat::name));
        let fitting = fitting.collect::<Vec<_>>().join(", ");
        return Err(Failure::usage(format!(
            "the view {view} is a {kind}, which {format} cannot hold; choose from {fitting}"
        )));
    }
    let (name, settings) = (arguments.input.as_str(), arguments.reading.settings());
    let mut converter = Converter { arguments: &arguments, settings, output: Output::Undecided, has_failed: false };
    if name == "-" {
        converter.add("standard input", Input::stdin())?;
    } else if xcerpt_frontier::is_url(name) {
        let page = xcerptd_fetch::blocking::get(name).with_context(|| name.to_owned())?;
        let (base, media_type) = (Some(page.url.into()), page.content_type);
        converter.add(name, Input { base, media_type, ..Input::reader(name, page.body.into_reader()?) })?;
    } else {
        converter.add_files(name)?;
    }
    converter.finish()
}

impl Converter<'_> {
    fn add_files(&mut self, name: &str) -> Outcome {
        let pattern = PathPattern::new(Path::new(""), name).map_err(Failure::usage)?;
        let pattern = PathPattern { root: Path::new(".").join(pattern.root), ..pattern };
        let paths = xcerptd_formats::files::list(&pattern)?;
        if paths.is_empty() {
            return Err(anyhow::anyhow!("{name}: no file matches").into());
        }
        for path in paths {
            let mut input = Input::file(&path);
            if path != pattern.root {
                input.folder = Some(pattern.root.clone());
            }
            self.add(&path.strip_prefix(".").unwrap_or(&path).to_string_lossy(), input)?;
        }
        Ok(())
    }

    fn add(&mut self, name: &str, mut input: Input) -> io::Result<()> {
        input.base = self.arguments.base.clone().or(input.base);
        let result = match Document::open(input, &self.settings) {
            Ok(mut document) => {
                let result = self.convert(&mut document);
                reading::print_warnings(name, &mut document);
                result?
            }
            Err(error) => Err(error.into()),
        };
        if let Err(error) = result {
            let _ = writeln!(io::stderr(), "error: {name}: {error:#}");
            self.has_failed = true;
        }
        Ok(())
    }

    fn convert(&mut self, document: &mut Document) -> Converted {
        let wants_graph = match self.output {
            Output::Undecided => self.arguments.to.map_or(document.is_graph(), OutputFormat::is_graph),
            _ => matches!(self.output, Output::Graph(_)),
        };
        let view = match self.arguments.view.map_or_else(|| document.default_view(wants_graph), Ok) {
            Ok(view) => view,
            Err(error) => return Ok(Err(error.into())),
        };
        let format =
            self.arguments.to.unwrap_or(if view.is_graph() { OutputFormat::Turtle } else { OutputFormat::Xml });
        if let Output::Undecided = self.output {
            let out = BufWriter::with_capacity(64 << 10, io::stdout());
            self.output = match view.is_graph() {
                true => Output::Graph(GraphWriter::new(format, &[], out)),
                false => Output::Tree(TreeWriter::new(format, out)),
            };
        }
        match &mut self.output {
            Output::Graph(writer) => write_graph(document, view, writer),
            Output::Tree(writer) => write_tree(document, view, format, writer),
            Output::Undecided => Ok(Ok(())),
        }
    }

    fn finish(self) -> Outcome {
        match self.output {
            Output::Graph(mut writer) => {
                writer.flush()?;
                if writer.has_merged_graphs() {
                    let _ = writeln!(
                        io::stderr(),
                        "warning: named graphs are merged; --to nquads, trig or jsonld keeps them"
                    );
                }
                drop(writer.finish()?);
            }
            Output::Tree(writer) => drop(writer.finish()?),
            Output::Undecided => {}
        }
        if self.has_failed { Err(Failure::Reported) } else { Ok(()) }
    }
}

fn write_graph(document: &mut Document, view: View, writer: &mut GraphWriter<Out>) -> Converted {
    let (mut line, mut written) = (Vec::new(), Ok(()));
    let read = document.quads(view, &mut |quad| {
        line.clear();
        quad.write_line(&mut line);
        written = writer.write_lines(&line);
        if written.is_ok() { Ok(()) } else { Err(Stop::Asked) }
    });
    document.prefixes().iter().for_each(|(prefix, namespace)| writer.add_prefix(prefix, namespace));
    written.map(|()| Ok(read?))
}

fn write_tree(document: &mut Document, view: View, format: OutputFormat, writer: &mut TreeWriter<Out>) -> Converted {
    let text = match (view, format) {
        (View::Mf2, OutputFormat::Json) => document.microformats_json(),
        (_, OutputFormat::Xml) => document.tree(view).map(|tree| {
            let mut text = String::new();
            markup::write_xml_as_declared(tree.root(), &mut text);
            text
        }),
        _ => {
            return document
                .tree(view)
                .map_or_else(|error| Ok(Err(error.into())), |tree| writer.write(tree.root()).map(Ok));
        }
    };
    text.map_or_else(|error| Ok(Err(error.into())), |text| writer.write_formatted(&text).map(Ok))
}
