//! The libraries that ship inside the binary, for `import "std:NAME"`.

use crate::model::SourceFile;

/// Each name, with the text of `std/NAME.xcerpt`.
const LIBRARIES: &[(&str, &str)] = &[
    ("dc-terms", include_str!("../std/dc-terms.xcerpt")),
    ("feed-schema", include_str!("../std/feed-schema.xcerpt")),
    ("mf2-doac", include_str!("../std/mf2-doac.xcerpt")),
    ("mf2-foaf", include_str!("../std/mf2-foaf.xcerpt")),
    ("mf2-schema", include_str!("../std/mf2-schema.xcerpt")),
    ("rdfs", include_str!("../std/rdfs.xcerpt")),
    ("xfn-foaf", include_str!("../std/xfn-foaf.xcerpt")),
];

/// The names that [`standard_library`] knows, each with its `std:`.
pub fn standard_libraries() -> impl Iterator<Item = String> {
    LIBRARIES.iter().map(|(name, _)| format!("std:{name}"))
}

/// The library `std:NAME`.
pub fn standard_library(name: &str) -> Option<SourceFile> {
    let short = name.strip_prefix("std:")?;
    let (_, text) = LIBRARIES.iter().find(|(known, _)| *known == short)?;
    Some(SourceFile { name: name.into(), text: (*text).into() })
}
