//! After any run of changes, every sink holds what `eval` gives for the last good versions.

use super::*;
use fastrand::Rng;
use std::collections::BTreeMap;

const BASE: &str = r#"
CONSTRUCT edge [ var A, var B ] FROM in { resource { "nodes" }, desc node ((id = var A)) {{ to [ text var B ] }} } END
CONSTRUCT label [ var A, var L ] FROM in { resource { "nodes" }, desc node ((id = var A)) {{ label [ text var L ] }} } END
CONSTRUCT reach [ var A, var B ] FROM edge [ var A, var B ] END
CONSTRUCT reach [ var A, var C ] FROM and { reach [ var A, var B ], edge [ var B, var C ] } END
"#;

/// The first two give the same triples, one by a local goal and one through the dataflow.
const GRAPH_GOALS: [&str; 7] = [
    r#"GOAL iri(concat("x:", var A)) { <x:label> -> var L } FROM in { resource { "nodes" }, desc node ((id = var A)) {{ label [ text var L ] }} } END"#,
    r#"GOAL iri(concat("x:", var A)) { <x:label> -> var L } FROM and { label [ var A, var L ], edge [ var A, var _ ] } END"#,
    r#"GOAL iri(concat("x:", var A)) { <x:sees> -> var L } FROM and { edge [ var A, var B ], label [ var B, var L ] } END"#,
    r#"GOAL iri(concat("x:", var A)) { <x:reaches> -> iri(concat("x:", var B)) } FROM reach [ var A, var B ] END"#,
    r#"GOAL iri(concat("x:", var A)) { <x:acyclic> -> "yes" } FROM and { edge [ var A, var _ ], not reach [ var A, var A ] } END"#,
    r#"GOAL iri(concat("x:", var A)) { <x:count> -> count(all var B) } FROM reach [ var A, var B ] END"#,
    r#"GOAL _:link(var A, var B) { <x:from> -> var A, <x:to> -> var B } FROM edge [ var A, var B ] END"#,
];

const TREE_GOALS: [&str; 2] = [
    "GOAL node (id = var A) [ all reaches [ var B ] order by [ var B ] ] FROM reach [ var A, var B ] END",
    "GOAL labels [ all label (of = var A) [ var L ] order by [ var L, var A ] ] FROM label [ var A, var L ] END",
];

/// It reads XML as RDF, so it fails on every document.
const UNREADABLE: &str =
    r#"GOAL var S { <x:p> -> var O } FROM in { resource { "nodes" }, var S {{ <x:p> -> var O }} } END"#;

/// It runs into `limits.answers` on a document with many `crowd` elements, which the other pipelines ignore.
const FRAGILE: &str = r#"
GOAL iri(concat("x:", var A)) { <x:fragile> -> var L } FROM in { resource { "nodes" }, desc node ((id = var A)) {{ label [ text var L ] }} } END
GOAL <x:crowd> { <x:pair> -> concat(var A, var B) } FROM in { resource { "nodes" }, nodes {{ crowd [ var A ], crowd [ var B ] }} } END
"#;

const SETTINGS: &str = "
listen: 127.0.0.1:0
hold: { enabled: false }
limits: { answers: 5000 }
sources:
  nodes: { files: { path: in } }
pipelines:
  first: { rules: first.xcerpt, sinks: [store, file, patch] }
  second: { rules: second.xcerpt, sinks: [store, file, patch] }
  unreadable: { rules: unreadable.xcerpt, sinks: [store, file, patch] }
  fragile: { rules: fragile.xcerpt, sinks: [store, file, patch] }
  trees: { rules: trees.xcerpt, sinks: [xml, folder] }
sinks:
  store: { store: { graph: 'x:graph' } }
  file: { file: { path: out/all.nt } }
  patch: { patch: { path: out/log.rdfp } }
  xml: { file: { path: out/all.xml } }
  folder: { directory: { path: out/trees } }
";

/// Documents in `in/`, and their last good versions in `good/`. For the pipeline `fragile`, those are in `uncrowded/`.
pub(super) struct World {
    pub project: Project,
    pub random: Rng,
    documents: BTreeMap<String, Kind>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Good,
    Crowded,
    Broken,
}

impl World {
    pub fn new(seed: u64) -> World {
        let mut world = World { project: Project::new(), random: Rng::with_seed(seed), documents: BTreeMap::new() };
        world
            .project
            .write("xcerptd.yaml", SETTINGS)
            .write("in/.keep", "")
            .write("good/.keep", "")
            .write("uncrowded/.keep", "");
        world
            .project
            .write("fragile.xcerpt", FRAGILE)
            .write("unreadable.xcerpt", GRAPH_GOALS[0].replace("label [", "absent ["));
        (0..3).for_each(|program| world.change_rules(program));
        (0..5).for_each(|_| world.edit());
        world
    }

    /// Until this, the pipeline `unreadable` merely gives nothing.
    fn make_unreadable(&mut self) {
        self.project.write("unreadable.xcerpt", UNREADABLE);
    }

    /// Notes what `in/` now has under this name.
    fn note(&mut self, name: &str, kind: Kind) {
        let text = self.project.read(&format!("in/{name}"));
        for (folder, is_taken) in [("good", kind != Kind::Broken), ("uncrowded", kind == Kind::Good)] {
            is_taken.then(|| self.project.write(&format!("{folder}/{name}"), &text));
        }
        self.documents.insert(name.into(), kind);
    }

    fn forget(&mut self, name: &str) {
        ["good", "uncrowded"]
            .iter()
            .for_each(|folder| _ = std::fs::remove_file(self.project.path(&format!("{folder}/{name}"))));
        self.documents.remove(name);
    }

