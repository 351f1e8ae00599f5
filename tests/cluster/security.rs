//! Logins, TLS, and what must not travel.

use super::*;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use nkeys::KeyPair;
use serde_json::json;

#[test]
fn the_secrets_of_sources_and_proxies_stay_with_the_daemon() {
    let (nats, site, proxy) = (Nats::start(), Site::start(), Site::start());
    let sites = [Site::start(), Site::start()];
    for (site, title) in [(&site, "own"), (&sites[0], "signed"), (&sites[1], "open")] {
        site.handle(move |asked| (asked.path() == "/0").then(|| page(title).header("Set-Cookie", "id=cookie-secret")));
    }
    let settings = format!(
        "sources:
  pages: {{ http: {{ urls: '{}', auth: {{ bearer: token-secret }}, parameters: {{ key: query-secret }} }} }}
  more: {{ http: {{ urls: ['{}', '{}'] }} }}
fetch: {{ delay: 0, sites: {{ '{}': {{ headers: {{ X-Key: header-secret }} }} }} }}",
        site.url("/0"),
        sites[0].url("/0"),
        sites[1].url("/0"),
        sites[0].url(""),
    );
    let project = project(&nats, "", &settings);
    project.write("rules.xcerpt", TITLES.to_owned() + &TITLES.replace("pages", "more"));
    let machine = Machine::new(&nats);
    let (_workers, daemon) = (machine.workers(1, &[]), project.start());
    assert_eq!(titles(&project), "open own signed");
    assert_eq!(site.take_log()[0].header("Authorization"), Some("Bearer token-secret"));
    assert_eq!(sites[0].take_log()[0].header("X-Key"), Some("header-secret"));
    assert_eq!((queue(&daemon, "fetch", "done"), queue(&daemon, "match", "done")), (2, 2));

    proxy.handle(|asked| asked.path().ends_with("/0").then(|| page("proxied")));
    let with_proxy = format!("delay: 0, proxy: 'http://me:proxy-secret@127.0.0.1:{}'", proxy.port);
    project.write("xcerptd.yaml", project.read("xcerptd.yaml").replace("delay: 0", &with_proxy));
    project.run(&["reload"]).success();
    project.run(&["refresh"]).success();
    wait_for(|| titles(&project), "proxied");
    assert!(nats.has_carried("<title>signed</title>") && nats.has_carried(&sites[1].url("/robots.txt")));
    assert!(!nats.has_carried("-secret") && !nats.has_carried(&BASE64_STANDARD.encode("me:proxy-secret")));
}

/// Asserts that a daemon and a worker get a document through with these settings, and neither does without them.
fn assert_lets_in(nats: &Nats, cluster: &str, variables: &[(&str, &str)], refusal: &str) {
    let mut machine = Machine::new(nats);
    assert_contains(&project(nats, "", FILES).run(&["run", "--once"]).failure(1), refusal);
    assert_contains(&machine.0.run(&["worker"]).failure(1), refusal);
    variables.iter().for_each(|(name, value)| _ = machine.0.env(name, value));
    let project = project(nats, cluster, FILES);
    project.write("in/a.xml", "<title>through</title>");
    let (worker, daemon) = (machine.worker(&[]), project.start());
    assert_eq!(titles(&project), "through");
    assert!(!(daemon.status().to_string() + &daemon.stop() + &worker.stop()).contains("sesame"));
}

const NO_LOGIN: &str = "the server refuses the login, or wants one";

#[test]
fn a_password_lets_in_a_user_with_the_documented_permissions() {
    let documented = std::fs::read_to_string(crate::harness::repository().join("docs/cluster.md")).unwrap();
    let users = documented.split_once("authorization {").unwrap().1.split_once("```").unwrap().0;
    let users = users.replace("daemon's password", "sesame-1").replace("worker's password", "sesame@2");
    let nats = Nats::with(&format!("max_payload: 2048\nauthorization {{{users}"));
    let as_daemon = ", user: daemon, password: sesame-1";
    assert_lets_in(&nats, as_daemon, &[("NATS_USER", "worker"), ("NATS_PASSWORD", "sesame@2")], NO_LOGIN);

    let (project, mut machine) = (project(&nats, as_daemon, FILES), Machine::new(&nats));
    let title: String = (0..500).map(|seed| format!("{:x}", fastrand::Rng::with_seed(seed).u64(..))).collect();
    project.write("in/a.xml", format!("<title>{title}</title>"));
    machine.0.env("NATS_URL", &nats.url().replace("//", "//worker:sesame%402@"));
    let (worker, daemon) = (machine.worker(&[]), project.start());
    assert_eq!(titles(&project), title);
    let logs = daemon.stop() + &worker.stop();
    assert!(!logs.contains("sesame") && !logs.contains("Violation"), "{logs}");

    let other = super::project(&nats, &format!("{as_daemon}, name: other"), FILES);
    let (_worker, daemon) = (machine.worker(&["--cluster", "other"]), super::daemon(other.write("in/a.xml", "<a/>")));
    daemon.wait_for_log("Permissions Violation");
}

