//! The threads that read and match documents, for the whole process.
//!
//! Work is put on a [`Queue`], and a free thread serves the queue that has the fewest tasks running. A task cannot be
//! interrupted, so a queue with no task running gets a thread even when all are busy. That way slow work on one queue
//! never holds up another.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, LazyLock, Mutex, PoisonError};
use std::time::Duration;
use xcerpt_common::lock;

/// Matching recurses as deeply as a program nests, and as long as its longest ordered pattern.
pub const STACK_SIZE: usize = 64 << 20;

/// How many threads a pool may have beyond its size, for queues that would else get none.
const MOST_EXTRA_THREADS: usize = 64;

/// A thread ends after it has had nothing to do for this long.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

pub fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

type Task = Box<dyn FnOnce() + Send>;

struct Pool {
    name: &'static str,
    size: usize,
    state: Mutex<State>,
    assigned: Condvar,
}

#[derive(Default)]
struct State {
    /// Only the queues that have tasks.
    queues: BTreeMap<u64, QueueState>,
    running: usize,
    started: u64,
    /// Tasks that count as running, and that no thread has picked up yet.
    assigned: VecDeque<(u64, Task)>,
    threads: usize,
    idle_threads: usize,
}

#[derive(Default)]
struct QueueState {
    waiting: VecDeque<Task>,
    running: usize,
    /// The value of [`State::started`] when a task of it last started.
    last_start: u64,
}

/// One fair share of a pool. Its tasks start in order. Clones are the same queue.
#[derive(Clone)]
pub struct Queue {
    pool: Arc<Pool>,
    id: u64,
}

impl Queue {
    /// For tasks that each read a whole document. There is one thread more than there are cores, since some wait for
    /// their batches.
    pub fn for_documents() -> Queue {
        static POOL: LazyLock<Arc<Pool>> = LazyLock::new(|| Pool::new("document", cores() + 1));
        Queue::on(&POOL)
    }

    /// For the batches of records that documents are split into. They have threads of their own, since they must get
    /// on while their documents wait.
    pub(crate) fn for_batches() -> Queue {
        static POOL: LazyLock<Arc<Pool>> = LazyLock::new(|| Pool::new("batch", cores()));
        Queue::on(&POOL)
    }

    fn on(pool: &Arc<Pool>) -> Queue {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        Queue { pool: pool.clone(), id: LAST_ID.fetch_add(1, Ordering::Relaxed) }
    }

    /// A task that panics is dropped, and the pool goes on.
    pub fn spawn(&self, task: impl FnOnce() + Send + 'static) {
        let mut state = lock(&self.pool.state);
        state.queues.entry(self.id).or_default().waiting.push_back(Box::new(task));
        self.pool.assign(&mut state);
    }
}

impl Pool {
    fn new(name: &'static str, size: usize) -> Arc<Pool> {
        Arc::new(Pool { name, size, state: Mutex::default(), assigned: Condvar::new() })
    }

    /// Takes the task whose turn it is, if one may start.
    fn next_task(&self, state: &mut State) -> Option<(u64, Task)> {
        let waiting = state.queues.iter_mut().filter(|(_, queue)| !queue.waiting.is_empty());
        let (id, queue) = waiting.min_by_key(|(_, queue)| (queue.running, queue.last_start))?;
        if state.running >= self.size + if queue.running == 0 { MOST_EXTRA_THREADS } else { 0 } {
            return None;
        }
        (state.running, state.started) = (state.running + 1, state.started + 1);
        (queue.running, queue.last_start) = (queue.running + 1, state.started);
        Some((*id, queue.waiting.pop_front()?))
    }

    fn assign(self: &Arc<Self>, state: &mut State) {
        while let Some(task) = self.next_task(state) {
            state.assigned.push_back(task);
            if state.assigned.len() <= state.idle_threads {
                self.assigned.notify_one();
                continue;
            }
            let (pool, thread) = (self.clone(), std::thread::Builder::new().name(self.name.into()));
            // If no more threads can be had, one of the others takes the task when it is free.
            state.threads += usize::from(thread.stack_size(STACK_SIZE).spawn(move || pool.serve()).is_ok());
            assert!(state.threads > 0, "no thread can be started");
        }
    }

    fn serve(self: Arc<Self>) {
        let mut state = lock(&self.state);
        loop {
            let next = state.assigned.pop_front().or_else(|| self.next_task(&mut state));
            let Some((id, task)) = next else {
                state.idle_threads += 1;
                let waited;
                (state, waited) =
                    self.assigned.wait_timeout(state, IDLE_TIMEOUT).unwrap_or_else(PoisonError::into_inner);
                state.idle_threads -= 1;
                if waited.timed_out() && state.assigned.is_empty() {
                    state.threads -= 1;
                    return;
                }
                continue;
            };
            self.assign(&mut state);
            drop(state);
            let _ = catch_unwind(AssertUnwindSafe(task));
            state = lock(&self.state);
            state.running -= 1;
            let queue = state.queues.get_mut(&id).expect("a queue is known while a task of it runs");
            queue.running -= 1;
            if queue.running == 0 && queue.waiting.is_empty() {
                state.queues.remove(&id);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crossbeam_channel::unbounded;

    #[test]
    fn a_queue_that_fills_the_pool_holds_up_no_other_and_gets_no_more_than_the_pool() {
        let pool = Pool::new("test", 2);
        let (slow, quick) = (Queue::on(&pool), Queue::on(&pool));
        let ((release, released), (start, started)) = (unbounded::<()>(), unbounded());
        for number in 0..5 {
            let (released, start) = (released.clone(), start.clone());
            slow.spawn(move || _ = (start.send(number), released.recv()));
        }
        assert_eq!(started.iter().take(2).sum::<i32>(), 1);
        quick.spawn(|| std::panic::resume_unwind(Box::new(())));
        quick.spawn(move || _ = start.send(100));
        assert_eq!(started.recv(), Ok(100));
        drop(release);
        assert_eq!(started.iter().sum::<i32>(), 2 + 3 + 4);
    }
}
