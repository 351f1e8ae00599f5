//! Any bytes are read or refused. The first byte picks the view.

#![no_main]

use xcerpt_terms::View;
use xcerptd_formats::{Document, Input, Settings};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, bytes)) = input.split_first() else { return };
    let view = View::ALL[usize::from(choice) % View::ALL.len()];
    let Ok(mut document) = Document::open(Input::bytes("http://e/document", bytes), &Settings::default()) else {
        return;
    };
    let _ = if view.is_graph() { document.quads(view, &mut |_| Ok(())) } else { document.tree(view).map(drop) };
});
