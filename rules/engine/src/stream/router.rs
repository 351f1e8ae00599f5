//! Decides for each start tag how much of its element to keep, by an automaton that is built as it is needed.

use super::projection::{Keep, Want};
use foldhash::HashMap;
use xcerpt_terms::Name;

/// A document with ever new names must not make the tables grow for ever.
const MOST_TRANSITIONS: usize = 1 << 12;

#[derive(Clone, Copy)]
pub struct Route {
    pub keep: Keep,
    /// The state for the element's children.
    pub state: usize,
    pub keeps_text: bool,
}

struct State<'w> {
    wants: Vec<&'w Want>,
    transitions: HashMap<Name, Route>,
}

pub struct Router<'w> {
    states: Vec<State<'w>>,
    known: HashMap<Vec<usize>, usize>,
}

impl<'w> Router<'w> {
    pub const START: usize = 0;

    pub fn new(roots: Vec<&'w Want>) -> Router<'w> {
        Router { states: vec![State { wants: roots, transitions: HashMap::default() }], known: HashMap::default() }
    }

    #[inline]
    pub fn route(&mut self, state: usize, name: &Name) -> Route {
        self.states[state].transitions.get(name).copied().unwrap_or_else(|| self.work_out(state, name))
    }

    /// The patterns that need an element's children together.
    pub fn records(&self, state: usize, name: &Name) -> Vec<&'w Want> {
        self.states[state]
            .wants
            .iter()
            .copied()
            .filter(|want| want.keep == Keep::Record && want.label.accepts(name, false))
            .collect()
    }

    fn work_out(&mut self, from: usize, name: &Name) -> Route {
        let (mut keep, mut below) = (Keep::Nothing, Vec::new());
        for &want in &self.states[from].wants {
            if want.deep {
                keep = keep.max(Keep::Tag);
                below.push(want);
            }
            if want.label.accepts(name, false) {
                keep = keep.max(want.keep);
                below.extend(&want.below);
            }
        }
        let address = |want: &&Want| std::ptr::from_ref(*want) as usize;
        below.sort_unstable_by_key(address);
        below.dedup_by_key(|want| address(want));
        let keeps_text = below.iter().any(|want| want.texts);
        let state = *self.known.entry(below.iter().map(address).collect()).or_insert_with(|| {
            self.states.push(State { wants: below, transitions: HashMap::default() });
            self.states.len() - 1
        });
        let (route, transitions) = (Route { keep, state, keeps_text }, &mut self.states[from].transitions);
        if transitions.len() >= MOST_TRANSITIONS {
            transitions.clear();
        }
        transitions.insert(name.clone(), route);
        route
    }
}
