//! XML, and its DTDs.

use super::*;
use crate::harness::repository;

#[test]
fn strict_reading_agrees_with_libxml2_and_expat() {
    let output = python(&[&repository().join("tests/reading/compare_xml.py"), &env!("CARGO_BIN_EXE_xcerptd")]);
    assert_eq!(output.status, Some(0), "{}{}", output.stdout, output.stderr);
}

#[test]
fn entities_and_defaults_come_from_a_dtd_beside_the_document() {
    let project = Project::new();
    project
        .write("in/dtd/main.dtd", "<!ENTITY % letters SYSTEM 'letters.ent'> %letters; <!ATTLIST a kind CDATA 'book'>");
    project.write(
        "in/dtd/letters.ent",
        b"<?xml encoding='ISO-8859-1'?><!ENTITY oe '\xf6'><!ENTITY part SYSTEM '../part.txt'>",
    );
    project.write("in/part.txt", "<b>more</b>");
    project.write("in/a.xml", "<!DOCTYPE a SYSTEM 'dtd/main.dtd'><a>K&oe;ln&part;</a>");
    assert_eq!(convert_in(&project, "in/a.xml", "--strict").success(), "<a kind=\"book\">Köln<b>more</b></a>\n");
}

#[test]
fn a_named_copy_stands_for_a_dtd_elsewhere() {
    let project = Project::new();
    project.write("dtds/a.dtd", "<!ENTITY % m SYSTEM 'm.ent'>%m;").write("dtds/m.ent", "<!ENTITY e 'x'>");
    project.write("in/a.xml", "<!DOCTYPE a PUBLIC 'A/1' 'urn:a'><a>&e;</a>");
    assert_contains(&convert_in(&project, "in/a.xml", "").stderr, "`dtds`");
    for flags in ["--dtd A/1=dtds/a.dtd", "--dtd urn:a=dtds/a.dtd"] {
        assert_eq!(convert_in(&project, "in/a.xml", flags).success(), "<a>x</a>\n");
    }
}

#[test]
fn a_fault_in_a_dtd_is_reported_with_its_own_place() {
    let project = Project::new();
    project
        .write("a.dtd", "<!ELEMENT a ANY>\n<!ATTLIST a b TEXT #IMPLIED>")
        .write("a.xml", "<!DOCTYPE a SYSTEM 'a.dtd'><a/>");
    assert_contains(
        &convert_in(&project, "a.xml", "").failure(1),
        "a.dtd, line 2, column 19: `TEXT` is no attribute type",
    );
}

#[test]
fn nothing_outside_the_folder_is_read() {
    let project = Project::new();
    project.write("private.txt", "private").write("in/keep", "");
    std::os::unix::fs::symlink("../private.txt", project.path("in/link.txt")).unwrap();
    for reference in ["../private.txt", "%2E%2E/private.txt", "link.txt", project.path("private.txt").to_str().unwrap()]
    {
        project.write("in/a.xml", format!("<!DOCTYPE a [<!ENTITY e SYSTEM '{reference}'>]><a>&e;</a>"));
        let output = convert_in(&project, "in/a.xml", "");
        assert_contains(&output.stderr, "lies outside the source's folder");
        assert_eq!(output.success(), "<a/>\n");
    }
}

#[test]
fn neither_a_dtd_nor_a_context_is_fetched() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}/x", server.local_addr().unwrap());
    let output = convert("a.xml", format!("<!DOCTYPE a SYSTEM '{address}'><a>&eacute;&own;</a>"), "");
    assert_contains(&output.stderr, "nothing is fetched");
    assert_eq!(output.success(), "<a>é&amp;own;</a>\n");
    refused("a.jsonld", format!(r#"{{"@context": "{address}", "a": 1}}"#), "", "name it in `contexts`");
    server.set_nonblocking(true).unwrap();
    assert_eq!(server.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[test]
fn common_slips_are_repaired_unless_reading_is_strict() {
    for (xml, expected, message) in [
        (&b"\n<?xml version='1.0'?><a/>"[..], "<a/>", "line 2, column 1: the XML declaration is not at the very start"),
        (b"<a>\n x&nbsp;</a>", "<a>\n x\u{a0}</a>", "line 2, column 3: the entity `&nbsp;` is not declared"),
        (b"<a>\xc3\xa9 caf\xe9</a>", "<a>é café</a>", "line 1, column 9: a byte is not UTF-8"),
        (b"<a b='?x&y'>R&D</a>", "<a b=\"?x&amp;y\">R&amp;D</a>", "line 1, column 4: an `&` starts no reference"),
        (b"<a>\x0c</a>", "<a>\u{fffd}</a>", "line 1, column 4: XML does not allow the character U+000C"),
        (b"<a><m:b/></a>", "<a><m_x003A_b/></a>", "line 1, column 5: the prefix `m` is not declared"),
    ] {
        assert_eq!(repaired("a.xml", xml, "", message), expected);
    }
}

#[test]
fn what_cannot_be_repaired_is_refused_with_its_place() {
    for (xml, message) in [
        ("<a>\n  <b>é</c></a>", "line 2, column 7: expected `</b>`, but found `</c>`"),
        ("<a/><b/>", "line 1, column 5: `b` is a second root element"),
        ("<a x='1' x='2'/>", "line 1, column 10: the attribute `x` is given twice"),
        ("<a>&own;</a>", "line 1, column 4: the entity `&own;` is not declared"),
        ("<!DOCTYPE a [<!ENTITY e '&e;'>]><a>&e;</a>", "the entity `e` refers to itself"),
        ("", "the document is empty"),
    ] {
        refused("a.xml", xml, "", message);
    }
    refused(
        "a.xml",
        format!("<a>\n{}<b x></a>", "<b>text</b>\n".repeat(20_000)),
        "",
        "line 20002, column 5: expected `=`",
    );
}

#[test]
fn xml_base_and_lang_reach_rdf() {
    let xml = "<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='http://e/' xml:base='http://b/x/' xml:lang='DE'>\n\
        <r:Description r:about='a b'><p>ja</p></r:Description></r:RDF>";
    let triples = repaired("a.rdf", xml, "--to ntriples", "line 2, column 1: `a b` is no IRI");
    assert_eq!(triples, "<http://b/x/a%20b> <http://e/p> \"ja\"@de .");
    refused("a.rdf", xml.replace("<p>", "\n<p r:ID='1'>"), "", "line 3, column 1: this is not RDF/XML");
}
