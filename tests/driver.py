"""What the tests of the command line share. DKDG names the program."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

DKDG = Path(os.environ["DKDG"]).resolve()
ROOT = Path(__file__).resolve().parent.parent
MESHES = ROOT / "tests" / "meshes"
MPI_PROGRAM = DKDG.with_name("dkdg-mpi")
MPIRUN = shutil.which("mpirun")
# Open MPI, kept to this machine. It does not free everything at exit, so sanitized builds do not look for leaks.
MPI_ENV = {
    "OMPI_ALLOW_RUN_AS_ROOT": 1,
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": 1,
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_plm_rsh_agent": "false",
    "ASAN_OPTIONS": "detect_leaks=0",
}
SMALL = """
domain: {cells: 8}
model: {particles: 1e6, initial: 2 + sin(x)}
time: {end: 0.1, steps: 10}
observables: {f: cos(x), g: {function: x < 3, time: 0.05}}
moments: [f^2, f*g, g^3]
ensemble: {paths: 1000}
compute: {backend: cpu}
"""
LEVELS = """
domain: {cells: 16}
model: {particles: 3000, initial: 2 + sin(x), interaction: -cos(x), start: independent}
space: {positivity: true}
time: {end: 0.2, steps: 32}
observables: {f: cos(x)}
functionals: {r: abs(f)}
ensemble: {estimator: multilevel, levels: 3}
compute: {backend: cpu}
"""


def skip_all(reason):
    print(f"skipped: {reason}")
    sys.exit(77)


def statistics(results):
    """All of a run that must repeat bit for bit."""
    keys = ("parameters", "paths", "means", "moments", "functionals", "diagnostics")
    return [{key: case[key] for key in keys} for case in results["cases"]], results["orders"]


def flags(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]


def problem(f="x", *, domain=(), degree=1, time=(), estimator="exact", ensemble=(), moments=("f^2",), more=(), **model):
    """On the unit interval between walls, unless told otherwise."""
    box = {} if "file" in dict(domain) else {"size": 1, "boundary": "reflecting"}
    return {
        "domain": {**box, **dict(domain)},
        "model": {"particles": 1e12, **model},
        "space": {"degree": degree},
        "time": {"end": 0.1, "steps": 50, **dict(time)},
        "observables": {"f": f},
        "moments": list(moments),
        "ensemble": {"estimator": estimator, **dict(ensemble)},
        **dict(more),
    }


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
            command,
            cwd=self.folder,
            env=env,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
            **options,
        )
        if status is not None:
            self.assertEqual(done.returncode, status, f"{command}\n{done.stderr}")
        return done

    def start(self, *arguments, program=(DKDG,), env=None, **options):
        """Starts a run. Its messages go to the file `errors`."""
        env = {**os.environ, **{key: str(value) for key, value in (env or {}).items()}}
        with open(self.folder / "errors", "w") as errors:
            options = {"stdout": subprocess.DEVNULL, "stderr": errors, **options}
            process = subprocess.Popen([*map(str, program), "run", *arguments], cwd=self.folder, env=env, **options)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return process

    def wait_for(self, name, words=""):
        deadline = time.monotonic() + 60
        while not ((self.folder / name).exists() and (not words or words.encode() in self.contents(name))):
            self.assertLess(time.monotonic(), deadline, f"{name} {words}")
            time.sleep(0.002)

    def run_json(self, config, out, *more, env=None, **settings):
        return json.loads(self.dkdg("run", config, "--json", "--out", out, *more, *flags(settings), env=env).stdout)

    def attempt(self, config, *more, command="run", status=0):
        """Runs a config given as a dict, with no plots. Returns its last case, or None, and its messages."""
        name = self.config(json.dumps({"compute": {"backend": "cpu"}, **config}), "attempt.json")
        out = ["--out", tempfile.mkdtemp(dir=self.folder)] if command == "run" else []
        done = self.dkdg(command, name, "--json", "--quiet", *out, *more, status=status, env={"PATH": "/nonexistent"})
        messages = "".join(line for line in done.stderr.splitlines(keepends=True) if "gnuplot" not in line)
        return None if done.returncode else json.loads(done.stdout)["cases"][-1], messages

    def assert_within(self, entry, expected, tolerance=0, key="value"):
        """Allows four of the entry's own standard errors too."""
        error = entry["stderr" if key == "value" else f"{key}_stderr"]
        self.assertLessEqual(abs(entry[key] - expected), tolerance + 4 * error, f"{entry} against {expected}")

    def results(self, out):
        return json.loads((self.folder / out / "results.json").read_text(encoding="utf-8"))

    def contents(self, name):
        return (self.folder / name).read_bytes()


def write_msh(path, nodes, cells):
    """Lines, triangles or tetrahedra, as MSH 2.2. Cells count their nodes from 0."""
    kind = {2: 1, 3: 2, 4: 4}[len(cells[0])]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes))]
    lines += [" ".join([str(i + 1), *(repr(float(x)) for x in [*node, 0, 0][:3])]) for i, node in enumerate(nodes)]
    lines += ["$EndNodes", "$Elements", str(len(cells))]
    lines += [" ".join(map(str, [i + 1, kind, 0, *(node + 1 for node in cell)])) for i, cell in enumerate(cells)]
    Path(path).write_text("\n".join([*lines, "$EndElements", ""]))


def grid(*axes):
    """The nodes and simplices of a tensor grid with these coordinates."""
    places = list(itertools.product(*(range(len(axis)) for axis in axes)))
    number = {place: i for i, place in enumerate(places)}
    cells = []
    for corner in itertools.product(*(range(len(axis) - 1) for axis in axes)):
        for order in itertools.permutations(range(len(axes))):
            walk = [tuple(c + (axis in order[:k]) for axis, c in enumerate(corner)) for k in range(len(axes) + 1)]
            cells.append([number[place] for place in walk])
    return [[axis[i] for axis, i in zip(axes, place, strict=True)] for place in places], cells


def together(first, second):
    """Two meshes in one, sharing no node."""
    return first[0] + second[0], first[1] + [[node + len(first[0]) for node in cell] for cell in second[1]]
