//! Each library, applied as its manual says.

use super::*;

fn apply(library: &str, files: &[(&str, &str)]) -> Graph {
    let project = Project::new();
    for (name, content) in files {
        project.write(&format!("in/{name}"), content);
    }
    Graph::lifted(&program_for(library), &project.path("in"))
}

#[test]
fn the_manual_has_every_library() {
    assert!(xcerpt_syntax::standard_libraries().all(|name| program_for(&name["std:".len()..]).contains("CONSTRUCT")));
}

const CARDS: &str = "<base href=http://e/><div class=vcard><a class='fn url' href=ada>Ada King</a><i class=nickname>AAL</i>\
    <a class=email href='mailto:ada@e.org?subject=x'></a><i class=email>al@e.org</i><i class=tel>+44 (20) 7946</i>\
    <i class=bday>1815-12-10</i><i class=org>Engines</i><i class=locality>London</i></div>\
    <div class=h-card><i class=p-name>Bo</i><a class='p-org h-card' href=mill>Mill</a></div><p class=vcard><i class='fn org'>Guild</i>";

#[test]
fn cards_become_foaf() {
    let graph = apply("mf2-foaf", &[("a.html", CARDS)]);
    graph.assert(
        graph.node("name", "\"Ada King\""),
        r#"type Person
        nick "AAL"
        homepage <http://e/ada>
        mbox <mailto:ada@e.org>, <mailto:al@e.org>
        phone <tel:+44207946>
        birthday "12-10""#,
    );
    graph.assert(graph.node("name", "\"Engines\""), "type Organization\nmember/name \"Ada King\"");
    graph.assert(graph.node("name", "\"Mill\""), "type Organization\nhomepage <http://e/mill>\nmember/name \"Bo\"");
    graph.assert(graph.node("name", "\"Guild\""), "type Organization\nmember");
}

#[test]
fn a_resume_becomes_doac() {
    let page = "<div class=hresume><p class='contact vcard'><i class=fn>Ada</i></p><p class=summary>Computes</p><a class=skill>Logic</a>\
        <div class='experience vevent vcard'><i class=title>Analyst</i><i class='fn org'>Engines</i><i class=dtstart>1842-10-01</i></div>\
        <div class='education vevent'><i class=summary>Calculus</i><i class=dtend>1841-11-01</i></div></div>";
    let graph = apply("mf2-doac", &[("a.html", page)]);
    graph.assert(
        graph.node("name", "\"Ada\""),
        r#"type Person
        summary "Computes"
        skill/name "Logic"
        experience/type Experience
        experience/position "Analyst"
        experience/organization "Engines"
        experience/start-date "1842-10-01"
        education/type Education
        education/title "Calculus"
        education/end-date "1841-11-01""#,
    );
}

#[test]
fn microformats_become_schema_org() {
    let page = "<base href=http://e/><div class=h-feed><div class=h-entry><a class='p-name u-url' href=1>Post</a>\
        <a class='p-author h-card' href=cy>Cy</a><i class=dt-published><i class=value>2024-03-09</i><i class=value>7pm+01:00</i></i>\
        <i class=dt-updated>2024-03-10</i><p class=e-content>Hi <b>all</b></p></div></div>\
        <div class=hproduct><i class=fn>Kettle</i><i class=price>9</i><p class='review hreview'><i class=rating>4</i></p></div>";
    let graph = apply("mf2-schema", &[("a.html", CARDS), ("b.html", page)]);
    graph.assert(
        graph.values(graph.node("type", "DataFeed"), "dataFeedElement").as_str(),
        r#"type BlogPosting
        url <http://e/1>
        author/name "Cy"
        author/type Person
        datePublished "2024-03-09T19:00:00+01:00"^^dateTime
        dateModified "2024-03-10"^^date
        articleBody "Hi all""#,
    );
    graph.assert(
        graph.node("name", "\"Kettle\""),
        "type Product\noffers/price \"9\"\nreview/reviewRating/ratingValue \"4\"",
    );
    graph
        .assert(graph.node("name", "\"Ada King\""), "affiliation/name \"Engines\"\naddress/addressLocality \"London\"");
    graph.assert(graph.node("name", "\"Bo\""), "affiliation/url <http://e/mill>\naffiliation/type Organization");
}

