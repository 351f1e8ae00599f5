//! HTTP itself: redirects, credentials, limits, retries, proxies, TLS, and the check on addresses.

use crate::rig::{assert_contains, gzip};
use crate::site::{Answer, Fault, Site};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use xcerptd_config::from_yaml;
use xcerptd_fetch::blocking::Web;
use xcerptd_fetch::{Client, Error, Page, Policy, Request, SpooledBody};

pub struct Caller {
    pub web: Web,
    pub client: Client,
}

impl Caller {
    /// `fetch` holds settings that replace the quick ones of the tests.
    pub fn new(fetch: &str, named: &Site, credentials: &str) -> Caller {
        let quick = ["delay: 0", "backoff: 1ms", "retries: 0"].into_iter();
        let quick: Vec<_> = quick.filter(|setting| !fetch.contains(setting.split(' ').next().unwrap())).collect();
        let web = Web::new(&from_yaml(&format!("{{ {}, {fetch} }}", quick.join(", "))).unwrap()).unwrap();
        let credentials = from_yaml(&format!("{{ {credentials} }}")).unwrap();
        let client = web.fetcher().client(Policy {
            named: vec![named.url("/").parse().unwrap()],
            credentials,
            ..Policy::default()
        });
        Caller { web, client }
    }

    pub fn get(&self, url: &str) -> Result<Page, Error> {
        self.web.block_on(self.client.get(Request::get(url.parse().unwrap())))
    }

    pub fn text(&self, url: &str) -> String {
        String::from_utf8(self.get(url).unwrap().body.into_bytes().unwrap()).unwrap()
    }
}

#[test]
fn redirects_are_followed_to_the_base_and_a_loop_ends() {
    let site = Site::start();
    site.set("/a", Answer::redirect("dir/b#part").with_status(301))
        .set("/dir/b", Answer::redirect("tür").with_status(308));
    site.set("/dir/t%C3%BCr", Answer::html("here")).set("/loop", Answer::redirect("/loop"));
    site.set("/file", Answer::redirect("file:///nowhere")).set("/nowhere", Answer::status(302));
    let caller = Caller::new("", &site, "");
    assert_eq!(caller.get(&site.url("/a")).unwrap().url.as_str(), site.url("/dir/t%C3%BCr"));
    assert!(matches!(caller.get(&site.url("/loop")), Err(Error::Redirects(_))));
    assert!(matches!(caller.get(&site.url("/file")), Err(Error::Address(_))));
    assert_contains(&caller.get(&site.url("/nowhere")).unwrap_err().to_string(), "names no usable address");
}

#[test]
fn credentials_go_to_their_origin_only_and_into_no_address() {
    let (home, other) = (Site::start(), Site::start());
    home.set("/start?key=s3cret", Answer::redirect("/next?page=2&key=s3cret"));
    home.set("/next?page=2&key=s3cret", Answer::redirect(&other.url("/end?key=s3cret")));
    other.set("/end", Answer::html("end"));
    let credentials = "auth: { basic: { user: Aladdin, password: open sesame } }, headers: { X-Key: h1dden }, parameters: { key: s3cret }";
    let caller = Caller::new(&format!("allow: ['{}']", other.url("")), &home, credentials);
    assert_eq!(caller.get(&home.url("/start")).unwrap().url.as_str(), other.url("/end"));
    let at_home = home.take_log();
    assert_eq!(at_home.len(), 2);
    for asked in at_home {
        assert_eq!(asked.header("Authorization"), Some("Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="));
        assert_eq!(asked.header("X-Key"), Some("h1dden"));
    }
    let elsewhere = format!("{:?}", other.log());
    assert!(["QWxh", "h1dden", "s3cret"].iter().all(|secret| !elsewhere.contains(secret)), "{elsewhere}");
}

#[test]
fn errors_quote_no_secret_even_if_the_server_does() {
    let site = Site::start();
    site.set("/cut?key=s3cret", Answer::html("some text").with_fault(Fault::Reset));
    site.set("/query?key=s3cret", Answer::ok("text/plain", "bad token t0ken\nfor s3cret").with_status(401));
    let caller = Caller::new("", &site, "auth: { bearer: t0ken }, parameters: { key: s3cret }");
    let request = Request::get(site.url("/query").parse().unwrap()).to_service();
    let refused = caller.web.block_on(caller.client.get(request)).unwrap_err();
    assert_eq!(refused.to_string(), "the server answered 401 Unauthorized: bad token … for …");
    assert!(!format!("{:?}", caller.get(&site.url("/cut")).unwrap_err()).contains("s3cret"));
    assert_eq!(site.take_log()[0].header("Authorization"), Some("Bearer t0ken"));
}

