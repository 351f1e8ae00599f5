use super::retention::Retention;
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use xcerptd_config::sources::Keep;

fn at(seconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds)
}

fn expired(retention: &mut Retention, seconds: u64) -> Vec<String> {
    std::iter::from_fn(|| retention.pop_expired(at(seconds))).collect()
}

#[test]
fn a_replaced_record_counts_once_and_as_new() {
    let mut retention = Retention::new(Keep::Count(2), vec![("foreign".into(), "an ETag".into())]);
    let first = retention.arrive("a", None, at(1));
    retention.arrive("foreign", Some("an ETag".into()), at(2));
    retention.arrive("a", Some(first), at(3));
    assert!(expired(&mut retention, 3).is_empty());
    retention.arrive("b", None, at(4));
    assert_eq!(expired(&mut retention, 4), ["foreign"]);
}

#[test]
fn ages_outlive_a_restart() {
    let mut before = Retention::new(Keep::Forever, Vec::new());
    let known =
        [("z", 100), ("a", 105)].map(|(address, time)| (address.to_owned(), before.arrive(address, None, at(time))));
    let mut retention = Retention::new(Keep::Age(Duration::from_secs(10)), known.into());
    assert_eq!(retention.longest_wait(at(107)), Duration::from_secs(3));
    assert_eq!(expired(&mut retention, 110), ["z"]);
    assert_eq!(expired(&mut retention, 115), ["a"]);
}
