import json
import os
import unittest

from driver import LEVELS, MPI_ENV, MPI_PROGRAM, MPIRUN, SMALL, Case, flags, skip_all, statistics

STUDY = (
    SMALL
    + "output: {samples: true, fields: {times: [0.1], paths: 50, statistics: true}}\n"
    + "study: [ensemble.estimator: [control-variate, particles]]"
)


class Ranks(Case):
    def mpirun(self, ranks, *arguments, config=STUDY, status=0):
        program = (MPIRUN, "--oversubscribe", "-n", ranks, MPI_PROGRAM)
        return self.dkdg(
            "run", self.config(config), "--json", *arguments, program=program, env=MPI_ENV, status=status, timeout=120
        )

    def test_ranks_give_one_process_bits_and_resume_with_another_count(self):
        settings = {"reference": "particles", "model__particles": 300, "ensemble__tolerance": 3e-3}
        whole = self.run_json(self.config(STUDY), "whole", ensemble__paths=5001, **settings)
        self.mpirun(3, "--out", "ranks", *flags({**settings, "ensemble__paths": 40}))
        shared = json.loads(
            self.mpirun(2, "--out", "ranks", "--resume", *flags({**settings, "ensemble__paths": 5001})).stdout
        )
        self.assertEqual(statistics(shared), statistics(whole))
        for name in ("case-0/samples.npy", "case-0/fields-0.vtu", "case-1/samples.npy", "case-1/fields-0.vtu"):
            self.assertEqual(self.contents(f"ranks/{name}"), self.contents(f"whole/{name}"), name)

    def test_ranks_share_each_level(self):
        settings = {"ensemble__paths": 1e6, "ensemble__tolerance": 5e-4}
        shared = json.loads(self.mpirun(3, "--out", "ranks", *flags(settings), config=LEVELS).stdout)
        self.assertGreater(shared["cases"][0]["paths"], 3 * 256)
        self.assertEqual(statistics(shared), statistics(self.run_json(self.config(LEVELS), "whole", **settings)))

    def test_the_last_good_state_survives_the_end_of_the_job(self):
        config = self.config(SMALL + "output: {samples: true}")
        arguments = [config, "--out", "ranks", "--set", "ensemble.paths=1e9", "--set", "time.steps=20000"]
        process = self.start(*arguments, program=(MPIRUN, "--oversubscribe", "-n", 2, MPI_PROGRAM), env=MPI_ENV)
        self.wait_for("errors", "sampling")
        process.terminate()
        self.assertNotEqual(process.wait(), 0)
        saved = self.results("ranks")["cases"][0]["paths"]
        self.assertGreater(saved, 0)
        more = {"ensemble__paths": saved + 33, "time__steps": 20000}
        self.assertEqual(
            statistics(self.run_json(config, "ranks", "--resume", **more)),
            statistics(self.run_json(config, "whole", **more)),
        )

    def test_ranks_divide_the_cores_of_the_job(self):
        for cores in ([min(os.sched_getaffinity(0))], sorted(os.sched_getaffinity(0))[:4]):
            program = (MPIRUN, "--oversubscribe", "--bind-to", "none", "-n", 2, MPI_PROGRAM)
            done = self.dkdg(
                "run",
                self.config(),
                "--json",
                program=program,
                env=MPI_ENV,
                preexec_fn=lambda cores=cores: os.sched_setaffinity(0, cores),
            )
            self.assertLessEqual(json.loads(done.stdout)["cases"][0]["threads"], (len(cores) + 1) // 2)

    def test_one_failing_rank_ends_the_job_with_its_message(self):
        done = self.mpirun(1, ":", "-n", 1, MPI_PROGRAM, "run", "absent.yaml", status=None)
        self.assertNotEqual(done.returncode, 0)
        self.assertIn("error on rank 1: cannot read absent.yaml", done.stderr)


if __name__ == "__main__":
    if not (MPIRUN and MPI_PROGRAM.exists()):
        skip_all("there is no MPI")
    unittest.main()
