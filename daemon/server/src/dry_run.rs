//! `run --once --dry-run`: a single run on a copy of the ledger, whose deliveries are printed.

use crate::Storage;
use crate::service::{self, Ending, Options};
use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use xcerptd_formats::{OutputFormat, TreeWriter};
use xcerptd_ledger::{Ledger, TargetState};
use xcerptd_runtime::deployment::{Deployment, Target};
use xcerptd_runtime::open_sink;
use xcerptd_runtime::state::{self, LEDGER, STORE, State};
use xcerptd_sinks::TreeLine;

pub fn run(deployment: &Arc<Deployment>, options: Options) -> anyhow::Result<Ending> {
    let (folder, copy) = (&deployment.config.state_dir, tempfile::Builder::new().prefix("xcerptd").tempdir()?);
    if folder.join(LEDGER).try_exists()? {
        let copied = Ledger::copy(&folder.join(LEDGER), &copy.path().join(LEDGER));
        copied.map_err(|error| state::refusal(folder, error))?;
    }
    let storage = Storage::new(State::open(copy.path())?)?;
    let ending = service::run(&storage, deployment.clone(), options)?;
    if !ending.was_stopped {
        let (runtime, mut out) = (tokio::runtime::Runtime::new()?, BufWriter::new(io::stdout().lock()));
        let _entered = runtime.enter();
        let stored = storage.state.ledger.targets()?;
        for target in deployment.targets_with_store(true) {
            if let Some(stored) = stored.iter().find(|stored| stored.name == target.name) {
                show(&storage, deployment, &target, stored, &mut out)?;
            }
        }
        out.flush()?;
    }
    storage.close();
    Ok(ending)
}

fn show(
    storage: &Storage,
    deployment: &Deployment,
    target: &Target,
    stored: &TargetState,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    let (state, ledger) = (&storage.state, &storage.state.ledger);
    let mut sink = open_sink(target, &deployment.config, state, &storage.sink_opener(), &Default::default())?;
    let is_intact = match target.is_store() {
        true => deployment.config.state_dir.join(STORE).exists(),
        false => sink.is_intact(&stored.note, &[]).unwrap_or(true),
    };
    // A running daemon has applied its sealed deliveries to the store, though it acknowledges them only after a while.
    let is_served = target.is_store() && state::connect(&deployment.config.state_dir).is_ok();
    let applied = ledger.deliveries(stored.id, 0)?.last().filter(|_| is_served).map_or(0, |last| last.number);
    ledger.seal(stored.id, &[])?;
    ledger.count_support(stored.id, 0, sink.stored_form(), &|| false)?;
    let (mut changes, stored_form) = (BTreeMap::<String, i64>::new(), sink.stored_form());
    let mut note = |chunks: &mut dyn Iterator<Item = xcerptd_ledger::Result<Vec<u8>>>, by: i64| -> anyhow::Result<()> {
        for chunk in chunks {
            for line in chunk?.split_inclusive(|&byte| byte == b'\n') {
                let text = if target.takes_graphs() {
                    String::from_utf8_lossy(&stored_form(line)).into_owned()
                } else {
                    tree_text(line)?
                };
                *changes.entry(text).or_default() += by;
            }
        }
        Ok(())
    };
    if is_intact && !stored.needs_refill {
        for delivery in ledger.deliveries(stored.id, applied)? {
            note(&mut ledger.delivered_lines(delivery, false), -1)?;
            note(&mut ledger.delivered_lines(delivery, true), 1)?;
        }
    } else {
        note(&mut ledger.placed_lines(stored.id), 1)?;
    }
    let with_sign = |sign: i64| changes.iter().filter(move |(_, by)| by.signum() == sign).map(|(text, _)| text);
    writeln!(out, "# {} would gain {} and lose {}", target.label(), with_sign(1).count(), with_sign(-1).count())?;
    with_sign(-1).try_for_each(|text| write!(out, "- {text}"))?;
    Ok(with_sign(1).try_for_each(|text| write!(out, "+ {text}"))?)
}

fn tree_text(line: &[u8]) -> io::Result<String> {
    let (result, mut writer) = (TreeLine::parse(line)?, TreeWriter::new(OutputFormat::Xcerpt, Vec::new()));
    writer.write(result.tree()?.root())?;
    let (path, tree) =
        (xcerpt_common::one_line(&result.path()), String::from_utf8_lossy(&writer.finish()?).into_owned());
    Ok(if path.is_empty() { tree } else { format!("{path}: {tree}") })
}
