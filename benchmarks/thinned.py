"""Every benchmark survey with a tenth of its shots and receivers, and noise as loud as its data."""

from dataclasses import replace

import numpy as np

from benchmarks.bench import Bench, Case, timed, write_job
from benchmarks.cases import modelled, segy_survey
from benchmarks.priors import fits, spread
from benchmarks.surveys import other_surveys
from benchmarks.tables import at_least, paragraphs, table, targets
from mpifwi import load_job
from mpifwi.files.stored.data import DataFile
from mpifwi.files.stored.data_writer import write_data

EVERY = 10


def measure(bench: Bench) -> str:
    cases = [*other_surveys(bench), segy_survey(bench)]
    cases += [modelled(bench, name)[0] for name in ("marmousi", "compass")]
    rows, gains = [], []
    for case in map(thinned, cases):
        job = load_job(case.job)
        start, found = case.fit(np.load(job.path(job.model.start))), fits(bench, case)
        rows.append([case.name, f"{start:.2f}", spread(found)])
        gains.append((found - start).mean())
    return paragraphs(
        f"Every {EVERY}th shot and receiver, with white noise at 0 dB at each frequency. Default "
        "settings; the mean ± standard deviation over the seeds.",
        table(["Survey", "Start (%)", "Result (%)"], rows),
        targets(at_least("The least gain in fit", min(gains), 0, "points")),
    )


def thinned(case: Case) -> Case:
    job = load_job(case.job)
    if job.data.shots:
        timed("import", case.job, "--overwrite")
    with DataFile(job.data_path) as data:
        whole, hz = data.survey, data.frequencies_hz
        kept = (whole.source_index % EVERY == 3) & (whole.receiver_index % EVERY == 3)
        spectra = np.array([data.read(index)[kept] for index in range(len(hz))])
    survey = replace(
        whole,
        sources_m=whole.sources_m[3::EVERY],
        receivers_m=whole.receivers_m[3::EVERY],
        source_index=whole.source_index[kept] // EVERY,
        receiver_index=whole.receiver_index[kept] // EVERY,
        channels=None if whole.channels is None else whole.channels[kept],
        records=None if whole.records is None else whole.records[3::EVERY],
    )
    noise = np.random.default_rng(0).standard_normal((len(hz), 2 * survey.traces)).view(complex)
    noise *= (np.linalg.norm(spectra, axis=1) / np.linalg.norm(noise, axis=1))[:, None]
    write_data(case.job.with_name("thinned.h5"), survey, hz, spectra + noise)
    keys = {key: value for key, value in job.given().items() if not key.startswith("survey.")}
    keys.pop("data.shots", None)
    keys |= {"data.file": "thinned.h5", "output.dir": "thinned"}
    return replace(case, job=write_job(case.job.with_name("thinned.toml"), keys))
