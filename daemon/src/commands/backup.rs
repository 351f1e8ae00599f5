//! `xcerptd backup`

use crate::control::{self, ConfigArgument};
use crate::exit::{Failure, Outcome};
use anyhow::Context;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use xcerptd_ledger::Ledger;
use xcerptd_runtime::state::{self, LEDGER, Need, SCRATCH, STORE};

#[derive(clap::Args)]
pub struct Arguments {
    /// A new or empty folder. To restore it, make it the state folder
    folder: PathBuf,
    #[command(flatten)]
    config: ConfigArgument,
}

pub fn run(arguments: Arguments) -> Outcome {
    let (state, target) = (arguments.config.state_folder()?, std::path::absolute(&arguments.folder)?);
    if target.exists() && !target.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(Failure::usage(format!("{} exists, and is not an empty folder", arguments.folder.display())));
    }
    fs::create_dir_all(&target).with_context(|| format!("cannot create {}", target.display()))?;
    fs::set_permissions(&target, fs::Permissions::from_mode(0o700))
        .with_context(|| format!("cannot make {} private", target.display()))?;
    // The ledger gets its name last, so a backup that was cut short is refused as a state.
    let draft = target.join(LEDGER).with_extension("partial");
    let copy_store =
        |from: &Path| if from.join(STORE).exists() { copy(&from.join(STORE), &target.join(STORE)) } else { Ok(()) };
    let copied = match state::lock(&state, Need::Reading)? {
        Some(_lock) => {
            let copied = Ledger::copy(&state.join(LEDGER), &draft);
            copied.map_err(|error| state::refusal(&state, error))?;
            copy_store(&state)
        }
        None => {
            let made = state.join(SCRATCH).join(control::order(&state, "backup", "")?);
            let copied = copy(&made.join(LEDGER), &draft).and_then(|()| copy_store(&made));
            let _ = fs::remove_dir_all(&made);
            copied
        }
    };
    let finished =
        copied.and_then(|()| fs::rename(&draft, target.join(LEDGER))).and_then(|()| File::open(&target)?.sync_all());
    finished.with_context(|| format!("cannot write the backup to {}", target.display()))?;
    eprintln!("the backup is in {}", arguments.folder.display());
    Ok(())
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if from.is_dir() {
        fs::create_dir(to)?;
        from.read_dir()?
            .try_for_each(|entry| entry.and_then(|entry| copy(&entry.path(), &to.join(entry.file_name()))))?;
    } else {
        fs::copy(from, to)?;
    }
    File::open(to)?.sync_all()
}
