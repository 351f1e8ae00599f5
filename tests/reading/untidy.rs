//! Files as people save them.

use super::*;

const TABLE: &str = "<csv><row><name>Zoë Müller</name><price>1,5</price></row><row><name>José</name></row></csv>";

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

#[test]
fn encodings_are_found() {
    let declared = |name: &str| format!("<?xml version='1.0' encoding='{name}'?><a>Größe</a>");
    assert_eq!(
        clean("a.xml", utf_16(&format!("\u{feff}{}", declared("UTF-16")), u16::to_le_bytes), "--strict"),
        "<a>Größe</a>"
    );
    assert_eq!(clean("a.xml", utf_16(&declared("UTF-16"), u16::to_be_bytes), ""), "<a>Größe</a>");
    assert_eq!(clean("a.xml", latin_1(&declared("ISO-8859-1")), ""), "<a>Größe</a>");
    assert_eq!(clean("a.json", utf_16("\u{feff}[\"Größe\"]", u16::to_le_bytes), ""), "<json><item>Größe</item></json>");
    let marked = format!("\u{feff}{}", declared("ISO-8859-1"));
    assert_eq!(
        repaired("a.xml", marked, "", "line 1, column 1: the document declares the encoding iso-8859-1"),
        "<a>Größe</a>"
    );
    assert_contains(&clean("a.html", "\u{feff}<meta charset=koi8-r>Größe", ""), "Größe");
}

#[test]
fn an_undeclared_code_page_is_guessed_or_given() {
    let russian = b"<a>\xcf\xf0\xe8\xe2\xe5\xf2, \xea\xe0\xea \xe4\xe5\xeb\xe0 \xf1\xe5\xe3\xee\xe4\xed\xff</a>";
    assert_eq!(
        repaired("a.xml", russian, "", "line 1, column 4: the text is not UTF-8"),
        "<a>Привет, как дела сегодня</a>"
    );
    assert_eq!(
        clean("a.csv", b"city\n\xa3\xf3d\x9f", "--encoding windows-1250"),
        "<csv><row><city>Łódź</city></row></csv>"
    );
    let late = format!("name\n{}Zoë Müller à Köln", "plain\n".repeat(30_000));
    assert_contains(
        &repaired("a.csv", latin_1(&late), "", "line 30002, column 3: the text is not UTF-8"),
        "Zoë Müller à Köln",
    );
}

#[test]
fn each_way_to_save_a_table_gives_the_same_rows() {
    for text in [
        "name,price\nZoë Müller,\"1,5\"\nJosé,\n",
        "\u{feff}name;price\r\nZoë Müller;1,5\r\n;\r\n\r\nJosé;",
        "\nname\tprice\rZoë Müller\t1,5\rJosé\t\r",
        "sep=|\nname|price\nZoë Müller|1,5\nJosé|\n",
        "name, price\nZoë Müller, \"1,5\"\nJosé, \n",
        "\"name\",\"price\",\n\"Zoë Müller\",\"1,5\",\n\"José\",\"\",\n",
    ] {
        assert_eq!(clean("a.csv", text, ""), TABLE, "{text:?}");
    }
    for title in ["Prices\n", "Prices, 2024\n\n", "Prices;\n;\n"] {
        let text = format!("{title}name;price\nZoë Müller;1,5\nJosé;\n");
        assert_eq!(repaired("a.csv", text, "", "line 1, column 1: `Prices"), TABLE, "{title:?}");
    }
    assert_eq!(
        clean("a.csv", "tags\na;b\nc\nd|e\n", "--to json"),
        r#"{"csv":{"row":[{"tags":"a;b"},{"tags":"c"},{"tags":"d|e"}]}}"#
    );
}

#[test]
fn an_ambiguous_table_names_the_setting_that_settles_it() {
    refused("a.csv", "a,b;c\n1,2;3\n", "", "set `csv_delimiter`");
    assert_eq!(clean("a.csv", "a,b;c\n1,2;3\n", "--csv-delimiter ; --to csv"), "\"a,b\",c\n\"1,2\",3");
    let text = "Shop,Ulm\nid,name,price\n1,x,2\n";
    refused("a.csv", text, "", "line 2, column 1: this row has 3 cells, but the header has 2");
    assert_eq!(clean("a.csv", text, "--csv-header-line 2 --to csv"), "id,name,price\n1,x,2");
    assert_eq!(clean("a.csv", "1,2\n", "--csv-header-line 0 --to csv"), "column1,column2\n1,2");
    assert_contains(&convert("a.csv", "Who,,What\nid,name,price\n1,x,2\n", "").stderr, "set `csv_header_line`");
}

#[test]
fn a_file_that_ends_early_is_an_error() {
    let packed = gzip("<http://e/a> <http://e/p> <http://e/b> .\n");
    for (name, content) in [
        ("a.xml", &b"<a><b>text"[..]),
        ("a.rdf", b"<RDF xmlns='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>"),
        ("a.json", b"{\"a\": [1, 2"),
        ("a.jsonl", b"{\"a\": 1}\n{\"a\": \"x"),
        ("a.jsonld", b"{\"@id\": \"a\""),
        ("a.csv", b"a,b\n1,\"x"),
        ("a.nt.gz", &packed[..packed.len() - 5]),
    ] {
        refused(name, content, "", "ends early");
    }
    refused("a.ttl", "<a> <b> <c> ;\n <d>", "", "line 2");
    refused("a.csv", "", "", "the document is empty");
}