#[test]
fn a_token_or_an_nkey_lets_in() {
    let nats = Nats::with("authorization { token: sesame }");
    assert_lets_in(&nats, ", token: sesame", &[("NATS_TOKEN", "sesame")], NO_LOGIN);
    let user = KeyPair::new_user();
    let nats = Nats::with(&format!("authorization {{ users: [{{ nkey: {} }}] }}", user.public_key()));
    let seed = user.seed().unwrap();
    assert_lets_in(&nats, &format!(", nkey: {seed}"), &[("NATS_NKEY", &seed)], NO_LOGIN);
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, claims: serde_json::Value) -> String {
    let body =
        json!({ "iss": issuer.public_key(), "sub": subject.public_key(), "iat": 1, "name": "test", "nats": claims });
    let parts = [json!({ "typ": "JWT", "alg": "ed25519-nkey" }), body];
    let signed = parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_credentials_file_lets_in() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let (account, system) = (KeyPair::new_account(), KeyPair::new_account());
    let limits =
        json!({ "subs": -1, "data": -1, "payload": -1, "conn": -1, "disk_storage": -1, "streams": -1, "consumer": -1 });
    let nats = Nats::with(&format!(
        "operator: {}\nresolver: MEMORY\nsystem_account: {}\nresolver_preload {{\n{}: {}\n{}: {}\n}}",
        jwt(&operator, &operator, json!({ "type": "operator", "version": 2 })),
        system.public_key(),
        system.public_key(),
        jwt(&operator, &system, json!({ "type": "account", "version": 2 })),
        account.public_key(),
        jwt(&operator, &account, json!({ "type": "account", "version": 2, "limits": limits })),
    ));
    let token = jwt(&account, &user, json!({ "type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1 }));
    let block =
        |kind: &str, content: &str| format!("-----BEGIN {kind}-----\r\n{content}\r\n------END {kind}------\r\n\r\n");
    let folder = Project::new();
    let content = block("NATS USER JWT", &token) + &block("USER NKEY SEED", &user.seed().unwrap());
    let path = folder.write("user.creds", format!("\u{feff}{content}")).path("user.creds").display().to_string();
    assert_lets_in(&nats, &format!(", credentials: {path}"), &[("NATS_CREDS", &path)], NO_LOGIN);
}

#[test]
fn tls_is_used_with_a_private_authority_and_a_certificate_of_the_client() {
    let folder = Project::new();
    let issued =
        "-CA authority.pem -CAkey authority.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    for (name, more) in [("authority", ""), ("server", issued), ("client", issued)] {
        let request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256";
        let arguments = format!("{request} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}");
        folder.tool("openssl", &Vec::from_iter(arguments.split_whitespace())).success();
    }
    let [authority, server, server_key, client, key] =
        ["authority.pem", "server.pem", "server.key", "client.pem", "client.key"]
            .map(|name| folder.path(name).display().to_string());
    let tls = format!(
        "tls {{ cert_file: '{server}', key_file: '{server_key}', ca_file: '{authority}', verify: true, timeout: 60 }}"
    );
    let nats = Nats::with(&tls);
    let cluster = format!(", ca_certificates: {authority}, certificate: {client}, key: {key}");
    let variables = [("NATS_CA", &*authority), ("NATS_CERT", &client), ("NATS_KEY", &key)];
    assert_lets_in(&nats, &cluster, &variables, "no secure connection: invalid peer certificate");
    assert!(!nats.has_carried("CONNECT"));
    let without_certificate = Machine::new(&nats).0.run(&["worker", "--ca-certificate", &authority]).failure(1);
    assert_contains(&without_certificate, "no secure connection");

    let plain = Nats::with("authorization { token: sesame }");
    let url = plain.url().replace("nats://", "tls://sesame@");
    assert_contains(&Machine::new(&plain).0.run(&["worker", "--nats", &url]).failure(1), "the server offers no TLS");
    assert!(!plain.has_carried("sesame"));
}

#[test]
fn a_wrong_command_line_is_refused_without_quoting_a_secret() {
    let mut folder = Project::new();
    for (flags, expected) in [
        ("", "--nats <URL>"),
        ("--nats http://me:sesame@127.0.0.1", "--nats: expected a server such as"),
        ("--nats 127.0.0.1:1 --cluster a.b", "--cluster: a name has"),
        ("--nats 127.0.0.1:1 --user me", "--user: a user and a password go together"),
        ("--nats 127.0.0.1:1 --credentials none", "--credentials: there is no file none"),
        ("--nats 127.0.0.1:1 --fetches 0", "0 is not in 1..=1024"),
    ] {
        let message = folder.run(&Vec::from_iter(["worker"].into_iter().chain(flags.split_whitespace()))).failure(2);
        assert!(message.contains(expected) && !message.contains("sesame"), "{message}");
    }
    assert!(!folder.env("NATS_URL", "me:sesame@127.0.0.1").run(&["worker", "--help"]).success().contains("sesame"));
}
