#!/usr/bin/env python3
"""Compare `xcerptd xpath`, streaming and in memory, with libxml2 on seeded random expressions and documents.

The generator avoids the places where libxml2 departs from XPath 1.0, or where that leaves a choice:
the `following` axis from an attribute, the order of namespace nodes, and the digits of a fraction in a string.
"""

import argparse
import json
import math
import random
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lxml import etree

PREFIXES = {"p": "urn:p", "d": "urn:d"}
EXPRESSIONS_PER_DOCUMENT = 100
AXES = ["", "", "", "self::", "descendant::", "descendant-or-self::", "following-sibling::", "following::"]
AXES += ["parent::", "ancestor::", "ancestor-or-self::", "preceding-sibling::", "preceding::"]
TESTS = ["a", "a", "b", "b", "*", "*", "*", "node()", "node()", "text()", "p:*", "d:a", "comment()"]
POSITIONS = ["1", "1", "2", "last()", "last() - 1", "position() > 1", "position() < last()", "position() mod 2 = 1"]
SIGNS = ["=", "=", "!=", "<", "<=", ">", ">="]
TEXTS = ["1", "2", "x", " 1 ", "0.5", "é&amp;", "<![CDATA[<]]>", "<!--2-->", "<?t 1?>"]


class Generator(random.Random):
    def either(self, *makers: Callable[[], str]) -> str:
        return self.choice(makers)()

    def element(self, depth: int) -> str:
        name = self.choice(["a", "a", "b", "b", "c", "p:a"])
        optional = [' a="1"', ' b="2"', ' p:a="x"', ' xml:lang="en-GB"', ' xmlns="urn:d"']
        attributes = [it for it, odds in zip(optional, [2, 3, 6, 9, 20], strict=True) if not self.randrange(odds)]
        count = self.randint(0, depth + 1)
        children = [
            self.element(depth - 1) if depth and self.randrange(3) else self.choice(TEXTS) for _ in range(count)
        ]
        return f"<{name}{''.join(attributes)}>{''.join(children)}</{name}>"

    def document(self) -> str:
        return f'<a xmlns:p="urn:p">{self.element(3)}{self.element(3)}{self.element(1)}</a>'

    def step(self, depth: int) -> str:
        count = self.choice([0, 0, 0, 1, 1, 2] if depth else [0, 0, 0, 0, 1])
        conditions = [self.condition(depth - 1) if depth and self.randrange(3) else None for _ in range(count)]
        predicates = "".join(f"[{condition or self.choice(POSITIONS)}]" for condition in conditions)
        return self.choice(AXES) + self.choice(TESTS) + predicates

    def path(self, depth: int, start: str = "") -> str:
        path = start + self.step(depth)
        while self.randrange(5) < 2:
            path += self.choice(["/", "/", "/", "//", "/@a/../", "/@*/ancestor::*/"]) + self.step(depth)
        return path + self.choice(["", "", "", "", "", "/@a", "/@*", "/@*[2]"])

    def nodes(self, depth: int, start: str = "") -> str:
        match self.randrange(12):
            case 0:
                return f"({self.path(depth, start)} | {self.path(0, start)})"
            case 1:
                return f"({self.path(depth, start)})[{self.choice(POSITIONS)}]"
            case 2:
                return self.path(0, self.choice(["/", "//"]))
            case 3 | 4 | 5 if not start:
                return self.choice([".", "..", "@a", "a", "b"])
        return self.path(depth, start)

    def condition(self, depth: int, start: str = "") -> str:
        sign, inner = self.choice(SIGNS), max(0, depth - 1)
        if depth and not self.randrange(4):
            return f"({self.condition(inner, start)} {self.choice(['and', 'or'])} {self.condition(inner, start)})"
        return self.either(
            lambda: f"boolean({self.nodes(depth, start)})",
            lambda: f"not({self.nodes(depth, start)})",
            lambda: f"{self.nodes(depth, start)} {sign} {self.choice(['1', '2', repr('x'), repr('1'), 'true()'])}",
            lambda: f"{self.nodes(inner, start)} {sign} {self.nodes(inner, start)}",
            lambda: f"{self.number(inner, start)} {sign} {self.number(inner, start)}",
            lambda: f"{self.choice(['contains', 'starts-with'])}({self.text(inner, start)}, {self.text(0, start)})",
            lambda: f"({self.text(inner, start)} = {self.text(inner, start)} or lang('en'))",
        )

    def number(self, depth: int, start: str = "") -> str:
        return self.either(
            lambda: self.choice(["0", "1", "2", "-1.5"]),
            lambda: f"count({self.nodes(depth, start)})",
            lambda: f"count({self.nodes(depth, start)}/namespace::p)",
            lambda: f"{self.choice(['sum', 'number', 'string-length'])}({self.nodes(depth, start)})",
            lambda: f"{self.choice(['floor', 'ceiling', 'round'])}({self.number(depth, start)} div 2)",
            lambda: f"(count({self.nodes(depth, start)}) {self.choice(['+', '-', '*', 'mod'])} 2)",
        )

    def text(self, depth: int, start: str = "") -> str:
        functions = ["string", "string", "name", "local-name", "namespace-uri", "normalize-space"]
        return self.either(
            lambda: self.choice(["'1'", "'x'", "'a'", "''"]),
            lambda: f"{self.choice(functions)}({self.nodes(depth, start)})",
            lambda: f"{self.choice(functions)}({self.nodes(depth, start)})",
            lambda: f"substring({self.nodes(depth, start)}, {self.choice(['2', '0, 3', '1.5, 1'])})",
            lambda: f"substring-{self.choice(['before', 'after'])}({self.nodes(depth, start)}, '1')",
            lambda: f"translate(concat({self.nodes(depth, start)}, 'x'), '1éx', 'ü2')",
        )

    def expression(self) -> str:
        make = self.choice([self.nodes] * 6 + [self.condition, self.number, self.text])
        # lxml starts a relative path at the root element, not at the document.
        return make(2, self.choice(["//", "//", "/a/*/"]))


