//! `eval` and `query`: inputs, outputs, exit statuses and streaming.

use crate::harness::{Project, assert_contains, lines};
use std::fmt::Write as _;
use std::io::{Read, Write};
use std::process::Stdio;

const LIFT: &str = r#"declare namespace e "http://e/"
    GOAL iri(concat("http://e/", var I)) { e:n -> var N } FROM in { resource { "d" }, l {{ p ((id = var I)) [ var N ] }} } END"#;

fn records(count: usize) -> String {
    (0..count).fold(String::new(), |mut text, index| {
        writeln!(text, "<p id=\"{index}\">name {index}</p>").unwrap();
        text
    })
}

fn project() -> Project {
    let project = Project::new();
    project.write("p.xcerpt", LIFT);
    project
}

#[test]
fn a_triple_is_written_once_unless_duplicates_are_kept() {
    let project = project();
    project.write("in/a.xml", "<l><p id='1'>x</p></l>").write("in/b.xml", "<l><p id='1'>x</p></l>");
    let eval = ["eval", "p.xcerpt", "--source", "d=in", "--to", "ntriples"];
    let line = "<http://e/1> <http://e/n> \"x\" .\n";
    assert_eq!(project.run(&eval).success(), line);
    assert_eq!(project.run(&[&eval[..], &["--keep-duplicates"]].concat()).success(), line.repeat(2));
}

#[test]
fn a_document_that_fails_halfway_adds_nothing_to_the_output_file() {
    let project = project();
    project
        .write("in/a.xml", format!("<l>{}<p id='cut", records(30_000)))
        .write("in/b.xml", format!("<l>{}</l>", records(2)));
    for (file, count_of) in [("out.nt", "<http://e/n>"), ("out.ttl", "e:n ")] {
        let errors = project.run(&["eval", "p.xcerpt", "--source", "d=in", "-o", file]).failure(1);
        assert_contains(&errors, "in/a.xml: line 30001");
        assert_eq!(project.read(file).matches(count_of).count(), 2, "{file}");
    }
}

#[test]
fn wrong_command_lines_have_status_2_and_missing_files_status_1() {
    let project = project();
    assert_contains(&project.run(&["eval", "p.xcerpt"]).failure(2), "add `--source d=PATH`");
    assert_contains(&project.run(&["eval", "p.xcerpt", "--source", "e=x"]).failure(2), "those that are read: d");
    assert_contains(&project.run(&["eval", "p.xcerpt", "--source", "d=x", "--to", "xml"]).failure(2), "makes RDF");
    assert_contains(&project.run(&["eval", "nothing.xcerpt"]).failure(2), "cannot read nothing.xcerpt");
    assert_contains(&project.run(&["eval", "p.xcerpt", "--source", "d=x.xml"]).failure(1), "x.xml");
}

