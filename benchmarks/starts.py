"""Inversions from starts that owe nothing to the true model, and from no start at all."""

import sys

import numpy as np

from benchmarks.bench import RANKS, Bench, Case, Keys, timed, write_job
from benchmarks.cases import modelled
from benchmarks.tables import at_least, paragraphs, table, targets, under
from mpifwi.job import load_job
from mpifwi.job.toml import parse_value

LIMIT_S = 180
SURVEY_ROWS = {None: 92, 4: 89, 5.5: 88.5}  # the lowest frequency, and the fit to reach


def measure(bench: Bench) -> str:
    """The shared survey from an even rise, and the salt."""
    cases = {_survey(bench, lowest_hz, True): aim for lowest_hz, aim in SURVEY_ROWS.items()}
    return report(bench, cases | {_salt(bench): 93})


def report(bench: Bench, aims: dict[Case, float | None]) -> str:
    rows, checks = [], []
    for case, aim in aims.items():
        run = bench.invert(case)
        result = run.result
        start, fit = case.fit(result.start_m_s), case.fit(result.velocity_m_s)
        recipe = parse_value(result.job.split("background = ")[1].splitlines()[0])
        verdict = "passed" if result.verdict and result.verdict.passed else "failed"
        rows.append([case.name, recipe, f"{start:.2f}", f"{fit:.2f}", verdict, f"{run.wall_s:.0f}"])
        print(*rows[-1], file=sys.stderr)
        if aim:
            checks.append(at_least(f"{case.name}, fit", fit, aim, "%"))
            checks.append(under(f"{case.name}, time", run.wall_s, LIMIT_S, "s"))
    return paragraphs(
        f"Each job runs once on {RANKS} ranks, with default settings and no true model.",
        table(["Job", "Background", "Start (%)", "Result (%)", "Verdict", "Time (s)"], rows),
        targets(*checks),
    )


def no_start(bench: Bench) -> str:
    cases = {_survey(bench, lowest_hz, False): aim for lowest_hz, aim in SURVEY_ROWS.items()}
    line = bench.public("marine")
    true_m_s = np.load(line / "true.npy")
    keys = {"model.spacing_m": 25, "data.shots": str(line / "shots.sgy")}
    given = _case(bench, "Marine line, blurred start", true_m_s, np.load(line / "start.npy"), keys)
    bare = _case(bench, "Marine line, no start", true_m_s, None, keys)
    return report(bench, cases | {given: None, bare: _fit(bench, given) - 1})


def other_geology(bench: Bench) -> str:
    aims: dict[Case, float | None] = {}
    for name, factor in (("marmousi", 1), ("compass", 1.25)):
        blurred, _ = modelled(bench, name)
        keys = load_job(blurred.job).given() | {"data.file": str(blurred.job.parent / "data.h5")}
        rows = np.linspace(1500, 4000, len(blurred.true_m_s))[:, None] * factor
        label = f"{blurred.name}, from {rows[0, 0]:.0f} to {rows[-1, 0]:.0f} m/s"
        even = _case(bench, label, blurred.true_m_s, rows + 0 * blurred.true_m_s, keys)
        aims |= {blurred: None, even: _fit(bench, blurred) - 2}
    return report(bench, aims)


def _fit(bench: Bench, case: Case) -> float:
    return case.fit(bench.invert(case).result.velocity_m_s)


def _survey(bench: Bench, lowest_hz: float | None, with_start: bool) -> Case:
    survey = bench.public("survey")
    true_m_s = np.load(survey / "true.npy")
    keys = {"model.spacing_m": 20, "data.shots": str(survey / "shots.sgy")}
    name = f"SEG-Y survey, {'an even rise' if with_start else 'no start'}"
    if lowest_hz:
        keys, name = keys | {"data.min_frequency_hz": lowest_hz}, f"{name}, from {lowest_hz:g} Hz"
    if not with_start:
        return _case(bench, name, true_m_s, None, keys)
    z_m = 20.0 * np.indices(true_m_s.shape)[0]
    start_m_s = np.interp(z_m, [440, z_m.max()], [1600, 3700], left=1500)
    return _case(bench, name, true_m_s, start_m_s, keys | {"model.fixed_depth_m": 420})


def _salt(bench: Bench) -> Case:
    true_m_s = np.loadtxt(bench.public("bp2004") / "bp_tooth_long.dat", delimiter=",")
    start_m_s = 1486 + 0.8 * (20.0 * np.indices(true_m_s.shape)[0] - 200).clip(0)
    keys = {"model.spacing_m": 20, "model.bounds_m_s": [1400, 5000], "model.fixed_depth_m": 40}
    case = _case(bench, "BP 2004 salt, no salt in the start", true_m_s, start_m_s, keys)
    np.save(case.job.parent / "true.npy", true_m_s)
    survey = {
        "model.true": "true.npy",
        "model.spacing_m": 20,
        "survey.sources_m": {"x_first": 100, "x_step": 200, "count": 60, "z": 20},
        "survey.receivers_m": {"x_first": 40, "x_step": 80, "count": 150, "z": 20},
        "survey.frequencies_hz": {"first": 3, "last": 13, "count": 3 if bench.tiny else 41},
        "source.ricker_hz": 8,
    }
    timed("model", write_job(case.job.parent / "model.toml", survey), "--overwrite", "-n", RANKS)
    return case


def _case(
    bench: Bench, name: str, true_m_s: np.ndarray, start_m_s: np.ndarray | None, keys: Keys
) -> Case:
    """With no start, the job gives the true model's shape, so that the result can be scored."""
    folder = bench.folder("-".join(name.replace(",", "").replace("/", "").lower().split()))
    if start_m_s is None:
        return Case(
            name, write_job(folder / "job.toml", {**keys, "model.shape": true_m_s.shape}), true_m_s
        )
    np.save(folder / "start.npy", start_m_s)
    return Case(
        name, write_job(folder / "job.toml", {**keys, "model.start": "start.npy"}), true_m_s
    )
