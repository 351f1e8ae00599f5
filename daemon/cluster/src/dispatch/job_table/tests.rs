use super::*;

struct Rig {
    jobs: JobTable,
    start: Instant,
}

impl Rig {
    /// With a timeout of 40 s.
    fn new() -> Rig {
        let settings = xcerptd_config::from_yaml("{ nats: queue.test, timeout: 40s, tries: 2 }").unwrap();
        let (mut jobs, start) = (JobTable::new(&settings, "here".into()), Instant::now());
        jobs.set_listening(Some(start));
        Rig { jobs, start }
    }

    fn hello(&mut self, second: u64, worker: &str, running: &[JobId]) -> Vec<JobId> {
        let hello = Hello { id: worker.into(), running: running.into(), ..Hello::default() };
        self.jobs.greet(hello, self.start + Duration::from_secs(second))
    }

    fn claim(&mut self, second: u64, worker: &str, job: JobId) -> String {
        self.hello(second, worker, &[job]);
        format!("{:?}", self.jobs.claim(job, worker.into(), self.start + Duration::from_secs(second)))
    }
}

fn answer(text: &str) -> JobEvent {
    JobEvent::Answer(Payload::Inline(text.as_bytes().to_vec().into()))
}

#[test]
fn only_the_first_answer_counts() {
    let mut rig = Rig::new();
    let (job, mut events) = rig.jobs.add(Lane::Match, JobScope::default());
    assert!(matches!(rig.jobs.tell(job, answer("first")), Reply::Yes));
    for id in [job, job + 1] {
        assert!(matches!(rig.jobs.tell(id, answer("second")), Reply::Unwanted));
    }
    assert!(matches!(events.try_recv(), Ok(JobEvent::Answer(Payload::Inline(bytes))) if bytes == b"first"));
    assert!(events.try_recv().is_err());
    assert_eq!(rig.hello(1, "a", &[job]), [job]);
}

#[test]
fn only_workers_that_fall_silent_count_against_a_job() {
    let mut rig = Rig::new();
    let (job, mut events) = rig.jobs.add(Lane::Match, JobScope::default());
    assert_eq!([rig.claim(0, "a", job), rig.claim(29, "b", job)], ["Yes", "Taken"]);
    // This one lives, and lets go of it.
    rig.hello(30, "a", &[]);
    assert_eq!(rig.claim(30, "b", job), "Taken", "the hello may have been written before the claim");
    rig.hello(31, "a", &[]);
    assert_eq!(rig.claim(31, "b", job), "Yes");
    assert_eq!(rig.claim(62, "c", job), "Yes");
    // The daemon is cut off for a while.
    rig.jobs.set_listening(Some(rig.start + Duration::from_secs(500)));
    assert_eq!(rig.claim(501, "d", job), "Taken");
    assert_eq!(rig.claim(531, "d", job), "Unwanted");
    assert!(matches!(events.try_recv(), Ok(JobEvent::SetAside(2))));
}

#[test]
fn a_repeated_match_waits_while_its_first_worker_is_at_it() {
    let mut rig = Rig::new();
    let (job, _news) = rig.jobs.add(Lane::Match, JobScope::default());
    rig.hello(0, "first", &[job]);
    assert_eq!([rig.claim(30, "second", job), rig.claim(31, "second", job)], ["Taken", "Yes"]);
}

#[test]
fn a_job_is_lost_only_if_the_server_was_asked_after_it_was_queued() {
    let mut rig = Rig::new();
    let (job, mut events) = rig.jobs.add(Lane::Fetch, JobScope::default());
    rig.jobs.note_queued(job, 5);
    let later = Instant::now() + Duration::from_secs(1);
    rig.jobs.check_queue(Lane::Fetch, rig.start, 1..=4, 0);
    rig.jobs.check_queue(Lane::Fetch, later, 5..=5, 0);
    rig.jobs.check_queue(Lane::Match, later, 6..=9, 0);
    assert!(events.try_recv().is_err());
    rig.jobs.check_queue(Lane::Fetch, later, 6..=9, 0);
    assert!(matches!(events.try_recv(), Ok(JobEvent::Lost)));
    assert!(matches!(rig.jobs.tell(job, answer("still welcome")), Reply::Yes));
}
