//! What makes it streaming: early answers, level memory, a small shared network, and a trace of it all.

use crate::{feed, parse};
use std::cell::RefCell;
use xcerpt_terms::{Events, Stop};
use xcerpt_xpath::{Answer, Explanation, Options, StreamEvaluator, Trace};

#[test]
fn an_answer_comes_as_soon_as_it_is_certain() {
    // The first answer is due at the end of the document's second part, and not before.
    for (source, before, decisive, expected) in [
        ("/r/a/@n", "<r>", "<a n='1'>", "1"),
        ("/r/a[b]/c", "<r><a><c/>", "<b>", "<c/>"),
        ("/r/a[not(b)]/@n", "<r><a n='1'><b/></a><a n='2'>", "</a>", "2"),
        ("/r/a[contains(., 'xy')]/@n", "<r><a n='1'>x<b/>", "y", "1"),
        ("/r/a[. != 'xy']/@n", "<r><a n='1'>x", "z", "1"),
        ("/r/a[count(b) > 1]/@n", "<r><a n='1'><b/>", "<b>", "1"),
        ("/r/a[starts-with(b, 'x')]/@n", "<r><a n='1'><b>x", "</b>", "1"),
        ("/r/a[position() = last() - 1 or @n = 2]/@n", "<r><a n='1'/><a n='2'/>", "<a n='3'>", "2"),
        ("/r/a/b/..", "<r><x><y/></x><a><b/>", "</a>", "<a><b/></a>"),
        ("/r/a/b/ancestor::*/@n", "<r n='0'><x n='1'><a><b/></a></x><a>", "<b>", "0"),
        ("//b/preceding-sibling::a[1]/@n", "<r><a n='1'/><a n='2'/>", "<b>", "2"),
        ("//b/preceding::a/@n", "<r><x><a n='1'/></x>", "<b>", "1"),
        ("//a[/r/@on = 1 or @n = 2]/@n", "<r on='0'><a n='1'/>", "<a n='2'>", "2"),
        ("boolean(//b)", "<r><a/>", "<b>", "true"),
        ("string(//b)", "<r><b>x", "</b>", "x"),
    ] {
        let found = RefCell::new(Vec::new());
        let mut run = StreamEvaluator::new(&[parse(source)], Options::default(), |answer: Answer| {
            found.borrow_mut().push(answer.text.to_owned());
            Ok(())
        });
        feed(before, &mut run);
        assert!(found.borrow().is_empty(), "{source}");
        feed(decisive, &mut run);
        assert_eq!(*found.borrow(), [expected], "{source}");
    }
}

#[test]
fn memory_stays_level_on_a_long_stream() {
    let record = "<a n='1'><t>some text</t><y>2001</y><k>x</k><k>y</k></a>\n";
    for source in [
        "/r",
        "/r/a[y > 2000 and k]/t",
        "/r/a/y[. > 2000]/..",
        "//k/ancestor::a",
        "//k[preceding::t = 'none']",
        "//y/preceding-sibling::t",
        "/r/a[last()]",
        "/r/a[last() - 2]",
        "//*[. = 'x']",
        "//*[. > 2000]",
        "count(//*[contains(., 'none')])",
        "/r[none]/a[y]/following-sibling::none",
        "//a[following-sibling::a[1]/y = 1]",
        "//a[@n = 2][following::none]",
        "sum(//y) div count(//a[k = t])",
    ] {
        let mut run =
            StreamEvaluator::new(&[parse(source)], Options { in_pieces: true, ..Options::default() }, |_: Answer| {
                Ok(())
            });
        feed("<r>", &mut run);
        let mut most_held = |records: usize| {
            let held = (0..records).map(|_| {
                feed(record, &mut run);
                run.pause().unwrap();
                run.held()
            });
            held.max().unwrap()
        };
        let (early, late) = (most_held(300), most_held(1200));
        assert!(late <= early + 200, "{source} held {early} bytes, and later {late}");
    }
}

