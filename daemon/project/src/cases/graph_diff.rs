//! Shows how two graphs differ. Blank nodes that resemble each other are taken for one, so that one changed value is one line.

use super::graph::{Graph, Quad, Term};
use std::collections::{BTreeMap, HashMap};
use xcerpt_terms::markup::is_local_name;
use xcerpt_terms::vocabulary::{rdf, rdfs, xsd};

/// Nodes that are still single after this many rounds are shown as lost and gained.
const ROUNDS: usize = 200;
/// How far the way to a blank node is spelt out.
const LONGEST_WAY: usize = 5;

pub fn lines(expected: &Graph, actual: &Graph, prefixes: &[(String, String)]) -> Vec<String> {
    let actual = actual.renumbered(&partners(expected, actual));
    let missing = expected.quads.difference(&actual).map(|quad| (quad, '-'));
    let mut changes: Vec<_> = missing.chain(actual.difference(&expected.quads).map(|quad| (quad, '+'))).collect();
    changes.sort_by_key(|&([subject, predicate, _, graph], sign)| (graph, subject, predicate, sign == '+'));

    let usual = [("rdf", rdf::NAMESPACE), ("rdfs", rdfs::NAMESPACE), ("xsd", xsd::NAMESPACE)];
    let names = Names {
        prefixes: prefixes.iter().map(|(name, namespace)| (name.as_str(), namespace.as_str())).chain(usual).collect(),
        referrers: expected.quads.iter().chain(&actual).map(|quad| (&quad[2], quad)).collect(),
    };
    let mut lines = Vec::new();
    for group in changes.chunk_by(|(one, _), (other, _)| one[0] == other[0] && one[3] == other[3]) {
        let [subject, _, _, graph] = group[0].0;
        let graph = Some(names.short(graph)).filter(|name| !name.is_empty());
        lines.push(names.with_way(subject) + &graph.map_or(String::new(), |name| format!(" in the graph {name}")));
        lines.extend(
            group.iter().map(|(quad, sign)| format!("{sign}   {} {}", names.short(&quad[1]), names.short(&quad[2]))),
        );
    }
    lines
}

/// For each actual blank node, the expected one that it resembles most, or else a number of its own.
fn partners(expected: &Graph, actual: &Graph) -> Vec<usize> {
    let (mut is_taken, mut partners) = (vec![false; expected.blanks], vec![None; actual.blanks]);
    for _ in 0..ROUNDS {
        let mut holders = BTreeMap::<u64, [Vec<usize>; 2]>::new();
        let sides = [
            expected.features(|node| if is_taken[node] { node as u64 + 1 } else { 0 }),
            actual.features(|node| partners[node].map_or(0, |partner| partner as u64 + 1)),
        ];
        for (side, features) in sides.into_iter().enumerate() {
            let is_single = |node: usize| if side == 0 { !is_taken[node] } else { partners[node].is_none() };
            for (node, mut features) in features.into_iter().enumerate().filter(|(node, _)| is_single(*node)) {
                features.sort_unstable();
                features.dedup();
                features.into_iter().for_each(|feature| holders.entry(feature).or_default()[side].push(node));
            }
        }
        holders.retain(|_, [left, right]| !left.is_empty() && !right.is_empty());
        let Some([left, right]) = holders.values().min_by_key(|[left, right]| left.len() + right.len()) else { break };

        // What only one node on each side has is a vote for that pair. Without any, the rarest thing in common decides.
        let mut votes = BTreeMap::from([((left[0], right[0]), 0)]);
        for [left, right] in holders.values().filter(|[left, right]| left.len() + right.len() == 2) {
            *votes.entry((left[0], right[0])).or_default() += 1;
        }
        let mut pairs: Vec<_> = votes.into_iter().collect();
        pairs.sort_by_key(|&(_, votes)| -votes);
        for ((partner, node), _) in pairs {
            if !is_taken[partner] && partners[node].is_none() {
                (is_taken[partner], partners[node]) = (true, Some(partner));
            }
        }
    }
    let mut unused = expected.blanks..;
    partners.into_iter().filter_map(|partner| partner.or_else(|| unused.next())).collect()
}

struct Names<'a> {
    prefixes: Vec<(&'a str, &'a str)>,
    /// For each object, a quad that has it.
    referrers: HashMap<&'a Term, &'a Quad>,
}

impl Names<'_> {
    fn short(&self, term: &Term) -> String {
        let written = match term {
            Term::Blank(node) => return format!("_:b{}", node + 1),
            Term::Fixed(written) => written,
        };
        let Some((before, iri)) = written.strip_suffix('>').and_then(|it| it.rsplit_once('<')) else {
            return written.clone();
        };
        let mut prefixed =
            self.prefixes.iter().filter_map(|(name, namespace)| Some((name, iri.strip_prefix(namespace)?)));
        prefixed
            .find(|(_, local)| is_local_name(local))
            .map_or(written.clone(), |(name, local)| format!("{before}{name}:{local}"))
    }

    /// A blank node's label tells nobody which one is meant, so the way to it is added.
    fn with_way(&self, subject: &Term) -> String {
        let (mut way, mut node) = (Vec::new(), subject);
        while let (Term::Blank(_), Some(quad), true) = (node, self.referrers.get(node), way.len() < LONGEST_WAY) {
            way.push(self.short(&quad[1]));
            node = &quad[0];
        }
        if way.is_empty() {
            self.short(subject)
        } else {
            format!("{} ({} of {})", self.short(subject), way.join(" of "), self.short(node))
        }
    }
}
