//! What must hold for any input: seeded and quick. `ROUNDS` in the environment makes them run longer.

use fastrand::Rng;
use std::collections::BTreeSet;
use std::io::{self, Read};
use xcerpt_terms::QuadLine;
use xcerpt_terms::{Layout, Name, Quad, TreeBuilder, Value, View, markup};
use xcerptd_formats::{Document, GraphWriter, Input, OutputFormat, Settings, TreeWriter};

const XML: &str = "<?xml version='1.0'?>\r\n<!DOCTYPE a [<!ENTITY e '<b x=\"&#38;amp;\">é</b>'><!-- ] -->\
    <!ATTLIST a d NMTOKENS ' 1  2 '><!ELEMENT a (b|c)*>]><a xmlns:p='u:p' p:x=\"&lt;\t\">&e;]]\r\n\
    <![CDATA[日]]]]><p:c/>&#x1F600;<?p d?></a>";
const JSON: &str = r#"{"a": [1.50, true, null, {"b": "é\n\ud83d\ude00"}, [2]], /* c */ "d": {},}"#;
const CSV: &str = "Title\r\n\r\na;b;c\r\n1,5;\"x;\"\"y\r\nz\";é\r\n;;\r\n2;;3";
const TURTLE: &str = "@prefix e: <http://e/> .\ne:a e:p [ e:q (1 \"é\"@fr) ], _:b . e:g { e:a a e:C }";
const RDF_XML: &str = "<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='http://e/'><C r:about='a' r:value='é'>\
    <q r:parseType='Collection'><C/></q><r r:parseType='Literal'><b>x</b></r><r:li xml:lang='en' r:ID='s'>t</r:li></C></r:RDF>";
const JSON_LD: &str = r#"{"@context": ["https://schema.org", {"l": {"@container": "@list"}}], "@type": "Person", "url": "a",
    "l": [1, 2.5], "@reverse": {"knows": {"@id": "_:b"}}, "@graph": [{"name": {"@value": "é", "@language": "fr"}}]}"#;
const PAGE: &str = "<meta http-equiv=content-type content='a; charset=utf-8'><base href=b/><table><b><tr><td id=t class='fn adr' itemprop=t>é</table>\
    <div class='vcard h-x' itemref=t itemscope itemtype=http://e/T><a class='include u-url' href=#t rel=me itemprop=u itemscope itemref=t></a>\
    <p class=dt-start><i class=value>2020-01-02</i><i class=value>7pm</i><i class=value>+01:00</i></p></div><p class=vcard itemref=t>\
    <p class='h-y e-z' vocab=/v# typeof=T prefix='a: /a#'><span rel=a:b inlist><time property=c datatype=rdf:XMLLiteral><i>2020</i></time></span>\
    <script type=application/ld+json><!-- {\"@id\": \"a\", \"http://e/p\": 1} --></script>";

const SAMPLES: [(&str, &str, View); 11] = [
    ("a.xml", XML, View::Xml),
    ("a.json", JSON, View::Json),
    ("a.csv", CSV, View::Csv),
    ("a.trig", TURTLE, View::TriG),
    ("a.rdf", RDF_XML, View::RdfXml),
    ("a.jsonld", JSON_LD, View::JsonLd),
    ("a.html", PAGE, View::Html),
    ("a.html", PAGE, View::Mf2),
    ("a.html", PAGE, View::Embedded),
    ("a.xml", XML, View::Rdfa),
    ("a.xcerpt", "a [ x @ b (c = \"é\") { ^x, 1 } ]", View::Xcerpt),
];

fn rounds(usual: usize) -> usize {
    std::env::var("ROUNDS").map_or(usual, |rounds| rounds.parse().unwrap())
}

/// Gives a few bytes at a time.
struct Trickle(io::Cursor<Vec<u8>>, Rng);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = buffer.len().min(self.1.usize(1..6));
        self.0.read(&mut buffer[..most])
    }
}

