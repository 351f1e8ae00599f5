//! One pass over one document, for any number of expressions.

use crate::memory::{self, Evaluation, Recording};
use crate::network::{Explanation, Network, Op, compile};
use crate::stream::{Machine, Output};
use crate::{Answer, Answers, Options, XPath};
use xcerpt_terms::{Attributes, Events, Name, Stop};

/// Takes a document's events, and gives answers as they become certain. Call [`StreamEvaluator::finish`] at the document's end.
///
/// Expressions that cannot stream are answered then, from a copy of the document.
pub struct StreamEvaluator<A> {
    pub(crate) machine: Machine<A>,
    /// Each expression, with its output or the reason why it has none.
    expressions: Vec<(XPath, Result<Output, &'static str>)>,
    recording: Option<Recording>,
    options: Options,
}

impl<A: Answers> StreamEvaluator<A> {
    pub fn new(expressions: &[XPath], options: Options, answers: A) -> StreamEvaluator<A> {
        let mut network = Network::default();
        let compiled = expressions.iter().enumerate().map(|(expression, xpath)| {
            let id = if options.in_memory { Err("that was asked for") } else { compile(&xpath.expr, &mut network) };
            (xpath.clone(), id.map(|id| Output { expression, result: xpath.expr.result(), id }))
        });
        let expressions: Vec<_> = compiled.collect();
        let outputs: Vec<_> = expressions.iter().filter_map(|(_, output)| output.ok()).collect();
        let recording = (outputs.len() < expressions.len()).then(|| Recording::new(options.memory));
        StreamEvaluator { machine: Machine::new(network, &outputs, &options, answers), expressions, recording, options }
    }

    /// The forward form of each expression, and the network that they share.
    pub fn explanation(&self) -> Explanation {
        self.machine.network.explain(self.expressions.iter().map(|(xpath, output)| (xpath, output.map(|it| it.id))))
    }

    /// Roughly the bytes that candidates and undecided conditions take now.
    pub fn held(&self) -> usize {
        self.machine.held()
    }

    /// The name of the document's element, once that has started.
    pub fn root_name(&self) -> Option<&Name> {
        self.machine.root.as_ref()
    }

    pub fn answers(&mut self) -> &mut A {
        &mut self.machine.answers
    }

    /// Gives the remaining answers, once the document has been read to its end. The events of another may follow.
    pub fn finish(&mut self) -> Result<(), Stop> {
        self.machine.finish()?;
        self.machine.begin();
        let Some(recording) = &mut self.recording else { return Ok(()) };
        let tree = std::mem::replace(recording, Recording::new(self.options.memory)).finish();
        let answers = &mut self.machine.answers;
        for (expression, (xpath, _)) in self.expressions.iter().enumerate().filter(|(_, it)| it.1.is_err()) {
            let result = xpath.expr.result();
            match memory::evaluate(&xpath.expr, &tree).map_err(|_| Stop::Asked)? {
                Evaluation::Value(value) => answers.answer(Answer::of_value(expression, result, &value.text()))?,
                Evaluation::Nodes(places) => {
                    // A second pass writes the nodes just as the first would have.
                    let mut network = Network::default();
                    let output = Output { expression, result, id: network.add(Op::Listed(places)) };
                    let mut writer = Machine::new(network, &[output], &self.options, |it: Answer| answers.answer(it));
                    memory::replay(&tree, &mut writer)?;
                    writer.finish()?;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn record(&mut self, event: impl FnOnce(&mut Recording) -> Result<(), Stop>) -> Result<(), Stop> {
        self.recording.as_mut().map_or(Ok(()), event)
    }
}

impl<A: Answers> Events for StreamEvaluator<A> {
    #[inline]
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.record(|recording| recording.start(name, attributes))?;
        self.machine.start(name, attributes)
    }

    #[inline(always)]
    fn text(&mut self, text: &str) -> Result<(), Stop> {
        self.record(|recording| recording.text(text))?;
        self.machine.text(text)
    }

    #[inline]
    fn end(&mut self) -> Result<(), Stop> {
        self.record(Recording::end)?;
        self.machine.end()
    }

    fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), Stop> {
        self.record(|recording| recording.declare(prefix, namespace))?;
        self.machine.declare(prefix, namespace)
    }

    fn comment(&mut self, text: &str) -> Result<(), Stop> {
        self.record(|recording| recording.comment(text))?;
        self.machine.comment(text)
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<(), Stop> {
        self.record(|recording| recording.instruction(target, data))?;
        self.machine.instruction(target, data)
    }

    fn pause(&mut self) -> Result<(), Stop> {
        self.machine.pause()
    }
}