#[test]
fn a_site_has_its_own_credentials_for_any_source() {
    let (home, other) = (Site::start(), Site::start());
    home.set("/", Answer::redirect(&other.url("/")));
    other.set("/", Answer::html("members only"));
    let caller = Caller::new(&format!("sites: {{ '{}': {{ auth: {{ bearer: theirs }} }} }}", other.url("")), &home, "");
    assert_eq!(caller.text(&home.url("/")), "members only");
    assert_eq!(other.take_log()[0].header("Authorization"), Some("Bearer theirs"));
    assert_eq!(home.take_log()[0].header("Authorization"), None);
}

#[test]
fn an_origin_on_loopback_that_nobody_named_is_never_reached() {
    let (named, hidden) = (Site::start(), Site::start());
    hidden.set("/", Answer::html("private"));
    let by_name = format!("http://localhost:{}/", hidden.port);
    named.set("/number", Answer::redirect(&hidden.url("/"))).set("/name", Answer::redirect(&by_name));
    named.set("/twice", Answer::redirect("/name")).set("/robots.txt", Answer::redirect(&by_name));
    for robots in ["robots: true", "robots: false"] {
        let caller = Caller::new(robots, &named, "");
        for url in [hidden.url("/"), by_name.clone(), named.url("/number"), named.url("/name"), named.url("/twice")] {
            let refusal = caller.get(&url).unwrap_err();
            assert!(matches!(refusal, Error::Private { .. }), "{url}: {refusal}");
        }
    }
    assert!(hidden.log().is_empty());
    for allowed in [by_name.as_str(), "localhost", "127.0.0.0/8', '::1"] {
        assert_eq!(Caller::new(&format!("allow: ['{allowed}']"), &named, "").text(&named.url("/twice")), "private");
    }
}

#[test]
fn a_connection_that_a_named_source_opened_does_not_serve_a_link() {
    let (site, unrelated) = (Site::start(), Site::start());
    site.set("/", Answer::html("private"));
    let (caller, url) = (Caller::new("robots: false", &unrelated, ""), format!("http://localhost:{}/", site.port));
    assert!(caller.web.get(&url).is_ok());
    assert!(matches!(caller.get(&url), Err(Error::Private { .. })));
    assert_eq!(site.log().len(), 1);
}

#[test]
fn compressed_replies_are_unpacked_under_the_size_limit_and_large_ones_go_to_disk() {
    let site = Site::start();
    let packed = |size| Answer::html(gzip("x".repeat(size))).header("Content-Encoding", "gzip");
    site.set("/small", packed(10)).set("/large", packed(1_000_000)).set("/bomb", packed(1_000_001));
    site.set("/declared", Answer::html("x".repeat(1_000_001)));
    let whole = gzip("some text ".repeat(100));
    site.set("/short", Answer::html(&whole[..whole.len() - 12]).header("Content-Encoding", "gzip"));
    let caller = Caller::new("max_size: 1MB", &site, "");
    assert_eq!(caller.text(&site.url("/small")), "xxxxxxxxxx");
    let SpooledBody::File(file) = caller.get(&site.url("/large")).unwrap().body else { panic!("it is in memory") };
    assert_eq!(file.metadata().unwrap().len(), 1_000_000);
    for target in ["/bomb", "/declared"] {
        assert!(matches!(caller.get(&site.url(target)), Err(Error::TooLarge(1_000_000))));
    }
    assert!(matches!(caller.get(&site.url("/short")), Err(Error::Network(_))));
    assert_contains(site.log()[0].header("Accept-Encoding").unwrap(), "gzip");
}

#[test]
fn passing_failures_are_retried_and_lasting_ones_are_not() {
    let (site, tries) = (Site::start(), AtomicUsize::new(0));
    let page = || Answer::html("the whole page");
    let failures = [
        Answer::status(500),
        page().with_fault(Fault::Reset),
        page().with_fault(Fault::Cut),
        Answer::html(" "),
        Answer::status(429),
    ];
    site.handle(move |asked| {
        failures.get((asked.target == "/").then(|| tries.fetch_add(1, Ordering::SeqCst))?).cloned()
    });
    site.set("/", page()).set("/forbidden", Answer::status(403)).set("/broken", Answer::status(502));
    site.set("/unasked", Answer::status(304)).set("/part", page().with_status(206));
    let caller = Caller::new("retries: 5", &site, "");
    assert_eq!(caller.text(&site.url("/")), "the whole page");
    for (target, status, tries) in
        [("/forbidden", 403, 1), ("/broken", 502, 6), ("/unasked", 304, 1), ("/part", 206, 1)]
    {
        assert_eq!((caller.get(&site.url(target)).unwrap_err().status(), site.count(target)), (Some(status), tries));
    }
}