fn read(input: Input, view: View, strict: bool) -> Result<String, String> {
    let mut document =
        Document::open(input, &Settings { strict, ..Settings::default() }).map_err(|error| error.to_string())?;
    let (mut text, mut lines) = (String::new(), Vec::new());
    let result = match view.is_graph() {
        true => document.quads(view, &mut |quad| {
            quad.write_line(&mut lines);
            Ok(())
        }),
        false => document.tree(view).map(|tree| markup::write_xml(tree.root(), &mut text)),
    };
    result.map(|()| text + std::str::from_utf8(&lines).unwrap()).map_err(|error| error.to_string())
}

fn bytes(name: &str, bytes: &[u8]) -> Input {
    Input::bytes(format!("http://e/{name}"), bytes)
}

fn mutated(sample: &str, random: &mut Rng) -> Vec<u8> {
    let mut bytes = sample.as_bytes().to_vec();
    for _ in 0..random.usize(1..4) {
        let (at, from) = (random.usize(..=bytes.len()), random.usize(..sample.len()));
        let insert = sample.as_bytes()[from..].iter().take(random.usize(..12)).copied();
        bytes.splice(at..(at + random.usize(..6)).min(bytes.len()), insert);
    }
    if random.u8(..8) == 0 {
        bytes.truncate(random.usize(..=bytes.len()));
    }
    bytes
}

#[test]
fn how_the_bytes_arrive_changes_nothing() {
    let mut random = Rng::with_seed(1);
    for round in 0..rounds(60) {
        for (name, sample, view) in SAMPLES {
            let (content, strict) = match round {
                0 => (sample.into(), false),
                1 => (format!("\u{feff}{sample}").encode_utf16().flat_map(u16::to_be_bytes).collect(), false),
                _ => (String::from_utf8_lossy(&mutated(sample, &mut random)).into_owned().into_bytes(), random.bool()),
            };
            let whole = read(bytes(name, &content), view, strict);
            let trickle = Trickle(io::Cursor::new(content.clone()), random.fork());
            let trickled = read(Input::reader(format!("http://e/{name}"), trickle), view, strict);
            assert!(round > 1 || whole.is_ok(), "{name}: {whole:?}");
            assert_eq!(whole.ok(), trickled.ok(), "{:?}", String::from_utf8_lossy(&content));
        }
    }
}

#[test]
fn whatever_is_read_from_damaged_input_is_well_formed() {
    let mut random = Rng::with_seed(2);
    for (name, sample, view) in SAMPLES.into_iter().cycle().take(SAMPLES.len() * rounds(150)) {
        let content = mutated(sample, &mut random);
        if let Ok(output) = read(bytes(if random.bool() { name } else { "a" }, &content), view, false) {
            let again =
                read(bytes("a", output.as_bytes()), if view.is_graph() { View::NQuads } else { View::Xml }, true);
            let is_text = view == View::Xcerpt && !output.starts_with('<');
            assert!(again.is_ok() || is_text, "{:?} gave {output}: {again:?}", String::from_utf8_lossy(&content));
        }
    }
}

fn text(random: &mut Rng) -> String {
    let pieces = ["a", " ", "\"", "\\", "\n", "\r", "\t", "<", "&", "]]>", "é", "^^", "@en", " .", "1", ",", ":", "_"];
    (0..random.usize(..5)).map(|_| pieces[random.usize(..pieces.len())]).collect()
}

fn quad(random: &mut Rng) -> Quad {
    let iri = |random: &mut Rng| {
        Value::iri(&format!("http://e/{}", ["", "a", "1", "a.", "a/b#c", "é", "a&b"][random.usize(..7)]))
    };
    let predicate = ["http://e/p", "http://e/1q", "urn:x:r", xcerpt_terms::vocabulary::rdf::TYPE][random.usize(..4)];
    let object = match random.u8(..6) {
        0 => iri(random),
        1 => Value::tagged(text(random), "en-gb"),
        2 => Value::typed(text(random), "http://e/type".into()),
        3 => Value::typed(["01", "-1", "1.", "x"][random.usize(..4)], xcerpt_terms::vocabulary::xsd::INTEGER.into()),
        _ => Value::text(&text(random)),
    };
    Quad { subject: iri(random), predicate: Value::iri(predicate), object, graph: random.bool().then(|| iri(random)) }
}

