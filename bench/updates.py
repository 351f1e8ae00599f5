#!/usr/bin/env python3
"""Measure what a change costs the daemon: updates.py XCERPTD WORKLOAD [SIZE]

edit     one of SIZE watched files is saved, until /sparql shows it; also with a tenth of the files
restart  until the daemon is ready again, with SIZE unchanged files
edge     one edge in a small file is removed under the closure of SIZE classes
record   one of the catalog's SIZE records changes
churn    memory and disk over SIZE edits with ever new values
load     the catalog of SIZE records into an empty store, beside Oxigraph's bulk loader
idle     the time of `check`, and the CPU time of a daemon that watches SIZE files

Each checks the results that it times.
"""

import argparse
import http.client
import json
import os
import random
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import generate
from compare import Cost, measure

HERE = Path(__file__).resolve().parent
PERSON = 'in { resource { "input" }, person ((id = var %s)) {{ %s }} }'
LOCAL = (
    'GOAL iri(concat("x:", var Id)) { <x:name> -> var Name, <x:knows> -> iri(concat("x:", var Friend)) } FROM '
    + PERSON % ("Id", "name [ text var Name ], knows [ text var Friend ]")
    + " END"
)
JOIN = (
    'GOAL iri(concat("x:", var Id)) { <x:friendName> -> var Name } FROM and { '
    + PERSON % ("Id", "knows [ text var Friend ]")
    + ", "
    + PERSON % ("Friend", "name [ text var Name ]")
    + " } END"
)
RULES = {"local": LOCAL, "join": JOIN}


def wait(holds: Callable[[], object], pause: float = 0.001) -> None:
    deadline = time.monotonic() + 900
    while not holds():
        if time.monotonic() > deadline:
            sys.exit("waited in vain")
        time.sleep(pause)


def expect(actual: object, expected: object, what: str) -> None:
    if actual != expected:
        sys.exit(f"{what}: {actual}, and not {expected}")