def canonical(node: Any) -> str:
    if not etree.iselement(node):
        return str(node)
    if not isinstance(node.tag, str):
        return str(etree.tostring(node, encoding="unicode", with_tail=False))
    children = [(canonical(child), child.tail) for child in node]
    return repr((node.tag, node.items(), node.text, children))


def agrees(answers: list[dict[str, str]], expected: object) -> bool:
    if isinstance(expected, list):
        # lxml leaves the document node out.
        nodes = [answer for answer in answers if answer["kind"] != "document"]
        found = [canonical(etree.fromstring(it["value"]) if it["kind"] == "element" else it["value"]) for it in nodes]
        return found == [canonical(node) for node in expected]
    [value] = [answer["value"] for answer in answers]
    if isinstance(expected, float):
        return math.isclose(float(value), expected) or (math.isnan(expected) and value == "NaN")
    return value == (str(expected).lower() if isinstance(expected, bool) else expected)


def ask(xcerptd: Path, document: str, expressions: list[str], flags: list[str]) -> list[list[dict[str, str]]]:
    flags = [*flags, *(f"--ns={prefix}={iri}" for prefix, iri in PREFIXES.items())]
    command = [str(xcerptd), "xpath", "--json", *flags, *(f"--expression={it}" for it in expressions)]
    output = subprocess.run(command, input=document.encode(), capture_output=True, check=True).stdout
    answers: list[list[dict[str, str]]] = [[] for _ in expressions]
    for answer in map(json.loads, output.splitlines()):
        answers[answer["expression"] - 1].append(answer)
    return answers


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xcerptd", type=Path)
    parser.add_argument("--pairs", type=int, default=20_000)
    args = parser.parse_args()
    pairs = selecting = differing = 0
    for seed in range(math.ceil(args.pairs / EXPRESSIONS_PER_DOCUMENT)):
        generator = Generator(seed)
        document = generator.document()
        expressions = [generator.expression() for _ in range(EXPRESSIONS_PER_DOCUMENT)]
        tree = etree.fromstring(document).getroottree()
        runs = [ask(args.xcerptd, document, expressions, flags) for flags in ([], ["--in-memory"])]
        for expression, streamed, held in zip(expressions, *runs, strict=True):
            expected = tree.xpath(expression, namespaces=PREFIXES)
            pairs += 1
            selecting += isinstance(expected, list) and bool(expected)
            if streamed != held or not agrees(streamed, expected):
                differing += 1
                print(f"seed {seed}: {expression}\n  on {document}\n  gives {streamed}\n  and not {expected}")
    version = ".".join(map(str, etree.LIBXML_VERSION))
    print(f"libxml2 {version}: {pairs} pairs, of which {selecting} select nodes and {differing} differ")
    return int(differing > 0 or selecting < pairs / 5)


if __name__ == "__main__":
    sys.exit(main())
