#!/usr/bin/env python3
"""Write a seeded benchmark input.

generate.py catalog RECORDS FILE   one XML file of bibliographic records (about 490 bytes each)
generate.py pages COUNT DIR        HTML profile pages with microformats (about 23 kB each)
generate.py edges NODES FILE       an N-Triples class hierarchy, for transitive closure
"""

import random
import sys
from collections.abc import Iterator
from pathlib import Path

WORDS = (
    "query rule graph stream pattern web data logic tree index semantic simulation answer "
    "engine schema mapping archive linked open größe données análisis 検索 R&#38;D"
).split()
GIVEN = "Ada Bo Chen Dara Émile Farah Gus Hana Ivo Jun Kai Léa Mo Noor Oskar Pia".split()


def words(rng: random.Random, count: int) -> str:
    return " ".join(rng.choices(WORDS, k=count))


def article(rng: random.Random, i: int, records: int) -> Iterator[str]:
    yield f'  <article key="a{i}" modified="2024-{rng.randint(1, 12):02}-01">\n'
    yield f"    <title>{words(rng, 8)} {i}</title>\n"
    for person in rng.sample(range(max(8, records // 2)), rng.randint(1, 5)):
        yield f'    <author id="p{person}">{GIVEN[person % 16]} N{person}</author>\n'
    yield f"    <year>{rng.randint(1970, 2025)}</year>\n"
    yield f'    <venue ref="v{rng.randrange(max(1, records // 200))}"/>\n'
    if rng.random() < 0.7:
        yield f"    <doi>10.1000/x{i}</doi>\n"
    for keyword in rng.sample(WORDS, rng.randint(0, 4)):
        yield f"    <keyword>{keyword}</keyword>\n"
    yield f"    <note>{words(rng, 12)}</note>\n  </article>\n"


def catalog(records: int, target: Path) -> None:
    rng = random.Random(1)
    repeats = []  # so that removing duplicates is part of the work
    with target.open("w", encoding="utf-8") as out:
        out.write('<?xml version="1.0" encoding="UTF-8"?>\n<catalog>\n')
        for i in range(records):
            record = "".join(article(rng, i, records))
            out.write(record)
            if i % 100 == 0:
                repeats.append(record)
        out.write("".join(repeats) + "</catalog>\n")


def pages(count: int, target: Path) -> None:
    rng = random.Random(2)
    target.mkdir(parents=True, exist_ok=True)
    for i in range(count):
        menu = "".join(f'<li class="nav item"><a href="/s/{k}">{words(rng, 2)}</a>' for k in range(120))
        prose = "".join(f'<div class="row"><p>{words(rng, 25)} <em>{words(rng, 2)}</em></div>' for _ in range(70))
        friends = "".join(
            f'<li><a rel="friend met" href="/people/{k}">N{k}</a>' for k in rng.sample(range(max(count, 5)), 5)
        )
        (target / f"{i}.html").write_text(
            f'<!doctype html><html lang=en><meta charset=utf-8><base href="https://example.org/">'
            f"<title>N{i}</title><ul>{menu}</ul>"
            f'<main><div class="card h-card"><a class="p-name u-url" href="/people/{i}">{GIVEN[i % 16]} N{i}</a>'
            f'<span class="p-org">Org {i % 97}</span><ul>{friends}</ul></div>{prose}</main>',
            encoding="utf-8",
        )


def edges(nodes: int, target: Path) -> None:
    rng = random.Random(3)
    predicate = "<http://www.w3.org/2000/01/rdf-schema#subClassOf>"
    with target.open("w", encoding="utf-8") as out:
        for child in range(1, nodes):
            parents = {rng.randrange(child) for _ in range(2 if rng.random() < 0.1 else 1)}
            for parent in sorted(parents):
                out.write(f"<https://example.org/c/{child}> {predicate} <https://example.org/c/{parent}> .\n")


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in ("catalog", "pages", "edges"):
        sys.exit(__doc__)
    {"catalog": catalog, "pages": pages, "edges": edges}[sys.argv[1]](int(sys.argv[2]), Path(sys.argv[3]))