#[test]
fn xfn_becomes_foaf_across_pages() {
    let ada = "<a class=h-card rel=me href=http://e/ada>Ada</a><a rel='met Friend' href=bo.html>Bo</a><a rel=muse href=http://e/m>M</a>";
    let graph = apply("xfn-foaf", &[("ada.html", ada), ("bo.html", "<a rel=colleague href=http://e/cy>Cy</a>")]);
    let owner = graph.node("isPrimaryTopicOf", "<http://e/ada>");
    graph.assert(owner, "type Person\nknows/name \"Bo\"\nknows/knows/homepage <http://e/cy>");
    assert!(graph.node("sameAs", owner).starts_with("_:"));
}

#[test]
fn rss_and_atom_become_schema_org() {
    let rss = "<rss xmlns:c='http://purl.org/rss/1.0/modules/content/'><channel xml:base='http://e/rss'><title>News</title>\
        <item><guid>7</guid><title>One</title><author>ada@e.org (Ada)</author><pubDate>Sat, 09 Mar 2024 19:30 EST</pubDate>\
        <c:encoded>Body</c:encoded><enclosure url='a.mp3' type='audio/mpeg'/></item>\
        <item><link>http://e/2</link><pubDate>soon</pubDate></item><item><title>Three</title></item></channel></rss>";
    let atom = "<feed xmlns='http://www.w3.org/2005/Atom' xml:base='http://e/'><id>urn:f</id><entry><id>urn:1</id><link href='1'/>\
        <link rel='edit' href='no'/><author><name>Bo</name></author><category term='x'/><updated>2024-03-09T10:00:00Z</updated></entry></feed>";
    let graph = apply("feed-schema", &[("rss.xml", rss), ("atom.xml", atom)]);
    graph.assert("<http://e/rss>", "type DataFeed\nname \"News\"\ndataFeedElement/name \"One\", \"Three\"");
    graph.assert(
        "<http://e/rss#7>",
        r#"type Article
        text "Body"
        author/name "Ada"
        author/email "ada@e.org"
        datePublished "2024-03-09T19:30:00-05:00"^^dateTime
        associatedMedia <http://e/a.mp3>"#,
    );
    graph.assert("<http://e/2>", "datePublished \"soon\"");
    graph.assert(
        "<urn:f>",
        r#"dataFeedElement <urn:1>
        dataFeedElement/url <http://e/1>
        dataFeedElement/author/name "Bo"
        dataFeedElement/keywords "x"
        dataFeedElement/dateModified "2024-03-09T10:00:00Z"^^dateTime"#,
    );
}

#[test]
fn dublin_core_becomes_dcterms() {
    let fields = |more: &str| {
        format!(
            "<o:dc xmlns:o='http://www.openarchives.org/OAI/2.0/oai_dc/' xmlns='http://purl.org/dc/elements/1.1/' xml:lang='de' {more}>\
            <title> Der\n Titel </title><creator xml:lang=''>Ada</creator><date>2024</date><subject/><rights>http://e/cc0</rights></o:dc>"
        )
    };
    let list = format!(
        "<OAI-PMH><ListRecords><record><header><identifier>oai:e:1</identifier></header><metadata>{}</metadata></record>\
        <record><header status='deleted'><identifier>oai:e:2</identifier></header></record></ListRecords></OAI-PMH>",
        fields("")
    );
    let graph = apply("dc-terms", &[("list.xml", &list), ("one.xml", &fields("xml:base='http://e/one'"))]);
    for subject in ["<oai:e:1>", "<http://e/one>"] {
        graph.assert(subject, "title \"Der Titel\"@de\ncreator \"Ada\"\ndate \"2024\"\nrights <http://e/cc0>");
    }
    assert_eq!(graph.0.len(), 8);
}

#[test]
fn rdfs_entails_types_and_properties() {
    let prefixes = "@prefix : <http://e/> . @prefix s: <http://www.w3.org/2000/01/rdf-schema#> .";
    let vocabulary = format!(
        "{prefixes} :wrote s:subPropertyOf :made . :made s:subPropertyOf :knows ; s:domain :Maker ; s:range :Work . :name s:range :Text .
        :Maker s:subClassOf :Agent . :Agent s:subClassOf :Being . :Being s:subClassOf :Agent ."
    );
    let graph = apply(
        "rdfs",
        &[("vocabulary.ttl", &vocabulary), ("data.ttl", &format!("{prefixes} :ada :wrote :notes ; :name 'Ada' ."))],
    );
    graph.assert("<http://e/ada>", "type Agent, Being, Maker\nknows <http://e/notes>\nmade/type Work");
    graph.assert("<http://e/wrote>", "subPropertyOf <http://e/knows>, <http://e/made>");
    assert_eq!(graph.count("type"), 4);
}
