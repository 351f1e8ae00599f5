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
    pub text: ProgramText,
}

/// All that a program was compiled from, so that it can be compiled again without its files.
#[derive(Clone, Debug, Default)]
pub struct ProgramText {
    pub main: Vec<SourceFile>,
    /// The name of the importer, the path as it is written there, and what that led to.
    pub imports: Vec<(String, String, SourceFile)>,
}

impl ProgramText {
    pub fn compile(&self) -> Compiled {
        compile(self.main.clone(), &mut &*self)
    }
}

impl Loader for &ProgramText {
    fn load(&mut self, importer: &str, path: &str) -> Result<SourceFile, String> {
        let found = self.imports.iter().find(|import| import.0 == importer && import.1 == path);
        found.map(|import| import.2.clone()).ok_or_else(|| "it did not come with the program".into())
    }
}

/// Parses and checks the program that these files make up. A path may also be `std:NAME`.
pub fn load_program(paths: &[impl AsRef<Path>]) -> Loaded {
    let mut loader = FileLoader::default();
    let main: Result<Vec<_>, _> = paths.iter().map(|path| loader.read(path.as_ref())).collect();
    let compiled = main.clone().map(|main| compile(main, &mut loader));
    let text = ProgramText { main: main.unwrap_or_default(), imports: loader.imports };
    Loaded { compiled, files: loader.files, text }
}

/// Finds imports beside the file that names them.
#[derive(Default)]
pub struct FileLoader {
    files: Vec<PathBuf>,
    /// The real path of each file, and the name that it was first reached by. Messages show that name.
    names: Vec<(PathBuf, String)>,
    imports: Vec<(String, String, SourceFile)>,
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
        let file = self.read(&Path::new(importer).with_file_name("").join(path))?;
        self.imports.push((importer.into(), path.into(), file.clone()));
        Ok(file)
    }
}
