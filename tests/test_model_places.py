"""A model's origin, direction, unit and steps: honoured on reading, and kept on export."""

import numpy as np
import pytest
import segyio
from segy_bytes import segy, su

import mpifwi
from mpifwi.earth import Grid, Place
from mpifwi.errors import InputError
from mpifwi.files.models import formats
from mpifwi.files.models.model import Model
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.models.velocity import read_model, read_velocity
from mpifwi.files.shots import read_shots
from mpifwi.files.stored.result import Result, write_result
from mpifwi.plan import inputs

X = 10.0 * np.arange(13)
UTM = 431_000 + 5_200_000j


def earth(x=X, dz=10.0):
    return 1500 + 3 * np.arange(0, 80.1, dz)[:, None] + 0.5 * x


def section(values, points, interval=10000, binary=None, words=None):
    on_map = {(71, "i2"): -100, (181, "i4"): 100 * points.real, (185, "i4"): 100 * points.imag}
    return segy({(117, "u2"): interval} | on_map | (words or {}), values.T, binary)


def rsf(values, keys, kind="<f4"):
    head = f'sfspike\n\tn1=1 d1=0.004\nsfput\n\tin="stdin" {keys}\n'
    return head.encode() + b"\x0c\x0c\x04" + values.astype(kind).tobytes("F")


def rows(heading, *columns):
    cells = np.column_stack([np.ravel(each) for each in np.broadcast_arrays(*columns)])
    return "\n".join([heading, *(",".join(f"{cell:.12g}" for cell in row) for row in cells)])


def grid_text(heading, table):
    return rows(heading, *table.T)


@pytest.fixture
def job_with(tmp_path):
    def job_with(name, content, **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "job.toml").write_text(f'[model]\nstart = "{name}"\n')
        return mpifwi.load_job(tmp_path, {k.replace("__", "."): v for k, v in keys.items()})

    return job_with


Z = 10.0 * np.arange(9)[:, None]
SLANTED = UTM + X * np.exp(1j * np.radians(30))
SHUFFLED, GAPPED = np.random.default_rng(0).permutation(13), np.delete(np.arange(13), 5)
SU_AXES = {(181, "f4"): 5, (185, "f4"): 20, (189, "f4"): 10, (193, "f4"): 700}
AT_TEN = {"model__spacing_m": 10}
STARTS = {
    "fine in depth.sgy": (section(earth(dz=5), X, 5000), AT_TEN, Place()),
    "coarse in x.sgy": (section(earth(X[::2]), X[::2]), {}, Place()),
    "whole metres.sgy": (section(earth(), X + 30, 10), {}, Place((30, 0))),
    "falling.sgy": (section(earth()[:, ::-1], X[::-1]), {}, Place()),
    "slanted.sgy": (section(earth(), SLANTED), {}, Place((UTM.real, UTM.imag), 60)),
    "shuffled.sgy": (
        section(earth()[:, SHUFFLED], SLANTED[SHUFFLED]),
        AT_TEN,
        Place((UTM.real, UTM.imag), 60),
    ),
    "westward by key.sgy": (
        section(earth(), UTM - X),
        {"data__origin_m": UTM.real},
        Place((UTM.real, UTM.imag), 270),
    ),
    "gap.sgy": (section(earth()[:, GAPPED], X[GAPPED]), {}, Place()),
    "feet.sgy": (
        section(earth() / 0.3048, X / 0.3048, 32808, {(3255, "i2"): 2}),
        AT_TEN,
        Place(),
    ),
    "wrong interval.sgy": (section(earth(), X, 4000), {"model__steps_m": [10, 10]}, Place()),
    "no coordinates.sgy": (section(earth(), 0 * X, 4000), AT_TEN, Place()),
    "axes.su": (su(SU_AXES, earth(dz=5).T), AT_TEN, Place((700, 0), 90, -20)),
    "km.su": (su({(181, "f4"): 0.01, (189, "f4"): 0.01}, earth().T), AT_TEN, Place()),
    "km.rsf": (rsf(earth() / 1000, "n1=9 d1=0.01 n2=13 d2=0.01 o2=2"), {}, Place((2000, 0))),
    "xdr.rsf": (
        rsf(earth(dz=5)[:, ::-1], 'n1=17 d1=5 n2=13 d2=-10 o2=120 data_format="xdr_float"', ">f4"),
        AT_TEN,
        Place(),
    ),
    "x first.rsf": (
        rsf(earth().T / 0.3048, 'n1=13 d1=10 n2=9 d2=10 label2="Depth" unit1=m unit="ft/s"'),
        {},
        Place(),
    ),
    "heights.csv": (rows("x,elevation,vp", X, 200 - Z, earth()), {}, Place(datum_m=200)),
    "units.csv": (
        rows("Velocity (ft/s),depth (km),x [km]", earth() / 0.3048, Z / 1000, X / 1000 + 1),
        {},
        Place((1000, 0)),
    ),
    "with y.csv": (rows("x,y,z,vp,rho", X, 7, Z, earth(), 2000), {}, Place()),
    "row of x.csv": (grid_text("", np.vstack([X + 1000, earth()])), AT_TEN, Place((1000, 0))),
    "column of z.csv": (grid_text("", np.hstack([Z + 50, earth()])), AT_TEN, Place(datum_m=-50)),
    "both axes.csv": (
        grid_text(",".join(["z\\x", *map(str, X)]), np.hstack([Z, earth()])),
        {},
        Place(),
    ),
    "pandas.csv": (
        grid_text(",".join(["", *map(str, range(13))]), np.hstack([Z / 10, earth()])),
        AT_TEN,
        Place(),
    ),
    "last columns.csv": (
        grid_text("v," * 13 + "depth (km),Mean", np.hstack([earth(), Z / 1000, Z + 1530])),
        AT_TEN,
        Place(),
    ),
    "wordy title.csv": (grid_text("# Depth" + " and so" * 6, earth()), AT_TEN, Place()),
    "title.csv": (grid_text("Velocity in feet per second", earth() / 0.3048), AT_TEN, Place()),
    "depth in y.vtk": (
        "# vtk DataFile Version 2.0\nvp\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 13 9 1\n"
        "ORIGIN 0 0 0\nSPACING 10 10 1\nPOINT_DATA 117\nSCALARS vp float\nLOOKUP_TABLE default\n"
        + " ".join(map(str, earth().ravel())),
        {},
        Place(),
    ),
}


