//! A pool of threads whose results come out in the order in which the work went in.

use crossbeam_channel::{Receiver, Sender, bounded};
use std::thread::{Builder, scope};

/// Matching recurses as deeply as a program nests, and as long as its longest ordered pattern.
pub const STACK_SIZE: usize = 64 << 20;

/// Runs `produce` on a thread of its own, `work` on a pool, and `consume` on the caller's thread.
///
/// One piece of work may give several results. Every queue is bounded: at most `ahead` pieces wait to be consumed.
/// The callbacks that `produce` and `work` get return false once the consumer has failed.
pub fn in_order<Piece: Send, Made: Send, Ended: Send, Failure>(
    threads: usize,
    ahead: usize,
    produce: impl FnOnce(&mut dyn FnMut(Piece) -> bool) -> Ended + Send,
    work: impl Fn(Piece, &mut dyn FnMut(Made) -> bool) + Sync,
    mut consume: impl FnMut(Made) -> Result<(), Failure>,
) -> Result<Ended, Failure> {
    let (pieces_in, pieces) = bounded::<(Piece, Sender<Made>)>(ahead);
    let (turns_in, turns) = bounded::<Receiver<Made>>(ahead);
    scope(|scope| {
        let thread = || Builder::new().stack_size(STACK_SIZE);
        for _ in 0..threads.max(1) {
            let (pieces, work) = (pieces.clone(), &work);
            let serve = move || {
                pieces.into_iter().for_each(|(piece, results)| work(piece, &mut |made| results.send(made).is_ok()))
            };
            thread().spawn_scoped(scope, serve).expect("a thread can be started");
        }
        drop(pieces);
        let feed = move || {
            produce(&mut |piece| {
                let (results_in, results) = bounded(2);
                turns_in.send(results).is_ok() && pieces_in.send((piece, results_in)).is_ok()
            })
        };
        let producer = thread().spawn_scoped(scope, feed).expect("a thread can be started");
        turns.into_iter().flatten().try_for_each(&mut consume)?;
        Ok(producer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
