//! Any text compiles or gets messages, and each message points into the text and can be shown.

#![no_main]

use xcerpt_syntax::model::SourceFile;
use xcerpt_syntax::{Loader, compile, compile_query};

struct NoFiles;

impl Loader for NoFiles {
    fn load(&mut self, _importer: &str, _path: &str) -> Result<SourceFile, String> {
        Err("there are no files".into())
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let main = SourceFile { name: "main".into(), text: format!("declare namespace e \"http://e/\" {text}") };
    for compiled in [compile(vec![main], &mut NoFiles), compile_query(text, None)] {
        for diagnostic in compiled.diagnostics.iter().take(3) {
            let (span, files) = (diagnostic.span, &compiled.program.files);
            assert!(files[span.file as usize].text.get(span.start as usize..span.end as usize).is_some());
            diagnostic.render(files, false);
        }
    }
});
