//! Real files from the public suites. The expected values are as those files have them.

use super::*;
use crate::harness::suite;

fn lifted(program: &str, folder: &str, files: &str) -> Graph {
    Graph::lifted(program, &suite(folder).join(files))
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn dblp_records_with_entities_from_their_dtd() {
    let graph = lifted(include_str!("dblp.xcerpt"), "dblp", "dblp.xml");
    assert_eq!((graph.count("title"), graph.count("creator")), (330, 487));
    graph.assert(
        "<https://dblp.org/rec/journals/ac/NavatheP92>",
        r#"title "Conceptual and Logical Design of Relational Databases."
        issued "1992"^^gYear
        pages "1-80"
        isPartOf/name "Advances in Computers"
        creator/name "Günther Pernul", "Shamkant B. Navathe""#,
    );
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn mods_records_alone_and_in_a_collection() {
    let graph = lifted(include_str!("mods.xcerpt"), "mods", "*.xml");
    assert_eq!(graph.count("type"), 5);
    graph.assert(
        graph.node("title", "\"Fire Line System\""),
        r#"contributor <http://id.loc.gov/authorities/names/no2011169175>
        contributor/name "J.R. Clancy (Firm)""#,
    );
    let newsletter = graph.node("identifier", "\"FSU_MSS2008003_B18_F01_004\"");
    graph.assert(newsletter, "title \"Broward NOW News\"\ncontributor/name \"Broward NOW\", \"Loss, Florence\"");
    assert!(graph.values(graph.node("title", "\"Arboretum, road with oaks\""), "subject").contains("\"Trees\""));
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn feeds_of_each_version() {
    let graph = lifted(&program_for("feed-schema"), "feeds", "examples/{atom10.xml,rss10.rdf,rss20.xml}");
    assert_eq!(graph.count("dataFeedElement"), 3);
    graph.assert(
        "<tag:feedparser.org,2005-11-09:/docs/examples/atom10.xml:3>",
        r#"name "First entry title"
        url <http://example.org/entry/3>
        author/name "Mark Pilgrim"
        datePublished "2005-11-09T00:23:47Z"^^dateTime"#,
    );
    graph.assert(
        "<http://example.org/guid/1>",
        r#"name "First item title"
        datePublished "2002-09-05T00:00:01Z"^^dateTime
        associatedMedia/contentSize "1069871""#,
    );
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn pages_by_their_json_ld_rdfa_microdata_and_markup() {
    let graph = lifted(include_str!("pages.xcerpt"), "pages", "{songkick-concert,pet-shop-product}.html");
    graph.assert(
        graph.node("venue", "\"Hoxton Square Bar & Kitchen\""),
        r#"street "2-4 Hoxton Square"
        starts "2017-06-12T20:00:00+01:00"^^dateTime
        act "Geowulf", "Tove Styrke"
        headline "Tove Styrke at Hoxton Square Bar & Kitchen (12 Jun 2017)"@en"#,
    );
    graph.assert(
        graph.node("heading", "\"Johnsons 4 Fleas Cats & Kittens Tablets\""),
        r#"price "5.29"^^decimal, "9.56"^^decimal"#,
    );
}