#[test]
fn each_rdf_syntax_reads_back_what_it_wrote() {
    let mut random = Rng::with_seed(3);
    for format in OutputFormat::ALL.into_iter().filter(|format| format.is_graph()) {
        for round in 0..rounds(40) {
            // The first round is long enough to need several batches.
            let count = if round == 0 { 18_000 } else { random.usize(..12) };
            let (mut lines, mut expected) = (Vec::new(), Vec::new());
            for quad in (0..count).map(|_| quad(&mut random)) {
                let start = lines.len();
                quad.write_line(&mut lines);
                assert_eq!(QuadLine::split(std::str::from_utf8(&lines[start..]).unwrap()).unwrap().to_quad(), quad);
                Quad { graph: quad.graph.clone().filter(|_| format.has_named_graphs()), ..quad }
                    .write_line(&mut expected);
            }
            let new = || GraphWriter::new(format, &[("e".into(), "http://e/".into())], Vec::new());
            let (mut at_once, mut by_line) = (new(), new());
            at_once.write_lines(&lines).unwrap();
            lines.split_inclusive(|&byte| byte == b'\n').for_each(|line| by_line.write_lines(line).unwrap());
            let written = at_once.finish().unwrap();
            assert!(written == by_line.finish().unwrap());
            let back = read(bytes("a", &written), View::named(format.name()).unwrap(), true);
            let set = |text: &str| text.lines().map(String::from).collect::<BTreeSet<_>>();
            let (back, expected) = (set(&back.unwrap()), set(std::str::from_utf8(&expected).unwrap()));
            assert_eq!(back.symmetric_difference(&expected).next(), None, "{format}");
        }
    }
}

#[test]
fn any_tree_is_written_as_well_formed_xml_and_json() {
    let mut random = Rng::with_seed(4);
    let name = |random: &mut Rng| {
        let namespace = ["", "u:1", "u:2", markup::XMLNS, xcerpt_terms::vocabulary::xml::NAMESPACE][random.usize(..5)];
        let local = if random.bool() {
            text(random)
        } else {
            ["xmlns", "item", "xml:lang", "lang", "a"][random.usize(..5)].into()
        };
        Name::new(namespace, ["", "p", "xml", "xmlns", "ns1", "1"][random.usize(..6)], &local)
    };
    for _ in 0..rounds(500) {
        let (mut builder, mut depth) = (TreeBuilder::default(), 0);
        for step in 0..random.usize(1..10) {
            match random.u8(..4) {
                0 if depth > 1 => {
                    builder.close();
                    depth -= 1;
                }
                1 if step > 0 => builder.leaf(&text(&mut random)),
                _ => {
                    builder.open(&name(&mut random), Layout::Ordered);
                    (0..random.u8(..4)).for_each(|_| builder.attribute(&name(&mut random), &text(&mut random)));
                    depth += 1;
                }
            }
        }
        let tree = builder.finish();
        for (format, view) in [(OutputFormat::Xml, View::Xml), (OutputFormat::Json, View::Json)] {
            let mut writer = TreeWriter::new(format, Vec::new());
            writer.write(tree.root()).unwrap();
            let written = writer.finish().unwrap();
            let back = Document::open(bytes("a", &written), &Settings { strict: true, ..Settings::default() })
                .unwrap()
                .tree(view);
            let back = back.unwrap_or_else(|error| panic!("{error}: {}", String::from_utf8_lossy(&written)));
            assert!(view == View::Json || back.root().text() == tree.root().text());
        }
    }
}
