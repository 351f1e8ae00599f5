#!/usr/bin/env python3
"""Harvest a site on loopback with workers. It needs `nats-server`, which `scripts/setup --tests` installs.

scale  Pages a second from a slow site, with one, two and four workers. The exit status is 1 if that does not grow.
cost   What one more page costs each process, from a site that answers at once.
"""

import argparse
import asyncio
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from loopback import serve
from updates import expect, wait

FACTS = 9
LINKS = 5
PAGES_IN_A_SITEMAP = 50_000
PAGE = """html {{{ desc title [ text var Title ], desc dd ((class = var Kind)) [ text var Fact ] }}}"""
HEAD = (
    """var Page { <https://schema.org/name> -> var Title, iri(concat("https://example.org/", var Kind)) -> var Fact }"""
)
RULES = {
    "local": f'GOAL {HEAD} FROM in {{ resource {{ "site", url var Page }}, {PAGE} }} END',
    "crawl": f"""
        CONSTRUCT page [ var Page ] FROM in {{ resource {{ "site", url var Page }}, html {{{{ }}}} }} END
        CONSTRUCT page [ iri(var Link, var Base) ]
        FROM and {{ page [ var Page ], in {{ resource {{ var Page, base var Base }}, desc a ((href = var Link)) }} }} END
        GOAL {HEAD} FROM and {{ page [ var Page ], in {{ resource {{ var Page }}, {PAGE} }} }} END""",
}
SOURCES = {"local": "sitemap: {{ url: {}/sitemap }}", "crawl": "http: {{ urls: {}/0 }}"}
# Workers, rules, and the kilobytes of a page.
COSTS = [
    (1, "local", 30),
    (1, "local", 150),
    (1, "crawl", 30),
    (0, "local", 30),
    (0, "local", 150),
]


class Site:
    """Pages that all differ. Each links to its children in a tree, and has a title and nine facts."""

    def __init__(self, pages: int, latency: float, kilobytes: int = 30) -> None:
        self.pages, self.latency, self.served = pages, latency, 0
        self.rows_in_a_page = kilobytes * 10 // 3
        chance = random.Random(1)
        words = ["".join(chance.choices("eeetaoinshrdlu", k=chance.randint(2, 9))) for _ in range(5000)]
        weights = [1 / rank for rank in range(1, len(words) + 1)]
        row = '<div class="row"><span class="label">{}</span><p>{}</p></div>\n'.format
        self.rows = [row(word, " ".join(chance.choices(words, weights, k=38))) for word in words]
        self.origin = serve(self.answer)

    def content(self, name: str) -> tuple[str, str]:
        if name == "sitemap":
            parts = range(0, self.pages, PAGES_IN_A_SITEMAP)
            entries = "".join(f"<sitemap><loc>{self.origin}/from-{first}</loc></sitemap>" for first in parts)
            return "application/xml", f"<sitemapindex>{entries}</sitemapindex>"
        if name.startswith("from-"):
            listed = range(int(name[5:]), self.pages)[:PAGES_IN_A_SITEMAP]
            return "text/plain", "".join(f"{self.origin}/{number}\n" for number in listed)
        number, self.served = int(name), self.served + 1
        facts = "".join(f'<dd class="fact{fact}">Fact {fact} of page {number}</dd>' for fact in range(FACTS))
        links = "".join(f'<a href="/{(LINKS * number + step + 1) % self.pages}">more</a>' for step in range(LINKS))
        first = number * 7919 % (len(self.rows) - self.rows_in_a_page)
        text = "".join(self.rows[first : first + self.rows_in_a_page])
        return "text/html", f"<!doctype html><title>Page {number}</title><dl>{facts}</dl>{text}{links}"

    def answer(self, request: bytes, transport: asyncio.Transport) -> None:
        name = request.split(b" ")[1][1:].decode()
        kind, body = self.content(name)
        reply = f"HTTP/1.1 200 OK\r\nContent-Type: {kind}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        asyncio.get_running_loop().call_later(self.latency * name.isdigit(), transport.write, reply)


class Process(NamedTuple):
    id: int
    log: Callable[[], str]

    def said(self, pattern: str) -> str:
        wait(lambda: re.search(pattern, self.log()), 0.01)
        return str(re.findall(pattern, self.log())[0])

    def seconds(self, thread: str = "") -> float:
        """Processor time, of all threads or of those with this name."""
        files = Path(f"/proc/{self.id}").glob("task/*/stat" if thread else "stat")
        stats = [text.rsplit(")", 1)[1].split() for text in map(Path.read_text, files) if f"({thread}" in text]
        return sum(int(fields[11]) + int(fields[12]) for fields in stats) / os.sysconf("SC_CLK_TCK")

    def memory(self) -> int:
        return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.id}/status").read_text())[0]) * 1024


