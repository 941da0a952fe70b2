"""What the tests of the command line share. DKDG names the program."""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

DKDG = Path(os.environ["DKDG"]).resolve()
ROOT = Path(__file__).resolve().parent.parent
MESHES = ROOT / "tests" / "meshes"
SMALL = """
domain: {cells: 8}
model: {particles: 1e6, initial: 2 + sin(x)}
time: {end: 0.1, steps: 10}
observables: {f: cos(x), g: {function: x < 3, time: 0.05}}
moments: [f^2, f*g, g^3]
ensemble: {paths: 1000}
compute: {backend: cpu}
"""


def skip_all(reason):
    print(f"skipped: {reason}")
    sys.exit(77)


def statistics(results):
    """All of a run that must repeat bit for bit."""
    keys = ("parameters", "paths", "means", "moments", "diagnostics")
    return [{key: case[key] for key in keys} for case in results["cases"]], results["orders"]


def flags(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]


class Case(unittest.TestCase):
    """Each test works in its own folder. In settings, space__degree=2 stands for --set space.degree=2."""

    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def config(self, text=SMALL, name="config.yaml"):
        (self.folder / name).write_text(text, encoding="utf-8")
        return name

    def dkdg(self, *arguments, status=0, env=None, program=(DKDG,), **options):
        command = [*map(str, program), *map(str, arguments)]
        env = {**os.environ, **{key: str(value) for key, value in (env or {}).items()}}
        done = subprocess.run(
            command, cwd=self.folder, env=env, capture_output=True, encoding="utf-8", check=False, **options
        )
        if status is not None:
            self.assertEqual(done.returncode, status, f"{command}\n{done.stderr}")
        return done

    def run_json(self, config, out, *more, env=None, **settings):
        return json.loads(self.dkdg("run", config, "--json", "--out", out, *more, *flags(settings), env=env).stdout)

    def results(self, out):
        return json.loads((self.folder / out / "results.json").read_text(encoding="utf-8"))

    def contents(self, name):
        return (self.folder / name).read_bytes()
