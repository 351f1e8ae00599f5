use super::*;
use std::collections::{BTreeMap, BTreeSet};

fn pipeline(name: &str, graph: Option<&str>) -> PipelineLayout {
    let routes = vec![Route { target: 0, graph: graph.map(String::from) }];
    let channels = ["local", "derived"].map(|name| (name.into(), routes.clone())).into();
    PipelineLayout { name: name.into(), sources: vec![0], channels }
}

fn layout(pipelines: Vec<PipelineLayout>) -> Layout {
    Layout { sources: vec!["source".into()], pipelines, targets: vec!["target".into()] }
}

/// Gives the document a new version.
fn add_version(ledger: &Ledger, source: SourceId, address: &str) -> DocumentId {
    let blank = DocumentRecord { source, address: address.into(), ..DocumentRecord::default() };
    let mut document = ledger.document(source, address).unwrap().unwrap_or(blank);
    let number = document.latest.map_or(1, |latest| latest.number + 1);
    document.latest = Some(Version { number, ..Version::default() });
    ledger.write(|writer| writer.save_document(&document, Some(&[Block::new(&number.to_le_bytes())]))).unwrap()
}

fn save_match(
    ledger: &Ledger,
    (pipeline, channels): &(PipelineId, Vec<ChannelId>),
    document: DocumentId,
    after: Option<MatchRecord>,
    blocks: Vec<Block>,
) {
    let (before, source) = (ledger.match_record(*pipeline, document).unwrap(), ledger.sources().unwrap()[0].id);
    let blocks = Some(blocks.into_iter().map(|block| (channels[0], block)).collect());
    let update = MatchUpdate { document, source, before, after, blocks, has_old_versions: true };
    ledger.write(|writer| writer.save_match(*pipeline, channels, &update)).unwrap();
}

fn text(chunks: impl Iterator<Item = Result<Vec<u8>>>) -> Vec<String> {
    let bytes = chunks.collect::<Result<Vec<_>>>().unwrap().concat();
    String::from_utf8(bytes).unwrap().split_inclusive('\n').map(String::from).collect()
}

