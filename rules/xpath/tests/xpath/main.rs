//! Tests of the crate through its public interface.

mod agreement;
mod answers;
mod errors;
mod random;
mod streaming;
mod trees;

use quick_xml::events::Event;
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{Attributes, Events, Name};
use xcerpt_xpath::{Answer, Options, StreamEvaluator, XPath};

/// In test documents and expressions, the prefix `p` always means this.
const P: &str = "urn:p";

fn parse(source: &str) -> XPath {
    XPath::parse_strict(source, &[("p".into(), P.into())]).unwrap_or_else(|error| panic!("{source}: {error}"))
}

fn name(written: &str) -> Name {
    match written.split_once(':') {
        Some((prefix, local)) => Name::new(if prefix == "xml" { xml::NAMESPACE } else { P }, prefix, local),
        None => Name::plain(written),
    }
}

/// Gives the events of XML without references, which need not be whole. In a text, `~` parts two pieces.
fn feed(markup: &str, events: &mut impl Events) {
    let mut reader = quick_xml::Reader::from_str(markup);
    let config = reader.config_mut();
    (config.expand_empty_elements, config.allow_unmatched_ends) = (true, true);
    loop {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event().unwrap();
        let written = &markup[start..reader.buffer_position() as usize];
        match event {
            Event::Start(_) => {
                let tag = written.trim_matches(['<', '/', '>']);
                let (element, rest) = tag.split_once(' ').unwrap_or((tag, ""));
                let (parts, mut attributes) = (rest.split(['"', '\'']).collect::<Vec<_>>(), Attributes::default());
                for pair in parts.chunks_exact(2) {
                    match pair[0].trim_matches([' ', '=']) {
                        "xmlns:p" => events.declare("p", pair[1]).unwrap(),
                        attribute => attributes.push(name(attribute), pair[1]),
                    }
                }
                events.start(&name(element), &attributes)
            }
            Event::End(_) => events.end(),
            Event::Text(_) => written.split('~').try_for_each(|piece| events.text(piece)),
            Event::Comment(_) => events.comment(&written[4..written.len() - 3]),
            Event::PI(_) => {
                let (target, data) = written[2..written.len() - 2].split_once(' ').unwrap();
                events.instruction(target, data)
            }
            _ => return,
        }
        .unwrap();
    }
}

/// Each expression's answers.
fn answers(expressions: &[XPath], markup: &str, options: Options) -> Vec<Vec<String>> {
    let mut found = vec![Vec::new(); expressions.len()];
    let mut run = StreamEvaluator::new(expressions, options, |answer: Answer| {
        found[answer.expression].push(answer.text.to_owned());
        Ok(())
    });
    feed(markup, &mut run);
    run.finish().unwrap();
    drop(run);
    found
}

fn in_memory() -> Options {
    Options { in_memory: true, ..Options::default() }
}