#[test]
fn a_goal_that_negates_an_unreadable_resource_gives_nothing() {
    let project = Project::new();
    project
        .write("p.xcerpt", r#"GOAL missing FROM not in { resource { "d.xml" }, desc a } END  GOAL other END"#)
        .write("d.xml", "<d><a/>");
    let output = project.run(&["eval", "p.xcerpt"]);
    assert_eq!(output.stdout, "<other/>\n");
    assert_contains(&output.failure(1), "d.xml");
}

#[test]
fn results_come_from_a_pipe_before_it_ends_and_a_closed_pipe_is_no_error() {
    let project = project();
    let mut command = project.command(&["eval", "p.xcerpt", "--source", "d=-", "--to", "ntriples"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let endless = std::thread::spawn(move || {
        let (mut text, mut round) = ("<l>".to_owned(), 0);
        while input.write_all(text.as_bytes()).is_ok() && round < 10_000 {
            (text, round) = (records(1000).replace("id=\"", &format!("id=\"{round}-")), round + 1);
        }
    });
    let mut start = [0; 14];
    child.stdout.take().unwrap().read_exact(&mut start).unwrap();
    assert_eq!(&start, b"<http://e/0-0>");
    assert!(child.wait().unwrap().success());
    endless.join().unwrap();
}

#[test]
fn records_stream_with_a_header_that_comes_after_them() {
    let project = Project::new();
    let rule = r#"declare namespace e "http://e/" GOAL iri(concat("http://e/", var I)) { e:in -> var S, e:v -> var V }
        FROM in { resource { "d.xml" }, dump ((v = var V)) {{ set [ var S ], records {{ p ((id = var I)) [ var _ ] }} }} } END"#;
    let count = 120_000;
    project
        .write("p.xcerpt", rule)
        .write("d.xml", format!("<dump v='2'><set>a</set><records>{}</records><set>b</set></dump>", records(count)));
    // The records take twice this in memory.
    let triples = lines(&project.run(&["eval", "p.xcerpt", "--to", "ntriples", "--max-size", "5MiB"]).success());
    assert_eq!(triples.len(), 3 * count);
    for line in [
        "<http://e/0> <http://e/in> \"b\" .",
        "<http://e/119999> <http://e/in> \"a\" .",
        "<http://e/60000> <http://e/v> \"2\" .",
    ] {
        assert!(triples.contains(line), "{line}");
    }
}

#[test]
fn repeated_fields_and_look_alike_siblings_do_not_multiply() {
    let project = Project::new();
    let field = |name: &str| (0..1000).map(|index| format!("<{name}>{name}{index}</{name}>")).collect::<String>();
    project.write("d.xml", format!("<r>{}{}{}</r>", field("a"), field("b"), field("c")));
    let twelve =
        |form: &str| (1..=12).map(|index| form.replace('#', &index.to_string())).collect::<Vec<_>>().join(", ");
    let fields = "e:s { e:a -> var A, e:b -> var B, e:c -> var C }";
    let record = "in { resource { \"d.xml\" }, r {{ a [ var A ], b [ var B ], c [ var C ] }} }";
    for (head, body, count) in [
        (fields.to_owned(), record.to_owned(), 3000),
        (fields.to_owned(), format!("and {{ {record}, in {{ resource {{ \"d.xml\" }}, desc a [ var A ] }} }}"), 3000),
        (
            format!("e:s {{ {} }}", twelve("e:p# -> var X#")),
            format!("in {{ resource {{ \"d.xml\" }}, r {{{{ {} }}}} }}", twelve("a [ var X# ]")),
            12_000,
        ),
    ] {
        project.write("p.xcerpt", format!("declare namespace e \"http://e/\" GOAL {head} FROM {body} END"));
        assert_eq!(
            lines(&project.run(&["eval", "p.xcerpt", "--to", "ntriples", "--max-answers", "20000"]).success()).len(),
            count
        );
    }
}

#[test]
fn constants_in_a_goal_restrict_what_is_computed() {
    // Without the demand, the rule for "b" would count for ever.
    let program = r#"CONSTRUCT n["a", 0, 3] END  CONSTRUCT n["b", 0, 1000000000] END
        CONSTRUCT n[var K, var N + 1, var Last] FROM n[var K, var N, var Last] where var N < var Last END
        GOAL r[ all var N order by [ var N ] ] FROM n["KEY", var N, var _] END"#;
    let project = Project::new();
    project.write("a.xcerpt", program.replace("KEY", "a")).write("b.xcerpt", program.replace("KEY", "b"));
    assert_eq!(project.run(&["eval", "a.xcerpt", "--max-growth-rounds", "50"]).success(), "<r>0123</r>\n");
    let errors = project.run(&["eval", "b.xcerpt", "--max-growth-rounds", "50"]).failure(1);
    assert_contains(&errors, "still makes new values after 50 rounds");
    assert_contains(&errors, "b.xcerpt:2");
}

#[test]
fn query_prints_a_table_or_json_in_document_order() {
    let project = Project::new();
    project.write("d.xml", "<l><p id='z'><n>Zoë\u{9b}</n></p><p id='a'/></l>");
    let query = ["query", "desc p ((id = var Id)) {{ optional n [ var Name ] }}", "d.xml"];
    assert_eq!(project.run(&query).success(), "Id  Name\n--  ---------\nz   Zoë\\u{9b}\na\n");
    assert_eq!(
        project.run(&[&query[..], &["--json"]].concat()).success(),
        "{\"Id\":\"z\",\"Name\":\"Zoë\u{9b}\"}\n{\"Id\":\"a\"}\n"
    );
}

#[test]
fn blank_node_labels_are_the_same_in_every_release_and_folder() {
    let project = Project::new();
    let program = r#"declare namespace e "http://e/"
        GOAL RDFGRAPH { _:plain { e:n -> var N }, _:keyed(var N) { e:k -> "k" }, _:at(var P) { e:i -> "i" } }
        FROM in { resource { "d" }, l {{ var P @ p [ var N ] }} } END"#;
    project.write("p.xcerpt", program).write("in/d.xml", "<l><p>x</p></l>");
    let triples = project.run(&["eval", "p.xcerpt", "--source", "d=in", "--to", "ntriples"]).success();
    let labels: Vec<_> = triples.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(
        labels,
        [
            "_:bfa146751fc5efd5a3c820eb9e478462a",
            "_:ba7e3661d09be9130b668713035739a08",
            "_:bf913950bb118cba9fddfd3878acc11aa"
        ]
    );
}

#[test]
fn a_changed_path_makes_the_daemon_match_again() {
    let project = Project::new();
    let config = "pipelines: { p: { rules: [p.xcerpt], sinks: [out] } }\nsinks: { out: { directory: { path: out } } }";
    project.write("xcerptd.yaml", config).write("d.xml", "<p a='one.xml' b='two.xml'/>");
    for (variable, file) in [("A", "out/one.xml"), ("B", "out/two.xml")] {
        let query = r#"in { resource { "d.xml" }, p ((a = var A, b = var B)) }"#;
        project.write(
            "p.xcerpt",
            format!("GOAL out {{ resource {{ \"out\", path var {variable} }}, page }} FROM {query} END"),
        );
        project.run(&["run", "--once"]).success();
        assert_contains(&project.read(file), "<page/>");
    }
    assert!(!project.path("out/one.xml").exists());
}