#[test]
fn the_content_outweighs_a_wrong_or_missing_extension() {
    let triple = "<http://e/a> <http://e/p> \"x\" .";
    let rdf_xml = "<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:e='http://e/'>\
        <r:Description r:about='http://e/a' e:p='x'/></r:RDF>";
    for name in ["a", "a.txt", "a.xml", "a.json", "a.nt", "a.html"] {
        for graph in [
            triple,
            "# note\n@prefix e: <http://e/> . e:a e:p 'x' .",
            r#"{"@id": "http://e/a", "http://e/p": "x"}"#,
            rdf_xml,
        ] {
            assert_eq!(clean(name, graph, "--to ntriples"), triple, "{name}: {graph}");
        }
        assert_eq!(clean(name, "<?xml version='1.0'?><rss><br>x</br></rss>", ""), "<rss><br>x</br></rss>");
        assert_eq!(clean(name, "<!doctype html><p>x", ""), "<html><head/><body><p>x</p></body></html>");
        assert_eq!(
            clean(name, "{\"a\": 1}\n{\"a\": 2}", ""),
            "<json><item><a>1</a></item><item><a>2</a></item></json>"
        );
    }
    assert_eq!(clean("a.txt", "a;b\n1;2\n", ""), "<csv><row><a>1</a><b>2</b></row></csv>");
    assert_eq!(clean("a.nt", "<u:a> <u:p> <u:b> <u:g> .", "--to nquads"), "<u:a> <u:p> <u:b> <u:g> .");
    refused("a", "just words", "", "name a view");
    refused("a.xml", "<a/>", "--to turtle", "has no rdf:RDF root");
    refused("a.csv", b"PK\x03\x04....", "", "ZIP archive or an office file");
}

#[test]
fn gzip_and_zstd_are_undone_whatever_the_name() {
    let members = [gzip("<a>one"), gzip(" two</a>")].concat();
    for packed in [members, zstd::encode_all(&b"<a>one two</a>"[..], 1).unwrap(), gzip(gzip("<a>one two</a>"))] {
        assert_eq!(clean("a.xml", &packed, ""), "<a>one two</a>");
        assert_eq!(Project::new().run_with_input(&["convert", "-"], packed).success(), "<a>one two</a>\n");
    }
}

#[test]
fn a_zip_archive_is_a_folder() {
    let project = Project::new();
    project
        .write("d/a.xml", "<!DOCTYPE a SYSTEM 'a.dtd'><a>&e;</a>")
        .write("d/a.dtd", "<!ENTITY e 'one'>")
        .write("d/b.xml", "<b/>");
    python(&[&"-m", &"zipfile", &"-c", &project.path("all.zip"), &project.path("d")]).success();
    assert_eq!(convert_in(&project, "all.zip/d/b.xml", "").success(), "<b/>\n");
    assert_eq!(convert_in(&project, "all.zip/**/*.xml", "").success(), "<a>one</a>\n<b/>\n");
    let whole = std::fs::read(project.path("all.zip")).unwrap();
    project.write("half.zip", &whole[..whole.len() / 2]);
    assert_contains(&convert_in(&project, "half.zip", "").failure(1), "the ZIP archive is damaged or incomplete");
}

#[test]
fn rules_and_config_saved_on_windows_read_each_source_by_its_own_settings() {
    let config = "reading: { csv_header_line: 0, max_depth: 1 }
sources:
  table: { files: { path: table.csv }, reading: { encoding: windows-1250, csv_delimiter: '~' } }
  deep: { files: { path: deep.xml }, reading: { max_depth: 2 } }
pipelines: { all: { rules: [rules.xcerpt], sinks: [out] } }
sinks: { out: { file: { path: out.nt } } }
";
    let rules = "# Größe
GOAL <u:s> { <u:größe> -> var V } FROM in { resource { \"table\" }, desc column2 [ var V ] } END
GOAL <u:s> { <u:deep> -> var V } FROM in { resource { \"deep\" }, desc b [ var V ] } END
";
    let on_windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let project = Project::new();
    project
        .write("xcerptd.yaml", on_windows(config))
        .write("rules.xcerpt", utf_16(&on_windows(rules), u16::to_le_bytes));
    project.write("table.csv", b"1~\xa3\xf3d\x9f").write("deep.xml", "<a><b>x</b></a>");
    project.run(&["run", "--once"]).success();
    let expected = "<u:s> <u:größe> \"Łódź\" .\n<u:s> <u:deep> \"x\" .";
    assert_eq!(crate::harness::lines(&project.read("out.nt")), crate::harness::lines(expected));

    project.write("xcerptd.yaml", config.replace("{ max_depth: 2 }", "{}")).write("deep.xml", "<a><b>y</b></a>");
    assert_contains(&project.run(&["run", "--once"]).failure(1), "raise `max_depth`");
}
