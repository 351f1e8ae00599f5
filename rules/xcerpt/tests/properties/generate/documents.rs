//! Documents, and edits to them.

use fastrand::Rng;
use std::collections::BTreeMap;

/// By resource and file name, the records or statements of each document.
pub type Documents = BTreeMap<(&'static str, String), Vec<String>>;

fn pick(random: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[random.usize(..choices.len())]
}

fn element(random: &mut Rng, depth: usize) -> String {
    let label = pick(random, &["a", "a", "a", "b", "b", "b", "c", "e:a"]);
    let x = pick(random, &["", "", " x='1'", " x='2'", " x='3'", " x='1 2'"]);
    let y = pick(random, &["", "", "", " y='1'", " y='2'", " y=' '"]);
    let count = if depth == 0 { usize::from(random.u8(..5) > 0) } else { random.usize(..4) };
    let mut children = String::new();
    for _ in 0..count {
        if depth > 0 && random.u8(..10) < 7 {
            let depth = random.usize(..depth);
            children += &element(random, depth);
        } else if depth == 0 || children.is_empty() || children.ends_with('>') {
            children += pick(random, &["1", "1", "2", "2", "3", "u", "u v"]);
        }
    }
    format!("<{label}{x}{y}>{children}</{label}>")
}

/// `e:p` and `e:q` lead to nodes, `e:n` to literals and `e:c` to containers.
fn statement(random: &mut Rng) -> String {
    let node = |random: &mut Rng| pick(random, &["e:a", "e:a", "e:b", "e:b", "e:c", "e:d", "_:x"]);
    let literal = |random: &mut Rng| pick(random, &["\"1\"", "\"2\"", "\"u\"", "3"]);
    let subject = node(random);
    let triple = match random.u8(..12) {
        0..4 => format!("{subject} e:p {}", node(random)),
        4..7 => format!("{subject} e:q {}", node(random)),
        7..10 => format!("{subject} e:n {}", literal(random)),
        10 => format!(
            "{subject} e:c ( {} )",
            (0..random.usize(..4)).map(|_| literal(random)).collect::<Vec<_>>().join(" ")
        ),
        _ => {
            let members: String =
                (1..=random.usize(..4)).map(|number| format!("; rdf:_{number} {} ", literal(random))).collect();
            format!("{subject} e:c [ a {} {members}]", pick(random, &["rdf:Seq", "rdf:Bag"]))
        }
    };
    format!("{} {{ {triple} }}", pick(random, &["", "", "", "e:g", "e:h"]))
}

fn record(random: &mut Rng, resource: &str) -> String {
    match resource {
        "graphs" => statement(random),
        "edges" => format!("<e from='{}' to='{}' w='{}'/>", random.u8(1..6), random.u8(1..6), random.u8(1..4)),
        _ => {
            let depth = random.usize(..3);
            element(random, depth)
        }
    }
}

fn add(documents: &mut Documents, random: &mut Rng, resource: &'static str, number: usize) {
    let (extension, count) =
        if resource == "graphs" { ("trig", random.usize(3..10)) } else { ("xml", random.usize(1..6)) };
    documents.insert(
        (resource, format!("{resource}{number}.{extension}")),
        (0..count).map(|_| record(random, resource)).collect(),
    );
}

pub fn documents(random: &mut Rng, resources: &[&'static str], most: usize) -> Documents {
    let mut documents = Documents::new();
    for resource in resources {
        (0..random.usize(1..=most)).for_each(|number| add(&mut documents, random, resource, number));
    }
    documents
}

/// Adds, replaces or removes a document, or changes one record of it.
pub fn edit(documents: &mut Documents, random: &mut Rng, resources: &[&'static str]) {
    let (resource, number) = (pick(random, resources), random.usize(..3));
    let Some(key) = random.choice(documents.keys()).filter(|_| random.u8(..5) > 0).cloned() else {
        return add(documents, random, resource, number);
    };
    let records = documents.get_mut(&key).unwrap();
    match random.u8(..6) {
        0 => drop(documents.remove(&key)),
        1 => random.shuffle(records),
        2 | 3 if !records.is_empty() => drop(records.remove(random.usize(..records.len()))),
        _ => records.insert(random.usize(..=records.len()), record(random, key.0)),
    }
}

pub fn text(name: &str, records: &[String]) -> String {
    let body: String = records.iter().map(|record| format!("{record}\n")).collect();
    match name.ends_with(".trig") {
        true => {
            format!("@prefix e: <http://e/> . @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .\n{body}")
        }
        false => format!("<r xmlns:e='http://e/' x='1'>{body}</r>\n"),
    }
}
