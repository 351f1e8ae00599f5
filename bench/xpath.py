#!/usr/bin/env python3
"""Time `xcerptd xpath` on the catalog, beside a bare quick-xml scan and xmllint.

It also shows how the time grows with the stream, with the expression, and with the number of expressions. The exit
status is 1 if a target is missed. It needs GNU time, xmllint and, unless --scan is given, cargo.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
RECORDS_PER_MEGABYTE = 2020
MOST_MEGABYTES = 16
# The expression, and the most time that it may take, as a multiple of the bare scan's.
TARGETS = [
    ("/catalog/article[year > 2000 and doi]/title", 1.5),
    ("//article[keyword = 'graph' and not(doi)]/author[1]/@id", 1.5),
    ("//year[. > 2000]/parent::article[doi]/title", 2.5),
    ("//keyword[. = 'graph']/preceding-sibling::author[ancestor::article/year > 2000]", 2.5),
]

Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


class Bench(NamedTuple):
    xcerptd: Path
    scan: Path
    folder: Path
    runs: int

    def catalog(self, megabytes: int) -> Path:
        path = self.folder / f"catalog-{megabytes}.xml"
        if not path.exists():
            records = str(megabytes * RECORDS_PER_MEGABYTE)
            subprocess.run([sys.executable, HERE / "generate.py", "catalog", records, path], check=True)
        return path

    def xpath(self, catalog: Path, *expressions: str) -> Command:
        return [self.xcerptd, "xpath", *(word for it in expressions for word in ("-e", it)), catalog]

    def measure(self, commands: Sequence[Command]) -> list[Cost]:
        """The commands take turns, so that a change in the machine's load hits all alike."""
        rounds = [[run(command) for command in commands] for _ in range(self.runs)]
        return [
            Cost(statistics.median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))
            for costs in zip(*rounds, strict=True)
        ]


def run(command: Command) -> Cost:
    # A child of Python would count Python's memory as its own.
    timed: Command = ["/usr/bin/time", "--format", "%M", *command]
    start = time.perf_counter()
    report = subprocess.run(timed, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True).stderr
    return Cost(time.perf_counter() - start, int(report.split()[-1]) / 1024)


def show(cost: Cost, scan: Cost, label: str) -> None:
    print(f"{cost.seconds:7.2f} s {cost.seconds / scan.seconds:6.2f}x {cost.megabytes:6.1f} MB  {label}", flush=True)


def targets(bench: Bench, megabytes: int) -> bool:
    catalog = bench.catalog(megabytes)
    print(f"\n{catalog.stat().st_size / 1e6:.0f} MB, all answers written")
    scan, *costs = bench.measure([[bench.scan, catalog], *(bench.xpath(catalog, it) for it, _ in TARGETS)])
    show(scan, scan, "bare quick-xml scan")
    [idle] = bench.measure([[bench.xcerptd, "--version"]])
    show(idle, scan, "xcerptd --version, nearly all of it pages of the binary and its libraries")
    all_met = True
    for (expression, ratio), cost in zip(TARGETS, costs, strict=True):
        met = {
            f"{ratio}x": cost.seconds <= ratio * scan.seconds,
            f"{MOST_MEGABYTES} MB": cost.megabytes < MOST_MEGABYTES,
        }
        verdicts = ", ".join(f"{target} {'met' if is_met else 'MISSED'}" for target, is_met in met.items())
        show(cost, scan, f"{expression}  ({verdicts})")
        all_met &= all(met.values())
    return all_met


def beside_xmllint(bench: Bench, megabytes: int) -> None:
    catalog = bench.catalog(megabytes)
    print(f"\n{catalog.stat().st_size / 1e6:.0f} MB, beside xmllint")
    for expression, _ in TARGETS[::2]:
        ours, theirs = bench.xpath(catalog, expression), ["xmllint", "--xpath", expression, str(catalog)]
        if subprocess.check_output(ours) != subprocess.check_output(theirs):
            sys.exit(f"xmllint gives other answers to {expression}")
        scan, us, them = bench.measure([[bench.scan, catalog], ours, theirs])
        show(us, scan, f"xcerptd  {expression}")
        show(them, scan, f"xmllint  {expression}")


def growth(bench: Bench, megabytes: int) -> None:
    catalog = bench.catalog(megabytes)
    print(f"\n{catalog.stat().st_size / 1e6:.0f} MB, larger expressions and more of them")
    zigzag = "/following-sibling::note/preceding-sibling::year"
    cases = {f"{2 * n} steps back and forth": [f"count(//year{zigzag * n})"] for n in (4, 8, 16, 32)}
    for count in (1, 10, 100):
        cases[f"{count} with one prefix"] = [f"count(/catalog/article[doi]/field{n})" for n in range(count)]
    for count in (1, 10, 100):
        cases[f"{count} with their own predicates"] = [f"count(//article[year = {1950 + n}])" for n in range(count)]
    scan, *costs = bench.measure([[bench.scan, catalog], *(bench.xpath(catalog, *it) for it in cases.values())])
    for label, cost in zip(cases, costs, strict=True):
        show(cost, scan, label)


def build_scan() -> Path:
    command = ["cargo", "build", "--quiet", "--release", "--package", "xcerpt-xpath", "--example", "bare_scan"]
    subprocess.run([*command, "--target-dir", "target"], cwd=HERE.parent, check=True)
    return HERE.parent / "target/release/examples/bare_scan"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xcerptd", type=Path)
    parser.add_argument("--megabytes", type=int, default=1000, help="of the large catalog; the small has a tenth")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", choices=["targets", "xmllint", "growth"])
    parser.add_argument("--scan", type=Path, help="the example bare_scan, if it is built already")
    parser.add_argument("--inputs", type=Path, help="a folder in which the catalogs are kept")
    args = parser.parse_args()
    small, all_met = max(1, args.megabytes // 10), True
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(args.xcerptd.resolve(), args.scan or build_scan(), args.inputs or Path(folder), args.runs)
        if args.only in (None, "targets"):
            targets(bench, small)
            all_met = targets(bench, args.megabytes)
        if args.only in (None, "xmllint"):
            beside_xmllint(bench, small)
        if args.only in (None, "growth"):
            growth(bench, small)
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
