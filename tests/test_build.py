"""The build itself: what it does with a CUDA toolkit that cannot work, and where its binaries look for libraries."""

import os
import re
import shutil
import subprocess
import unittest

from driver import DKDG, ROOT, Case

NVCC = shutil.which("nvcc")


class Build(Case):
    def configure(self, *options, **env):
        command = ["cmake", "-S", ROOT, "-B", self.folder / "build", "-DDKDG_MPI=OFF", *options]
        done = subprocess.run(command, env={**os.environ, **env}, capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertNotIn("dkdg_cuda", (self.folder / "build/CMakeFiles/TargetDirectories.txt").read_text())
        return " ".join(done.stderr.split())

    def nvcc_that_says(self, complaint):
        script = f'#!/bin/sh\n[ "$1" = --version ] && echo "release 13.0" && exit\necho "{complaint}" >&2\nexit 1\n'
        (self.folder / self.config(script, "nvcc")).chmod(0o755)
        return {"PATH": f"{self.folder}:{os.environ['PATH']}"}

    def test_an_nvcc_that_fails_costs_only_the_module(self):
        complaint = "unsupported GNU version! gcc versions later than 11 are not supported"
        self.assertIn(complaint, self.configure(**self.nvcc_that_says(complaint)))

    def test_a_card_too_old_for_the_toolkit_is_told_which_it_needs(self):
        self.assertIn("nvcc of CUDA 12", self.configure("-DDKDG_GPUS=7.0", **self.nvcc_that_says("unused")))

    @unittest.skipUnless(NVCC and (DKDG.parent / "dkdg-cuda.so").exists(), "needs a working nvcc")
    def test_a_missing_library_costs_only_the_module(self):
        self.assertIn("has no libcusolver", self.configure("-DCUDA_cusolver_LIBRARY=OFF"))

    def test_no_binary_searches_the_working_directory(self):
        binaries = [path for path in DKDG.parent.glob("*dkdg*") if path.read_bytes()[:4] == b"\x7fELF"]
        self.assertIn(DKDG, binaries)
        for binary in binaries:
            dynamic = subprocess.check_output(["readelf", "-d", binary], text=True, env={**os.environ, "LC_ALL": "C"})
            for folders in re.findall(r"Library r(?:un)?path: \[(.*)\]", dynamic):
                self.assertTrue(all(folder.startswith(("/", "$ORIGIN")) for folder in folders.split(":")), binary)


if __name__ == "__main__":
    unittest.main()
