//! The socket in the state folder, through which commands talk to a running daemon. It speaks HTTP.

use crate::exit::{Failure, Outcome};
use anyhow::{Context, anyhow};
use axum::body::Body;
use axum::http::{Request, StatusCode};
use http_body_util::BodyExt;
use std::io::Write;
use std::path::{Path, PathBuf};
use xcerptd_config::ConfigFile;
use xcerptd_runtime::state::connect;

#[derive(clap::Args)]
#[group(skip)]
pub struct ConfigArgument {
    /// The config
    #[arg(short, long, value_name = "FILE", default_value = "xcerptd.yaml")]
    pub config: PathBuf,
}

impl ConfigArgument {
    /// Of a config that has been run before.
    pub fn state_folder(&self) -> Result<PathBuf, Failure> {
        let folder = ConfigFile::open(&self.config).and_then(|file| file.state_dir()).map_err(Failure::usage)?;
        match folder.join(xcerptd_runtime::state::LEDGER).try_exists() {
            Ok(true) => Ok(folder),
            Ok(false) => Err(anyhow!("there is no state in {} yet; `xcerptd run` makes it", folder.display()).into()),
            Err(error) => {
                Err(anyhow!("cannot use the state in {}: {error}; run this as the daemon's user", folder.display())
                    .into())
            }
        }
    }
}

/// Sends a request, and copies the answer's body to `out`. An answer of 400 is a mistake in the command line.
pub fn ask(folder: &Path, request: Request<Body>, out: &mut dyn Write) -> Outcome {
    let stream =
        connect(folder).with_context(|| format!("no daemon is running on the state in {}", folder.display()))?;
    stream.set_nonblocking(true)?;
    tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
        let stream = hyper_util::rt::TokioIo::new(tokio::net::UnixStream::from_std(stream)?);
        let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await?;
        tokio::spawn(connection);
        let (head, mut body) = sender.send_request(request).await.context("the daemon did not answer")?.into_parts();
        if !head.status.is_success() {
            let message = String::from_utf8_lossy(&body.collect().await?.to_bytes()).trim_end().to_owned();
            let is_mistake = matches!(head.status, StatusCode::BAD_REQUEST | StatusCode::NOT_ACCEPTABLE);
            return Err(if is_mistake { Failure::usage(message) } else { anyhow!(message).into() });
        }
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|_| anyhow!("the daemon broke off its answer; its log says why"))?;
            out.write_all(frame.data_ref().map_or(&[], |bytes| bytes))?;
        }
        Ok(out.flush()?)
    })
}

/// Gives the daemon an order, and its answer.
pub fn order(folder: &Path, order: &str, argument: &str) -> Result<String, Failure> {
    let mut answer = Vec::new();
    ask(folder, Request::post(format!("/control/{order}")).body(argument.to_owned().into())?, &mut answer)?;
    Ok(String::from_utf8_lossy(&answer).into_owned())
}