#[test]
fn pieces_add_up_to_the_answer() {
    let (mut text, mut pieces) = (String::new(), 0);
    let options = Options { in_pieces: true, ..Options::default() };
    let mut run = StreamEvaluator::new(&[parse("//a")], options, |answer: Answer| {
        text.extend([answer.text, if answer.is_complete { "|" } else { "" }]);
        pieces += 1;
        Ok(())
    });
    for part in ["<r xmlns:p='urn:p'><a>", "x<a>", "</a>", "<b>y", "</b></a></r>"] {
        feed(part, &mut run);
        run.pause().unwrap();
    }
    run.finish().unwrap();
    drop(run);
    assert_eq!(text, r#"<a xmlns:p="urn:p">x<a/><b>y</b></a>|<a xmlns:p="urn:p"/>|"#);
    assert!(pieces > 4);
}

#[test]
fn past_the_limit_it_stops() {
    for source in ["/r[none]", "count(//a[following::none])", "id('none')"] {
        let mut run = StreamEvaluator::new(
            &[parse(source)],
            Options { memory: 10_000, ..Options::default() },
            |_: Answer| Ok(()),
        );
        feed("<r>", &mut run);
        let name = crate::name("a");
        let outcome = (0..100_000).try_for_each(|_| run.start(&name, &Default::default()).and_then(|()| run.end()));
        assert_eq!(outcome, Err(Stop::TooLarge), "{source}");
    }
}

#[test]
fn long_chains_of_conditions_need_no_stack() {
    let document = format!("<r>{}<b/></r>", "<a/>".repeat(30_000));
    for source in [
        "count(//a[following::b])",
        "count(//a[count(following-sibling::*) > 0])",
        "count(//a[not(preceding::a[../c])])",
    ] {
        assert_eq!(crate::answers(&[parse(source)], &document, Options::default()), [["30000"]]);
        // A run that is dropped halfway frees them too.
        feed(
            document.trim_end_matches("<b/></r>"),
            &mut StreamEvaluator::new(&[parse(source)], Options::default(), |_: Answer| Ok(())),
        );
    }
}

fn explain(sources: &[&str]) -> Explanation {
    let expressions: Vec<_> = sources.iter().map(|source| parse(source)).collect();
    StreamEvaluator::new(&expressions, Options::default(), |_: Answer| Ok(())).explanation()
}

#[test]
fn the_network_is_linear_and_shares_prefixes() {
    let size = |sources: &[&str]| explain(sources).network.len();
    assert_eq!(size(&["/r/a[y > 1]/t", "/r/a[y > 1]/k"]), size(&["/r/a[y > 1]/t"]) + 2);
    let zigzag =
        |count| size(&[&format!("//a{}", "/following::b[ancestor::c]/preceding::a/ancestor::*".repeat(count))]);
    assert_eq!(zigzag(30) - zigzag(20), zigzag(20) - zigzag(10));
}

#[test]
fn forward_forms_have_no_reverse_axes() {
    for (source, forward) in [
        ("/r/a[b > 1]/@n", "/r/a[b[. > 1]]/@n"),
        ("/r/a/b/parent::a", "/r/a[b]"),
        ("//b/ancestor::a", "/descendant::a[descendant::b]"),
        ("/r/b/preceding-sibling::a", "/r/a[following-sibling::b]"),
        ("//a[preceding::b]", "/descendant::b/following::a"),
    ] {
        assert_eq!(explain(&[source]).expressions[0].forward.as_deref(), Some(forward));
    }
    let mut generator = crate::random::Generator(fastrand::Rng::with_seed(2));
    for _ in 0..500 {
        let Explanation { expressions, definitions, .. } = explain(&[&generator.expression()]);
        for text in expressions[0].forward.iter().chain(&definitions) {
            let has_reverse =
                ["parent::", "ancestor", "preceding", "earlier", ".."].iter().any(|axis| text.contains(axis));
            assert!(!has_reverse && !text.is_empty(), "{} became {text}", expressions[0].source);
        }
    }
}

#[test]
fn a_trace_shows_a_candidate_until_it_is_decided() {
    let mut steps = Vec::new();
    let mut trace = Trace::new(&[parse("/r[b]/a")], Options::default(), |step| {
        steps.push(step);
        Ok(())
    });
    let network = trace.explanation().network;
    feed("<r><a/><b/></r>", &mut trace);
    trace.finish().unwrap();
    drop(trace);
    let summary = steps.iter().map(|step| {
        let candidates =
            step.candidates.iter().map(|candidate| format!(" #{} if {}", candidate.node, candidate.condition));
        step.event.clone()
            + &candidates.chain(step.answers.iter().map(|it| format!(" => {}", it.text))).collect::<String>()
    });
    let expected = ["<r>", "<a> #2 if c1", "</a> #2 if c1", "<b> => <a/>", "</b>", "</r>", "end of document"];
    assert_eq!(summary.collect::<Vec<_>>(), expected);
    let waiting = steps[1].stacks.iter().filter(|stack| stack.entries.iter().any(|entry| entry.value == "c1"));
    assert_eq!(waiting.map(|stack| network[stack.transducer - 1].has_stack).collect::<Vec<_>>(), [true, true]);
}
