import importlib.util
import shutil
import unittest
from xml.etree import ElementTree

import meshio
import numpy as np
from driver import Case, statistics

CONFIG = """
domain: {{size: {size}, cells: 2, boundary: reflecting}}
model: {{particles: {particles}, initial: 1 + x}}
space: {{degree: {degree}}}
time: {{end: 0.1, steps: 4}}
observables: {{f: x}}
ensemble: {{paths: 70}}
compute: {{backend: cpu}}
output: {{samples: true, fields: {{times: [0.1, 0], paths: 70, statistics: true}}}}
"""
SIZES = {1: "2", 2: "[2, 1]", 3: "[2, 1, 1]"}
NO_PLOTS = {"PATH": "/nonexistent"}


def integrals(mesh, values, dim, degree):
    """Of the field over each cell, by fitting a polynomial to its nodes."""
    cells = mesh.cells[0].data
    corners = mesh.points[cells[:, : dim + 1], :dim]
    edges = corners[:, 1:] - corners[:, :1]
    nodes = (mesh.points[cells[0], :dim] - corners[0, 0]) @ np.linalg.inv(edges[0])
    powers = [power for power in np.ndindex(*[degree + 1] * dim) if sum(power) <= degree]
    factorial = np.cumprod([1, *range(1, 20)], dtype=float)
    exact = [factorial[list(power)].prod() / factorial[sum(power) + dim] for power in powers]
    weights = np.linalg.solve(np.array([(nodes**power).prod(axis=1) for power in powers]), exact)
    return np.linalg.det(edges) * (values[cells] @ weights)


class Fields(Case):
    def fields(self, dim, degree, particles="1e6", out="out", env=NO_PLOTS, **settings):
        config = self.config(CONFIG.format(size=SIZES[dim], degree=degree, particles=particles))
        return self.run_json(config, out, env=env, **settings), meshio.read(self.folder / out / "case-0/fields-1.vtu")

    def test_mass_and_statistics_in_every_dimension(self):
        for dim, degree, more in (
            (1, 1, {}),
            (1, 4, {"compute__precision": "single"}),
            (2, 2, {}),
            (2, 5, {}),
            (3, 1, {"ensemble__estimator": "particles"}),
            (3, 4, {}),
        ):
            _, mesh = self.fields(dim, degree, particles="500" if "ensemble__estimator" in more else "1e6", **more)
            paths = np.array([mesh.point_data[f"path_{k}"] for k in range(70)])
            for values in (paths[0], paths[69], mesh.point_data["mean"]):
                self.assertAlmostEqual(integrals(mesh, values, dim, degree).sum(), 1, delta=1e-8)
            np.testing.assert_allclose(mesh.point_data["mean"], paths.mean(axis=0), rtol=1e-11, atol=1e-12)
            np.testing.assert_allclose(mesh.point_data["variance"], paths.var(axis=0, ddof=1), rtol=1e-8)

    def test_fields_are_the_paths_that_were_sampled(self):
        _, mesh = self.fields(1, 1)
        series = ElementTree.parse(self.folder / "out/case-0/fields.pvd").getroot()
        self.assertEqual(
            [(s.get("timestep"), s.get("file")) for s in series.iter("DataSet")],
            [("0", "fields-0.vtu"), ("0.1", "fields-1.vtu")],
        )
        table = np.genfromtxt(self.folder / "out/case-0/fields-1.csv", delimiter=",", names=True)
        x, rho = table["x"].reshape(2, 2), table["path_33"].reshape(2, 2)
        np.testing.assert_array_equal(x, [[0, 1], [1, 2]])
        self.assertNotEqual(rho[0, 1], rho[1, 0])
        np.testing.assert_array_equal(np.sort(rho.ravel()), np.sort(mesh.point_data["path_33"]))
        first_moment = ((x * rho).sum() + (x.sum(axis=1) * rho.sum(axis=1)).sum()) / 6
        self.assertAlmostEqual(first_moment, np.load(self.folder / "out/case-0/samples.npy")[33, 0], delta=1e-13)

    def test_the_limiter_keeps_each_cells_mass_and_changes_no_path(self):
        plain, before = self.fields(2, 2, particles="15", out="plain")
        limited, after = self.fields(2, 2, particles="15", out="limited", output__fields__limiter=True)
        self.assertEqual(statistics(plain), statistics(limited))
        negative_cells = mended = 0
        for name in (f"path_{k}" for k in range(70)):
            mass = integrals(before, before.point_data[name], 2, 2)
            np.testing.assert_allclose(integrals(after, after.point_data[name], 2, 2), mass, atol=1e-13)
            self.assertGreaterEqual(after.point_data[name][after.cells[0].data][mass > 0].min(), 0)
            mended += before.point_data[name][before.cells[0].data][mass > 0].min() < 0
            negative_cells += (mass < 0).sum()
        self.assertTrue(mended > 10 and negative_cells > 0)
        self.assertEqual(limited["cases"][0]["fields"]["unmended_cells"], negative_cells)

    @unittest.skipUnless(importlib.util.find_spec("vtkmodules"), "VTK is not installed")
    def test_vtk_puts_every_node_where_we_did(self):
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

        for dim, degree in ((1, 2), (1, 8), (2, 1), (2, 2), (2, 8), (3, 1), (3, 2), (3, 3), (3, 5)):
            _, mesh = self.fields(dim, degree, ensemble__paths=1)
            reader = vtkXMLUnstructuredGridReader()
            reader.SetFileName(str(self.folder / "out/case-0/fields-1.vtu"))
            reader.Update()
            for index, nodes in enumerate(mesh.cells[0].data):
                # With its nodes in VTK's order, a straight cell's map is affine.
                inside, weights = [0.3, 0.2, 0.1][:dim], [0.0] * len(nodes)
                reader.GetOutput().GetCell(index).InterpolateFunctions([*inside, 0, 0][:3], weights)
                corners = mesh.points[nodes[: dim + 1]]
                np.testing.assert_allclose(
                    weights @ mesh.points[nodes], corners[0] + inside @ (corners[1:] - corners[0]), atol=1e-9
                )

    @unittest.skipUnless(shutil.which("gnuplot"), "gnuplot is not installed")
    def test_densities_are_drawn(self):
        for dim in (1, 2, 3):
            self.fields(dim, 1, out=str(dim), env=None, study="[space.degree: [1, 2]]")
            for name in ("density.png", "density-mean.svg", "density-variance.png"):
                self.assertGreater(len(self.contents(f"{dim}/{name}")), 5000)


if __name__ == "__main__":
    unittest.main()
