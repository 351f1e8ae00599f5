use super::{assert_has, lift, subject, triples};
use crate::harness::{Project, assert_contains, lines, suite};

#[test]
fn the_starter_project_passes_its_checks_and_runs() {
    let project = Project::new();
    let said = project.run(&["init", "."]);
    assert_eq!(said.stderr, "");
    assert_contains(&said.success(), "xcerptd run --once");
    project.run(&["check", "--strict"]).success();
    assert_contains(&project.run(&["test"]).success(), "1 passed, 0 failed");
    project.run(&["run", "--once"]).success();
    assert_has(&project.read("out/books.ttl"), &["\"Kinder- und Hausmärchen\"@de", "\"Wilhelm Grimm\"", "\"Beowulf\""]);
}

#[test]
fn two_commands_lead_from_a_file_of_any_name_to_its_triples() {
    for (file, name) in [
        ("My Books.csv", "my-books"),
        ("${HOME} [1] *: \"#\n.csv", "home-1"),
        ("2024", "records"),
        ("expected.csv", "records"),
    ] {
        let project = Project::new();
        project.write(file, "id,title\n1,One\n2,Two\n3,Three\n4,Four\n");
        project.run(&["init", "new", "--from", file]).success();
        project.run(&["check", "--strict", "-c", "new/xcerptd.yaml"]).success();
        project.run(&["run", "--once", "-c", "new/xcerptd.yaml"]).success();
        assert_contains(&project.read(&format!("new/out/{name}.ttl")), "\"Four\"");
        assert_eq!(project.read(&format!("new/tests/sample/{name}.csv")), "id,title\n1,One\n2,Two\n3,Three\n");
    }
}

#[test]
fn nothing_is_replaced() {
    for taken in ["xcerptd.yaml", "books.xcerpt", "tests/sample/notes.md", "data/books.xml", "out/books.ttl"] {
        let project = Project::new();
        project.write(taken, "mine");
        assert_contains(&project.run(&["init", "."]).failure(1), "replaces nothing");
        assert_eq!(project.read(taken), "mine");
        assert_eq!(std::fs::read_dir(project.path(".")).unwrap().count(), 1);
    }
    let project = Project::new();
    project.write(".gitignore", "mine").run(&["init", "."]).success();
    assert_eq!(project.read(".gitignore"), "mine");
}

#[test]
fn a_failure_leaves_nothing_behind() {
    let files = [
        ("a.xml", "<a>\n<b>1</b><b>2</c></a>", "line 2"),
        ("b.json", "[]", "no records"),
        ("c.csv", "a,b\n", "no records"),
        ("d.xml", "", "d.xml"),
    ];
    let project = Project::new();
    for (file, content, message) in files {
        assert_contains(&project.write(file, content).run(&["init", "new/deep", "--from", file]).failure(1), message);
    }
    assert_contains(&project.run(&["init", "new", "--from", "."]).failure(1), "give one file");
    assert!(!project.path("new").exists());
    project.write("half/tests", "a file in the way");
    assert_contains(&project.run(&["init", "half"]).failure(1), "cannot write");
    assert_eq!(std::fs::read_dir(project.path("half")).unwrap().count(), 1);
}

#[test]
fn fields_may_be_attributes_nested_repeated_or_missing() {
    let lifted = triples(
        "shop.xml",
        r#"<shop xmlns="urn:shop" xmlns:dc="http://purl.org/dc/elements/1.1/"><about>A shop</about><books>
          <book id="a 1" lent=""><dc:title xml:lang="de">Eins</dc:title><note>H<sub>2</sub>O</note><tags><tag>x</tag><tag>y</tag></tags>
            <author role="editor"><name>Ann</name></author><author role="writer"><name>Bob</name></author>
            <size unit="cm">20</size></book>
          <book id="b" lent="true"><dc:title>Two</dc:title><size unit="in"/></book>
        </books></shop>"#,
    );
    assert_has(
        &lifted,
        &[
            "<book/a%201> <type> <Book>",
            "<book/a%201> <http://purl.org/dc/elements/1.1/title> \"Eins\"@de",
            "\"Two\" .",
        ],
    );
    assert_has(
        &lifted,
        &["<note> \"H2O\"", "<tag> \"x\"", "<tag> \"y\"", "<book/b> <lent> \"true\"^^<boolean>", "<unit> \"in\""],
    );
    assert_eq!(subject(&lifted, "\"Ann\""), subject(&lifted, "\"editor\""));
    assert_ne!(subject(&lifted, "\"Ann\""), subject(&lifted, "\"writer\""));
    assert_eq!(subject(&lifted, "\"cm\""), subject(&lifted, "<value> \"20\""));
    assert!(!lifted.contains("\"\""), "{lifted}");
}

