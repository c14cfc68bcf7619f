"""Reads Stagger's output and schema with other projects' readers.

Usage: python tests/check_files.py PROGRAM...   (for example, a path, or `mpirun -n 2 stagger`)
"""

import json
import subprocess
import sys
import tempfile
import tomllib
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
from jsonschema import Draft7Validator
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkStaticCellLocator
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

ROOT = Path(__file__).parent.parent

# An asymmetric cubic. The semi-implicit scheme leaves initial data as they are.
VELOCITY = [
    "x**3 + 2*x*y**2 + 3*y*z**3",
    "y**3 - x**2*z + 0.5*x*y*z",
    "z**2*x - y**3*x**2",
]


def exact(x, y, z):
    return np.array([eval(text, {"x": x, "y": y, "z": z}) for text in VELOCITY])


def write_case(path: Path, dimension: int, degree: int) -> None:
    axes = "xyz"[:dimension]
    components = [
        text if dimension == 3 else text.replace("z", "0")
        for text in VELOCITY[:dimension]
    ]
    grid = "".join(f"{axis}.edges = [0, 0.4, 1.{i}]\n" for i, axis in enumerate(axes))
    path.write_text(
        f"[grid]\n{grid}[fluid]\nviscosity = 1\n"
        f"[method]\ndegree = {degree}\nscheme = 'semi-implicit'\n"
        f"[initial]\nvelocity = {components}\n"
        f"[[boundary]]\non = {[a + end for a in axes for end in '-+']}\n"
        "type = 'pressure'\n[time]\nend = 0\n[output]\narrays = true\n"
    )


def read_grid(folder: Path):
    (entry,) = ET.parse(folder / "fields.pvd").iter("DataSet")
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(folder / entry.attrib["file"]))
    reader.Update()
    return reader.GetOutput()


def shape_functions(cell, fractions):
    values = np.zeros(cell.GetNumberOfPoints())
    cell.InterpolateFunctions(fractions, values)
    return values


def check_cells(folder: Path, dimension: int) -> None:
    grid = read_grid(folder)
    assert grid.GetNumberOfCells() == 2**dimension
    assert grid.GetCellType(0) == {2: 70, 3: 72}[dimension]
    points = vtk_to_numpy(grid.GetPoints().GetData())
    velocity, vorticity, q, pressure = (
        vtk_to_numpy(grid.GetPointData().GetArray(name))
        for name in ["velocity", "vorticity", "q_criterion", "pressure"]
    )
    assert np.isfinite(pressure).all()
    largest, *of_fields = (
        vtk_to_numpy(grid.GetCellData().GetArray(name))
        for name in ["error", "error_velocity", "error_pressure"]
    )
    assert (largest == np.maximum(*of_fields)).all() and (largest >= 0).all()
    random = np.random.default_rng(1)
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        ids = [cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())]
        low, high = np.reshape(cell.GetBounds(), (3, 2)).T
        for fractions in random.random((10, 3)):
            weights = shape_functions(cell, fractions)
            point = low + fractions * (high - low)
            assert np.allclose(weights @ points[ids], point, rtol=0, atol=1e-12)
            error = (weights @ velocity[ids] - exact(*point))[:dimension]
            assert abs(error).max() < 1e-12, error
    # A complex step gives the gradient without cancellation.
    steps = [exact(*(points + 1e-30j * unit).T).imag * 1e30 for unit in np.eye(3)]
    gradient = np.stack(steps, axis=1)[:dimension, :dimension]
    assert abs(vorticity[:, 2] - gradient[1, 0] + gradient[0, 1]).max() < 1e-10
    assert abs(q + 0.5 * np.einsum("ijn,jin->n", gradient, gradient)).max() < 1e-9


