#!/usr/bin/env python3
"""Crawl a site of linked pages on loopback into the store, then again, then with a fifth of the replies failing.

The server runs in this process, on the same machine. The exit status is 1 if a target is missed.
"""

import argparse
import asyncio
import random
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from loopback import serve

HERE = Path(__file__).resolve().parent
LEAST_PAGES_PER_SECOND = 1000
FAULTS = ["reset", "stall", "500", "cut"]
TEXT = "<p>Some words stand here, so that a page has the weight of a short article.</p>\n" * 25
CONFIG = """
fetch: {{ delay: 0, concurrency: {concurrency}{more} }}
crawl: {{ max_documents: {pages} }}
sources: {{ start: {{ http: {{ urls: "{origin}/start" }} }} }}
pipelines: {{ crawl: {{ rules: "{rules}", sinks: [graph, changes] }} }}
sinks: {{ graph: {{ store: {{}} }}, changes: {{ patch: {{ path: changes }} }} }}
"""


class Site:
    """Page N links to its three children in a tree, to its parent, and to one other page."""

    def __init__(self, pages: int) -> None:
        self.links = {
            f"/{n}": sorted({*(c for c in range(3 * n + 1, 3 * n + 4) if c < pages), n // 3, n * 7919 % pages})
            for n in range(pages)
        }
        self.failing_share = 0.0
        self.random = random.Random(1)
        self.replies: Counter[str] = Counter()
        self.origin = serve(self.answer)

    def page(self, path: str) -> bytes | None:
        links = [0] if path == "/start" else self.links.get(path)
        if links is None:
            return None
        anchors = "".join(f'<a href="/{link}">{link}</a>\n' for link in links)
        return f"<!doctype html><title>Page {path}</title>\n{TEXT}{anchors}".encode()

    def expected(self) -> set[str]:
        """The rows of the store, worked out from the site alone."""
        rows = {f"{self.origin}{path},https://schema.org/name,Page {path}" for path in self.links}
        link = "{0}{1},https://schema.org/relatedLink,{0}/{2}".format
        return rows | {link(self.origin, path, target) for path, targets in self.links.items() for target in targets}

    def answer(self, request: bytes, transport: asyncio.Transport) -> None:
        page = self.page(request.split(b" ")[1].decode())
        fails = self.random.random() < self.failing_share
        kind = "404" if page is None else "304" if b'if-none-match: "1"' in request.lower() else "200"
        kind = self.random.choice(FAULTS) if fails else kind
        if kind == "reset":
            linger = struct.pack("ii", 1, 0)
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            transport.abort()
        elif kind in ("200", "cut"):
            body = page or TEXT.encode()
            head = f'HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nETag: "1"\r\nContent-Length: {len(body)}\r\n\r\n'
            transport.write(head.encode() + (body if kind == "200" else body[: len(body) // 2]))
            if kind == "cut":
                transport.close()
        elif kind != "stall":
            transport.write(f"HTTP/1.1 {kind} Status\r\nContent-Length: 0\r\n\r\n".encode())
        self.replies[kind] += 1


class Run(NamedTuple):
    seconds: float
    replies: Counter[str]
    rows: set[str]
    # Every change that the sinks were given so far.
    patches: dict[Path, int]


def crawl(xcerptd: Path, site: Site, folder: Path, concurrency: int, more: str = "") -> Run:
    folder.mkdir(exist_ok=True)
    rules, pages = HERE / "crawl.xcerpt", len(site.links)
    config = CONFIG.format(concurrency=concurrency, more=more, pages=pages, origin=site.origin, rules=rules)
    (folder / "xcerptd.yaml").write_text(config)
    site.replies.clear()
    with (folder / "log").open("w+") as log:
        start = time.perf_counter()
        status = subprocess.run([xcerptd, "run", "--once"], cwd=folder, stderr=log, check=False).returncode
        seconds = time.perf_counter() - start
    if status != 0:
        sys.exit(f"the run ended with status {status}:\n{(folder / 'log').read_text()[-2000:]}")
    query = [str(xcerptd), "sparql", "SELECT ?s ?p ?o { ?s ?p ?o }", "--to", "csv"]
    rows = subprocess.run(query, cwd=folder, check=True, capture_output=True, text=True).stdout.splitlines()[1:]
    patches = {path: path.stat().st_size for path in folder.glob("changes/**/*")}
    return Run(seconds, site.replies.copy(), set(rows), patches)


def report(name: str, run: Run, pages: int, checks: dict[str, bool]) -> bool:
    replies = ", ".join(f"{count} × {kind}" for kind, count in sorted(run.replies.items()))
    print(f"{name}: {run.seconds:.2f} s, {pages / run.seconds:.0f} pages a second, {len(run.rows)} triples ({replies})")
    for check, holds in checks.items():
        print(f"  {'ok' if holds else 'MISSED'}: {check}")
    return all(checks.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xcerptd", type=Path)
    parser.add_argument("--pages", type=int, default=10_000)
    arguments = parser.parse_args()
    xcerptd, pages = arguments.xcerptd.resolve(), arguments.pages
    site = Site(pages)
    usual = 2
    with tempfile.TemporaryDirectory() as folder:
        first = crawl(xcerptd, site, Path(folder, "sound"), usual)
        second = crawl(xcerptd, site, Path(folder, "sound"), usual)
        site.failing_share = 0.2
        # With the defaults, each stall would block half the host for a minute, and one page in 15,000 fail for good.
        faulty = crawl(xcerptd, site, Path(folder, "faulty"), 32, ", timeout: 500ms, backoff: 10ms, retries: 12")
    first_checks = {
        f"at least {LEAST_PAGES_PER_SECOND} pages a second": pages / first.seconds >= LEAST_PAGES_PER_SECOND,
        "the store holds exactly the site's titles and links": first.rows == site.expected(),
        "each page was fetched once": first.replies["200"] == pages + 1,
    }
    second_checks = {
        "only 304s, beside the missing robots.txt": second.replies == Counter({"304": pages + 1, "404": 1}),
        "nothing was written": bool(first.patches) and (second.patches, second.rows) == (first.patches, first.rows),
    }
    met = [
        report("first pass", first, pages, first_checks),
        report("second pass", second, pages, second_checks),
        report("a fifth failing", faulty, pages, {"the store is the same": faulty.rows == first.rows}),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