@contextmanager
def running(folder: Path, *command: str | Path) -> Iterator[Process]:
    with tempfile.NamedTemporaryFile(dir=folder) as log, subprocess.Popen(command, cwd=folder, stderr=log) as process:
        try:
            yield Process(process.pid, Path(log.name).read_text)
        finally:
            process.terminate()


def harvest(xcerptd: Path, site: Site, workers: int, rules: str) -> dict[str, float]:
    """Without workers there is no cluster. The figures are for the whole run, from the daemon's start."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config = f"""listen: 127.0.0.1:0
fetch: {{ delay: 0, concurrency: 512, robots: false }}
crawl: {{ max_documents: {site.pages} }}
sources: {{ site: {{ {SOURCES[rules].format(site.origin)} }} }}
pipelines: {{ pages: {{ rules: rules.xcerpt, sinks: out }} }}
sinks: {{ out: {{ store: {{}} }} }}
"""
        parts: dict[str, list[Process]] = {}
        if workers:
            program = shutil.which("nats-server") or "/usr/sbin/nats-server"
            server = stack.enter_context(running(folder, program, "-js", "-sd", "nats", "-a", "127.0.0.1", "-p", "-1"))
            url = server.said(r"client connections on (\S+)")
            config += f"cluster: {{ nats: '{url}' }}"
            started = [stack.enter_context(running(folder, xcerptd, "worker", "--nats", url)) for _ in range(workers)]
            for worker in started:
                worker.said("waiting for a daemon")
            parts = {"server": [server], "workers": started}
        (folder / "xcerptd.yaml").write_text(config)
        (folder / "rules.xcerpt").write_text(RULES[rules])
        site.served, start = 0, time.perf_counter()
        daemon = stack.enter_context(running(folder, xcerptd, "run"))
        address = daemon.said(r"listening on (\S+)")
        wait(lambda: "INFO ready" in daemon.log(), 0.05)
        figures = {"wall": time.perf_counter() - start, "daemon": daemon.seconds(), "memory": daemon.memory()}
        figures |= {thread: daemon.seconds(thread) for thread in ("coordinator", "pipeline", "sink")}
        figures |= {name: sum(process.seconds() for process in processes) for name, processes in parts.items()}
        figures["ledger"] = sum(path.stat().st_size for path in folder.glob("state/ledger.db*"))
        status = json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address + "api/status"))
        expect(status["sinks"]["out"]["results"], site.pages * (FACTS + 1), "the number of triples")
        expect(site.served, site.pages + (rules == "crawl"), "the number of pages served")
        return figures


def scale(xcerptd: Path, pages: int = 6000) -> bool:
    site, rates = Site(pages, latency=0.5), []
    for workers in (1, 2, 4, 0):
        rates.append(pages / harvest(xcerptd, site, workers, "local")["wall"])
        print(f"{workers or 'no'} workers: {rates[-1]:.0f} pages a second", flush=True)
    return all(more > 1.5 * fewer for fewer, more in pairwise(rates[:3]))


def cost(xcerptd: Path, pages: int = 100_000) -> bool:
    """The difference between a run over all the pages and one over a fifth, for each page more. Larger pages are fewer."""
    for workers, rules, kilobytes in COSTS:
        small, large = (Site(pages * 30 // kilobytes // share, 0, kilobytes) for share in (5, 1))
        less, more = (harvest(xcerptd, site, workers, rules) for site in (small, large))
        each = {name: (more[name] - less[name]) / (large.pages - small.pages) for name in more}
        sizes = [f"{name} {each.pop(name) / 1000:.1f} kB" for name in ("memory", "ledger")]
        times = [f"{name} {seconds * 1e6:.0f} µs" for name, seconds in each.items()]
        print(f"{kilobytes} kB, {rules} rules, {workers or 'no'} workers:", ", ".join(times + sizes), flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("xcerptd", type=Path)
    parser.add_argument("workload", choices=["scale", "cost"])
    parser.add_argument("pages", type=int, nargs="*")
    arguments = parser.parse_args()
    workload = scale if arguments.workload == "scale" else cost
    return 0 if workload(arguments.xcerptd.resolve(), *arguments.pages[:1]) else 1


if __name__ == "__main__":
    sys.exit(main())
