//! Many fetches at once, with a queue for each host, so that a slow host holds up no other.

use crate::{Client, Error, Fetched, Request};
use std::collections::{HashMap, VecDeque};
use tokio::task::{Id, JoinSet};
use xcerpt_frontier::host_of;

/// Fetches that are under way or not yet collected, over all hosts, for each request that may be in flight.
const RUNNING: usize = 4;

/// Each request carries a tag of type `T`. Dropping the queue abandons its fetches.
pub struct FetchQueue<T> {
    client: Client,
    hosts: HashMap<String, Queue<T>>,
    /// Hosts that may have both a waiting request and room for it, in turn.
    ready: VecDeque<String>,
    tasks: JoinSet<Result<Fetched, Error>>,
    running: HashMap<Id, (String, T)>,
}

struct Queue<T> {
    waiting: VecDeque<(Request, T)>,
    running: usize,
    /// A little above the host's concurrency, so that requests that wait to be retried leave it no idle time.
    room: usize,
    is_ready: bool,
}

impl<T> FetchQueue<T> {
    pub fn new(client: Client) -> FetchQueue<T> {
        FetchQueue {
            client,
            hosts: HashMap::new(),
            ready: VecDeque::new(),
            tasks: JoinSet::new(),
            running: HashMap::new(),
        }
    }

    /// Nothing is sent before [`FetchQueue::next`] is called.
    pub fn push(&mut self, request: Request, tag: T) {
        let (host, room) =
            (host_of(&request.url), self.client.pace(&request.url).concurrency.saturating_mul(2).saturating_add(2));
        let queue = Queue { waiting: VecDeque::new(), running: 0, room, is_ready: false };
        self.hosts.entry(host.clone()).or_insert(queue).waiting.push_back((request, tag));
        self.review(host);
    }

    /// Forgets the requests that have not begun and that `keep` refuses.
    pub fn retain(&mut self, mut keep: impl FnMut(&T) -> bool) {
        self.hosts.values_mut().for_each(|queue| queue.waiting.retain(|(_, tag)| keep(tag)));
    }

    /// The next fetch to end, or nothing if none is left. Safe to cancel.
    pub async fn next(&mut self) -> Option<(T, Result<Fetched, Error>)> {
        self.start();
        let (id, outcome) = match self.tasks.join_next_with_id().await? {
            Ok(ended) => ended,
            Err(panic) => (panic.id(), Err(Error::Local(format!("the fetch failed unexpectedly: {panic}")))),
        };
        let (host, tag) = self.running.remove(&id)?;
        self.hosts.get_mut(&host)?.running -= 1;
        self.review(host);
        self.start();
        Some((tag, outcome))
    }

    fn start(&mut self) {
        while self.running.len() < RUNNING * self.client.capacity()
            && let Some(host) = self.ready.pop_front()
        {
            let Some(queue) = self.hosts.get_mut(&host) else { continue };
            queue.is_ready = false;
            if let Some((request, tag)) = queue.waiting.pop_front() {
                queue.running += 1;
                let client = self.client.clone();
                let task = self.tasks.spawn(async move { client.fetch(&request).await });
                self.running.insert(task.id(), (host.clone(), tag));
            }
            self.review(host);
        }
    }

    fn review(&mut self, host: String) {
        let Some(queue) = self.hosts.get_mut(&host).filter(|queue| !queue.is_ready) else { return };
        if queue.waiting.is_empty() && queue.running == 0 {
            self.hosts.remove(&host);
        } else if !queue.waiting.is_empty() && queue.running < queue.room {
            queue.is_ready = true;
            self.ready.push_back(host);
        }
    }
}
