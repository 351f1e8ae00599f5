//! Times the readers alone: `cargo run --release -p xcerptd-formats --example read_speed -- VIEW FILE...`
//!
//! The view `quick-xml` is a bare scan by that tokenizer, and `html5ever` a bare run of its tokenizer, for comparison.

use html5ever::tokenizer::{BufferQueue, Token, TokenSink, TokenSinkResult, Tokenizer};
use std::cell::Cell;
use std::error::Error;
use std::path::Path;
use std::time::Instant;
use xcerpt_terms::{Attributes, Events, Name, Stop, View};
use xcerptd_formats::{Document, Input, Settings};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Default)]
struct Count(Cell<u64>);

impl Count {
    fn add(&self, more: u64) -> Result<(), Stop> {
        self.0.set(self.0.get() + more);
        Ok(())
    }
}

impl Events for Count {
    fn start(&mut self, _: &Name, _: &Attributes) -> Result<(), Stop> {
        self.add(1)
    }

    fn text(&mut self, _: &str) -> Result<(), Stop> {
        self.add(1)
    }

    fn end(&mut self) -> Result<(), Stop> {
        self.add(1)
    }
}

impl TokenSink for &Count {
    type Handle = ();

    fn process_token(&self, _: Token, _: u64) -> TokenSinkResult<()> {
        let _ = self.add(1);
        TokenSinkResult::Continue
    }
}

fn read(view: &str, path: &Path, count: &mut Count) -> Result<(), Box<dyn Error>> {
    match (view, View::named(view)) {
        ("quick-xml", _) => {
            let (mut reader, mut buffer) = (quick_xml::Reader::from_file(path)?, Vec::new());
            while reader.read_event_into(&mut buffer)? != quick_xml::events::Event::Eof {
                count.add(1)?;
                buffer.clear();
            }
        }
        ("html5ever", _) => {
            let (tokenizer, input) = (Tokenizer::new(&*count, Default::default()), BufferQueue::default());
            input.push_back(std::fs::read_to_string(path)?.into());
            let _ = tokenizer.feed(&input);
        }
        (_, Some(view)) => match Document::open(Input::file(path), &Settings::default())? {
            mut document if view.is_graph() => document.quads(view, &mut |_| count.add(1))?,
            mut document if document.can_stream(view) => document.stream(view, count)?,
            mut document => count.add(document.tree(view)?.node_count().into())?,
        },
        _ => return Err("there is no such view".into()),
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let (view, mut count, start) = (arguments.next().ok_or("name a view")?, Count::default(), Instant::now());
    arguments.try_for_each(|path| read(&view, path.as_ref(), &mut count))?;
    println!("{view}: {} events, nodes or statements in {:.3?}", count.0.get(), start.elapsed());
    Ok(())
}
