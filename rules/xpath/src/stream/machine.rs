//! Turns events into nodes for the circuit, and its outputs into candidates.

use super::candidates::{Candidates, leaf};
use super::circuit::{Circuit, Focus};
use super::plans::{Plans, START};
use super::results::Results;
use super::signal::{cell_bytes, cells_made};
use super::surroundings::Surroundings;
use crate::answers::{Answers, Form, Options};
use crate::memory::Place;
use crate::network::{Id, Network, Op};
use crate::syntax::{Kinds, Type};
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{Attributes, Events, Name, Stop};

/// An expression's index, its type, and its operator.
#[derive(Clone, Copy)]
pub struct Output {
    pub expression: usize,
    pub result: Type,
    pub id: Id,
}

pub struct Machine<A> {
    pub answers: A,
    pub network: Network,
    outputs: Vec<Output>,
    results: Results,
    plans: Plans,
    pub(super) circuit: Circuit,
    pub(super) candidates: Candidates,
    surroundings: Surroundings,
    /// The automaton's state for the children of each open node.
    states: Vec<usize>,
    /// Of the last node that started.
    pub rank: u64,
    /// The name of the latest document's element.
    pub root: Option<Name>,
    in_text: bool,
    /// Whether anything may have been decided since answers were last given.
    is_stirred: bool,
    /// The kinds of node that matter.
    kinds: Kinds,
    reads_language: bool,
    form: Form,
    limit: usize,
    /// Other machines on this thread have cells too.
    foreign_bytes: usize,
    pub(super) first_cell: u64,
}

impl<A: Answers> Machine<A> {
    pub fn new(mut network: Network, outputs: &[Output], options: &Options, answers: A) -> Machine<A> {
        network.keep(outputs.iter().map(|output| output.id));
        let read_at =
            |output: &Output| (output.id, if output.result == Type::Nodes { Kinds::ALL } else { Kinds::ROOT });
        let plans = Plans::new(&network, outputs.iter().map(read_at).collect());
        // Only a step on the namespace axis leads to namespace nodes.
        let has_namespaces =
            |op: &Op| matches!(op, Op::Listed(_)) || matches!(op, Op::Test(test) if test.kinds == Kinds::NAMESPACE);
        let made = if network.operators.iter().any(|it| has_namespaces(&it.op)) {
            Kinds::ALL
        } else {
            Kinds(!Kinds::NAMESPACE.0)
        };
        let reads_language = options.form == Form::Record || network.used().any(|(_, it)| it.op == Op::Language);
        let mut machine = Machine {
            foreign_bytes: cell_bytes(),
            answers,
            outputs: outputs.to_vec(),
            results: Results::default(),
            first_cell: cells_made(),
            circuit: Circuit::new(&network),
            candidates: Candidates::new(outputs.iter().map(|output| output.expression), options),
            surroundings: Surroundings::new(&options.base),
            states: vec![START],
            rank: 0,
            root: None,
            in_text: false,
            is_stirred: false,
            kinds: plans.kinds(&network) & made,
            reads_language,
            form: options.form,
            limit: options.memory,
            plans,
            network,
        };
        machine.begin();
        machine
    }

    /// A document starts.
    pub fn begin(&mut self) {
        self.circuit.begin(&self.network);
        self.states.truncate(1);
        self.rank = 0;
        self.enter(Kinds::ROOT, None, None, Attributes::NONE, 0);
    }

    /// Roughly the bytes that candidates and undecided conditions take.
    pub fn held(&self) -> usize {
        self.candidates.bytes() + self.circuit.watchers.bytes() + cell_bytes().saturating_sub(self.foreign_bytes)
    }

    /// Of the innermost open node. The document has depth 0.
    #[inline]
    fn depth(&self) -> usize {
        self.states.len() - 2
    }

    /// Tells whether there may be work at the node's attributes or namespace nodes.
    #[inline(always)]
    fn enter(
        &mut self,
        kind: Kinds,
        name: Option<&Name>,
        text: Option<&str>,
        attributes: &Attributes,
        part: u32,
    ) -> bool {
        let depth = self.states.len() - 1;
        let plan = self.plans.get(&self.network, self.states[depth], kind, name);
        self.states.push(plan.next);
        if plan.has_work {
            let language = self.surroundings.language();
            let focus = Focus { kind, name, text, attributes, language, depth, rank: self.rank, part };
            let give = |index: usize, value| match self.outputs[index] {
                Output { result: Type::Nodes, .. } => self.candidates.add(index, value, &focus, &self.surroundings),
                output => self.results.add(output, value),
            };
            self.circuit.visit(&self.network, &focus, plan, &self.outputs, give);
            self.is_stirred = true;
        }
        plan.has_work_in_tag
    }

    #[inline(always)]
    fn leave(&mut self) -> Result<(), Stop> {
        let depth = self.depth();
        self.states.pop();
        self.is_stirred |= self.circuit.end(depth);
        if self.candidates.is_recording() {
            self.is_stirred = true;
            return self.candidates.end(depth, &mut self.answers);
        }
        Ok(())
    }

