#!/usr/bin/env python3
"""Time the catalog in constant memory, from a file, a pipe and gzip: streaming.py XCERPTD [RECORDS]..."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from compare import HERE, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xcerptd")
    parser.add_argument("sizes", nargs="*", default=["200000", "2000000"])
    args = parser.parse_args()
    for size in args.sizes:
        with tempfile.TemporaryDirectory() as folder:
            data = Path(folder, "catalog.xml")
            subprocess.run([sys.executable, HERE / "generate.py", "catalog", size, data], check=True)
            subprocess.run(["gzip", "--keep", "--fast", data], check=True)
            command: list[str | Path] = [args.xcerptd, "eval", HERE / "catalog.xcerpt", "--keep-duplicates"]
            command += ["--to", "ntriples", "-o", "/dev/null", "--source"]
            ways: dict[str, list[str | Path]] = {
                "file": [*command, f"catalog={data}"],
                "pipe": ["sh", "-c", 'cat "$0" | "$@"', data, *command, "catalog=-"],
                "gzip": [*command, f"catalog={data}.gz"],
            }
            for way, full in ways.items():
                cost = measure(full)
                print(f"{size:>8} {way} {cost.wall:6.2f} s wall {cost.cpu:6.2f} s CPU {cost.megabytes:6.0f} MB")


if __name__ == "__main__":
    main()