def numbers_of(place):
    return [*place.origin_m, place.azimuth_deg, place.datum_m]


@pytest.mark.parametrize("name", STARTS)
def test_each_file_gives_the_same_earth(job_with, name):
    content, keys, place = STARTS[name]
    grid, velocity_m_s = inputs.velocity(job_with(name, content, **keys), "start")
    np.testing.assert_allclose(velocity_m_s, earth(), rtol=1e-5)
    assert grid.spacing_m == pytest.approx(10)
    assert numbers_of(grid.place) == pytest.approx(numbers_of(place), abs=0.01, rel=0)


def test_a_sharp_top_layer_is_no_row_of_x(job_with):
    values = np.vstack([np.full(13, 340.0), earth()])
    job = job_with("a.csv", grid_text("", values), **AT_TEN)
    np.testing.assert_array_equal(inputs.velocity(job, "start")[1], values)


def cube(way, across, ny=6, numbers=True):
    """Its velocity is a function of the map, so that any wrong turn shows."""
    j, k = np.indices((ny, 7)).reshape(2, -1)
    points = UTM + 10 * way * (k + across * j)
    words = {(189, "i4"): 200 + 2 * j, (193, "i4"): 31 + k} if numbers else {}
    return section(of_map(points), points, words=words)


def of_map(points):
    return 2000 + 3 * Z + 2 * (points - UTM).real + (points - UTM).imag


