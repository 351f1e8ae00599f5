//! The XPaths that cut a document into records.

use indexmap::IndexMap;
use xcerpt_xpath::XPath;

#[derive(Clone, Debug)]
pub struct RecordPaths {
    pub records: XPath,
    /// It starts at the record's element.
    pub key: Option<XPath>,
}

impl RecordPaths {
    /// Reads the settings `records`, `key` and `namespaces`. An error names the setting that is wrong.
    ///
    /// A bare name stands for the outermost elements of that name. A name without a prefix matches in any namespace.
    pub fn new(
        records: &str,
        key: Option<&str>,
        namespaces: &IndexMap<String, String>,
    ) -> Result<RecordPaths, (&'static str, String)> {
        let prefixes: Vec<_> = namespaces.clone().into_iter().collect();
        let parse = |setting, source: &str| {
            XPath::parse(source, &prefixes).map_err(|error| {
                let column = source[..error.span.start].chars().count() + 1;
                let fix = match error.fix {
                    _ if error.code == "xpath-unknown-prefix" => "; add it to `namespaces`, or leave it out".into(),
                    fix => fix.map(|fix| format!("; {fix}")).unwrap_or_default(),
                };
                (setting, format!("at character {column} of the XPath, {}{fix}", error.cause))
            })
        };
        let (name, mut records) = (records.trim(), parse("records", records)?);
        if !records.can_select_elements() {
            return Err((
                "records",
                "this selects no elements; give a name such as `item`, or a path to elements".into(),
            ));
        }
        if name.starts_with(|first: char| first.is_alphabetic() || first == '_')
            && !name.contains(['/', '[', '(', '|'])
            && !name.contains("::")
        {
            records = parse("records", &format!("//{name}[not(ancestor::{name})]"))?;
        }
        let key = key.map(|key| parse("key", key)).transpose()?;
        if key.as_ref().is_some_and(|key| !key.stays_within_context()) {
            return Err(("key", "a key must lie within its record, as `@id` or `header/identifier` does".into()));
        }
        Ok(RecordPaths { records, key })
    }
}
