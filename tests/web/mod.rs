//! The web page and its routes. `browser.py` has the tests that need a browser.

mod playground;

use crate::harness::{Daemon, Project, assert_contains, encode, repository};
use serde_json::Value;
use std::process::Command;

/// The example project, on a free port.
fn profiles() -> (Project, Daemon) {
    let project = Project::new();
    for name in ["xcerptd.yaml", "people.xcerpt", "contacts.ttl", "profiles/ada.html", "profiles/bo.html"] {
        let text = std::fs::read_to_string(repository().join("examples/profiles").join(name)).unwrap();
        project.write(name, text.replace(":7878", ":0"));
    }
    let daemon = project.start();
    (project, daemon)
}

#[test]
fn every_view_works_in_a_browser() {
    let (project, daemon) = profiles();
    let mut python = Command::new("python3");
    python.arg(repository().join("tests/web/browser.py")).arg("WebPage");
    python.env("XCERPTD_URL", format!("http://{}/", daemon.address())).env("XCERPTD_PROJECT", project.path(""));
    let output = python.output().unwrap();
    assert!(
        output.status.success(),
        "{}\n(scripts/test installs what this needs)",
        String::from_utf8_lossy(&output.stderr)
    );
}

#[test]
fn the_page_may_load_nothing_from_elsewhere() {
    let (_project, daemon) = profiles();
    let policy = || daemon.get("/").header("content-security-policy").unwrap().to_owned();
    assert_contains(&policy(), "default-src 'none'; script-src 'self';");
    assert!(!policy().contains("unsafe"));
    assert_ne!(policy(), policy(), "the nonce is new each time");
    let tag = daemon.get("/web/app.js").header("etag").unwrap().to_owned();
    assert_eq!(daemon.request("GET", "/web/app.js", &[("If-None-Match", &tag)], "").status, 304);
    assert_contains(&daemon.get("/web/licenses.txt").body, "@codemirror/view");
}

#[test]
fn only_kept_documents_are_given_out_and_they_are_decoded() {
    let (project, daemon) = profiles();
    project.write("profiles/old.html", b"<meta charset=windows-1252><p>Caf\xe9");
    project.write("profiles/huge.html", "<p>word ".repeat(200_000));
    let listed = |search: &str| -> Vec<Value> {
        serde_json::from_str(&daemon.get(&format!("/api/documents?source=profiles&search={search}")).body).unwrap()
    };
    crate::harness::wait_for(|| listed("").len(), 4);
    let address = listed("OLD.h")[0]["address"].as_str().unwrap().to_owned();
    let fetch = |address: &str| daemon.get(&format!("/api/document?source=profiles&address={}", encode(address)));
    assert_contains(&fetch(&address).body, "Café");
    assert_contains(&fetch(&address.replace("old.html", "huge.html")).body, "more than the 1 MB");
    assert_eq!(fetch(&address.replace("profiles/old.html", "xcerptd.yaml")).status, 404);
}

#[test]
fn the_token_guards_the_page_and_its_routes() {
    let project = Project::new();
    let daemon = project
        .write("xcerptd.yaml", "listen: 127.0.0.1:0\naccess: { token: open-sesame-0123456789, public: true }")
        .start();
    for path in ["/", "/web/app.js", "/api/rules", "/api/documents", "/api/document"] {
        assert_eq!(daemon.get(path).status, 401, "{path}");
    }
    for path in ["/api/why", "/api/playground", "/api/xpath"] {
        assert_eq!(daemon.request("POST", path, &[], "{}").status, 401, "{path}");
    }
    assert_eq!(daemon.request("GET", "/", &[("Authorization", "Bearer open-sesame-0123456789")], "").status, 200);
}
