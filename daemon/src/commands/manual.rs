//! `xcerptd man` and `xcerptd completions`. Both come from the definitions of the commands, so they cannot drift.

use crate::exit::Outcome;
use anyhow::Context;
use clap::CommandFactory;
use clap_mangen::Man;
use std::io::{self, Write};
use std::path::PathBuf;

/// The sections of the main page that no definition of a command holds.
const MAIN_SECTIONS: &str = include_str!("manual.roff");

#[derive(clap::Args)]
pub struct ManArguments {
    /// Write a page for each command into this folder, such as ~/.local/share/man/man1 [default: print the main page]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct CompletionArguments {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

pub fn man(arguments: ManArguments) -> Outcome {
    let mut main = crate::Cli::command().disable_help_subcommand(true);
    main.build();
    let Some(folder) = arguments.folder else { return Ok(io::stdout().write_all(&page(&main)?)?) };
    std::fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
    for command in main.get_subcommands().filter(|command| !command.is_hide_set()).chain([&main]) {
        let path = folder.join(Man::new(command.clone()).get_filename());
        std::fs::write(&path, page(command)?).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

fn page(command: &clap::Command) -> io::Result<Vec<u8>> {
    let man = Man::new(command.clone()).source(concat!("xcerptd ", env!("CARGO_PKG_VERSION"))).manual("User Commands");
    let mut page = Vec::new();
    man.render(&mut page)?;
    page.extend(
        if command.has_subcommands() { MAIN_SECTIONS } else { ".SH \"SEE ALSO\"\n.BR xcerptd (1)\n" }.as_bytes(),
    );
    Ok(page)
}

pub fn completions(arguments: CompletionArguments) -> Outcome {
    // The generator panics if it cannot write, as on a closed pipe.
    let mut script = Vec::new();
    let all = crate::Cli::command();
    let shown = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut main = clap::Command::new("xcerptd")
        .version(env!("CARGO_PKG_VERSION"))
        .args(all.get_arguments().cloned())
        .subcommands(shown);
    clap_complete::generate(arguments.shell, &mut main, "xcerptd", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
