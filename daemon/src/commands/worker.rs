//! `xcerptd worker`

use crate::exit::{Failure, Outcome};
use std::path::PathBuf;
use xcerptd_cluster::worker::Options;
use xcerptd_config::Secret;
use xcerptd_config::cluster::Connection;
use xcerptd_server::service::worker::{self, Scratch};

#[derive(clap::Args)]
#[command(after_help = "A password, a token or an NKey seed comes from NATS_PASSWORD, NATS_TOKEN or NATS_NKEY, \
    since other users can see a command line. Large documents are kept in TMPDIR while they are read.")]
pub struct Arguments {
    /// The NATS server, such as nats://queue.example.org:4222, or several with commas between them
    #[arg(long, value_name = "URL", env = "NATS_URL", hide_env_values = true, required = true, value_delimiter = ',')]
    nats: Vec<String>,
    /// The `cluster.name` of the daemon to work for
    #[arg(long, value_name = "NAME", env = "XCERPTD_CLUSTER", default_value = "xcerptd")]
    cluster: String,
    /// How many fetches to have under way at once
    #[arg(long, value_name = "N", env = "XCERPTD_FETCHES", default_value = "64", value_parser = count())]
    fetches: u16,
    /// How many documents to match at once [default: one for each core]
    #[arg(long, value_name = "N", env = "XCERPTD_CORES", value_parser = count())]
    cores: Option<u16>,
    /// The name of this machine, in place of its host name
    #[arg(long, value_name = "NAME", env = "XCERPTD_MACHINE")]
    machine: Option<String>,
    /// The user at the server
    #[arg(long, value_name = "NAME", env = "NATS_USER")]
    user: Option<String>,
    /// A .creds file to log in with
    #[arg(long, value_name = "FILE", env = "NATS_CREDS")]
    credentials: Option<PathBuf>,
    /// A PEM file of authorities to trust for the server, in place of the system's
    #[arg(long, value_name = "FILE", env = "NATS_CA")]
    ca_certificate: Vec<PathBuf>,
    /// A PEM file with a certificate to show to the server
    #[arg(long, value_name = "FILE", env = "NATS_CERT")]
    certificate: Option<PathBuf>,
    /// A PEM file with that certificate's private key
    #[arg(long, value_name = "FILE", env = "NATS_KEY")]
    key: Option<PathBuf>,
}

fn count() -> clap::builder::RangedI64ValueParser<u16> {
    clap::value_parser!(u16).range(1..=1024)
}

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { nats, cluster, fetches, cores, machine, user, credentials, ca_certificate, certificate, key } =
        arguments;
    let secret = |name| std::env::var(name).ok().filter(|value| !value.is_empty()).map(Secret::from);
    // Clap would quote a wrong URL, which may hold a password.
    let nats: Result<_, String> = nats.iter().map(|server| server.parse()).collect();
    let connection = Connection {
        nats: nats.map_err(|problem| Failure::usage(format!("--nats: {problem}")))?,
        name: cluster,
        user,
        password: secret("NATS_PASSWORD"),
        token: secret("NATS_TOKEN"),
        nkey: secret("NATS_NKEY"),
        credentials,
        ca_certificates: ca_certificate,
        certificate,
        key,
    };
    if let Some((key, fault)) = connection.faults().first() {
        return Err(Failure::usage(format!("{}: {fault}", origin_of(key))));
    }
    let scratch = Scratch::make()?;
    let cores = cores.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from);
    let options = Options { connection, machine, fetches: fetches.into(), cores, scratch: scratch.path().into() };
    Ok(worker::run(options)?)
}

/// The flag or variable that stands for a key of the config.
fn origin_of(key: &str) -> String {
    match key {
        "name" => "--cluster".into(),
        "ca_certificates" => "--ca-certificate".into(),
        "password" | "token" | "nkey" => format!("NATS_{}", key.to_uppercase()),
        _ => format!("--{key}"),
    }
}
