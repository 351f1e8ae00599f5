//! The graph of operators, before it runs.

use xcerpt_common::Components;

pub type Id = u32;
/// Takes one output row.
pub type Emit<'a> = &'a mut dyn FnMut(&[Id]);

/// Writes a row's key into an empty buffer.
pub(crate) type KeyOf = Box<dyn FnMut(&[Id], &mut Vec<Id>)>;
type MapRow = Box<dyn FnMut(&[Id], Emit)>;
type MergeRows = Box<dyn FnMut(&[Id], &[Id], &mut Vec<Id>) -> bool>;
type ReduceRows = Box<dyn FnMut(&[&[Id]], Emit)>;

/// A changing multiset of rows of one width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stream {
    pub(crate) node: usize,
    pub(crate) width: usize,
}

impl Stream {
    pub fn width(self) -> usize {
        self.width
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Input(pub(crate) usize);

#[derive(Clone, Copy, Debug)]
pub struct Output(pub(crate) usize);

/// When a variable on a cycle takes its next value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    Fast,
    /// Only after the fast variables have started from nothing and reached their fixpoint.
    Slow,
}

pub(crate) enum Operator {
    Input,
    Variable(Pace),
    Map(MapRow),
    Concat,
    Negate,
    Distinct,
    Join(KeyOf, KeyOf, MergeRows),
    Reduce(KeyOf, ReduceRows),
    AwaitHop,
    CountHops,
    WatchRounds(Box<dyn FnMut()>),
}

pub(crate) struct Node {
    pub operator: Operator,
    pub sources: Vec<Stream>,
}

/// Operators and their connections. Every closure must give the same rows whenever it gets the same rows.
#[derive(Default)]
pub struct Circuit {
    pub(crate) nodes: Vec<Node>,
    pub(crate) outputs: Vec<Stream>,
}

impl Circuit {
    fn add(&mut self, operator: Operator, sources: Vec<Stream>, width: usize) -> Stream {
        self.nodes.push(Node { operator, sources });
        Stream { node: self.nodes.len() - 1, width }
    }

    pub fn input(&mut self, width: usize) -> (Input, Stream) {
        let stream = self.add(Operator::Input, Vec::new(), width);
        (Input(stream.node), stream)
    }

    pub fn output(&mut self, stream: Stream) -> Output {
        self.outputs.push(stream);
        Output(self.outputs.len() - 1)
    }

    /// The union of the streams that are fed to it later. Each cycle must pass a variable and a `distinct`.
    pub fn variable(&mut self, width: usize, pace: Pace) -> Stream {
        self.add(Operator::Variable(pace), Vec::new(), width)
    }

    /// Adds a source to a variable or a concatenation.
    pub fn feed(&mut self, target: Stream, source: Stream) {
        assert_eq!(target.width, source.width);
        self.nodes[target.node].sources.push(source);
    }

    pub fn map(&mut self, source: Stream, width: usize, map: impl FnMut(&[Id], Emit) + 'static) -> Stream {
        self.add(Operator::Map(Box::new(map)), vec![source], width)
    }

    pub fn concat(&mut self, width: usize, sources: impl IntoIterator<Item = Stream>) -> Stream {
        let all = self.add(Operator::Concat, Vec::new(), width);
        sources.into_iter().for_each(|source| self.feed(all, source));
        all
    }

    /// `part` must hold no row more often than `whole` does.
    pub fn subtract(&mut self, whole: Stream, part: Stream) -> Stream {
        let negated = self.add(Operator::Negate, vec![part], part.width);
        self.concat(whole.width, [whole, negated])
    }

    pub fn distinct(&mut self, source: Stream) -> Stream {
        self.add(Operator::Distinct, vec![source], source.width)
    }

    /// For each pair of rows with equal keys, `merge` fills a row and says whether to keep it.
    pub fn join(
        &mut self,
        (left, left_key): (Stream, impl FnMut(&[Id], &mut Vec<Id>) + 'static),
        (right, right_key): (Stream, impl FnMut(&[Id], &mut Vec<Id>) + 'static),
        width: usize,
        merge: impl FnMut(&[Id], &[Id], &mut Vec<Id>) -> bool + 'static,
    ) -> Stream {
        self.add(Operator::Join(Box::new(left_key), Box::new(right_key), Box::new(merge)), vec![left, right], width)
    }

    /// `reduce` gets the different rows that share a key, of which there is at least one, in no useful order.
    pub fn reduce(
        &mut self,
        source: Stream,
        key: impl FnMut(&[Id], &mut Vec<Id>) + 'static,
        width: usize,
        reduce: impl FnMut(&[&[Id]], Emit) + 'static,
    ) -> Stream {
        self.add(Operator::Reduce(Box::new(key), Box::new(reduce)), vec![source], width)
    }

    /// Passes rows through, and calls `watch` in each round of its loop that has any.
    pub fn watch_rounds(&mut self, source: Stream, watch: impl FnMut() + 'static) -> Stream {
        self.add(Operator::WatchRounds(Box::new(watch)), vec![source], source.width)
    }

    /// The different rows of `source`, each with one more column: how often the loop had to pass this operator to
    /// get the row, from 1. Rows wait here until the rest of the loop is still.
    pub fn distinct_with_hops(&mut self, source: Stream) -> Stream {
        let waiting = self.add(Operator::AwaitHop, vec![source], source.width);
        let distinct = self.distinct(waiting);
        self.add(Operator::CountHops, vec![distinct], source.width + 1)
    }

    /// The most loops or single operators with a [`Circuit::distinct_with_hops`] that lie before `output`'s own.
    ///
    /// Each counts its hops from 1.
    pub fn stage(&self, output: Output) -> u32 {
        let sources = |node: usize| self.nodes[node].sources.iter().map(|source| source.node).collect::<Vec<_>>();
        let (start, mut passed) = (self.outputs[output.0].node, vec![0; self.nodes.len()]);
        for members in Components::default().explore(start, sources) {
            let before = members.iter().flat_map(|&node| sources(node)).map(|source| passed[source]).max().unwrap_or(0);
            let counts = members.iter().any(|&node| matches!(self.nodes[node].operator, Operator::CountHops));
            members.iter().for_each(|&node| passed[node] = before + u32::from(counts));
        }
        passed[start].saturating_sub(1)
    }

    /// Whether any of the streams depends on itself, other than through a slow variable.
    pub fn any_on_fast_cycle(&self, streams: &[Stream]) -> bool {
        let sources = |node: usize| match self.nodes[node].operator {
            Operator::Variable(Pace::Slow) => Vec::new(),
            _ => self.nodes[node].sources.iter().map(|source| source.node).collect(),
        };
        let mut components = Components::default();
        let found: Vec<_> = streams.iter().flat_map(|stream| components.explore(stream.node, sources)).collect();
        found.iter().any(|members| members.len() > 1 && streams.iter().any(|stream| members.contains(&stream.node)))
    }
}