#[test]
fn a_host_that_is_down_gets_no_retries_until_it_answers_again() {
    let site = Site::start();
    site.handle(|asked| {
        (asked.target != "/robots.txt").then(|| Answer::status(if asked.target == "/up" { 404 } else { 500 }))
    });
    let caller = Caller::new("retries: 3", &site, "");
    (0..20).for_each(|page| drop(caller.get(&site.url(&format!("/{page}")))));
    let _ = (caller.get(&site.url("/up")), caller.get(&site.url("/after")));
    assert_eq!([site.count("/0"), site.count("/19"), site.count("/after")], [4, 1, 4]);
}

#[test]
fn a_stalled_reply_times_out() {
    let site = Site::start();
    site.set("/", Answer::html("half of this").with_fault(Fault::Stall));
    assert!(matches!(
        Caller::new("robots: false, timeout: 100ms", &site, "").get(&site.url("/")),
        Err(Error::Silent(_))
    ));
    assert!(matches!(
        Caller::new("robots: false, deadline: 100ms", &site, "").get(&site.url("/")),
        Err(Error::Slow(_))
    ));
}

#[test]
fn a_long_reply_is_read_as_it_comes() {
    let site = Site::start();
    site.set("/", Answer::xml("<first/>________").with_fault(Fault::Stall));
    let (caller, mut start) = (Caller::new("max_size: 1", &site, ""), [0; 8]);
    caller.web.open(&site.url("/")).unwrap().read_exact(&mut start).unwrap();
    assert_eq!(&start, b"<first/>");
}

#[test]
fn a_proxy_carries_requests_and_the_check_on_addresses_still_holds() {
    let (proxy, site, hidden) = (Site::start(), Site::start(), Site::start());
    proxy.set(&site.url("/"), Answer::html("by proxy"));
    site.set("/", Answer::html("direct"));
    let settings = format!("proxy: 'http://me:pass@127.0.0.1:{}'", proxy.port);
    let caller = Caller::new(&settings, &site, "");
    assert_eq!(caller.text(&site.url("/")), "by proxy");
    for url in [hidden.url("/"), format!("http://localhost:{}/", hidden.port)] {
        assert!(matches!(caller.get(&url), Err(Error::Private { .. })));
    }
    assert_eq!(proxy.log().len(), 2);
    assert_eq!(proxy.log()[1].header("Proxy-Authorization"), Some("Basic bWU6cGFzcw=="));
    assert_eq!(Caller::new(&format!("{settings}, no_proxy: 127.0.0.1"), &site, "").text(&site.url("/")), "direct");
}

#[test]
fn a_private_authority_is_trusted_only_when_named() {
    const SERVER: &str = "
import http.server, ssl, sys, threading
server = http.server.HTTPServer(('127.0.0.1', 0), http.server.SimpleHTTPRequestHandler)
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain('site.pem', 'site.key')
server.socket = context.wrap_socket(server.socket, server_side=True)
print(server.server_port, flush=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
sys.stdin.readline()";
    let folder = tempfile::tempdir().unwrap();
    for certificate in [
        "-subj /CN=authority -keyout authority.key -out authority.pem",
        "-subj /CN=site -keyout site.key -out site.pem -CA authority.pem -CAkey authority.key \
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    ] {
        let arguments = format!("req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 {certificate}");
        let made = Command::new("openssl").args(arguments.split_whitespace()).current_dir(&folder).output().unwrap();
        assert!(made.status.success(), "{made:?}");
    }
    std::fs::write(folder.path().join("page.txt"), "secure").unwrap();
    let mut server = Command::new("python3");
    let mut server = server
        .args(["-c", SERVER])
        .current_dir(&folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let port = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let get = |settings: &str| {
        Web::new(&from_yaml(settings).unwrap()).unwrap().get(&format!("https://127.0.0.1:{port}/page.txt"))
    };
    let refusal = get("{}").unwrap_err();
    assert!(matches!(refusal, Error::Tls(_)), "{refusal:?}");
    let trusting = |file| format!("ca_certificates: {}", folder.path().join(file).display());
    assert_eq!(get(&trusting("authority.pem")).unwrap().body.into_bytes().unwrap(), b"secure");
    assert_contains(&get(&trusting("page.txt")).unwrap_err().to_string(), "none in PEM form");
    server.stdin.take().unwrap().write_all(b"stop\n").unwrap();
    server.wait().unwrap();
}
