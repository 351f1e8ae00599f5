//! An XPath's state after each event of a document.

use super::messages::plain;
use super::{Sample, check_size, settings};
use serde::Deserialize;
use serde_json::{Value, json};
use xcerpt_terms::{Stop, View};
use xcerpt_xpath::{Options, Trace, XPath};
use xcerptd_formats::{Document, ReadError};

const LARGEST_DOCUMENT: usize = 256 << 10;
const MOST_STEPS: usize = 2000;

#[derive(Deserialize)]
pub struct Request {
    expression: String,
    text: String,
}

pub fn run(Request { expression, text }: Request) -> Result<Value, String> {
    check_size("the document", &text, LARGEST_DOCUMENT)?;
    let refusal = |message: Value| Ok(json!({ "messages": [message], "explanation": null, "steps": [] }));
    let sample = Sample { address: "https://example.org/document.xml".into(), base: None, media_type: None, text };
    let mut document = match Document::open(sample.input(), &settings()) {
        Ok(document) => document,
        Err(error) => return refusal(plain("error", format!("the document: {error}"))),
    };
    let expression = match XPath::parse(&expression, &root_prefixes(&sample)) {
        Ok(expression) => expression,
        Err(error) => {
            let mut message = plain("error", error.cause);
            let is_prefix = error.code == "xpath-unknown-prefix";
            message["help"] =
                if is_prefix { json!("declare it on the document's root element") } else { json!(error.fix) };
            return refusal(message);
        }
    };
    let mut steps = Vec::new();
    let mut trace = Trace::new(&[expression], Options::default(), |step| {
        steps.push(step);
        if steps.len() < MOST_STEPS { Ok(()) } else { Err(Stop::Asked) }
    });
    let explanation = trace.explanation();
    let ending = document.stream(View::Xml, &mut trace).and_then(|()| Ok(trace.finish()?));
    drop(trace);
    let mut messages: Vec<_> = document.take_warnings().iter().map(|warning| plain("warning", warning)).collect();
    messages.extend(ending.err().map(|error| match error {
        ReadError::Stop(Stop::Asked) => plain("warning", format!("only the first {MOST_STEPS} events are shown")),
        error => plain("error", format!("the document: {error}")),
    }));
    Ok(json!({ "messages": messages, "explanation": explanation, "steps": steps }))
}

fn root_prefixes(sample: &Sample) -> Vec<(String, String)> {
    let Ok(tree) = Document::open(sample.input(), &settings()).and_then(|mut document| document.tree(View::Xml)) else {
        return Vec::new();
    };
    let declared = tree.root().declarations().filter(|(prefix, _)| !prefix.is_empty());
    declared.map(|(prefix, namespace)| (prefix.into(), namespace.into())).collect()
}
