//! A running circuit, on the caller's thread.

use crate::circuit::{Circuit, Id, Input, Operator, Output};
use crate::operators::Epoch;
use crate::packing::{Packer, Row};
use crate::render::{Built, Renderer};
use differential_dataflow::consolidation::consolidate;
use differential_dataflow::input::InputSession;
use foldhash::HashMap;
use std::cell::RefCell;
use std::rc::Rc;
use timely::WorkerConfig;
use timely::communication::allocator::Allocator;
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;

type Changes = Rc<RefCell<Vec<(Row, i64)>>>;

pub struct Runtime {
    inputs: HashMap<usize, InputSession<Epoch, Row, i64>>,
    outputs: Vec<(usize, Changes)>,
    probe: ProbeHandle<Epoch>,
    packer: Rc<Packer>,
    epoch: Epoch,
    worker: Worker,
}

impl Runtime {
    pub fn new(circuit: Circuit) -> Runtime {
        let Circuit { nodes, outputs } = circuit;
        let mut worker = Worker::new(WorkerConfig::default(), Allocator::Thread(Default::default()), None);
        let (probe, packer, mut inputs) = (ProbeHandle::new(), Rc::<Packer>::default(), HashMap::default());
        let wanted: Vec<usize> = outputs.iter().map(|stream| stream.node).collect();
        let outputs: Vec<_> = outputs.iter().map(|stream| (stream.width, Changes::default())).collect();
        worker.dataflow::<Epoch, _, _>(|scope| {
            let mut built = Built::default();
            for (index, _) in nodes.iter().enumerate().filter(|(_, node)| matches!(node.operator, Operator::Input)) {
                built.insert(index, inputs.entry(index).or_insert_with(InputSession::new).to_collection(scope));
            }
            Renderer { nodes, outputs: wanted.clone(), packer: packer.clone() }.render(scope, &wanted, &mut built);
            for (node, (_, changes)) in wanted.iter().zip(&outputs) {
                let changes = changes.clone();
                built[node]
                    .clone()
                    .inspect(move |&(row, _, diff)| changes.borrow_mut().push((row, diff)))
                    .probe_with(&probe);
            }
        });
        Runtime { inputs, outputs, probe, packer, epoch: 0, worker }
    }

    pub fn update(&mut self, input: Input, row: &[Id], diff: i64) {
        if let Some(session) = self.inputs.get_mut(&input.0) {
            session.update(self.packer.pack(row), diff);
        }
    }

    /// Works out the effect of the updates so far. After an error from `go_on`, the runtime is of no more use.
    pub fn advance<E>(&mut self, mut go_on: impl FnMut() -> Result<(), E>) -> Result<(), E> {
        self.epoch += 1;
        for session in self.inputs.values_mut() {
            session.advance_to(self.epoch);
            session.flush();
        }
        while self.probe.less_than(&self.epoch) {
            self.worker.step();
            go_on()?;
        }
        Ok(())
    }

    /// Hands over the net change of an output since it was last drained.
    pub fn drain(&mut self, output: Output, mut receive: impl FnMut(&[Id], i64)) {
        let (width, changes) = &self.outputs[output.0];
        let mut changes = changes.take();
        consolidate(&mut changes);
        for (row, diff) in changes {
            receive(&self.packer.unpack(row, *width), diff);
        }
    }

    /// How many wide rows have been numbered. Their numbers are never freed.
    pub fn wide_rows(&self) -> usize {
        self.packer.tail_count()
    }
}

#[cfg(test)]
mod tests {
    use crate::{Circuit, Id, Pace, Runtime};

    #[test]
    fn a_cycle_does_not_keep_itself_alive() {
        let mut circuit = Circuit::default();
        let (start, starts) = circuit.input(1);
        let (edge, edges) = circuit.input(2);
        let reached = circuit.variable(1, Pace::Fast);
        let first = |row: &[Id], key: &mut Vec<Id>| key.push(row[0]);
        let further = circuit.join((reached, first), (edges, first), 1, |_, edge, row| {
            row.push(edge[1]);
            true
        });
        let all = circuit.concat(1, [starts, further]);
        let all = circuit.distinct(all);
        circuit.feed(reached, all);
        let output = circuit.output(reached);

        let mut runtime = Runtime::new(circuit);
        let changes = |runtime: &mut Runtime| {
            let mut changes = Vec::new();
            runtime.advance(|| Ok::<_, ()>(())).unwrap();
            runtime.drain(output, |row, diff| changes.push((row[0], diff)));
            changes
        };
        runtime.update(start, &[1], 1);
        [[1, 2], [2, 3], [3, 2]].iter().for_each(|row| runtime.update(edge, row, 1));
        assert_eq!(changes(&mut runtime), [(1, 1), (2, 1), (3, 1)]);
        runtime.update(edge, &[1, 2], -1);
        assert_eq!(changes(&mut runtime), [(2, -1), (3, -1)]);
    }
}
