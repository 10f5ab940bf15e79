"""The paper's inversions of both models: as they are, with other patches, and with noise."""

from itertools import product

import numpy as np

from mpifwi.experiments.benchmarks import BENCHMARKS
from mpifwi.experiments.findings import (
    Findings,
    Runs,
    band_fits,
    error_removed,
    final_fit,
    fit_curve,
    models_figure,
    seconds,
    start_fit,
    table,
)
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.sizes import Size
from mpifwi.experiments.trials import NOISE, PAPER_PATCH, PRESETS, Trial
from mpifwi.report.figures import draw_curves, draw_logs, new_figure

# The paper's text names only the middle size of each three.
PATCHES = {
    "marmousi": ((10, 12), PAPER_PATCH["marmousi"], (20, 32)),
    "compass": ((10, 10), PAPER_PATCH["compass"], (25, 25)),
}
LOGS_X_M = {"marmousi": (960, 1920, 2880), "compass": (875, 1750, 2625)}


def plan_models(size: Size) -> dict[tuple, Trial]:
    return {
        (model, preset): PRESETS[preset](model, size, size.scale)
        for model, preset in product(BENCHMARKS, PRESETS)
    }


def examine_models(lab: Lab, runs: Runs) -> Findings:
    found = _begin(lab.size)
    found.figures["fit"], axes = new_figure(1, len(BENCHMARKS))
    for model, panel in zip(BENCHMARKS, axes.flat, strict=True):
        both = {preset: runs[model, preset] for preset in PRESETS}
        found.figures[model] = models_figure(both)
        curves = {preset: fit_curve(run) for preset, run in both.items()}
        draw_curves(panel, curves, "iteration", "fit (%)", model)
    rows = []
    for (model, preset), run in runs.items():
        found.measure(f"{preset}: error removed", model, error_removed(run))
        by_band = ", ".join(f"{fit:.2f}" for fit in band_fits(run))
        rows.append([model, preset, start_fit(run), by_band, run.iterations, seconds(run)])
    header = ["Model", "Preset", "Start (%)", "Fit after each band (%)", "Iterations", "Seconds"]
    found.text.append(table(header, rows))
    return found


def plan_patches(size: Size) -> dict[tuple, Trial]:
    return {
        (model, preset, patch): trial | {"sparsity.patch": patch}
        for (model, preset), trial in plan_models(size).items()
        for patch in map(size.scale.patch, PATCHES[model])
    }


def examine_patches(lab: Lab, runs: Runs) -> Findings:
    found = _begin(lab.size)
    found.figures["fit"], axes = new_figure(len(BENCHMARKS), len(PRESETS))
    rows = []
    for (model, preset), panel in zip(product(BENCHMARKS, PRESETS), axes.flat, strict=True):
        named = {
            "{} × {}".format(*k[2]): run for k, run in runs.items() if k[:2] == (model, preset)
        }
        curves = {name: fit_curve(run) for name, run in named.items()}
        draw_curves(panel, curves, "iteration", "fit (%)", f"{model}, {preset}")
        gaps = np.ptp([band_fits(run) for run in named.values()], axis=0)
        found.measure(f"{preset}: gap", model, gaps.max())
        rows += [[model, preset, name, final_fit(r), seconds(r)] for name, r in named.items()]

        first = next(iter(named.values()))
        assert first.true_m_s is not None
        models = {"true": first.true_m_s, "start": first.start_m_s}
        models |= {name: run.velocity_m_s for name, run in named.items()}
        found.figures[f"logs-{model}-{preset}"], logs = new_figure(1, 3, (3.5, 4.5))
        for x_m, log_panel in zip(LOGS_X_M[model], logs.flat, strict=True):
            draw_logs(log_panel, models, first.spacing_m, x_m)
    found.text.append(table(["Model", "Preset", "Patch", "Fit (%)", "Seconds"], rows))
    return found


def plan_noise(size: Size) -> dict[tuple, Trial]:
    return {
        (*label, data): trial | keys
        for label, trial in plan_models(size).items()
        for data, keys in (("clean", {}), ("noisy", NOISE))
    }


def examine_noise(lab: Lab, runs: Runs) -> Findings:
    found = _begin(lab.size)
    found.figures["fit"], axes = new_figure(len(BENCHMARKS), len(PRESETS))
    rows = []
    for (model, preset), panel in zip(product(BENCHMARKS, PRESETS), axes.flat, strict=True):
        clean, noisy = runs[model, preset, "clean"], runs[model, preset, "noisy"]
        curves = {"clean": fit_curve(clean), "noise at 10 dB": fit_curve(noisy)}
        draw_curves(panel, curves, "iteration", "fit (%)", f"{model}, {preset}")
        found.measure(f"{preset}: error removed", model, error_removed(noisy))
        fits = final_fit(clean), final_fit(noisy)
        rows.append([model, preset, start_fit(clean), *fits, fits[0] - fits[1]])
    for model in BENCHMARKS:
        found.figures[model] = models_figure(
            {f"{preset}, {data}": run for (m, preset, data), run in runs.items() if m == model}
        )
    header = ["Model", "Preset", "Start (%)", "Clean (%)", "Noise at 10 dB (%)", "Points lost"]
    found.text.append(table(header, rows))
    return found


def _begin(size: Size) -> Findings:
    return Findings(f"{size.scale}; {size.paper_note}; {size.default_note}")
