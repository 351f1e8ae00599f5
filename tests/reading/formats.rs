//! How documents become terms, and terms documents.

use super::*;
use crate::harness::lines;

#[test]
fn json_is_written_as_it_is_read() {
    let json = r#"{"a":["1","x\n"],"b":{"c d":""},"e":[["2"],{"f":"3"}]}"#;
    let xml = "<json><a>1</a><a>x\n</a><b><c_x0020_d/></b><e><item>2</item></e><e><f>3</f></e></json>";
    assert_eq!(clean("a.json", json, ""), xml);
    assert_eq!(clean("a.json", json, "--to json"), json);
    assert_eq!(clean("a.json", "[1.50, 1E3, null, true]", "--to json"), r#"["1.50","1E3","true"]"#);
    assert_eq!(
        clean("a.xcerpt", "p (id = \"007\") [ n [ 1.5 ], \"t\" ]", "--to json"),
        r##"{"p":{"@id":"007","n":1.5,"#text":"t"}}"##
    );
    assert_eq!(clean("a.jsonl", "{\"a\": 1}\n", ""), "<json><item><a>1</a></item></json>");
}

#[test]
fn csv_has_every_column_and_no_formula() {
    let xml = "<list><p id='1'><c>=1+2</c></p><p id='2'><b>-3.5</b><c>@x</c><c>a \"b\"</c></p></list>";
    assert_eq!(clean("a.xml", xml, "--to csv"), "id,b,c,c\n1,,'=1+2,\n2,-3.5,'@x,\"a \"\"b\"\"\"");
}

#[test]
fn html_is_written_as_it_is_read() {
    let page = "<!DOCTYPE html><html><head><script>if (a<b && c) {}</script></head><body><pre>\n\nx</pre><br>a &lt; b</body></html>";
    assert_eq!(clean("a.html", page, "--to html"), page);
}

#[test]
fn turtle_is_grouped_and_declares_the_prefixes_that_it_uses() {
    let turtle =
        "@prefix e: <http://e/> . @prefix no: <http://no/> . e:a e:p 1 . e:b e:p 'x'@en . e:a e:p 2.5 ; a e:C .";
    let expected = "@prefix e: <http://e/> .\n\ne:a a e:C ;\n    e:p 1,\n        2.5 .\n\ne:b e:p \"x\"@en .";
    assert_eq!(clean("a.ttl", turtle, ""), expected);
}

#[test]
fn a_format_that_cannot_hold_something_says_so() {
    let output = convert("a.nq", "<u:a> <u:p> \"x y\" <u:g> .", "--to ntriples");
    assert_contains(&output.stderr, "named graphs are merged");
    assert_eq!(output.success(), "<u:a> <u:p> \"x y\" .\n");
    refused("a.nt", "<u:a> <http://e/1> <u:b> .", "--to rdfxml", "no way to write the predicate <http://e/1>");
    assert_contains(&convert("a.xml", "<a/>", "--as xml --to turtle").failure(2), "the view xml is a tree");
}

#[test]
fn blank_nodes_keep_their_labels_and_are_private_to_a_document() {
    let (project, people) = (
        Project::new(),
        "_:n <u:p> [ a <u:P> ; <u:card> [ <u:name> 'Ada' ] ], [ a <u:P> ; <u:card> [ <u:name> 'Bo' ] ], [], [] .",
    );
    project.write("a.ttl", people).write("b.ttl", people);
    let read = |name| lines(&convert_in(&project, name, "--to ntriples").success());
    let before = read("a.ttl");
    assert_eq!(before.len(), 10);
    assert!(before.is_disjoint(&read("b.ttl")));
    project.write("a.ttl", format!("_:n <u:p> [ a <u:P> ; <u:card> [ <u:name> 'Cy' ] ] . {people}"));
    assert!(read("a.ttl").is_superset(&before));
}

#[test]
fn one_bad_document_stops_no_other() {
    let project = Project::new();
    project.write("in/a.xml", "<a/>").write("in/b.xml", "<b>").write("in/c.xml", "<c/>");
    let output = convert_in(&project, "in", "");
    assert_eq!(output.stdout, "<a/>\n<c/>\n");
    assert_contains(&output.failure(1), "error: in/b.xml: line 1, column 4");
    assert_contains(&convert_in(&project, "none.xml", "").failure(1), "none.xml: No such file");
}