def check_arrays(folder: Path, dimension: int) -> None:
    arrays = folder / "arrays" / "step_00000000"
    nodes = [np.load(arrays / f"{axis}.npy") for axis in "zyx"[3 - dimension :]]
    *z, y, x = np.meshgrid(*nodes, indexing="ij")
    expected = exact(x, y, z[0] if z else 0 * x)
    for name, values in zip("uvw"[:dimension], expected):
        assert abs(np.load(arrays / f"{name}.npy") - values).max() < 1e-12
    assert abs(np.load(arrays / "y_weights.npy").sum() - 1.1) < 1e-14


def check_scalar(program: list[str], folder: Path) -> None:
    """A scalar comes back by its name, from the cells and from the arrays."""
    settings = ["time.end=0", "output.arrays=true", "scalar.0.initial=300 + x*y^2"]
    options = [word for setting in settings for word in ("--set", setting)]
    command = [*program, "run", "heated-cavity", "--out", folder, *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=120)
    grid = read_grid(folder)
    x, y, _ = vtk_to_numpy(grid.GetPoints().GetData()).T
    values = vtk_to_numpy(grid.GetPointData().GetArray("T"))
    assert abs(values - 300 - x * y**2).max() < 1e-11
    x, y, values = (np.load(folder / f"arrays/step_00000000/{n}.npy") for n in "xyT")
    assert abs(values - 300 - x * y[:, None] ** 2).max() < 1e-11


def check_statistics(program: list[str], folder: Path, average: str, cell: int) -> None:
    """The cells of the statistics fill the box, and hold the values of the arrays."""
    settings = [f"average={average}", "spectra=[]", "budgets=false"]
    options = [word for key in settings for word in ("--set", f"statistics.{key}")]
    case = ROOT / "crates/stagger-cli/tests/fixtures/turbulent.toml"
    command = [*program, "run", case, "--out", folder, "--overwrite", *options]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(folder / "statistics.vtu"))
    reader.Update()
    grid, values = reader.GetOutput(), np.load(folder / "statistics/uT.npy")
    assert (vtk_to_numpy(grid.GetPointData().GetArray("uT")) == values.ravel()).all()
    assert grid.GetNumberOfCells() == np.prod(np.subtract(values.shape, 1))
    x, y = (np.load(folder / f"statistics/{axis}.npy") for axis in "xy")
    assert grid.GetCellType(0) == cell
    assert grid.GetCell(0).GetBounds()[:4] == (*x[:2], *y[:2])


def check_curved(program: list[str], folder: Path) -> None:
    """The cells fill a pipe and nothing else, and hold its flow up to the wall."""
    settings = ["time.end=0", "initial.velocity=['2 - 8*(y^2 + z^2)', 0, 0]"]
    options = [word for setting in settings for word in ("--set", setting)]
    command = [*program, "run", "pipe", "--out", folder, *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=120)
    grid, volume = read_grid(folder), 0.0
    points = vtk_to_numpy(grid.GetPoints().GetData())
    squares = (points[:, 1:] ** 2).sum(axis=1)
    velocity = vtk_to_numpy(grid.GetPointData().GetArray("velocity"))
    assert abs(squares.max() - 0.25) < 1e-10
    assert abs(velocity[:, 0] - 2 + 8 * squares).max() < 1e-8
    nodes, weights = np.polynomial.legendre.leggauss(4)
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        corners = vtk_to_numpy(cell.GetPoints().GetData())
        for place in np.ndindex(4, 4, 4):
            fractions = (nodes[list(place)] + 1) / 2
            ahead, behind = (
                np.array([shape_functions(cell, fractions + step) for step in steps])
                for steps in (1e-5 * np.eye(3), -1e-5 * np.eye(3))
            )
            jacobian = np.linalg.det((ahead - behind) @ corners / 2e-5)
            assert jacobian > 0
            volume += jacobian * weights[list(place)].prod() / 8
    assert abs(volume / (np.pi / 2) - 1) < 1e-5, volume
    check_probe(grid)


