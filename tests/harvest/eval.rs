//! Following links in `eval`.

use super::{CRAWLER, literals, page, site};
use crate::harness::site::{Answer, Site};
use crate::harness::{Output, Project, assert_contains};
use std::time::Duration;

fn eval(program: &str, site: &Site, flags: &[&str]) -> Output {
    let (project, source) = (Project::new(), format!("start={}", site.url("/start")));
    project.write("crawl.xcerpt", program);
    project.run(&[&["eval", "crawl.xcerpt", "--source", &source, "--to", "ntriples", "--delay", "0"], flags].concat())
}

#[test]
fn links_are_followed_through_cycles_and_redirects_and_each_page_is_fetched_once() {
    let site = site(&[
        ("start", "a mailto:me@site.test"),
        ("a", "b old broken a"),
        ("b", "a"),
        ("dir/new", "c"),
        ("dir/c", ""),
    ]);
    site.set("/old", Answer::redirect("/dir/new"));
    let output = eval(CRAWLER, &site, &[]);
    assert_contains(&output.stderr, &format!("warning: {}: the server answered 404", site.url("/broken")));
    assert_eq!(literals(output.success().lines()), "a b dir/c dir/new");
    assert_eq!(
        site.take_summary(),
        ["200 /a", "200 /b", "200 /dir/c", "200 /dir/new", "200 /start", "302 /old", "404 /broken"]
    );
}

#[test]
fn the_limits_give_the_same_pages_whichever_answers_first() {
    for slow in ["/a", "/b"] {
        let site = site(&[
            ("start", "a b"),
            ("a", "d x"),
            ("b", "c y"),
            ("c", "d"),
            ("d", "e"),
            ("e", "f"),
            ("f", ""),
            ("x", ""),
            ("y", ""),
        ]);
        site.handle(move |asked| {
            std::thread::sleep(Duration::from_millis(if asked.target == slow { 500 } else { 0 }));
            None
        });
        for (flag, limit, expected) in [("--max-link-depth", "3", "a b c d e x y"), ("--max-documents", "4", "a b c d")]
        {
            let output = eval(CRAWLER, &site, &[flag, limit]);
            assert_contains(&output.stderr, flag);
            assert_eq!(literals(output.success().lines()), expected);
        }
    }
}

#[test]
fn a_link_reaches_a_private_origin_only_if_it_is_allowed() {
    let hidden = site(&[("private", "")]);
    let site = site(&[("start", &hidden.url("/private"))]);
    let output = eval(CRAWLER, &site, &[]);
    assert_contains(&output.stderr, "--allow");
    assert!(output.success().is_empty() && hidden.log().is_empty());
    assert_eq!(literals(eval(CRAWLER, &site, &["--allow", &hidden.url("")]).success().lines()), "private");
}

#[test]
fn a_crawl_stays_on_its_host_although_the_goal_reads_every_page_that_it_names() {
    let other = site(&[("far", "")]);
    let site = site(&[("start", "a"), ("a", &other.url("/far"))]);
    let output = eval(CRAWLER, &site, &["--allow", "127.0.0.1"]);
    assert_contains(&output.stderr, "--host");
    assert_eq!((literals(output.success().lines()), other.log().len()), ("a".into(), 0));
    assert_eq!(literals(eval(CRAWLER, &site, &["--allow", "127.0.0.1", "--host", "*"]).success().lines()), "a far");
}

#[test]
fn a_page_that_fails_fails_the_run_and_the_others_are_still_lifted() {
    let site = site(&[("start", "a b"), ("a", "")]);
    site.set("/b", Answer::status(403));
    let output = eval(CRAWLER, &site, &[]);
    assert_eq!(literals(output.stdout.lines()), "a");
    assert_contains(&output.failure(1), "403 Forbidden");
}

#[test]
fn negations_and_counts_see_the_finished_crawl() {
    let goals = r#"
GOAL var Page { <urn:problem> -> "untitled" }
FROM and { page [ var Page ], not in { resource { var Page }, desc title [ text var _ ] } }
END

GOAL <urn:site> { <urn:pages> -> count(all var Page) } FROM page [ var Page ] END"#;
    let site = site(&[("start", "a"), ("a", "b"), ("b", "c missing")]);
    site.set("/c", page("", ""));
    let output = eval(&format!("{CRAWLER}{goals}"), &site, &[]).success();
    assert_eq!(literals(output.lines()), "4 a b untitled untitled");
    assert_contains(&output, &format!("<{}> <urn:problem>", site.url("/missing")));
}
