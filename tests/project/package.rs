use super::assert_has;
use crate::harness::{Output, Project, assert_contains, repository};
use std::process::Command;

#[track_caller]
fn shell(project: &Project, script: &str) -> String {
    let mut command = Command::new("bash");
    command.args(["-euo", "pipefail", "-c", script]).current_dir(project.path("."));
    command.env("REPOSITORY", repository()).env("BINARY", env!("CARGO_BIN_EXE_xcerptd"));
    Output::from(command.output().unwrap()).success()
}

#[test]
fn every_command_has_a_manual_page_and_completions() {
    let project = Project::new();
    let help = project.run(&["--help"]).success();
    let commands =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = commands.filter(|&command| command != "help").collect();
    assert!(commands.contains(&"init"), "{help}");
    project.run(&["man", "man1"]).success();
    assert_eq!(project.run(&["man"]).success(), project.read("man1/xcerptd.1"));
    for command in commands {
        assert_contains(&project.read("man1/xcerptd.1"), &format!("xcerptd\\-{command}(1)"));
        assert_contains(&project.read(&format!("man1/xcerptd-{command}.1")), ".SH SYNOPSIS");
    }
    project.write("completions", project.run(&["completions", "bash"]).success());
    let script = "set +u; . ./completions; COMP_WORDS=(xcerptd init --fr) COMP_CWORD=2; _xcerptd xcerptd --fr init; echo ${COMPREPLY[@]}";
    assert_eq!(shell(&project, script), "--from\n");
}

/// Cargo looks at every manifest outside hidden folders, and asks for a name if two have binaries.
#[test]
fn cargo_install_from_git_finds_one_package_with_binaries() {
    let script = r#"cd "$REPOSITORY"; find . -name Cargo.toml -not -path '*/.*' -not -path './target/*' -not -path '*/node_modules/*' |
        while read -r manifest; do
            if cargo read-manifest --manifest-path "$manifest" | grep -F '"kind":["bin"]' >/dev/null; then echo "$manifest"; fi
        done"#;
    assert_eq!(shell(&Project::new(), script), "./Cargo.toml\n");
}

#[test]
fn the_package_holds_all_that_runs_the_main_job() {
    let project = Project::new();
    let build = r#"package=$(DPKG_DEB_COMPRESSOR_TYPE=none "$REPOSITORY/scripts/package" --binary "$BINARY" --output .)
        dpkg-deb --raw-extract "$package" root && cd root && md5sum --check --quiet DEBIAN/md5sums && find . -type f"#;
    let files = "etc/xcerptd/xcerptd.yaml systemd/system/xcerptd.service systemd/system/xcerptd-once.timer sysusers.d/xcerptd.conf \
        man1/xcerptd.1.gz man1/xcerptd-run.1.gz bash-completion/completions/xcerptd vendor-completions/_xcerptd xcerptd.fish copyright";
    assert_has(&shell(&project, build), &files.split_whitespace().collect::<Vec<_>>());
    assert_has(
        &project.read("root/DEBIAN/control"),
        &[concat!("Version: ", env!("CARGO_PKG_VERSION")), "libc6 (>= ", "libstdc++6"],
    );
    assert_eq!(project.read("root/DEBIAN/conffiles"), "/etc/xcerptd/inbox.xcerpt\n/etc/xcerptd/xcerptd.yaml\n");
    assert_has(
        &project.read("root/DEBIAN/prerm"),
        &["xcerptd-once.timer", " xcerptd.service", "xcerptd-worker.service"],
    );
    shell(&project, "shellcheck root/DEBIAN/p* && ! grep -r '@[A-Z]*@' root/DEBIAN");
    assert_contains(&shell(&project, "zcat root/usr/share/doc/xcerptd/library-licences.gz"), "rocksdb/LICENSE");

    project.write("towns.csv", "id,name\n1,Aton\n");
    shell(&project, "PATH=$PWD/root/usr/bin:$PATH; xcerptd init new --from towns.csv; cd new; xcerptd run --once");
    assert_contains(&project.read("new/out/towns.ttl"), "\"Aton\"");

    let config = project.read("root/etc/xcerptd/xcerptd.yaml").replace("/var/lib/", "../../var/lib/");
    project
        .write("root/etc/xcerptd/xcerptd.yaml", config)
        .write("root/var/lib/xcerptd/inbox/a.ttl", "<e:a> <e:b> 'in the inbox' .");
    let service = "PATH=$PWD/root/usr/bin:$PATH; cd root/etc/xcerptd; xcerptd check --strict; xcerptd run --once; xcerptd sparql 'SELECT * { ?s ?p ?o }'";
    assert_contains(&shell(&project, service), "in the inbox");
}
