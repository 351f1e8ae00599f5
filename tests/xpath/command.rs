//! `xcerptd xpath`

use crate::harness::{Project, assert_contains, repository, wait_for, wait_until};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};

const BOOKS: &str = r#"<books xmlns:dc="urn:dc"><book id="1"><dc:title>R&amp;D</dc:title><year>1999</year></book>
<book id="2" after="1"><dc:title>Tür <![CDATA[<3]]></dc:title><year>2005</year></book></books>"#;

fn xpath(arguments: &[&str], input: &str) -> crate::harness::Output {
    Project::new().run_with_input(&[&["xpath"], arguments].concat(), input)
}

#[test]
fn prints_each_answer_on_a_line() {
    for (arguments, expected) in [
        (
            &["//year[. < 2000]/../dc:title", "--ns", "dc=urn:dc"][..],
            "<dc:title xmlns:dc=\"urn:dc\">R&amp;D</dc:title>\n",
        ),
        (&["//title", "--any-namespace", "--text"], "R&D\nTür <3\n"),
        (&["//title/text()", "--ns", "=urn:dc", "-"], "R&D\nTür <3\n"),
        (&["//book/@id"], "1\n2\n"),
        (&["//book/@id", "--limit", "1"], "1\n"),
        (&["//book", "--count"], "2\n"),
        (&["sum(//year) div 2"], "2002\n"),
        (&["//@after", "--json"], "{\"expression\":1,\"kind\":\"attribute\",\"value\":\"1\"}\n"),
        (&["-e", "count(//book)", "-e", "//book/@id"], "2\t1\n2\t2\n1\t2\n"),
    ] {
        let output = xpath(arguments, BOOKS);
        assert_eq!((output.stderr.clone(), output.success()), (String::new(), expected.into()), "{arguments:?}");
    }
}

#[test]
fn reads_files_of_expressions_and_other_views() {
    let project = Project::new();
    project
        .write("paths.txt", "\u{feff}# Links\r\n//a/@href\r\n\r\ncount(//p)\r\n")
        .write("p.html", "<p><A HREF=x>a</a><p>b");
    assert_eq!(project.run(&["xpath", "-f", "paths.txt", "p.html", "--as", "html"]).success(), "1\tx\n2\t2\n");
    assert_contains(&project.run(&["xpath", "//p", "p.html"]).failure(1), "--as html");
    project.write("paths.txt", "//a\n//b[cont(c)]\n");
    assert_contains(&project.run(&["xpath", "-f", "paths.txt", "p.html"]).failure(2), "paths.txt:2:5");
}

#[test]
fn says_when_it_cannot_stream_and_when_a_namespace_is_in_the_way() {
    let output = xpath(&["//book[@id = //@after]/year/text()"], BOOKS);
    assert_contains(&output.stderr, "cannot stream");
    assert_eq!(output.success(), "1999\n");
    let output = xpath(&["//entry", "--count"], "<feed xmlns='urn:atom'><entry/></feed>");
    assert_contains(&output.stderr, "urn:atom; try --any-namespace");
    assert_eq!(output.success(), "0\n");
}

#[test]
fn a_bad_expression_gets_the_message_that_a_bad_rule_gets() {
    let message = xpath(&["//book[start-with(@id, '1')]"], BOOKS).failure(2);
    for part in ["error[xpath-unknown-name]", "expression:1:8", "^^^^^^^^^^", "did you mean `starts-with`?"] {
        assert_contains(&message, part);
    }
    assert_contains(&xpath(&["//dc:title"], BOOKS).failure(2), "--ns dc=IRI");
    assert_contains(&xpath(&["count(//a)", "--count"], BOOKS).failure(2), "--count needs nodes");
}

#[test]
fn answers_before_a_fault_stay_and_no_count_is_given() {
    let output = xpath(&["-e", "//a/text()", "-e", "count(//a)"], "<r><a>1</a>\n<a>2</b>");
    assert_eq!(output.stdout, "1\t1\n");
    assert_contains(&output.failure(1), "line 2");
    let large = format!("<r>{}</r>", "<a>text</a>".repeat(20_000));
    let message = xpath(&["/r[none]", "--max-size", "100kB"], &large).failure(1);
    assert_contains(&message, "had to wait");
    assert_contains(&message, "--max-size");
    assert_eq!(xpath(&["/r", "--max-size", "100kB"], &large).success(), large + "\n");
}

#[test]
fn explains_and_traces() {
    let explanation = xpath(&["--explain", "/r/a/parent::r"], "").success();
    assert_contains(&explanation, "forward form: /r[a]");
    assert_contains(&explanation, "* any child");
    let trace = xpath(&["--trace", "/r[b]/a"], "<r><a/><b/></r>").success();
    assert_contains(&trace, "candidate #2 of expression 1 if c1\n#3 <b>");
    assert_contains(&trace, "answer of expression 1: <a/>");
    let steps = xpath(&["--trace", "--json", "/r"], "<r/>").success();
    let steps: Vec<serde_json::Value> = steps.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(steps[2]["answers"][0]["text"], "<r/>");
}

#[test]
fn answers_come_while_the_input_is_open_and_a_closed_pipe_ends_it() {
    let project = Project::new();
    let mut command = project.command(&["xpath", "//b/../@n[../self::a]"]);
    let mut child = command.stdin(Stdio::piped()).stdout(File::create(project.path("out")).unwrap()).spawn().unwrap();
    child.stdin.as_ref().unwrap().write_all(b"<r><a n='1'><b>").unwrap();
    wait_for(|| project.read("out"), "1\n");
    child.kill().and_then(|()| child.wait()).unwrap();

    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    child.stdin.as_ref().unwrap().write_all(b"<r><a n='1'><b>").unwrap();
    wait_until("the command ends", || child.try_wait().unwrap().is_some());
    assert!(child.wait().unwrap().success());
}

#[test]
fn reads_a_reply_that_does_not_end() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/events", listener.local_addr().unwrap());
    let server = std::thread::spawn(move || {
        let (mut connection, _) = listener.accept().unwrap();
        BufReader::new(&connection).lines().find(|line| line.as_ref().unwrap().is_empty());
        connection.write_all(b"HTTP/1.1 200 OK\r\n\r\n<r><a>1</a><a>2</a>").unwrap();
        connection
    });
    assert_eq!(Project::new().run(&["xpath", "//a", &url, "--limit", "2"]).success(), "<a>1</a>\n<a>2</a>\n");
    server.join().unwrap();
}

#[test]
fn agrees_with_libxml2() {
    let mut python = Command::new("python3");
    let output =
        python.arg(repository().join("tests/xpath/libxml2.py")).arg(env!("CARGO_BIN_EXE_xcerptd")).output().unwrap();
    let (report, errors) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success(), "{report}{errors}");
    assert_contains(&report, "20000 pairs");
}