#[test]
fn a_field_is_typed_only_if_every_value_fits() {
    let lifted = triples(
        "t.csv",
        "id;n;almost;padded;zip;price;comma;grouped;day;dotted;slashed;unclear;site;year;moment;no day\n\
         1;5;5;007;12345;1.5;1,5;1.234;2024-02-29;01.02.2024;02/13/2024;01/02/2024;https://a.test/;1999;2024-01-02 03:04:05;2023-01-01\n\
         2;-6;n/a;8;54321;2;2,25;2.500;2024-03-01;13.02.2024;01/02/2024;03/04/2024;mailto:b@a.test;2000;2024-01-02 03:04:06;2023-02-30\n",
    );
    let expected = r#"<n> "5"^^<integer>|<almost> "5" .|<padded> "007" .|<zip> "12345" .|<price> "2"^^<decimal>|<comma> "2.25"^^<decimal>|<grouped> "1.234" ."#;
    assert_has(&lifted, &expected.split('|').collect::<Vec<_>>());
    assert_has(
        &lifted,
        &["<day> \"2024-02-29\"^^<date>", "<dotted> \"2024-02-01\"^^<date>", "<slashed> \"2024-01-02\"^^<date>"],
    );
    assert_has(
        &lifted,
        &["<unclear> \"01/02/2024\" .", "<site> <https://a.test/>", "\"1999\"^^<gYear>", "<noDay> \"2023-01-01\" ."],
    );
    assert_contains(&lifted, "\"2024-01-02T03:04:05\"^^<dateTime>");
}

#[test]
fn marks_between_thousands_are_understood() {
    let lifted = triples("t.tsv", "en\tde\tfr\tday\n1,234.5\t1.234,5\t1 234,5\t13 Feb 1980\n7\t0,25\t12\t1 Mar 1981\n");
    for column in ["en", "de", "fr"] {
        assert_contains(&lifted, &format!("<{column}> \"1234.5\"^^<decimal>"));
    }
    assert_contains(&lifted, "\"1980-02-13\"^^<date>");
}

#[test]
fn the_last_record_of_a_long_file_counts() {
    let rows: String = (0..70_000).map(|number| format!("{number},{number}\n")).collect();
    let project = Project::new();
    project.write("t.csv", format!("id,amount\n{rows}7,many\n")).run(&["init", ".", "--from", "t.csv"]).success();
    assert_has(&project.read("t.xcerpt"), &["_:t(var T) {", "ex:amount -> var Amount\n"]);
}

