//! The yardstick of `bench/xpath.py`: quick-xml cuts a file into tokens, and nothing is done with them.

use quick_xml::Reader;
use quick_xml::events::Event;
use std::error::Error;
use std::fs::File;
use std::io::BufReader;

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: bare_scan FILE")?;
    let mut reader = Reader::from_reader(BufReader::with_capacity(64 << 10, File::open(path)?));
    let (mut buffer, mut tokens) = (Vec::new(), 0u64);
    while !matches!(reader.read_event_into(&mut buffer)?, Event::Eof) {
        tokens += 1;
        buffer.clear();
    }
    println!("{tokens}");
    Ok(())
}
