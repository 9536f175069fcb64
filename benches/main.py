"""Runs the sections of the benchmark that are named, or all of them. benches/run calls it."""

import importlib
import sys

SECTIONS = (
    "races typed flow boundaries domains gallery steps scale binding ranks generator designs"
).split()

if __name__ == "__main__":
    unknown = set(sys.argv[1:]) - set(SECTIONS)
    if unknown:
        sys.exit(f"no section is named {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
    for name in sys.argv[1:] or SECTIONS:
        importlib.import_module(name).run()
