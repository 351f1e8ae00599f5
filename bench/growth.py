#!/usr/bin/env python3
"""Time hard inputs at one and at ten times their size, and a small file: growth.py XCERPTD [NAME]... [--runs N]

Each case checks the number of triples. A case whose cost is linear takes about ten times as long at ten times the size.
"""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from compare import Cost, measure


class Work(NamedTuple):
    file: str
    document: str
    head: str
    query: str
    triples: int
    rules: str = ""


def within(query: str) -> str:
    return f'in {{ resource {{ "d" }}, {query} }}'


def repeated_fields(size: int) -> Work:
    fields = "".join(f"<{name}>{name}{i}</{name}>" for name in "abc" for i in range(size))
    head = "e:s { e:a -> var A, e:b -> var B, e:c -> var C }"
    return Work("d.xml", f"<r>{fields}</r>", head, within("r {{ a [ var A ], b [ var B ], c [ var C ] }}"), 3 * size)


NESTED = within("desc a {{ desc a {{ desc a {{ desc b ((id = var I)) }} }} }}")


def desc_deep(size: int) -> Work:
    document = "".join(f'<a><b id="{i}"/>' for i in range(size)) + "</a>" * size
    return Work("d.xml", document, "e:s { e:p -> var I }", NESTED, size - 2)


def desc_wide(size: int) -> Work:
    document = "<a><a>" + "".join(f'<a><b id="{i}"/></a>' for i in range(size)) + "</a></a>"
    return Work("d.xml", document, "e:s { e:p -> var I }", NESTED, size)


def self_join(size: int) -> Work:
    people = "".join(f'<p id="{i}" boss="{i // 2}" name="n{i}"/>' for i in range(size))
    query = within("l {{ p ((id = var I, name = var Boss)), p ((boss = var I, name = var Name)) }}")
    head = 'iri(concat("http://e/", var Name)) { e:boss -> var Boss }'
    return Work("d.xml", f"<l>{people}</l>", head, query, size - 1)


def look_alikes(size: int) -> Work:
    head = ", ".join(f"e:p{i} -> var X{i}" for i in range(12))
    patterns = ", ".join(f"a [ var X{i} ]" for i in range(12))
    children = "".join(f"<a>{i}</a>" for i in range(size))
    return Work("d.xml", f"<r>{children}</r>", f"e:s {{ {head} }}", within(f"r {{{{ {patterns} }}}}"), 12 * size)


def chain(size: int) -> str:
    links = "".join(f"<http://e/{i}> <http://e/next> <http://e/{i + 1}> .\n" for i in range(size))
    return f'{links}<http://e/{size}> <http://e/name> "end" .\n'


def graph_desc(size: int) -> Work:
    query = within("var S {{ e:next -> desc _:end {{ e:name -> var N }} }}")
    return Work("d.nt", chain(size), "var S { e:sees -> var N }", query, size)


def graph_path(size: int) -> Work:
    query = within("var S {{ path(e:next+ / e:name) -> var N }}")
    return Work("d.nt", chain(size), "var S { e:sees -> var N }", query, size)


def conjunction(order: str) -> Callable[[int], Work]:
    """Three joined parts, of which a and c share no variable."""

    def work(size: int) -> Work:
        rows = "".join(f'<a x="{i}"/><b x="{i}" y="{i + 1}"/><c y="{i + 1}"/>' for i in range(size))
        parts = {"a": "a ((x = var X))", "b": "b ((x = var X, y = var Y))", "c": "c ((y = var Y))"}
        query = ", ".join(within(f"desc {parts[name]}") for name in order)
        head = 'iri(concat("http://e/", var X)) { e:p -> var Y }'
        return Work("d.xml", f"<l>{rows}</l>", head, f"and {{ {query} }}", size)

    return work


def one_class(size: int) -> Work:
    """The ancestors of one class near the top of a chain, whose whole closure would have half of size squared pairs."""
    rules = f"""CONSTRUCT parent [ var C, var P ] FROM {within("var C {{ e:next -> var P }}")} END
        CONSTRUCT ancestor [ var C, var P ] FROM parent [ var C, var P ] END
        CONSTRUCT ancestor [ var C, var A ] FROM and {{ parent [ var C, var P ], ancestor [ var P, var A ] }} END"""
    query = f"ancestor [ e:{size - 20}, var A ]"
    return Work("d.nt", chain(size), "e:s { e:above -> var A }", query, 20, rules)


CASES: dict[str, tuple[Callable[[int], Work], int]] = {
    "small-file": (repeated_fields, 3),
    "repeated-fields": (repeated_fields, 1000),
    "desc-deep": (desc_deep, 9000),
    "desc-wide": (desc_wide, 50_000),
    "self-join": (self_join, 20_000),
    "look-alikes": (look_alikes, 1000),
    "graph-desc": (graph_desc, 20_000),
    "graph-path": (graph_path, 20_000),
    "one-class": (one_class, 100_000),
    "and-abc": (conjunction("abc"), 20_000),
    "and-acb": (conjunction("acb"), 20_000),
}


def cost_of(xcerptd: str, work: Work, runs: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        program, data, out = (Path(folder, name) for name in ("p.xcerpt", work.file, "out.nt"))
        text = f'declare namespace e "http://e/" {work.rules} GOAL {work.head} FROM {work.query} END'
        program.write_text(text, encoding="utf-8")
        data.write_text(work.document, encoding="utf-8")
        command: list[str | Path] = [xcerptd, "eval", program, "--source", f"d={data}", "-o", out]
        costs = [measure([*command, "--max-depth", "1000000"]) for _ in range(runs)]
        if (count := out.read_bytes().count(b"\n")) != work.triples:
            sys.exit(f"{count} triples, not {work.triples}")
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xcerptd")
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    for name in args.names:
        make, size = CASES[name]
        for scaled in (size, 10 * size):
            cost = cost_of(args.xcerptd, make(scaled), args.runs)
            print(
                f"{name:16} {scaled:7} {cost.wall * 1000:7.1f} ms wall {cost.cpu * 1000:7.1f} ms CPU {cost.megabytes:5.0f} MB"
            )


if __name__ == "__main__":
    main()