/// Applies what waits, and asserts that each line changes the sink.
fn deliver(ledger: &Ledger, target: TargetId, except: &[PipelineId], sink: &mut BTreeSet<String>) {
    ledger.seal(target, except).unwrap();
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
    let ids = ledger.write(|writer| writer.arrange(&layout(vec![pipeline("p", None)]))).unwrap();
    let (source, target, own) = (ids.sources[0], ids.targets[0], &ids.pipelines[0]);
    let mut random = fastrand::Rng::with_seed(1);
    let line = |number: u32| format!("<s:{number}> <p:> \"a \\\" {}\" .\n", "long ".repeat(30));
    let (mut documents, mut derived) = (BTreeMap::<String, Vec<u32>>::new(), BTreeMap::<u32, i64>::new());
    let (mut sink, mut graph) = (BTreeSet::new(), None);
    for _ in 0..150 {
        let address = random.u8(..6).to_string();
        let document = add_version(&ledger, source, &address);
        match random.u8(..10) {
            0 => {
                documents.remove(&address);
                ledger.write(|writer| writer.remove_document(document)).unwrap();
                save_match(&ledger, own, document, None, Vec::new());
            }
            1 => {
                graph = random.choice([None, Some("g:1"), Some("g:2")]).unwrap();
                ledger.write(|writer| writer.arrange(&layout(vec![pipeline("p", graph)]))).unwrap();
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
                let prepare = if is_replaced { Ledger::replace_derived } else { Ledger::change_derived };
                let update = prepare(&ledger, own.1[1], change).unwrap();
                ledger.write(|writer| writer.save_derived(&update)).unwrap();
            }
            _ => {
                let numbers: Vec<_> = (0..random.usize(..200)).map(|_| random.u32(..1500)).collect();
                let blocks = numbers.chunks(40).map(|numbers| {
                    let bytes = numbers.iter().copied().map(line).collect::<String>().into_bytes();
                    if random.bool() { Block::new(&bytes) } else { ledger.stage(&bytes).unwrap() }
                });
                save_match(&ledger, own, document, Some(MatchRecord::default()), blocks.collect());
                documents.insert(address, numbers);
            }
        }
        match random.u8(..4) {
            0 => continue,
            1 => ledger.seal(target, &[]).unwrap(),
            _ => {
                deliver(&ledger, target, &[], &mut sink);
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
    deliver(&ledger, target, &[], &mut sink);
    assert!(sink.is_empty());
    for table in
        ["block", "loose", "document", "version", "matching", "holding", "derived", "placement", "part", "support"]
    {
        assert_eq!(
            ledger.connection().value::<i64>(&format!("SELECT count(*) FROM {table}"), []).unwrap(),
            0,
            "{table}"
        );
    }
}

#[test]
fn a_version_is_kept_while_a_pipeline_may_need_it() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
    let ids = ledger.write(|writer| writer.arrange(&layout(vec![pipeline("a", None), pipeline("b", None)]))).unwrap();
    let add = || add_version(&ledger, ids.sources[0], "d");
    let document = add();
    let kept = || Vec::from_iter(ledger.versions(document).unwrap().unwrap().1.iter().map(|it| it.number));
    let matched = |pipeline: usize, seen, good| {
        let record = MatchRecord { seen, good: Some(good), ..MatchRecord::default() };
        save_match(&ledger, &ids.pipelines[pipeline], document, Some(record), Vec::new())
    };
    add();
    matched(0, 2, 2);
    assert_eq!(kept(), [1, 2], "b has seen neither");
    matched(1, 2, 1);
    for number in 3..=9 {
        add();
        matched(0, number, number);
    }
    assert_eq!(kept(), [1, 6, 7, 8, 9], "b is behind, and has its results from the first");
    matched(1, 9, 9);
    assert_eq!(kept(), [9]);
    assert!(ledger.kept_bytes(document, 1).unwrap().is_empty());
}

#[test]
fn the_changes_of_one_pipeline_can_wait_while_those_of_another_are_delivered() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
    let arrange = |names: [&str; 2]| {
        ledger.write(|writer| writer.arrange(&layout(names.map(|name| pipeline(name, None)).into()))).unwrap()
    };
    let (ids, mut sink) = (arrange(["a", "b"]), BTreeSet::new());
    let document = add_version(&ledger, ids.sources[0], "d");
    let give = |pipeline, line: &str| {
        save_match(&ledger, pipeline, document, Some(MatchRecord::default()), vec![Block::new(line.as_bytes())])
    };
    let mut delivered = |except: &[PipelineId]| {
        deliver(&ledger, ids.targets[0], except, &mut sink);
        sink.iter().cloned().collect::<String>()
    };
    give(&ids.pipelines[0], "a\n");
    give(&ids.pipelines[1], "b\n");
    assert_eq!(delivered(&[ids.pipelines[1].0]), "a\n");
    assert_eq!(delivered(&[]), "a\nb\n");
    let renamed = arrange(["a", "c"]);
    give(&renamed.pipelines[0], "A\n");
    assert_eq!(delivered(&[renamed.pipelines[1].0]), "A\nb\n");
    assert_eq!(delivered(&[]), "A\n");
}

#[test]
fn a_migrated_ledger_has_the_tables_of_a_new_one() {
    let folder = tempfile::tempdir().unwrap();
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/state-1/state/ledger.db");
    std::fs::copy(fixture, folder.path().join("old")).unwrap();
    let shape = |name: &str| {
        let sql = "SELECT own.name || ' ' || part.name || ' ' || part.type || part.\"notnull\" || part.pk
                       FROM sqlite_schema AS own, pragma_table_info(own.name) AS part
                   UNION SELECT tbl_name || ' ' || part.name || ' ' || iif(sql IS NULL, '', own.name)
                       FROM sqlite_schema AS own, pragma_index_info(own.name) AS part WHERE type = 'index'";
        let ledger = Ledger::open(&folder.path().join(name)).unwrap();
        ledger.connection().all(sql, [], |row| row.get::<_, String>(0)).unwrap()
    };
    assert_eq!(shape("old"), shape("new"));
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