    fn name(&mut self) -> String {
        format!("{}/{}.xml", self.random.choice(["a", "b"]).unwrap(), self.random.u8(..5))
    }

    pub fn change_rules(&mut self, program: usize) {
        let (goals, most) = if program == 2 { (&TREE_GOALS[..], 2) } else { (&GRAPH_GOALS[..], 4) };
        let count = self.random.usize(1..=most);
        let chosen: Vec<_> = self.random.choose_multiple(goals.iter().copied(), count);
        self.project.write("rules.tmp", BASE.to_owned() + &chosen.join("\n"));
        self.project.rename("rules.tmp", ["first.xcerpt", "second.xcerpt", "trees.xcerpt"][program]);
    }

    pub fn edit(&mut self) {
        self.save(Kind::Good);
    }

    fn save(&mut self, kind: Kind) {
        let (name, random) = (self.name(), &mut self.random);
        let node = |_| {
            let edges: String = (0..random.u8(..3)).map(|_| format!("<to>n{}</to>", random.u8(..9))).collect();
            format!("<node id='n{}'><label>l{}</label>{edges}</node>", random.u8(..9), random.u8(..4))
        };
        let crowd: String =
            (0..100).filter(|_| kind == Kind::Crowded).map(|n| format!("<crowd>{n}.</crowd>")).collect();
        let (nodes, end) =
            ((0..1 + name.len() % 3).map(node).collect::<String>(), if kind == Kind::Broken { "" } else { "</nodes>" });
        self.project.write(&format!("in/{name}"), format!("<nodes>{nodes}{crowd}{end}"));
        self.note(&name, kind);
    }

    pub fn remove(&mut self) {
        let name = self.name();
        if self.documents.contains_key(&name) {
            self.project.remove(&format!("in/{name}"));
            self.forget(&name);
        }
    }

    /// A broken file that is renamed over another leaves that one's last good version in force.
    pub fn rename(&mut self) {
        let (from, to) = (self.name(), self.name());
        let Some(kind) = self.documents.get(&from).copied().filter(|_| from != to) else { return };
        self.project.write(&format!("in/{}/.keep", &to[..1]), "").rename(&format!("in/{from}"), &format!("in/{to}"));
        self.forget(&from);
        self.note(&to, kind);
    }

    fn eval(&self, program: &str, format: &str) -> String {
        let source = if program == "fragile.xcerpt" { "nodes=uncrowded" } else { "nodes=good" };
        self.project.run(&["eval", program, "--source", source, "--to", format]).success()
    }

    /// The store, the file of triples, the patches replayed, the file of trees, and the folder.
    pub fn expected(&self) -> [BTreeSet<String>; 5] {
        let graph = lines(
            &["first.xcerpt", "second.xcerpt", "fragile.xcerpt"].map(|program| self.eval(program, "ntriples")).concat(),
        );
        let trees = lines(&self.eval("trees.xcerpt", "xml"));
        [graph.clone(), graph.clone(), graph, trees.clone(), trees]
    }

    pub fn actual(&self, store: BTreeSet<String>) -> [BTreeSet<String>; 5] {
        let (log, mut patched) = (self.project.read("out/log.rdfp"), BTreeSet::new());
        for line in log.rsplit_once("TC .\n").unwrap_or_default().0.lines() {
            match line.split_at(2) {
                ("A ", triple) => assert!(patched.insert(triple.to_owned()), "added twice: {triple}"),
                ("D ", triple) => assert!(patched.remove(triple), "deleted while absent: {triple}"),
                _ => {}
            }
        }
        let files = self.project.path("out/trees").read_dir().into_iter().flatten().flatten();
        let files = files.map(|file| std::fs::read_to_string(file.path()).unwrap_or_default().trim().to_owned());
        [
            store,
            lines(&self.project.read("out/all.nt")),
            patched,
            lines(&self.project.read("out/all.xml")),
            files.collect(),
        ]
    }
}

/// A number from the environment, for longer runs than CI's.
pub(super) fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[test]
fn random_edits_removals_renames_and_rule_changes_equal_a_run_from_scratch() {
    for seed in 0..setting("XCERPTD_TEST_SEEDS", 2) {
        let mut world = World::new(seed);
        world.make_unreadable();
        let mut daemon = world.project.start();
        for step in 0..25 {
            let kind = world.random.u8(..14);
            eprintln!("seed {seed}, step {step}, kind {kind}");
            match kind {
                0..=3 => world.edit(),
                4..=5 => world.remove(),
                6..=7 => world.rename(),
                8 => world.save(Kind::Broken),
                11..=12 => world.save(Kind::Crowded),
                9..=10 => {
                    let program = world.random.usize(..3);
                    world.change_rules(program);
                    world.project.run(&["reload"]).success();
                }
                _ => {
                    daemon.stop();
                    world.edit();
                    world.change_rules(0);
                    daemon = world.project.start();
                }
            }
            let count =
                |is_counted: fn(Kind) -> bool| world.documents.values().filter(|kind| is_counted(**kind)).count();
            let failing = |status: serde_json::Value| {
                ["unreadable", "fragile", "first"].map(|name| status["pipelines"][name]["failing"].clone())
            };
            let counts = [count(|_| true), count(|kind| kind != Kind::Good), count(|kind| kind == Kind::Broken)];
            wait_for(|| failing(daemon.status()), counts);
            let expected = world.expected();
            wait_for(|| world.actual(daemon.triples()), expected.clone());
            daemon.wait_until_idle();
            assert_eq!(world.actual(daemon.triples()), expected);
        }
    }
}
