//! The files of a case, as the documents of resources. Nothing else is read, and nothing is fetched.

use super::{EXPECTED, SETTINGS};
use anyhow::{Context, bail};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use xcerpt::{InputDocument, Program, Resource};
use xcerptd_config::cases::{Case, Tested};
use xcerptd_config::sources::PathPattern;
use xcerptd_formats::files;
use xcerptd_formats::{Input, Settings, file_url};

/// Files that explain a case, or that its documents refer to.
const ASIDES: [&str; 4] = ["md", "dtd", "ent", "mod"];

pub struct Inputs<'a> {
    folder: PathBuf,
    case: &'a Case,
    config: &'a Tested,
    by_resource: BTreeMap<&'a str, Vec<PathBuf>>,
    by_address: BTreeMap<String, PathBuf>,
}

impl<'a> Inputs<'a> {
    pub fn find(
        folder: &Path,
        case: &'a Case,
        config: &'a Tested,
        programs: &[&'a Program],
    ) -> anyhow::Result<Inputs<'a>> {
        let folder = folder.canonicalize()?;
        let mut own = files::list(&PathPattern { root: folder.clone(), glob: None })?;
        own.retain(|file| stem(&folder, file) != EXPECTED && *file != folder.join(SETTINGS) && !is_aside(file));
        let mut inputs = Inputs { folder, case, config, by_resource: BTreeMap::new(), by_address: BTreeMap::new() };

        let addressed: Vec<_> = case.addresses.keys().map(|file| inputs.folder.join(file)).collect();
        if let Some(missing) = addressed.iter().find(|file| !file.is_file()) {
            bail!("{SETTINGS} gives an address to {}, which is no file", inputs.shown(missing));
        }
        inputs.by_address = own.iter().chain(&addressed).map(|file| (inputs.address(file), file.clone())).collect();

        let resources = || programs.iter().flat_map(|program| program.resources());
        for name in resources().filter_map(Resource::name) {
            let files = inputs.files_for(name, &own).with_context(|| format!("the inputs of \"{name}\""))?;
            inputs.by_resource.insert(name, files);
        }
        let names = inputs.by_resource.keys().map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", ");
        if let Some(unknown) = case.inputs.keys().find(|name| !inputs.by_resource.contains_key(name.as_str())) {
            bail!("{SETTINGS} has inputs for \"{unknown}\", which no goal reads; the resources are [{names}]");
        }

        // A misnamed input would make a case that passes on nothing.
        let follows_links = resources().any(|resource| *resource == Resource::Followed);
        let contexts = case.reading.iter().flat_map(|reading| reading.contexts.values().chain(reading.dtds.values()));
        let used: BTreeSet<_> = inputs.by_resource.values().flatten().chain(contexts).collect();
        if let Some(stray) = own.iter().find(|file| !used.contains(file)).filter(|_| !follows_links) {
            let stray = inputs.shown(stray);
            bail!(
                "no goal reads {stray}; name it or its folder after one of [{names}], or add it to `inputs` in {SETTINGS}"
            );
        }
        Ok(inputs)
    }

    fn files_for(&self, name: &str, own: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
        if let Some(pattern) = self.case.inputs.get(name) {
            let mut files = files::list(pattern)?;
            files.retain(|file| own.contains(file) || !file.starts_with(&self.folder));
            return if files.is_empty() { bail!("there is no file in {pattern}") } else { Ok(files) };
        }
        if let Some(file) = self.by_address.get(name) {
            return Ok(vec![file.clone()]);
        }
        // A resource that is a relative path or glob finds its files in the case as it would beside the rules.
        let pattern = PathPattern::new(&self.folder, name.strip_prefix("file:").unwrap_or(name)).ok();
        let pattern = pattern.filter(|pattern| pattern.root.starts_with(&self.folder) && pattern.root.exists());
        let listed = pattern.as_ref().map(files::list).transpose()?.unwrap_or_default();
        Ok(own.iter().filter(|file| listed.contains(file) || stem(&self.folder, file) == name).cloned().collect())
    }

    /// The same wherever the project lies, since results may hold it.
    fn address(&self, file: &Path) -> String {
        let within = file.strip_prefix(&self.folder).ok().or(file.file_name().map(Path::new)).unwrap_or(file);
        let encoded = file_url(&Path::new("/").join(within));
        self.given_address(file).map_or_else(|| self.case.base.clone() + &encoded["file:///".len()..], String::from)
    }

    pub fn given_address(&self, file: &Path) -> Option<&str> {
        self.case.addresses.iter().find(|(path, _)| self.folder.join(path) == file).map(|(_, address)| address.as_str())
    }

    pub fn shown(&self, file: &Path) -> String {
        file.strip_prefix(&self.folder).unwrap_or(file).display().to_string()
    }

    pub fn of_resource(&self, name: &str) -> &[PathBuf] {
        &self.by_resource[name]
    }

    pub fn at_address(&self, address: &str) -> Option<&PathBuf> {
        self.by_address.get(address)
    }

    pub fn document(&self, file: &Path, resource: &Resource, indexes: Vec<usize>) -> InputDocument {
        let reading =
            self.case.reading.clone().unwrap_or_else(|| self.config.reading_of(resource.name().unwrap_or("")));
        let mut input = Input { address: self.address(file), ..Input::file(file) };
        if file.starts_with(&self.folder) {
            input.folder = Some(self.folder.clone());
        }
        let mut document = InputDocument::new(self.shown(file), indexes, input);
        document.settings = Some(Box::new(Settings::from(&reading)));
        document
    }
}

/// The name of the entry of `folder` that holds `file`, up to its first dot.
fn stem(folder: &Path, file: &Path) -> String {
    let entry = file.strip_prefix(folder).ok().and_then(|within| within.iter().next()).unwrap_or_default();
    entry.to_string_lossy().split('.').next().unwrap_or_default().to_owned()
}

fn is_aside(file: &Path) -> bool {
    file.extension().is_some_and(|extension| ASIDES.iter().any(|aside| extension.eq_ignore_ascii_case(aside)))
}
