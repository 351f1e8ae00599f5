//! Who may use `listen`.

use super::*;
use crate::harness::assert_contains;

const QUERY: &str = "/sparql?query=ASK%7B%7D";

fn start(access: &str) -> (Project, Daemon) {
    let mut project = project();
    project.env("TOKEN", "sesame");
    edit(&project, "xcerptd.yaml", "listen:", &format!("access: {access}\nlisten:"));
    let daemon = project.start();
    (project, daemon)
}

#[test]
fn an_address_that_others_can_reach_needs_a_token_or_public() {
    let project = project();
    edit(&project, "xcerptd.yaml", "127.0.0.1:0", "0.0.0.0:7878");
    assert_contains(&project.run(&["check"]).failure(2), "xcerptd.yaml:2:1: other machines can reach this address");
    for access in ["{ public: true }", "{ token: sesame }"] {
        project.write("other.yaml", format!("{}access: {access}", project.read("xcerptd.yaml")));
        project.run(&["check", "-c", "other.yaml"]).success();
    }
}

#[test]
fn a_token_guards_all_but_the_probes() {
    let (project, daemon) = start("{ token: '${TOKEN}' }");
    let with = |path, value| daemon.request("GET", path, &[("Authorization", value)], "").status;
    for path in [QUERY, "/api/status", "/metrics", "/"] {
        let statuses = [
            daemon.get(path).status,
            with(path, "Bearer sesam"),
            with(path, "Bearer sesame"),
            with(path, "Basic dXNlcjpzZXNhbWU="),
        ];
        assert_eq!(statuses, [401, 401, 200, 200], "{path}");
    }
    assert_eq!([daemon.get("/health").status, daemon.get("/ready").status], [200, 200]);
    // The commands use the socket, and need neither the token nor its variable.
    assert!(project.command(&["status"]).env_remove("TOKEN").output().unwrap().status.success());
    edit(&project, "xcerptd.yaml", "'${TOKEN}'", "changed, public: true");
    project.run(&["reload"]).success();
    assert_eq!(
        [daemon.get(QUERY).status, with("/metrics", "Bearer sesame"), with("/metrics", "Bearer changed")],
        [200, 401, 200]
    );
    assert!(!daemon.log().contains("sesame"));
}

#[test]
fn another_site_cannot_use_a_visitors_browser() {
    let (_project, daemon) = start("{ hosts: data.example, origins: 'https://friend.example' }");
    let own = format!("http://{}", daemon.address());
    for (headers, status) in [
        (&[("Host", "other.example:7878")][..], 403),
        (&[("Host", "other.example"), ("Origin", "http://other.example")], 403),
        (&[("Origin", "https://other.example")], 403),
        (&[("Origin", "http://127.0.0.1:1")], 403),
        (&[("Origin", "null")], 403),
        (&[("Sec-Fetch-Site", "cross-site")], 403),
        (&[("Origin", &own), ("Sec-Fetch-Site", "same-origin")], 200),
        (&[("Host", "localhost:1234")], 200),
        (&[("Host", "[::1]:1234")], 200),
        (&[("Host", "Data.Example")], 200),
    ] {
        let reply = daemon.request("GET", QUERY, headers, "");
        assert_eq!((reply.status, reply.header("access-control-allow-origin")), (status, None), "{headers:?}");
    }
    for (method, status) in [("GET", 200), ("OPTIONS", 204)] {
        let reply = daemon.request(method, QUERY, &[("Origin", "https://friend.example")], "");
        assert_eq!(
            (reply.status, reply.header("access-control-allow-origin")),
            (status, Some("https://friend.example"))
        );
    }
}

#[test]
fn a_connection_that_sends_no_whole_request_is_closed() {
    use std::io::{Read, Write};
    let project = Project::new();
    let daemon =
        Daemon::spawn(project.write("xcerptd.yaml", "listen: 0\naccess: { idle_timeout: 200ms }").command(&["run"]));
    for sent in ["", "GET /health HTTP/1.1\r\nHost: localhost\r\n"] {
        let mut stream = std::net::TcpStream::connect(daemon.address()).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(90))).unwrap();
        let _ = stream.write_all(sent.as_bytes());
        let ending = stream.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
        assert!(matches!(ending, Ok(0) | Err(std::io::ErrorKind::ConnectionReset)), "{ending:?}");
    }
}