@pytest.mark.parametrize(
    ("name", "content", "keys", "cause"),
    [
        (
            "a.su",
            su({(181, "f4"): 12.5, (189, "f4"): 12.5}, earth().T),
            AT_TEN,
            "12.5 m.*spacing_m",
        ),
        ("a.sgy", cube(1, 1j, ny=3), {}, "3 inlines, 200 to 204.*model.inline"),
        ("a.sgy", cube(1, 1j), {"model__inline": 7}, "model.inline is 7.*200 to 210"),
        ("a.sgy", cube(1, 1j)[: -(240 + 36)], {}, "each bin has one trace"),
        ("a.sgy", cube(1, 0.5 + 1j), {}, "right-angled"),
        ("a.rsf", rsf(earth(), "n1=9 n2=13 d2=10 unit1=s"), {}, "Convert it to depth"),
        ("a.rsf", rsf(earth(), "n1=9 n2=14"), {}, "9 by 14 values.*holds 117"),
        ("a.rsf", 'n1=9 n2=13 in="/gone/a.rsf@"', {}, "/gone/a.rsf@.*beside"),
        ("a.csv", rows("x,z,slowness", X, Z, 1e6 / earth()), {}, "slowness"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(job_with, name, content, keys, cause):
    with pytest.raises(InputError, match=cause):
        inputs.velocity(job_with(name, content, **keys), "start")


@pytest.mark.parametrize("numbers", [True, False])
@pytest.mark.parametrize("across", [1j, -1j, 2j])
@pytest.mark.parametrize("way", [1, 1j, -1, np.exp(0.4j), np.exp(4j)])
def test_a_cube_lies_on_the_map_whichever_way_it_runs(job_with, way, across, numbers):
    grid, values = inputs.velocity(job_with("a.sgy", cube(way, across, numbers=numbers)), "start")
    points = grid.place.on_map(grid.x_m, grid.axis_m(1)[:, None]) @ [1, 1j]
    np.testing.assert_allclose(values.reshape(9, -1), of_map(points.ravel()), atol=0.05)
    assert values.size == 9 * 7 * (11 if across == 2j else 6)


def test_one_inline_of_a_cube(job_with):
    grid, values = inputs.velocity(job_with("a.sgy", cube(1, 1j), model__inline=204), "start")
    np.testing.assert_allclose(values, of_map(UTM + 20j + X[:7]))
    assert grid.place == Place((UTM.real, UTM.imag + 20))


def exported(folder, name, grid, values, **more):
    where = {"spacing_m": grid.spacing_m, "origin_m": grid.origin_m, "place": grid.place}
    write_result(
        folder / "result.h5", Result(velocity_m_s=values, start_m_s=values, **where, **more)
    )
    mpifwi.export(folder, folder / name)
    return folder / name


@pytest.mark.parametrize("across", [1j, -1j])
def test_a_cube_keeps_its_numbers_and_its_bins(job_with, tmp_path, across):
    job = job_with("a.sgy", cube(np.exp(0.4j), across))
    path = exported(tmp_path, "out.sgy", *inputs.velocity(job, "start"))
    with segyio.open(path) as ours, segyio.open(tmp_path / "a.sgy") as theirs:
        for number in theirs.ilines:
            order = np.argsort(ours.xlines)
            np.testing.assert_array_equal(ours.iline[number][order], theirs.iline[number])
        for byte in (181, 185):
            both = [np.sort(file.attributes(byte)[:]) for file in (ours, theirs)]
            np.testing.assert_allclose(*both, atol=2, rtol=0)


@pytest.mark.parametrize("suffix", [".sgy", ".h5", ".npz", ".csv", ".rsf", ".vtk", ".vti"])
@pytest.mark.parametrize(
    "grid",
    [
        Grid((9, 13), 50.0),
        Grid((9, 13), 2.5e-4, place=Place((0.01, 0.0))),
        Grid((9, 13), 1.25, (-5.0, -2.5), Place((UTM.real, UTM.imag), 250.0, 612.3)),
        Grid((9, 5, 6), 100.0, place=Place((UTM.real, UTM.imag), 33.0)),
        Grid((9, 5, 6), 12.5, place=Place((300.0, 200.0), 90.0, -40.0)),
    ],
    ids=["coarse", "tiny", "land", "turned", "deep"],
)
def test_an_export_reads_back_in_its_place(tmp_path, grid, suffix):
    values = 1500.0 + np.tensordot([30, 7, 3][: grid.ndim], np.indices(grid.shape), 1)
    path = exported(tmp_path, f"out{suffix}", grid, values)
    first = grid.place.on_map(np.array(grid.origin_m[0]))
    place = [*first, grid.place.azimuth_deg, grid.place.datum_m - grid.origin_m[-1]]
    for each in (path, tmp_path / "result.h5"):
        model = read_velocity(each, "model", ModelOptions())
        np.testing.assert_array_equal(model.values, values)
        assert model.spacing_m == pytest.approx(grid.spacing_m, rel=1e-8)
        assert numbers_of(model.place) == pytest.approx(place, abs=1e-6, rel=0)


def test_segy_holds_the_map_the_ground_and_one_unit_of_depth(tmp_path):
    grid = Grid((9, 13), 50.0, place=Place((500_000.0, 6_200_000.0), 60.0, 310.0))
    path = exported(tmp_path, "out.sgy", grid, earth(), ground_m=X / 4)
    with segyio.open(path) as file:
        last = file.header[12]
        assert (last[181], last[185], last[71], last[109]) == (50_051_962, 620_030_000, -100, -310)
        np.testing.assert_allclose(file.attributes(41)[:] / -last[69], 310 - X / 4)
        assert b"millimetres" in file.text[0]
    raw = path.read_bytes()
    assert np.frombuffer(raw, ">u2", 1, 3216) == np.frombuffer(raw, ">f8", 1, 3272) == 50_000


def test_an_rsf_pair_may_be_moved(tmp_path):
    formats.write(tmp_path / "here/a.rsf", Model.on(Grid((9, 13), 10.0), earth()))
    np.testing.assert_array_equal(np.fromfile(tmp_path / "here/a.rsf@", "f4"), earth().ravel("F"))
    moved = (tmp_path / "here").rename(tmp_path / "there")
    np.testing.assert_array_equal(mpifwi.read_model(moved / "a.rsf"), earth())


@pytest.mark.parametrize(
    ("columns", "top_m", "origin", "height_m"),
    [
        (X + 30, 0, 30, 0),
        (SLANTED, 0, UTM, 0),
        (X, 300, 0, 300),
        (X + 1000, 300, 0, 0),  # the shots count from the first node
    ],
)
def test_the_start_places_the_shots(job_with, tmp_path, columns, top_m, origin, height_m):
    job = job_with("a.sgy", section(earth(), columns, words={(109, "i2"): -top_m}))
    along = (columns[1] - columns[0]) / 10
    source, groups = origin + 20 * along, origin + X[3:9] * along
    words = {(71, "i2"): -100, (117, "u2"): 4000, (29, "i2"): 11, (49, "i4"): 5}
    words |= {(45, "i4"): height_m, (41, "i4"): height_m - 15}
    for byte, points in ((73, source), (81, groups)):
        words |= {(byte, "i4"): 100 * np.real(points), (byte + 4, "i4"): 100 * np.imag(points)}
    (tmp_path / "shots.sgy").write_bytes(segy(words, np.eye(6, 20)))
    options = inputs.shot_options(job, inputs.velocity(job, "start")[0])
    survey = read_shots([tmp_path / "shots.sgy"], options).survey
    np.testing.assert_allclose(survey.sources_m, [[20, 5]], atol=0.02)
    np.testing.assert_allclose(survey.receivers_m, [[x, 15] for x in X[3:9]], atol=0.02)


@pytest.mark.parametrize("first_m", [0, 2000])
def test_typed_positions_may_be_in_the_models_coordinates(job_with, tmp_path, first_m):
    (tmp_path / "r.csv").write_text(f"x,elevation\n{first_m + 90},270\n")
    content = rsf(earth(), "n1=9 d1=10 o1=-300 n2=13 d2=10 o2=2000")
    job = job_with(
        "a.rsf", content, survey__sources_m=[[first_m + 20, 5]], survey__receivers_m="r.csv"
    )
    found = inputs.stations(job, inputs.velocity(job, "start")[0])
    np.testing.assert_array_equal(np.concatenate(found), [[20, 5], [90, 30]])


def test_each_quantity_is_found_by_its_own_name(job_with, tmp_path):
    job = job_with("a.csv", rows("x,z,rho,vp,qp", X, Z, earth() + 300, earth(), 80))
    np.savez(tmp_path / "a.npz", vp=earth(), rho=earth() + 300)
    grid, velocity_m_s = inputs.velocity(job, "start")
    for name in ("a.csv", "a.npz"):
        density = inputs.property_on(grid, job, "model.density", name)
        np.testing.assert_array_equal(density, velocity_m_s + 300)
    with pytest.raises(InputError, match=r"model\.q: .*which array is the q"):
        inputs.property_on(grid, job, "model.q", "a.npz")


def test_a_model_for_a_teacher_has_one_spacing_and_one_for_a_script_its_own_nodes(tmp_path):
    (path := tmp_path / "a.sgy").write_bytes(section(earth(X[::2]), X[::2]))
    velocity_m_s, spacing_m = read_model(path)
    assert np.array_equal(velocity_m_s, earth()) and spacing_m == 10
    np.testing.assert_array_equal(mpifwi.read_model(path), earth(X[::2]))


def test_other_models_are_put_on_the_starts_grid(job_with, tmp_path):
    job = job_with("a.sgy", section(earth(), X), model__true="true.su")
    (tmp_path / "true.su").write_bytes(su({(181, "f4"): 5, (189, "f4"): 10}, earth(dz=5).T))
    (tmp_path / "mask.sgy").write_bytes(section(1.0 * (earth(dz=5) < 1600)[:, ::-1], X[::-1], 5000))
    grid, _ = inputs.velocity(job, "start")
    np.testing.assert_array_equal(inputs.true_on(grid, job), earth())
    np.testing.assert_array_equal(inputs.property_on(grid, job, "key", "mask.sgy"), earth() < 1600)
