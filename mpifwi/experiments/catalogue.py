"""The experiments, by name."""

from collections.abc import Callable
from typing import NamedTuple

from mpifwi.experiments import dictionaries, full_data, inversions, timing, transforms, wavefields
from mpifwi.experiments.findings import Findings, Runs
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.sizes import Size
from mpifwi.experiments.trials import Trial


class Experiment(NamedTuple):
    """All ranks run the trials of `plan`. The root then gives their results to `examine`."""

    purpose: str
    plan: Callable[[Size], dict[tuple, Trial]]
    examine: Callable[[Lab, Runs], Findings]


EXPERIMENTS = {
    "wavefields": Experiment(
        "Single-shot, supershot and noisy wavefields at 22.8 Hz",
        lambda size: {},
        wavefields.examine,
    ),
    "models": Experiment(
        "Marmousi and Compass, with the paper's settings and with our defaults",
        inversions.plan_models,
        inversions.examine_models,
    ),
    "noise": Experiment(
        "Both models and both presets, with noise at 10 dB",
        inversions.plan_noise,
        inversions.examine_noise,
    ),
    "patches": Experiment(
        "Fit curves and vertical logs for three patch sizes",
        inversions.plan_patches,
        inversions.examine_patches,
    ),
    "dictionaries": Experiment(
        "The dictionary after each band, and for four values of lambda",
        dictionaries.plan_dictionaries,
        dictionaries.examine_dictionaries,
    ),
    "approximation": Experiment(
        "An update from 1, 2 and 5 % of its coefficients, in each transform",
        dictionaries.plan_approximation,
        dictionaries.examine_approximation,
    ),
    "timing": Experiment(
        "Time per iteration in modelling, l-PQN and learning", timing.plan, timing.examine
    ),
    "full-data": Experiment(
        "Compressive inversion against full-data Gauss-Newton", full_data.plan, full_data.examine
    ),
    "baselines": Experiment(
        "The learned dictionary against wavelets and curvelets",
        transforms.plan_baselines,
        transforms.examine_baselines,
    ),
    "learning": Experiment(
        "The learned prior against the DCT and total variation alone, over several seeds",
        transforms.plan_learning,
        transforms.examine_learning,
    ),
}
