#!/usr/bin/env python3
"""Time xcerptd beside a peer on the same work: compare.py XCERPTD WORKLOAD PEER SIZE [--runs N] [--at-least RATIO]

Both must write the same triples, and xcerptd each only once. Prints the medians, and last the peer's time divided by ours.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
WORKLOADS = {  # name: (source, input)
    "catalog": ("catalog", "articles.xml"),
    "pages": ("pages", "pages"),
    "closure": ("edges", "edges.nt"),
}


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def measure(command: list[str | Path]) -> Cost:
    # GNU time gives the peak of memory, since a child of ours would start with our own.
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(["/usr/bin/time", "-f", "%M", "-o", peak.name, *command]).pid, 0)
        wall, kilobytes = time.perf_counter() - start, peak.read()
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Cost(wall, usage.ru_utime + usage.ru_stime, int(kilobytes) / 1024)


def triples(path: Path) -> set[bytes]:
    with path.open("rb") as lines:
        return {line.rstrip(b". \r\n") for line in lines} - {b""}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xcerptd")
    parser.add_argument("workload", choices=WORKLOADS)
    parser.add_argument("peer")
    parser.add_argument("size")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--at-least", type=float, default=0)
    args = parser.parse_args()
    source, name = WORKLOADS[args.workload]
    with tempfile.TemporaryDirectory() as folder:
        data, ours, theirs = (Path(folder, file) for file in (name, "ours.nt", "theirs.nt"))
        subprocess.run([sys.executable, HERE / "generate.py", source, args.size, data], check=True)
        program = HERE / f"{args.workload}.xcerpt"
        commands: list[list[str | Path]] = [
            [args.xcerptd, "eval", program, "--source", f"{source}={data}", "--to", "ntriples", "-o", ours],
            [sys.executable, HERE / "peers/peer.py", args.peer, data, theirs],
        ]
        rounds = [[measure(command) for command in commands] for _ in range(args.runs)]
        if differing := triples(ours) ^ triples(theirs):
            sys.exit(f"{len(differing)} triples differ, such as {min(differing).decode()}")
        if ours.read_bytes().count(b"\n") != len(triples(ours)):
            sys.exit("xcerptd wrote a triple twice")
    us, peer = (Cost(*map(statistics.median, zip(*side))) for side in zip(*rounds))
    for label, cost in (("xcerptd", us), (args.peer, peer)):
        print(f"{label:8} {cost.wall:6.2f} s wall {cost.cpu:6.2f} s CPU {cost.megabytes:6.0f} MB")
    print(f"{args.workload}: {peer.wall / us.wall:.2f}x {args.peer} by wall time, {peer.cpu / us.cpu:.2f}x by CPU time")
    return int(peer.wall / us.wall < args.at_least)


if __name__ == "__main__":
    sys.exit(main())
