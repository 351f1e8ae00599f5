//! The units, and the notifications.

use super::*;
use crate::harness::{assert_contains, repository};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

#[test]
fn readiness_status_watchdog_reload_and_stop_are_notified() {
    for is_abstract in [false, true] {
        let mut project = project();
        let path = project.path("notify").display().to_string();
        let address =
            if is_abstract { SocketAddr::from_abstract_name(&path) } else { SocketAddr::from_pathname(&path) };
        let socket = UnixDatagram::bind_addr(&address.unwrap()).unwrap();
        socket.set_read_timeout(Some(std::time::Duration::from_secs(90))).unwrap();
        let receive = |part: &str| {
            let mut buffer = [0; 1024];
            let messages = (0..1000).map(|_| {
                socket.recv(&mut buffer).map(|length| String::from_utf8_lossy(&buffer[..length]).into_owned())
            });
            assert!(messages.map(Result::unwrap).any(|message| message.contains(part)), "{part} never came");
        };
        project
            .env("NOTIFY_SOCKET", &format!("{}{path}", if is_abstract { "@" } else { "" }))
            .env("WATCHDOG_USEC", "200000");
        project.write("in/a.xml", people(&["ann"]));
        let daemon = Daemon::spawn(project.command(&["run"]));
        receive("READY=1");
        assert_eq!(lines(&project.read("out/names.nt")), triples(&["ann"]));
        receive("WATCHDOG=1");
        project.write("in/bad.xml", "<bad");
        receive("STATUS=Ready: 2 documents, 1 failing");
        daemon.signal("HUP");
        receive("RELOADING=1\nMONOTONIC_USEC=");
        receive("READY=1");
        daemon.signal("TERM");
        receive("STOPPING=1");
        assert_eq!(daemon.wait(), Some(0));
    }
}

#[test]
fn the_units_verify_and_are_hardened() {
    let project = project();
    let units = ["xcerptd.service", "xcerptd-once.service", "xcerptd-once.timer", "xcerptd-worker.service"];
    for unit in units {
        let text = std::fs::read_to_string(repository().join("systemd").join(unit)).unwrap();
        project.write(unit, text.replace("/usr/bin/xcerptd", env!("CARGO_BIN_EXE_xcerptd")));
    }
    for unit in units.map(|unit| format!("./{unit}")) {
        let verified = project.tool("systemd-analyze", &["verify", "--man=no", &unit]);
        assert!(verified.status == Some(0) && !verified.stderr.contains("xcerptd"), "{}", verified.stderr);
        if unit.ends_with(".service") {
            let report =
                project.tool("systemd-analyze", &["security", "--offline=true", "--threshold=20", &unit]).success();
            assert_contains(&report, "Overall exposure level");
        }
    }
}
