use super::*;
use std::collections::{BTreeMap, BTreeSet};

fn layout(graph: Option<&str>) -> Layout {
    let routes = (0..2).map(|channel| Route { channel, target: 0, graph: graph.map(String::from) });
    let channels = ["local", "derived"].map(|name| ("pipeline".into(), name.into()));
    Layout {
        sources: vec!["source".into()],
        channels: channels.into(),
        targets: vec!["target".into()],
        routes: routes.collect(),
    }
}

fn text(chunks: impl Iterator<Item = Result<Vec<u8>>>) -> Vec<String> {
    let bytes = chunks.collect::<Result<Vec<_>>>().unwrap().concat();
    String::from_utf8(bytes).unwrap().split_inclusive('\n').map(String::from).collect()
}

/// Applies what waits, and asserts that each line changes the sink.
fn deliver(ledger: &Ledger, target: TargetId, sink: &mut BTreeSet<String>) {
    ledger.seal(target).unwrap();
    ledger.count_support(target, 0, |line| line.into(), &|| false).unwrap();
    for delivery in ledger.deliveries(target, 0).unwrap() {
        let [added, removed] = [true, false].map(|added| text(ledger.delivered_lines(delivery, added)));
        assert_eq!((added.len() as u64, removed.len() as u64), (delivery.added, delivery.removed));
        assert!(removed.iter().all(|line| sink.contains(line)));
        assert!(added.into_iter().all(|line| sink.insert(line)));
        assert!(removed.iter().all(|line| sink.remove(line)));
        ledger.acknowledge(target, delivery.number, "", None).unwrap();
    }
}

#[test]
fn random_changes_reach_the_target_exactly_and_leave_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
    let (channels, targets) = ledger.write(|writer| writer.arrange(&layout(None))).unwrap();
    let (source, target) = (ledger.sources().unwrap()[0].id, targets[0]);
    let mut random = fastrand::Rng::with_seed(1);
    let line = |number: u32| format!("<s:{number}> <p:> \"a \\\" {}\" .\n", "long ".repeat(30));
    let (mut documents, mut derived) = (BTreeMap::<String, Vec<u32>>::new(), BTreeMap::<u32, i64>::new());
    let (mut sink, mut graph) = (BTreeSet::new(), None);
    for _ in 0..150 {
        let address = random.u8(..6).to_string();
        let document = ledger.document(source, &address).unwrap();
        let document = document.unwrap_or(Document { source, address: address.clone(), ..Document::default() });
        match random.u8(..10) {
            0 => {
                documents.remove(&address);
                ledger.write(|writer| document.id.map_or(Ok(()), |id| writer.remove_document(id))).unwrap();
            }
            1 => {
                graph = random.choice([None, Some("g:1"), Some("g:2")]).unwrap();
                ledger.write(|writer| writer.arrange(&layout(graph))).unwrap();
            }
            kind @ 2..=5 => {
                let mut change = Derived::default();
                let is_replaced = kind == 2;
                derived.retain(|_, _| !is_replaced);
                for _ in 0..random.usize(..600) {
                    let number = random.u32(..1500);
                    let count = derived.entry(number).or_default();
                    let by = if *count > 0 && random.bool() { -1 } else { 1 };
                    *count += by;
                    change.add(line(number).as_bytes(), by);
                }
                change.consolidate();
                ledger
                    .write(|writer| match is_replaced {
                        true => writer.replace_derived(channels[1], &change),
                        false => writer.change_derived(channels[1], &change),
                    })
                    .unwrap();
            }
            _ => {
                let numbers: Vec<_> = (0..random.usize(..200)).map(|_| random.u32(..1500)).collect();
                let blocks = numbers.chunks(40).map(|numbers| {
                    let bytes = numbers.iter().copied().map(line).collect::<String>().into_bytes();
                    (channels[0], if random.bool() { Block::new(&bytes) } else { ledger.stage(&bytes).unwrap() })
                });
                let update = Update { results: Some(blocks.collect()), ..Update::of(document) };
                ledger.write(|writer| writer.save_document(&update)).unwrap();
                documents.insert(address, numbers);
            }
        }
        match random.u8(..4) {
            0 => continue,
            1 => ledger.seal(target).unwrap(),
            _ => {
                deliver(&ledger, target, &mut sink);
                let numbers = documents
                    .values()
                    .flatten()
                    .chain(derived.iter().filter(|(_, count)| **count > 0).map(|(number, _)| number));
                let end = graph.map_or(".\n".into(), |graph| format!("<{graph}> .\n"));
                let expected: BTreeSet<_> = numbers.map(|&number| line(number).replace(".\n", &end)).collect();
                assert!(sink == expected);
                assert!(text(ledger.placed_lines(target)).into_iter().collect::<BTreeSet<_>>() == expected);
                assert!(text([ledger.sample(target)].into_iter()).iter().all(|line| expected.contains(line)));
                assert_eq!(ledger.targets().unwrap()[0].results, expected.len() as u64);
            }
        }
    }
    ledger.write(|writer| writer.arrange(&Layout { targets: vec!["target".into()], ..Layout::default() })).unwrap();
    assert!(ledger.backlog(target, 0).unwrap() > 0);
    deliver(&ledger, target, &mut sink);
    assert!(sink.is_empty());
    for table in ["block", "loose", "document", "holding", "derived", "placement", "part", "support"] {
        assert_eq!(
            ledger.connection().value::<i64>(&format!("SELECT count(*) FROM {table}"), []).unwrap(),
            0,
            "{table}"
        );
    }
}

#[test]
fn a_staged_block_lasts_as_long_as_it_is_held() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
    let block = ledger.stage(b"bytes").unwrap();
    ledger.write(|_| Ok(())).unwrap();
    assert_eq!(ledger.bytes(&block).unwrap(), b"bytes");
    drop(block);
    ledger.write(|_| Ok(())).unwrap();
    assert_eq!(ledger.connection().value::<i64>("SELECT count(*) FROM block", []).unwrap(), 0);
}

#[test]
fn only_triples_without_a_graph_get_the_lanes_graph() {
    for (line, expected) in [
        ("<s> <p> <o> .\n", "<s> <p> <o> <g> .\n"),
        ("<s> <p> _:o <own> .\n", "<s> <p> _:o <own> .\n"),
        ("<s> <p> \"a <b> c\"^^<t> .\n", "<s> <p> \"a <b> c\"^^<t> <g> .\n"),
        ("<s> <p> \"a\"@en _:own .\n", "<s> <p> \"a\"@en _:own .\n"),
    ] {
        let mut out = Vec::new();
        lines::append_in_graph(line.as_bytes(), "g", &mut out);
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}
