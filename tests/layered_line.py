"""A land line over one layer of soil, whose first arrivals are known in closed form."""

from dataclasses import replace

import numpy as np

from mpifwi.earth import Survey
from mpifwi.files.shots.writing import write_shots
from mpifwi.traces.gather import Gather
from mpifwi.traces.line import Line

SOIL_M_S, ROCK_M_S, SOIL_M = 500.0, 2000.0, 6.0
PERIOD_S = 0.02


def survey_of(shots=7, receivers=37, step_m=3.0, first_m=0.0):
    x_m = first_m + step_m * np.arange(receivers)
    on_ground = np.column_stack([x_m, np.zeros(receivers)])
    fired = np.linspace(0, receivers - 1, shots).round().astype(int)
    return replace(Survey.fixed_spread(on_ground[fired], on_ground), sensor="geophone")


def first_breaks_s(survey):
    intercept_s = 2 * SOIL_M * np.sqrt(SOIL_M_S**-2 - ROCK_M_S**-2)
    return np.minimum(survey.offsets_m / SOIL_M_S, intercept_s + survey.offsets_m / ROCK_M_S)


def line_of(survey, interval_s=0.0005, delay_s=-0.02, late_s=0.0, noise=0.01, seed=0):
    """A first arrival with a peak near 1, and ground roll that is stronger, slower and lower."""
    times_s = delay_s + np.arange(0, 0.5, interval_s) - np.reshape(late_s, (-1, 1))

    def pulse(onsets_s, period_s):
        cycles = (times_s - onsets_s[:, None]).clip(0) / period_s
        return 8 * cycles * np.exp(-2.5 * cycles) * np.sin(2 * np.pi * cycles)

    samples = pulse(first_breaks_s(survey), PERIOD_S)
    samples += 2 * pulse(0.01 + survey.offsets_m / 220, 2 * PERIOD_S)
    samples += noise * np.random.default_rng(seed).standard_normal(samples.shape)
    return Line(survey, samples.astype(np.float32), interval_s, np.full(survey.traces, delay_s))


def write_job(folder, line, more=""):
    gather = Gather(np.arange(line.survey.traces), line.samples, line.interval_s, line.delays_s)
    write_shots(folder / "shots.sgy", line.survey, [gather], "A layer of soil")
    (folder / "job.toml").write_text(f'[data]\nshots = "shots.sgy"\n{more}')
    return folder / "job.toml"
