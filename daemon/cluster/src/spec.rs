//! What many jobs have in common. A job names it by its hash, and a worker asks for it once.

use crate::frames;
use crate::protocol::{Hash, damaged};
use serde::{Deserialize, Serialize};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use xcerpt::Budget;
use xcerpt::{Matcher, ProgramText};
use xcerpt_common::hash::{hash, hash_reader, hex};
use xcerpt_syntax::model::SourceFile;
use xcerptd_fetch::SpooledBody;
use xcerptd_formats::{CsvOptions, Limits, Settings, file_path, file_url};

pub(crate) struct Resource {
    pub hash: Hash,
    pub frames: SpooledBody,
}

impl Resource {
    pub fn of(value: &impl Serialize) -> Resource {
        let frames = frames::single(value);
        Resource { hash: hash_of_body(&frames).expect("memory can be read"), frames }
    }
}

pub(crate) fn hash_of_body(body: &SpooledBody) -> io::Result<Hash> {
    hash_reader(body.reader()?)
}

/// How workers are to read and match the documents of one source, for one pipeline.
pub struct JobSpec {
    pub(crate) resource: Arc<Resource>,
    pub(crate) settings: Settings,
}

impl JobSpec {
    pub fn new(matcher: &Matcher, resources: &[usize]) -> JobSpec {
        JobSpec { resource: Arc::new(Resource::of(&Rules::of(matcher, resources))), settings: matcher.settings.clone() }
    }

    /// The key that an annex must have to hold the matches of such a document.
    pub fn key(&self, address: &str, base: Option<&str>, media_type: Option<&str>) -> String {
        let described = crate::protocol::encode(&(self.resource.hash, address, base, media_type));
        hex(hash(&described))
    }
}

/// A [`Matcher`] as it travels.
#[derive(Serialize, Deserialize)]
pub(crate) struct Rules {
    program: Program,
    resources: Vec<usize>,
    reading: Reading,
    steps: u64,
    answers: usize,
    growth: (u64, usize),
}

/// A name, and the text.
type File = (String, String);

#[derive(Serialize, Deserialize)]
struct Program {
    main: Vec<File>,
    imports: Vec<(String, String, File)>,
    fingerprint: u128,
}

/// Paths travel as `file:` URLs, since they need not be UTF-8.
#[derive(Serialize, Deserialize)]
struct Reading {
    strict: bool,
    encoding: Option<String>,
    json_lines: bool,
    xml_sequence: bool,
    csv: (Option<u8>, Option<u64>),
    contexts: Vec<(String, String)>,
    dtds: Vec<(String, String)>,
    limits: (usize, usize, usize, u64, u64),
}

impl Rules {
    fn of(matcher: &Matcher, resources: &[usize]) -> Rules {
        let Budget { cancel: _, current_rule: _, steps, answers, growth_rounds, growth_bytes } = matcher.budget;
        let (program, reading) = (Program::of(&matcher.program), Reading::of(&matcher.settings));
        Rules { program, resources: resources.into(), reading, steps, answers, growth: (growth_rounds, growth_bytes) }
    }

    /// Also gives the resources. It compiles the program, so it needs a thread with [`xcerpt::STACK_SIZE`].
    pub fn into_matcher(self) -> io::Result<(Matcher, Vec<usize>)> {
        let Rules { program, resources, reading, steps, answers, growth: (growth_rounds, growth_bytes) } = self;
        let program = program.compile().filter(|program| resources.iter().all(|at| *at < program.resources().len()));
        let program = program.ok_or_else(|| {
            io::Error::other("it reads the rules otherwise than the daemon does; install the same build")
        })?;
        let settings = reading.into_settings().ok_or_else(|| damaged("its settings make no sense"))?;
        let budget = Budget { steps, answers, growth_rounds, growth_bytes, ..Budget::default() };
        Ok((Matcher::new(&program, settings, budget), resources))
    }
}

impl Program {
    fn of(program: &xcerpt::Program) -> Program {
        let (text, file) = (program.text(), |file: &SourceFile| (file.name.clone(), file.text.clone()));
        Program {
            main: text.main.iter().map(file).collect(),
            imports: text.imports.iter().map(|(by, path, found)| (by.clone(), path.clone(), file(found))).collect(),
            fingerprint: program.plan().fingerprint(),
        }
    }

    fn compile(self) -> Option<xcerpt::Program> {
        let file = |(name, text): File| SourceFile { name, text };
        let text = ProgramText {
            main: self.main.into_iter().map(file).collect(),
            imports: self.imports.into_iter().map(|(by, path, found)| (by, path, file(found))).collect(),
        };
        text.compile().ok().filter(|program| program.plan().fingerprint() == self.fingerprint)
    }
}

impl Reading {
    fn of(settings: &Settings) -> Reading {
        let Settings { strict, encoding, json_lines, xml_sequence, csv, ref contexts, ref dtds, limits } = *settings;
        let CsvOptions { delimiter, header_line } = csv;
        let Limits { max_size, max_depth, max_html_depth, max_expansion, max_compression } = limits;
        let urls =
            |copies: &[(String, PathBuf)]| copies.iter().map(|(id, copy)| (id.clone(), file_url(copy))).collect();
        Reading {
            strict,
            encoding: encoding.map(|encoding| encoding.name().into()),
            json_lines,
            xml_sequence,
            csv: (delimiter, header_line),
            contexts: urls(contexts),
            dtds: urls(dtds),
            limits: (max_size, max_depth, max_html_depth, max_expansion, max_compression),
        }
    }

    fn into_settings(self) -> Option<Settings> {
        let Reading { strict, encoding, json_lines, xml_sequence, csv, contexts, dtds, limits } = self;
        let (max_size, max_depth, max_html_depth, max_expansion, max_compression) = limits;
        let paths = |copies: Vec<(String, String)>| -> Option<_> {
            copies.into_iter().map(|(id, copy)| Some((id, file_path(&copy)?))).collect()
        };
        let encoding = match encoding {
            Some(name) => Some(encoding_rs::Encoding::for_label(name.as_bytes())?),
            None => None,
        };
        Some(Settings {
            strict,
            encoding,
            json_lines,
            xml_sequence,
            csv: CsvOptions { delimiter: csv.0, header_line: csv.1 },
            contexts: paths(contexts)?,
            dtds: paths(dtds)?,
            limits: Limits { max_size, max_depth, max_html_depth, max_expansion, max_compression },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_setting_arrives_as_it_was() {
        let yaml = "{ strict: true, encoding: shift_jis, json_lines: true, csv_delimiter: ';', csv_header_line: 2, \
            contexts: { 'urn:c': 'ü #.json' }, dtds: { d: d.dtd }, max_size: 1, max_depth: 2, max_html_depth: 3, \
            max_expansion: 4, max_compression: 5 }";
        let settings = Settings::from(&xcerptd_config::from_yaml(yaml).unwrap());
        let resource = Resource::of(&Reading::of(&settings));
        let reading: Reading = frames::take(&mut resource.frames.reader().unwrap()).unwrap();
        assert_eq!(reading.into_settings(), Some(settings));
    }
}