    /// A piece of text that anything needs.
    #[inline(never)]
    fn read_text(&mut self, text: &str, is_first: bool) -> Result<(), Stop> {
        if is_first && self.kinds.meets(Kinds::TEXT) {
            self.enter(Kinds::TEXT, None, None, Attributes::NONE, 0);
        }
        if !self.circuit.watchers.is_idle() {
            self.is_stirred |= self.circuit.watchers.text(text);
        }
        if self.candidates.markup.is_on() {
            self.candidates.markup.tape.escaped(text);
        }
        if self.candidates.plain.is_on() {
            self.candidates.plain.tape.verbatim(text);
        }
        self.is_stirred |= self.candidates.has_piece();
        self.release()
    }

    /// A node that is known as a whole.
    fn leaf(&mut self, kind: Kinds, name: Option<&Name>, text: &str, part: u32) -> Result<(), Stop> {
        if !self.kinds.meets(kind) {
            return Ok(());
        }
        self.enter(kind, name, Some(text), Attributes::NONE, part);
        self.leave()
    }

    fn parts(&mut self, attributes: &Attributes) -> Result<(), Stop> {
        if self.kinds.meets(Kinds::NAMESPACE) {
            let mut bound = self.surroundings.in_scope();
            bound.insert("xml", (xml::NAMESPACE, 0));
            let nodes: Vec<_> = bound.iter().map(|(prefix, (iri, _))| (Name::plain(prefix), iri.to_string())).collect();
            for ((name, iri), part) in nodes.iter().zip(Place::FIRST_NAMESPACE..) {
                self.leaf(Kinds::NAMESPACE, Some(name), iri, part)?;
            }
        }
        for ((name, text), part) in attributes.iter().zip(Place::FIRST_ATTRIBUTE..) {
            self.leaf(Kinds::ATTRIBUTE, Some(name), text, part)?;
        }
        Ok(())
    }

    /// A comment or a processing instruction.
    fn aside(&mut self, kind: Kinds, name: Option<&Name>, text: &str) -> Result<(), Stop> {
        self.end_text()?;
        self.rank += 1;
        if self.candidates.markup.is_on() {
            self.candidates.markup.tape.verbatim(&leaf(kind, name, text, Form::Markup));
        }
        self.leaf(kind, name, text, 0)?;
        self.release()
    }

    #[inline(always)]
    fn end_text(&mut self) -> Result<(), Stop> {
        if std::mem::take(&mut self.in_text) && self.kinds.meets(Kinds::TEXT) { self.leave() } else { Ok(()) }
    }

    #[inline(always)]
    fn release(&mut self) -> Result<(), Stop> {
        if std::mem::take(&mut self.is_stirred) { self.release_now() } else { Ok(()) }
    }

    fn release_now(&mut self) -> Result<(), Stop> {
        if !self.candidates.is_idle() {
            self.candidates.release(&mut self.answers)?;
            if self.candidates.has_piece() {
                self.candidates.release_piece(&mut self.answers)?;
            }
        }
        self.results.release(&mut self.answers)?;
        if self.held() > self.limit { Err(Stop::TooLarge) } else { Ok(()) }
    }

    /// The document has ended.
    pub fn finish(&mut self) -> Result<(), Stop> {
        self.circuit.finish(&self.network);
        self.candidates.end(0, &mut self.answers)?;
        self.candidates.release(&mut self.answers)?;
        self.results.release(&mut self.answers)
    }
}

impl<A: Answers> Events for Machine<A> {
    #[inline]
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.end_text()?;
        self.rank += 1;
        let depth = self.depth() + 1;
        if depth == 1 {
            self.root = Some(name.clone());
        }
        if self.reads_language {
            self.surroundings.read(depth, attributes);
        }
        let has_work_in_tag = self.enter(Kinds::ELEMENT, Some(name), None, attributes, 0);
        if self.candidates.markup.is_on() {
            self.candidates.markup.tape.start(name, attributes, depth, &self.surroundings, self.form == Form::Record);
        }
        if has_work_in_tag && self.kinds.meets(Kinds::PARTS) {
            self.parts(attributes)?;
        }
        while let Some(gate) = self.circuit.closing.pop() {
            gate.close();
            self.is_stirred = true;
        }
        self.release()
    }

    #[inline(always)]
    fn text(&mut self, text: &str) -> Result<(), Stop> {
        if text.is_empty() || self.depth() == 0 {
            return Ok(());
        }
        let is_first = !std::mem::replace(&mut self.in_text, true);
        self.rank += u64::from(is_first);
        let is_needed =
            self.kinds.meets(Kinds::TEXT) || !self.circuit.watchers.is_idle() || self.candidates.is_recording();
        if is_needed { self.read_text(text, is_first) } else { Ok(()) }
    }

    #[inline]
    fn end(&mut self) -> Result<(), Stop> {
        self.end_text()?;
        let depth = self.depth();
        if self.candidates.markup.is_on() {
            self.candidates.markup.tape.end(depth);
        }
        self.surroundings.end(depth);
        self.leave()?;
        self.release()
    }

    fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), Stop> {
        self.end_text()?;
        self.surroundings.declare(self.depth() + 1, prefix, namespace);
        Ok(())
    }

    fn comment(&mut self, text: &str) -> Result<(), Stop> {
        self.aside(Kinds::COMMENT, None, text)
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<(), Stop> {
        self.aside(Kinds::INSTRUCTION, Some(&Name::plain(target)), data)
    }

    fn pause(&mut self) -> Result<(), Stop> {
        self.release()?;
        self.candidates.release_piece(&mut self.answers)?;
        self.answers.pause()
    }
}
