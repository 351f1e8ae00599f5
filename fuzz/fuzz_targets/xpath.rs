//! Any text is an XPath, or gets an error that points into it.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = xcerpt_xpath::XPath::parse(text, &[("e".into(), "http://e/".into())]) {
        assert!(text.get(error.span).is_some());
    }
});
