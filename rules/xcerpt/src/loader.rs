//! Programs from files.

use crate::{Error, Program};
use std::path::{Path, PathBuf};
use xcerpt_syntax::model::SourceFile;
use xcerpt_syntax::{Loader, compile};

/// All that a program was compiled from, so that it can be compiled again without its files.
#[derive(Clone, Debug, Default)]
pub struct ProgramText {
    pub main: Vec<SourceFile>,
    /// The name of the importer, the path as it is written there, and what that led to.
    pub imports: Vec<(String, String, SourceFile)>,
}

impl ProgramText {
    pub fn compile(&self) -> Result<Program, Error> {
        Program::with_text(compile(self.main.clone(), &mut &*self), self.clone())
    }
}

impl Loader for &ProgramText {
    fn load(&mut self, importer: &str, path: &str) -> Result<SourceFile, String> {
        let found = self.imports.iter().find(|import| import.0 == importer && import.1 == path);
        found.map(|import| import.2.clone()).ok_or_else(|| "it did not come with the program".into())
    }
}

/// Reads programs, and finds imports beside the file that names them.
#[derive(Default)]
pub struct FileLoader {
    files: Vec<PathBuf>,
    /// The real path of each file, and the name that it was first reached by. Messages show that name.
    names: Vec<(PathBuf, String)>,
    imports: Vec<(String, String, SourceFile)>,
}

impl FileLoader {
    /// Compiles the program that these files make up. A path may also be `std:NAME`.
    pub fn load(&mut self, paths: &[impl AsRef<Path>]) -> Result<Program, Error> {
        let main = paths.iter().map(|path| self.read(path.as_ref())).collect::<Result<_, _>>()?;
        self.compile(main)
    }

    pub(crate) fn compile(&mut self, main: Vec<SourceFile>) -> Result<Program, Error> {
        let compiled = compile(main.clone(), self);
        Program::with_text(compiled, ProgramText { main, imports: std::mem::take(&mut self.imports) })
    }

    /// Every file that was read or looked for, also after an error.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    fn read(&mut self, path: &Path) -> Result<SourceFile, Error> {
        let written = path.to_string_lossy().into_owned();
        if written.starts_with("std:") {
            return Ok(SourceFile { name: written, text: String::new() });
        }
        self.files.push(path.to_owned());
        let failed = |cause: &dyn std::fmt::Display| Error::Load { path: written.clone(), cause: cause.to_string() };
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
        let file = self.read(&Path::new(importer).with_file_name("").join(path)).map_err(|error| error.to_string())?;
        self.imports.push((importer.into(), path.into(), file.clone()));
        Ok(file)
    }
}