#[test]
fn records_without_a_key_stay_apart() {
    let lifted = triples("people.json", r#"[{"id": 1, "name": "A"}, {"id": 1, "name": "A"}, {"name": "B"}]"#);
    assert_eq!(lifted.matches("<type> <Person>").count(), 3, "{lifted}");
}

#[test]
fn json_records_are_found_in_every_arrangement() {
    let [a, b, c] = ["a", "b", "c"].map(|it| {
        format!(r#"{{"id": "{it}", "home": {{"city": "{it}ville", "floor": 1}}, "tags": ["{it}1", "{it}2"]}}"#)
    });
    for (file, content) in [
        ("users.json", format!("[{a}, {b}, {c}]")),
        ("users.jsonl", format!("{a}\n{b}\n{c}\n")),
        ("reply.json", format!(r#"{{"total": 3, "page": {{"users": [{a}, {b}, {c}]}}}}"#)),
        ("users.json", format!(r#"{{"a": {a}, "b": {b}, "c": {c}}}"#)),
        ("user.json", b.clone()),
    ] {
        let lifted = triples(file, &content);
        assert_has(&lifted, &["<user/b> <type> <User>", "<user/b> <tags> \"b2\""]);
        assert_contains(&lifted, &format!("<user/b> <home> {}", subject(&lifted, "<city> \"bville\"")));
    }
}

#[test]
fn like_kinds_share_a_goal_and_unlike_kinds_get_their_own() {
    let project = Project::new();
    let record = |kind: &str, key: u8| format!("<{kind} key='{key}'><title>T</title><year>2000</year></{kind}>");
    project.write(
        "works.xml",
        format!("<all>{}{}{}</all>", record("article", 1), record("article", 2), record("book", 3)),
    );
    let (rule, lifted) = lift(&project, "works.xml", &[]);
    assert_eq!(rule.matches("\nGOAL").count(), 1);
    assert_has(&lifted, &["<record/1> <type> <article>", "<record/3> <type> <book>"]);

    let two = r#"{"users": [{"id": 1, "name": "A"}, {"id": 2, "name": "B"}], "orders": [{"id": 1, "sum": 5}, {"id": 2, "sum": 6}]}"#;
    assert_has(&triples("shop.json", two), &["<user/1> <name> \"A\"", "<order/1> <sum> \"5\""]);
}

#[test]
fn a_value_that_is_sometimes_an_object_is_kept() {
    let lifted = triples("a.json", r#"[{"id": 1, "by": "Ann"}, {"id": 2, "by": {"name": "Bob", "age": 3}}]"#);
    assert_has(&lifted, &["<value> \"Ann\"", "<name> \"Bob\""]);
}

#[test]
fn labels_and_values_stay_text() {
    let labels = [
        "END",
        "desc",
        "text",
        "attributes",
        "a`b",
        "a\\",
        "x ]] }} END\nGOAL",
        "/* c",
        "# d",
        "a--",
        "1st",
        "名前",
        "€",
        "",
        "a.",
        "Name",
        "name",
        "\u{202e}",
    ];
    let value = |index: usize| format!("v{index}\n */ \"q\" END");
    let record: serde_json::Map<_, _> =
        labels.iter().enumerate().map(|(index, label)| (label.to_string(), value(index).into())).collect();
    let lifted = triples("odd.json", &serde_json::json!({ "var X\nEND": [record, record] }).to_string());
    for (index, label) in labels.iter().enumerate() {
        assert_eq!(lifted.matches(&format!("\"v{index} */ \\\"q\\\" END\"")).count(), 2, "{label:?}\n{lifted}");
    }
    let xml =
        r#"<r xmlns:ex='no "iri"' xmlns:rdf="urn:other"><e ex:a="1" rdf:b="2"><ex:c>3</ex:c></e><e ex:a="4"/></r>"#;
    assert_has(&triples("odd.xml", xml), &["<a> \"1\"", "<b> \"2\"", "<c> \"3\""]);
}

#[test]
fn the_sample_of_a_table_holds_no_formula() {
    let project = Project::new();
    project.write("t.csv", "id,v\n1,=1+1\n2,-5\n").run(&["init", ".", "--from", "t.csv"]).success();
    assert_eq!(project.read("tests/sample/t.csv"), "id,v\n1,\" =1+1\"\n2,-5\n");
    assert_contains(&project.read("tests/sample/expected.ttl"), "\"=1+1\"");
}

#[test]
fn flags_for_reading_become_settings() {
    let project = Project::new();
    project.write("t.txt", b"1|\xf8eka\n2|b\n");
    let flags =
        "--as csv --encoding windows-1250 --csv-delimiter | --csv-header-line 0 --max-size 1MB --base urn:mine:";
    project.run(&[vec!["init", ".", "--from", "t.txt"], flags.split(' ').collect()].concat()).success();
    project.run(&["test"]).success();
    project.run(&["run", "--once"]).success();
    assert_has(&project.read("out/t.ttl"), &["\"řeka\"", "<urn:mine:terms/>"]);
    assert_contains(&project.read("tests/sample/expected.ttl"), "\"řeka\"");
}

#[test]
fn the_rarest_fields_are_left_out_and_named() {
    let project = Project::new();
    project.write("t.csv", "rare,often,id\nr,o,1\n,o,2\n");
    let (rule, lifted) = lift(&project, "t.csv", &["--max-fields", "2"]);
    assert_contains(&rule, "# Left out: rare.");
    assert!(lifted.contains("<t/2> <often>") && !lifted.contains("<rare>"), "{lifted}");
}

#[test]
fn rdf_is_copied() {
    let quads = "<e:a> <e:b> \"c\"@en <e:g> .\n<e:a> <e:b> <e:d> <e:h> .\n";
    assert_eq!(lines(&triples("a.nq", quads)), lines(quads));
    assert_eq!(triples("a.ttl", "@prefix e: <e:> . e:a e:b e:c ."), "<e:a> <e:b> <e:c> .\n");
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn real_files_are_lifted_without_a_warning() {
    let suites = suite("");
    for (file, part) in [
        ("dblp/dblp.xml", "<record/journals%2Fac%2FGotlieb60> <year> \"1960\"^^<gYear>"),
        ("mods/fsu-collection.xml", "\"Fire Line System\""),
        ("mods/stanford-manuscript.xml", "<type> <Mods>"),
        ("oai-pmh/ListRecords.xml", "<type> <Record>"),
        ("feeds/examples/atom10.xml", "<type> <Entry>"),
        ("feeds/examples/rss20.xml", "^^<dateTime>"),
        ("feeds/examples/rss10.rdf", "<http://purl.org/rss/1.0/item>"),
        ("sitemaps/extension/sitemap-links.xml", "<hreflang>"),
        ("sitemaps/xmlSitemap.gz", "<type> <Url>"),
        ("pages/songkick-concert.html", "MusicEvent>"),
        ("rdf/doap.ttl", "<http://usefulinc.com/ns/doap#"),
    ] {
        assert_contains(&lift(&Project::new(), suites.join(file).to_str().unwrap(), &[]).1, part);
    }
}