def check_probe(grid) -> None:
    """With the locator that the manual names, VTK finds every point of the pipe."""
    box = np.random.default_rng(0).uniform([0, -0.5, -0.5], [2, 0.5, 0.5], (500, 3))
    points, places = vtkPoints(), vtkPolyData()
    points.SetData(numpy_to_vtk(box[np.hypot(*box.T[1:]) < 0.499], deep=True))
    places.SetPoints(points)
    probe = vtkProbeFilter()
    probe.SetInputData(places)
    probe.SetSourceData(grid)
    name = "SetCellLocator" + ("" if hasattr(probe, "SetCellLocator") else "Prototype")
    getattr(probe, name)(vtkStaticCellLocator())
    probe.Update()
    found = probe.GetOutput().GetPointData().GetArray("vtkValidPointMask")
    assert vtk_to_numpy(found).all()


def check_surface(program: list[str], folder: Path) -> None:
    """The cells round a 3D body fill the fluid, and its facets have the wall's area."""
    case = ROOT / "crates/stagger-cli/tests/fixtures/wedge.toml"
    command = [*program, "run", case, "--out", folder, "--set", "output.fields=true"]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    totals = []
    for path in (*folder.glob("fields/*.vtu"), folder / "walls/wedge.vtu"):
        reader, integrals = vtkXMLUnstructuredGridReader(), vtkIntegrateAttributes()
        reader.SetFileName(str(path))
        integrals.SetInputConnection(reader.GetOutputPort())
        integrals.Update()
        totals.append(integrals.GetOutput())
    fluid, wall = totals
    volume = fluid.GetCellData().GetArray("Volume").GetValue(0)
    assert abs((1.6 - volume) / 0.021 - 1) < 0.1, volume
    assert abs(wall.GetCellData().GetArray("Area").GetValue(0) - 0.54) < 1e-6
    flux = float((folder / "fluxes.csv").read_text().split(",")[-1])
    assert abs(wall.GetPointData().GetArray("T_flux").GetValue(0) / flux - 1) < 0.05


def check_schema(program: list[str]) -> None:
    """The schema accepts every spelling that the parser does, and no misspelling."""
    printed = subprocess.run([*program, "schema"], check=True, capture_output=True)
    validator = Draft7Validator(json.loads(printed.stdout))
    cases = list((ROOT / "crates/stagger-io/cases").glob("*.toml"))
    assert cases
    for path in cases:
        validator.validate(tomllib.loads(path.read_text()))
    duct = (ROOT / "crates/stagger-cli/tests/fixtures/case-v1.toml").read_text()
    edits = [
        ('"rk3"', '"RK3"', True),
        ('"rk3"', '"Semi_Implicit"', True),
        ("[fluid]", "[Fluid]", True),
        ("[[solid]]\nname", "[solid]\nNAME", True),
        ('"rk3"', '"rk4"', False),
        ("[fluid]\nviscosity", "[Fluid]\nviscosty", False),
        ("[time]\nend = 0.2", "", True),
    ]
    for old, new, is_valid in edits:
        assert old in duct
        assert validator.is_valid(tomllib.loads(duct.replace(old, new))) == is_valid


def main() -> None:
    check_schema(sys.argv[1:])
    cases = [(2, 3), (2, 6), (3, 3), (3, 4)]
    for dimension, degree in cases:
        with tempfile.TemporaryDirectory() as scratch:
            case, folder = Path(scratch, "cubic.toml"), Path(scratch, "out")
            write_case(case, dimension, degree)
            command = [*sys.argv[1:], "run", case, "--out", folder]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=120)
            check_cells(folder, dimension)
            check_arrays(folder, dimension)
    with tempfile.TemporaryDirectory() as scratch:
        check_scalar(sys.argv[1:], Path(scratch, "out"))
        check_curved(sys.argv[1:], Path(scratch, "pipe"))
        check_surface(sys.argv[1:], Path(scratch, "wedge"))
        check_statistics(sys.argv[1:], Path(scratch, "plane"), "z", 9)
        check_statistics(sys.argv[1:], Path(scratch, "box"), "[]", 12)
    print(f"{len(cases) + 5} passed, 0 failed")


if __name__ == "__main__":
    main()
