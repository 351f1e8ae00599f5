//! A data term that can be read is written on one line, which reads as an equal term.

#![no_main]

use xcerpt_syntax::{TermLimits, read_term, write_term};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(tree) = read_term(text, TermLimits::default()) else { return };
    let mut written = String::new();
    write_term(tree.root(), &mut written);
    assert!(!written.contains('\n'));
    assert_eq!(read_term(&written, TermLimits::default()).unwrap().root().digest(), tree.root().digest());
});
