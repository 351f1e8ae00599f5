use super::{assert_has, lift, subject, triples};
use crate::harness::{Project, assert_contains};

const MENU: &str = "<ul><li><a href=/a>A</a><li><a href=/b>B</a><li><a href=/c>C</a></ul>";
const TABLE: &str = "<table><thead><tr><th>Town \"}}<th>People</thead>
    <tr><th><a href=https://a.test/>Aton</a><td>10<tr><td>Bury<td>20<tr><td colspan=2>Estimates</table>";

#[test]
fn what_a_page_declares_comes_first() {
    let data = r#"<script type="application/ld+json">{"@context": "https://schema.org", "@type": "Event",
        "name": "Fair", "description": "D", "startDate": "2024-01-01", "keywords": ["a", "b"]}</script>"#;
    let project = Project::new();
    project.write("towns.html", format!("<!doctype html>{data}{TABLE}"));
    assert_contains(&lift(&project, "towns.html", &[]).1, "name> \"Fair\"");
    assert_contains(&lift(&project, "towns.html", &["--as", "html"]).1, "\"Bury\"");
}

#[test]
fn microformats_become_records() {
    let lifted = triples(
        "a.html",
        "<div class=h-card><a class='p-name u-url' href=https://ann.test/>Ann</a><i class=p-note>Hi</i></div>",
    );
    assert_has(&lifted, &["<https://ann.test/> <type> <Card>", "<name> \"Ann\"", "<note> \"Hi\""]);
}

#[test]
fn each_row_of_a_table_is_a_record() {
    let lifted = triples("towns.html", &format!("{MENU}<table><tr><td>{TABLE}<td>layout</table>"));
    assert_eq!(lifted.matches("<type> <Town>").count(), 2, "{lifted}");
    assert_eq!(subject(&lifted, "<town> \"Aton\""), subject(&lifted, "<people> \"10\"^^<integer>"));
    assert_eq!(subject(&lifted, "<town> \"Aton\""), subject(&lifted, "<townLink> <https://a.test/>"));
}

#[test]
fn like_elements_side_by_side_are_records() {
    let card = |name: &str, price: &str| {
        format!("<div class='product new'><h2><a href={name}.html>{name}</a></h2><b class=price>{price}</b></div>")
    };
    let lifted = triples(
        "shop.html",
        &format!(
            "<base href=https://shop.test/>{MENU}<main>{}{}{}</main>",
            card("Cup", "1.50"),
            card("Jug", "12"),
            card("Pot", "")
        ),
    );
    assert_eq!(lifted.matches("<type> <Product>").count(), 3, "{lifted}");
    assert_eq!(subject(&lifted, "<heading> \"Cup\""), subject(&lifted, "<price> \"1.50\"^^<decimal>"));
    assert_eq!(subject(&lifted, "<heading> \"Jug\""), subject(&lifted, "<link> <https://shop.test/Jug.html>"));
}

#[test]
fn any_other_page_gives_its_title_and_links() {
    let lifted = triples("a.html", &format!("<title>Home</title><base href=https://a.test/>{MENU}"));
    assert_has(&lifted, &["<https://a.test/> <title> \"Home\"", "<link> <https://a.test/b>"]);
}
