//! The `stream` source: XML without end, whose records are documents.

mod connection;
mod retention;
#[cfg(test)]
mod tests;
mod transport;

use crate::records::{MEDIA_TYPE, Record};
use crate::web::part_of;
use crate::{Link, ReportedBody, ReportedDocument, Reporter};
use retention::Retention;
use std::time::SystemTime;
use tokio::sync::mpsc;
use transport::Transport;
use xcerptd_config::sources::{Keep, Stream};
use xcerptd_fetch::Fetcher;
use xcerptd_formats::Settings;

/// What happens on the connections, in order.
enum News {
    Connected {
        base: String,
    },
    Record(Record),
    Broke(String),
    /// The next attempt to connect is due then.
    Waiting(SystemTime),
}

pub async fn run(settings: Stream, reading: Settings, fetcher: &Fetcher, link: Link) {
    let Link { once, reporter, commands, .. } = link;
    let paths = match settings.paths() {
        Ok(paths) => paths,
        Err((setting, fault)) => return reporter.fail_pass(format!("{setting}: {fault}")).await,
    };
    let (transport, (sender, news)) = (Transport::new(&settings, fetcher), mpsc::channel(64));
    let (origin, reading) = (transport.address(), Settings { xml_sequence: true, ..reading });
    let connections = connection::Connections { transport, paths, reading, news: sender };
    tokio::join!(connections.run(once, commands), report(news, &origin, settings.keep, once, &reporter));
}

/// Records age while there is no connection, too.
async fn report(mut news: mpsc::Receiver<News>, origin: &str, keep: Keep, once: bool, reporter: &Reporter) {
    let mut retention = Retention::new(keep, reporter.documents());
    let (mut base, mut is_listening, mut has_failed) = (None, true, false);
    loop {
        while let Some(address) = retention.pop_expired(SystemTime::now()) {
            reporter.dropped(&address).await;
        }
        let next = tokio::select! {
            next = news.recv(), if is_listening => next,
            () = tokio::time::sleep(retention.longest_wait(SystemTime::now())) => continue,
        };
        match next {
            Some(News::Connected { base: connected }) => {
                base = Some(connected);
                reporter.begin_pass().await;
                if !once {
                    reporter.end_pass().await;
                }
            }
            Some(News::Record(record)) => {
                let address = part_of(origin, &record.identity());
                let validators = retention.arrive(&address, reporter.validators(&address), SystemTime::now());
                let (base, media_type, body) =
                    (base.clone(), Some(MEDIA_TYPE.into()), ReportedBody::Bytes(record.markup));
                reporter.document(ReportedDocument { address, base, media_type, body, validators, annex: None }).await;
            }
            Some(News::Broke(reason)) => {
                has_failed = true;
                reporter.fail_pass(reason).await;
            }
            Some(News::Waiting(until)) => reporter.next_run(until).await,
            None if once && has_failed => return,
            None if once => return reporter.end_pass().await,
            None => is_listening = false,
        }
    }
}
