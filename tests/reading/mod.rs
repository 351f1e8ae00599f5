//! Reading and writing documents, mostly through `convert`.

mod formats;
mod limits;
mod pages;
mod suites;
mod untidy;
mod xml;

use crate::harness::{Output, Project, assert_contains};
use std::io::Write;

/// Converts one file. `flags` are separated by spaces.
fn convert(name: &str, content: impl AsRef<[u8]>, flags: &str) -> Output {
    let project = Project::new();
    project.write(name, content);
    convert_in(&project, name, flags)
}

fn convert_in(project: &Project, name: &str, flags: &str) -> Output {
    project.run(&["convert", name].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>())
}

/// The output of a conversion that has nothing to warn of.
#[track_caller]
fn clean(name: &str, content: impl AsRef<[u8]>, flags: &str) -> String {
    let output = convert(name, content, flags);
    assert_eq!(output.stderr, "");
    output.success().trim_end().into()
}

/// The output of a conversion that warns, and that `--strict` refuses, each time with `message`.
#[track_caller]
fn repaired(name: &str, content: impl AsRef<[u8]>, flags: &str, message: &str) -> String {
    assert_contains(
        &convert(name, &content, &format!("{flags} --strict")).failure(1),
        &format!("error: {name}: {message}"),
    );
    let output = convert(name, &content, flags);
    assert_contains(&output.stderr, &format!("warning: {name}: {message}"));
    output.success().trim_end().into()
}

#[track_caller]
fn refused(name: &str, content: impl AsRef<[u8]>, flags: &str, message: &str) {
    assert_contains(&convert(name, content, flags).failure(1), message);
}

fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// Runs Python with the packages of `tests/requirements.txt`.
fn python(arguments: &[&dyn AsRef<std::ffi::OsStr>]) -> Output {
    std::process::Command::new("python3").args(arguments).output().expect("python3 is needed").into()
}
