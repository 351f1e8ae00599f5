//! Why a goal gives nothing, and the plans and counts of `explain`.

use crate::harness::{Project, assert_contains};

const SHOP: &str = r#"<shop xmlns="urn:shop">
  <article id="1" class="new big"><title> Ink </title><author>Al</author><year>2001</year></article>
  <article id="2"><title>Pen</title><author>Bo</author></article>
  <review of=" 1">good</review>
</shop>"#;

fn shop(program: &str) -> Project {
    let project = Project::new();
    project.write("shop.xml", SHOP).write("p.xcerpt", format!("declare namespace e \"http://e/\" {program}"));
    project
}

fn reason(program: &str) -> String {
    let output = shop(program).command(&["eval", "p.xcerpt"]).output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b""[..]));
    String::from_utf8(output.stderr).unwrap()
}

fn reason_for_pattern(pattern: &str) -> String {
    reason(&format!("GOAL hit FROM in {{ resource {{ \"shop.xml\" }}, {pattern} }} END"))
}

#[test]
fn an_empty_goal_says_where_matching_stopped() {
    for (pattern, expected) in [
        (
            "desc article {{ titel }}",
            "`article` matched 2 times, but none has a child `titel`; they have `title`, `author`, `year`",
        ),
        ("desc article {{ titel }}", "did you mean `title`?"),
        ("article", "the root is never `article`; it is `shop`"),
        ("desc artikel", "there is no `artikel` at any depth; there are `shop`, `article`"),
        ("desc e:article", "`article` is there, but in the namespace \"urn:shop\""),
        ("desc article [ title ]", "`[ ]` asks for exactly these children; they have `title`, `author`, `year`"),
        ("desc article [[ author, title ]]", "never with its children in this order"),
        ("desc title [ \"Ink\" ]", "they differ only in white space"),
        ("desc article ((key = var _))", "none has an attribute `key = var _`; they have `id`, `class`"),
        ("desc article ((class = \"big\"))", "write `~=`"),
        ("desc article (class = var _)", "`( )` asks for exactly these attributes"),
        ("desc article {{ without author }}", "each has the `author` that `without` rules out"),
        ("desc article {{ year, author [ \"Bo\" ] }}", "none has all of these parts together"),
        ("shop {{ article ((id = var I)), review ((of = var I)) }}", "the two places of `I` never have the same value"),
        ("desc year [ var Y ] where var Y > 2010", "one of them has Y = \"2001\""),
    ] {
        assert_contains(&reason_for_pattern(pattern), expected);
    }
}

#[test]
fn a_join_across_documents_shows_a_value_from_each_side() {
    let reason = reason(
        r#"GOAL hit FROM and { in { resource { "shop.xml" }, desc article ((id = var I)) },
                              in { resource { "shop.xml" }, desc review ((of = var I)) } } END"#,
    );
    assert_contains(&reason, "for example, \"1\"");
    assert_contains(&reason, "for example, \" 1\"");
    assert_contains(&reason, "they differ only in white space");
}

#[test]
fn the_reason_is_followed_through_rules_and_graphs() {
    let through_rule = r#"CONSTRUCT t [ var T ] FROM in { resource { "shop.xml" }, desc article {{ name [ var T ] }} } END
                          GOAL var T FROM t [ var T ] END"#;
    assert_contains(&reason(through_rule), "none has a child `name`");
    let project = Project::new();
    project.write("d.ttl", "<http://e/a> <http://e/name> \"Al\" .");
    let output = project.command(&["query", "var S {{ <http://e/nmae> -> var O }}", "d.ttl"]).output().unwrap();
    assert_contains(&String::from_utf8(output.stderr).unwrap(), "did you mean http://e/name?");
}

#[test]
fn a_pipe_is_explained_too_and_a_run_with_results_says_nothing() {
    let project = shop("");
    assert_contains(
        &project.run_with_input(&["query", "desc article {{ titel }}", "-"], SHOP).stderr,
        "did you mean `title`?",
    );
    assert_eq!(project.run_with_input(&["query", "desc article {{ title }}", "-"], SHOP).stderr, "");
}

#[test]
fn explain_shows_plans_and_counts() {
    let project = shop(
        r#"GOAL e:s { e:year -> var Y } FROM in { resource { "shop" }, shop {{ article {{ title, year [ var Y ] }} }} } END
           GOAL both FROM in { resource { "shop" }, and { desc title, desc review } } END"#,
    );
    let plans = project.run(&["explain", "p.xcerpt"]).success();
    assert_contains(&plans, "\"shop\" streams if it is XML, JSON or CSV, one `article` at a time");
    assert_contains(&plans, "\"shop\" does not stream: `and` inside one `in`");
    let counts = project.run(&["explain", "p.xcerpt", "--source", "shop=shop.xml"]).success();
    let line = |part: &str| counts.lines().find(|line| line.contains(part)).unwrap_or_else(|| panic!("{counts}"));
    assert_contains(line("GOAL at p.xcerpt:1"), "makes 1 result");
    assert_contains(line("  title "), "in 2 of 2");
    assert_contains(line("  year ["), "in 1 of 2");
    assert_contains(line("  article {{"), "1 more with this label do not match");
}