@dataclass
class Daemon:
    pid: int
    connection: http.client.HTTPConnection

    def request(self, path: str, query: str | None = None) -> tuple[int, bytes]:
        headers = {"Content-Type": "application/sparql-query"}
        self.connection.request("POST" if query else "GET", path, query, headers)
        reply = self.connection.getresponse()
        return reply.status, reply.read()

    def has(self, pattern: str) -> bool:
        return bool(json.loads(self.request("/sparql", f"ASK {{ {pattern} }}")[1])["boolean"])

    def status(self) -> Any:
        return json.loads(self.request("/api/status")[1])

    def sink(self) -> Any:
        return self.status()["sinks"]["graph"]

    def rest(self) -> None:
        wait(lambda: self.status()["idle"], 0.02)

    def megabytes(self) -> float:
        return int(Path(f"/proc/{self.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def cpu_seconds(self) -> float:
        tasks = Path(f"/proc/{self.pid}/task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


@dataclass
class Project:
    binary: str
    folder: Path

    @property
    def config(self) -> Path:
        return self.folder / "xcerptd.yaml"

    def configure(self, rules: str, source: str = "input") -> None:
        """Starts from an empty state."""
        shutil.rmtree(self.folder / "state", ignore_errors=True)
        (self.folder / "input").mkdir(exist_ok=True)
        (self.folder / "rules.xcerpt").write_text(rules)
        self.config.write_text(
            f"listen: 127.0.0.1:0\nsources: {{ {source}: {{ files: {{ path: input }} }} }}\n"
            "pipelines: { main: { rules: rules.xcerpt, sinks: graph } }\nsinks: { graph: { store: } }\n"
        )

    def once(self) -> Cost:
        return measure(["env", "XCERPTD_LOG=warn", self.binary, "run", "--once", "-c", self.config])

    def count(self) -> int:
        command = [self.binary, "sparql", "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", "-c", str(self.config)]
        return int(subprocess.check_output(command).split()[1])

    @contextmanager
    def daemon(self) -> Iterator[Daemon]:
        log = self.folder / "log"
        with log.open("w") as out:
            process = subprocess.Popen([self.binary, "run", "-c", self.config], stderr=out)
        try:
            wait(lambda: "listening on" in log.read_text() or process.poll() is not None)
            (address,) = re.findall(r"listening on http://(.*)/", log.read_text()) or sys.exit(log.read_text())
            daemon = Daemon(process.pid, http.client.HTTPConnection(address))
            wait(lambda: daemon.request("/ready")[0] == 200, 0.01)
            yield daemon
        finally:
            process.terminate()
            process.wait()

    def save_person(self, number: int, people: int, name: str) -> None:
        """Each person is known to exactly one other."""
        friend = (number + 1) % people
        text = f'<person id="p{number}"><name>{name}</name><knows>p{friend}</knows></person>'
        (self.folder / f"input/{number // 1000}/{number}.xml").write_text(text)

    def populate(self, people: int) -> None:
        shutil.rmtree(self.folder / "input", ignore_errors=True)
        for thousand in range(people // 1000 + 1):
            (self.folder / f"input/{thousand}").mkdir(parents=True)
        for number in range(people):
            self.save_person(number, people, f"Person {number}")
        # Otherwise the daemon's first syncs would wait for these files to reach the disk.
        os.sync()

    def catalog(self, records: int) -> tuple[Path, Cost]:
        """Gives the catalog, and the cost of the `eval` that writes its triples to catalog.nt."""
        self.configure((HERE / "catalog.xcerpt").read_text(), "catalog")
        data = self.folder / "input/catalog.xml"
        generate.catalog(records, data)
        command: list[str | Path] = [self.binary, "eval", HERE / "catalog.xcerpt", "--source", f"catalog={data}"]
        return data, min(measure([*command, "--to", "ntriples", "-o", self.folder / "catalog.nt"]) for _ in range(2))


def timed(change: Callable[..., object], shows: Callable[[], object], *arguments: object) -> float:
    start = time.perf_counter()
    change(*arguments)
    wait(shows)
    return time.perf_counter() - start


def edit_times(project: Project, people: int) -> list[float]:
    rng = random.Random(1)
    with project.daemon() as daemon:

        def save(name: str) -> float:
            time.sleep(0.03)
            return timed(
                project.save_person, lambda: daemon.has(f'?s ?p "{name}"'), rng.randrange(people), people, name
            )

        return sorted(save(f"Edit {rng.random()} {time.time()}") for _ in range(100))


def edit(project: Project, people: int = 100_000) -> None:
    medians: dict[str, list[float]] = {kind: [] for kind in RULES}
    for size in (people // 10, people):
        project.populate(size)
        for kind, rules in RULES.items():
            project.configure(rules)
            times = edit_times(project, size)
            medians[kind].append(times[50])
            print(f"{kind:5} {size:7} files: median {times[50] * 1e3:.1f} ms, 95th percentile {times[95] * 1e3:.1f} ms")
    for kind, (few, many) in medians.items():
        print(f"{kind:5} ten times the files take {many / few:.2f} times as long")


def restart(project: Project, people: int = 100_000) -> None:
    project.populate(people)
    for kind, rules in RULES.items():
        project.configure(rules)
        first = project.once()
        start = time.perf_counter()
        with project.daemon() as daemon:
            elapsed = time.perf_counter() - start
            status = daemon.status()
            expect(status["sources"]["input"]["documents"], people, "documents")
            parsed, written = status["sources"]["input"]["documents_read"], status["sinks"]["graph"]["added"]
            print(
                f"{kind:5} first run {first.wall:.1f} s; ready again after {elapsed:.2f} s in "
                f"{daemon.megabytes():.0f} MB, with {parsed} documents parsed and {written} triples written"
            )


def edge(project: Project, classes: int = 100_000) -> None:
    project.configure((HERE / "closure.xcerpt").read_text(), "edges")
    generate.edges(classes, project.folder / "edges.nt")
    edges = (project.folder / "edges.nt").read_text().splitlines(keepends=True)

    def save(index: int, with_edge: bool) -> None:
        part = range(index - index % 100, min(len(edges), index - index % 100 + 100))
        (project.folder / f"input/{index // 100}.nt").write_text(
            "".join(edges[i] for i in part if with_edge or i != index)
        )

    for index in range(0, len(edges), 100):
        save(index, True)
    scratch, triples = project.once().wall, project.count()
    print(f"from scratch: {scratch:.2f} s for {triples} triples")
    with project.daemon() as daemon:

        def remove(index: int) -> tuple[float, int]:
            before = daemon.sink()

            def is_done() -> bool:
                # An edge that others imply changes no triple.
                status = daemon.status()
                return bool(status["sources"]["edges"]["documents_read"] > read and status["idle"])

            read = daemon.status()["sources"]["edges"]["documents_read"]
            elapsed, removed = timed(save, is_done, index, False), daemon.sink()["removed"] - before["removed"]
            expect(removed > 0 and daemon.has(edges[index]), False, "the removed edge is in the store")
            read += 1
            timed(save, is_done, index, True)
            expect(daemon.sink()["results"], triples, "triples after the edge is back")
            return elapsed, removed

        times, counts = zip(*map(remove, random.Random(1).sample(range(len(edges)), 100)), strict=True)
        median = statistics.median(times)
        print(
            f"100 edges: median {median * 1e3:.1f} ms for {statistics.median(counts):.0f} triples, {scratch / median:.0f} times faster"
        )
        # The first edge leads from the oldest class, which has the most below it, to the root.
        elapsed, removed = remove(0)
        print(
            f"an edge at the root: {elapsed:.2f} s for {removed} triples, {elapsed / scratch:.2f} of the time from scratch"
        )
        # The next ones are not at the root, but can take away more.
        elapsed, removed = max(map(remove, range(1, 5)))
        print(
            f"the worst of the next four: {elapsed:.2f} s for {removed} triples, {elapsed / scratch:.2f} of the time from scratch"
        )


def record(project: Project, records: int = 200_000) -> None:
    data, evaluation = project.catalog(records)
    project.once()
    with project.daemon() as daemon:

        def change(number: int) -> float:
            draft = project.folder / "draft"
            text = data.read_bytes().replace(f" {number}</title>".encode(), f" {number} again</title>".encode())
            draft.write_bytes(text)
            before = daemon.sink()
            shown = f'<https://example.org/article/a{number}> ?p ?o FILTER STRENDS(STR(?o), "again")'
            start = time.perf_counter()
            draft.replace(data)
            wait(lambda: daemon.has(shown), 0.01)
            elapsed = time.perf_counter() - start
            daemon.rest()
            expect([daemon.sink()[key] - before[key] for key in ("added", "removed")], [1, 1], "triples written")
            return elapsed

        median = statistics.median(change(records * tenth // 10 + 1) for tenth in (1, 5, 9))
    print(
        f"one record: {median:.2f} s, 1 triple added and 1 removed; eval {evaluation.wall:.2f} s; ratio {median / evaluation.wall:.2f}"
    )


def churn(project: Project, edits: int = 100_000) -> None:
    people = 1000
    project.populate(people)
    project.configure(LOCAL + "\n" + JOIN)

    def megabytes(pattern: str) -> float:
        return sum(file.stat().st_size for file in (project.folder / "state").glob(pattern) if file.exists()) / 1e6

    print("   edits  memory  ledger   store (MB)")
    with project.daemon() as daemon:
        for done in range(people, edits + 1, people):
            for number in range(people):
                project.save_person(number, people, f"Edit {done + number} {random.randbytes(100).hex()}")
            wait(lambda: daemon.status()["sources"]["input"]["documents_read"] >= people + done, 0.02)  # noqa: B023
            daemon.rest()
            if done % max(people, edits // 10) == 0:
                print(f"{done:8} {daemon.megabytes():7.0f} {megabytes('ledger.db*'):7.1f} {megabytes('store/*'):7.1f}")
        expect(daemon.sink()["results"], 3 * people, "triples")


def load(project: Project, records: int = 200_000) -> None:
    project.catalog(records)
    ours, triples = project.once(), project.folder / "catalog.nt"
    with triples.open("rb") as lines:
        expect(project.count(), sum(1 for _ in lines), "triples in the store")
    shutil.rmtree(project.folder / "state")
    script = "import sys, pyoxigraph as ox; ox.Store(sys.argv[1]).bulk_load(path=sys.argv[2])"
    peer = measure([sys.executable, "-c", script, project.folder / "peer", triples])
    for label, cost in (("xcerptd", ours), ("Oxigraph", peer)):
        print(f"{label:8} {cost.wall:6.2f} s wall {cost.cpu:6.2f} s CPU {cost.megabytes:6.0f} MB")
    print(f"{ours.wall / peer.wall:.2f} times the bulk loader's time")


def idle(project: Project, people: int = 1000) -> None:
    project.populate(people)
    project.configure(LOCAL + "\n" + JOIN)
    check = ["sh", "-c", '"$0" check -c "$1" 2>/dev/null', project.binary, str(project.config)]
    print(f"check: {statistics.median(measure([*check]).wall for _ in range(21)) * 1e3:.1f} ms")
    with project.daemon() as daemon:
        time.sleep(12)
        before = daemon.cpu_seconds()
        time.sleep(30)
        print(f"idle: {(daemon.cpu_seconds() - before) * 1e3:.1f} ms of CPU in 30 s, {daemon.megabytes():.0f} MB")


def main() -> None:
    workloads: list[Callable[..., None]] = [edit, restart, edge, record, churn, load, idle]
    named = {workload.__name__: workload for workload in workloads}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("xcerptd")
    parser.add_argument("workload", choices=named)
    parser.add_argument("size", type=int, nargs="?")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        named[args.workload](Project(args.xcerptd, Path(folder)), *filter(None, [args.size]))


if __name__ == "__main__":
    main()
