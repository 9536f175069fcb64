"""Runs the sections of the benchmark that are named, or all of them. benches/run calls it."""

import sys

import generator
import races
import scale
import steps

SECTIONS = {"generator": generator.run, "steps": steps.run, "races": races.run, "scale": scale.run}

if __name__ == "__main__":
    unknown = set(sys.argv[1:]) - set(SECTIONS)
    if unknown:
        sys.exit(f"no section is named {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
