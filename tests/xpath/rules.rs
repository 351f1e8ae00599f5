//! `xpath("…")` in rules.

use crate::harness::{Project, assert_contains};

const SHOP: &str = r#"<shop xmlns="urn:shop" xmlns:m="urn:m" name="s">
  <item id="a"><price>3</price><m:tag>x</m:tag><tag>y</tag></item>
  <item id="b"><price>10</price></item>
</shop>"#;

fn eval(program: &str) -> String {
    let project = Project::new();
    project.write("p.xcerpt", program).write("d.xml", SHOP);
    project.write("d.html", "<dl><DT>Born<dd>1815<dt>Died<dd>1852</dl><a HREF=/x>x</a>");
    project.write("d.ttl", "<http://e/a> <http://e/id> 'a' ; <http://e/stock> 7 .");
    project.run(&["eval", "p.xcerpt"]).success().trim_end().into()
}

fn values(declarations: &str, file: &str, pattern: &str) -> String {
    eval(&format!(
        r#"{declarations} GOAL r[ join(all var X, " ") ] FROM in {{ resource {{ "{file}" }}, {pattern} }} END"#
    ))
}

#[test]
fn paths_select_from_the_document_or_the_enclosing_element() {
    for (pattern, expected) in [
        (r#"var X as xpath("//price[. > 5]/../@id")"#, "<r>b</r>"),
        (r#"var X as xpath("//tag/text()")"#, "<r>x y</r>"),
        (r#"var X as xpath("sum(//price) div 2")"#, "<r>6.5</r>"),
        (r#"var X as xpath("//none")"#, ""),
        (r#"desc item {{ var X as xpath("count(tag)") }}"#, "<r>2 0</r>"),
        (r#"desc item ((id = var X)) {{ xpath("tag") }}"#, "<r>a</r>"),
        (r#"desc item ((id = var X)) {{ without xpath("tag") }}"#, "<r>b</r>"),
        (
            r#"desc item ((id = "b")) [ price, var X as xpath("preceding-sibling::item[1]/@id | ../@name") ]"#,
            "<r>s a</r>",
        ),
        (r#"shop {{ item {{ price [ "3" ], var X as xpath("following::price/text()") }} }}"#, "<r>10</r>"),
    ] {
        assert_eq!(values("", "d.xml", pattern), expected, "{pattern}");
    }
}

#[test]
fn paths_know_the_programs_namespaces() {
    assert_eq!(values(r#"declare namespace t "urn:m""#, "d.xml", r#"var X as xpath("//t:tag/text()")"#), "<r>x</r>");
    assert_eq!(
        values(r#"declare default namespace "urn:shop""#, "d.xml", r#"var X as xpath("//tag/text()")"#),
        r#"<r xmlns="urn:shop">y</r>"#
    );
}

#[test]
fn paths_work_on_html() {
    let pattern = r#"var X as xpath("//DT[. = 'Died']/following-sibling::dd[1]/text() | //a/@href")"#;
    assert_eq!(values("", "d.html", pattern), "<r>1852 /x</r>");
}

#[test]
fn paths_join_with_patterns_and_sparql() {
    let program = r#"GOAL r(id = var I, price = var P, stock = var S) FROM and {
        in { resource { "d.xml" }, var I as xpath("//tag/ancestor::item/@id") },
        in { resource { "d.xml" }, desc item ((id = var I)) {{ price [ var P ] }} },
        in { resource { "d.ttl" }, sparql("SELECT * { [ <http://e/id> ?I ; <http://e/stock> ?S ] }") }
    } END"#;
    assert_eq!(eval(program), r#"<r id="a" price="3" stock="7"/>"#);
}

#[test]
fn a_bad_path_is_shown_at_its_place_in_the_program() {
    let project = Project::new();
    project.write("p.xcerpt", "GOAL r[var X] FROM in { resource { \"d.xml\" },\nvar X as xpath(\"//a[b == 1]\") } END");
    let message = project.run(&["eval", "p.xcerpt"]).failure(2);
    assert_contains(&message, "p.xcerpt:2:23");
    assert_contains(&message, "write `=`");
}
