import pickle
import re
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiny_job import JOB

from mpifwi import InputError, load_job
from mpifwi.job import KEYS, parse_overrides
from mpifwi.job.toml import format_job, format_value
from mpifwi.tasks.init import write_template

DOCS = Path(__file__).parent.parent / "docs"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("job") / "job.toml"

    def load(text, overrides=None):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_job(path, overrides)

    return load


@pytest.mark.parametrize(
    "saved",
    [
        JOB.encode("utf-8-sig"),
        JOB.replace("\n", "\r\n").encode("utf-16"),
        JOB.replace("\n", "\r").encode(),
        ("# Modèle lissé\n" + JOB).encode("cp1252"),
        JOB.replace(" = ", "\u00a0=\u00a0").encode(),
    ],
    ids=["mark", "notepad", "old mac", "code page", "pasted from a web page"],
)
def test_a_job_reads_the_same_however_it_was_saved(load, saved):
    assert load(saved).given() == load(JOB).given()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[model]\nspacing = 10", "model.spacing is not a known key. Did you mean model.spacing_m"),
        ("[inversion]\nbands = [[3, 5]]", "Did you mean inversion.bands_hz"),
        ("[inversion]\niteratons = 3", "Did you mean inversion.iterations"),
        ("[inversion]\npatch = [8, 8]", "Did you mean sparsity.patch"),
        ("[Model]\nstart = 'a.npy'", "Did you mean model.start"),
        ("start = 'a.npy'", "Did you mean model.start"),
        ("[output]\nzzz = 1", "The keys of [output] are dir"),
        ("[[model]]\nstart = 'a.npy'", "Write [model] above its keys"),
        ("[model]\nspacing_m = -10", "model.spacing_m is -10. Give a number above zero"),
        ("[model]\nspacing_m = nan", "model.spacing_m is nan"),
        ("[model]\nspacing_m = true", "model.spacing_m is true"),
        ("[model]\nspacing_m = '10'", 'is "10". Give a number above zero, without quotes'),
        ("[model]\nbounds_m_s = [6000, 1400]", "Give [slowest, fastest]"),
        ("[inversion]\nbands_hz = [3, 5]", "Give a list of [lowest, highest]"),
        ("[inversion]\nsupershots = 0", '1 or more, or "all"'),
        ("[boundary]\ntop = 'rigid'", 'boundary.top is "rigid". Give "free" or "absorbing"'),
        ("[survey]\nsources_m = { x_first = 0, z = 5 }", "x_step = 10, count = 100"),
        ('[output]\ndir = "runs\\test"', "with / between folders"),
        ('[model]\nstart = "models\\start.npy"', "Use / between folders"),
        ("[model]\nstart = start.npy", "line 2, is not TOML"),
        ("[model]\nstart = “start.npy”", "straight quotes"),
        ("[model]\nspacing_m = 12,5", "point for decimals"),
        ("[model]\nspacing_m = 10 m", "Leave out the unit"),
        ("[model]\ntranspose = True", "lower case"),
        ("[model]\nspacing_m = 1\nspacing_m = 2", "only once"),
    ],
)
def test_a_slip_is_named_with_its_cure(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load(text)
    assert "job.toml" in str(refusal.value)


def test_overrides_are_toml_or_bare_names_and_can_take_a_key_out(load):
    words = ["solver.backend=superlu", "sparsity.patch=[4, 6]", "model.true=", "output.dir=a=b"]
    job = load(JOB, parse_overrides(words))
    assert (job.solver.backend, job.sparsity.patch) == ("superlu", (4, 6))
    assert (job.model.true, job.output.dir) == (None, "a=b")
    with pytest.raises(InputError, match=r"section\.key=value"):
        parse_overrides(["inversion.seed"])


def test_a_script_may_give_arrays_and_paths(load):
    overrides = {"inversion.seed": np.int64(3), "survey.sources_m": np.ones((1, 2))}
    job = load(JOB, overrides | {"output.dir": Path("/elsewhere")})
    assert (job.inversion.seed, job.survey.sources_m) == (3, [(1, 1)])
    assert job.output_path == Path("/elsewhere")


def test_paths_are_relative_to_the_job_file(tmp_path):
    (tmp_path / "job.toml").write_text(JOB)
    assert load_job(tmp_path / "job.toml").data_path == tmp_path / "data.h5"
    assert load_job(tmp_path).output_path == tmp_path / "run"


def test_a_job_crosses_to_another_process(load):
    job = load(JOB)
    assert pickle.loads(pickle.dumps(job)).given() == job.given()


def test_the_template_loads_with_and_without_its_examples(load, tmp_path):
    text = write_template(tmp_path / "new").read_text()
    uncommented = re.sub(r"^# (\w+ = )", r"\1", text, flags=re.M)
    assert load(text).given().keys() < load(uncommented).given().keys()
    with pytest.raises(InputError, match="exists already"):
        write_template(tmp_path / "new")


def test_a_job_that_was_written_out_reads_the_same(load):
    job = load(JOB)
    assert load(format_job(job.given())).given() == job.given()


@given(st.text() | st.floats(allow_nan=False))
def test_values_survive_being_written(value):
    assert float_or_text(tomllib.loads(f"a = {format_value(value)}")["a"]) == value


def float_or_text(value):
    return value if isinstance(value, str) else float(value)


values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)


@given(st.dictionaries(st.sampled_from(list(KEYS)) | st.text(), values, max_size=3))
def test_any_override_is_taken_or_refused_by_name(load, overrides):
    try:
        assert overrides.keys() <= load(JOB, overrides).given().keys()
    except InputError as error:
        assert any(name in str(error) for name in overrides)


@given(st.integers(0, len(JOB)), st.binary(max_size=6), st.integers(0, 20))
def test_no_damage_to_a_job_gives_a_traceback(load, place, noise, lost):
    with suppress(InputError):
        load(JOB.encode()[:place] + noise + JOB.encode()[place + lost :])
