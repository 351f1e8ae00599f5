//! Programs from files.

use std::path::{Path, PathBuf};
use xcerpt_engine::Plan;
use xcerpt_syntax::model::{Program, SourceFile};
use xcerpt_syntax::{Compiled, Loader, compile};
use xcerptd_formats::{Settings, parse_text};

/// The program must have no errors.
pub fn plan(program: Program) -> Plan {
    Plan::new(program, |view, text| parse_text(text, view, "", &Settings::default()).map_err(|error| error.to_string()))
}

pub struct Loaded {
    /// The error is for a main file that cannot be read. Anything else is among the diagnostics.
    pub compiled: Result<Compiled, String>,
    /// Every file that was read or looked for.
    pub files: Vec<PathBuf>,
}

/// Parses and checks the program that these files make up. A path may also be `std:NAME`.
pub fn load_program(paths: &[impl AsRef<Path>]) -> Loaded {
    let mut loader = FileLoader::default();
    let main: Result<Vec<_>, _> = paths.iter().map(|path| loader.read(path.as_ref())).collect();
    Loaded { compiled: main.map(|main| compile(main, &mut loader)), files: loader.files }
}

/// Finds imports beside the file that names them.
#[derive(Default)]
pub struct FileLoader {
    files: Vec<PathBuf>,
    /// The real path of each file, and the name that it was first reached by. Messages show that name.
    names: Vec<(PathBuf, String)>,
}

impl FileLoader {
    fn read(&mut self, path: &Path) -> Result<SourceFile, String> {
        let written = path.to_string_lossy().into_owned();
        if written.starts_with("std:") {
            return Ok(SourceFile { name: written, text: String::new() });
        }
        self.files.push(path.to_owned());
        let failed = |cause: &dyn std::fmt::Display| format!("cannot read {written}: {cause}");
        let (real, bytes) = (
            path.canonicalize().unwrap_or_else(|_| path.to_owned()),
            std::fs::read(path).map_err(|error| failed(&error))?,
        );
        let name = self.names.iter().find(|known| known.0 == real).map_or(&written, |known| &known.1).clone();
        self.names.push((real, name.clone()));
        Ok(SourceFile { name, text: xcerptd_config::decode(bytes).map_err(|error| failed(&error))? })
    }
}

impl Loader for FileLoader {
    fn load(&mut self, importer: &str, path: &str) -> Result<SourceFile, String> {
        self.read(&Path::new(importer).with_file_name("").join(path))
    }
}
