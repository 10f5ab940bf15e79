"""Whether learning pays: the default preset with each transform, on the same wave solves."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from mpifwi.experiments.benchmarks import BENCHMARKS
from mpifwi.experiments.findings import Findings, Runs, band_fits, models_figure, start_fit, table
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.sizes import Scale, Size
from mpifwi.experiments.trials import NOISE, Trial, default_trial
from mpifwi.report.figures import draw_curves, new_figure

CONDITIONS = {"noise": NOISE, "one supershot": {"inversion.supershots": 1}, "clean": {}}
RIVALS = ("learned", "dct", "none")
BASELINES = ("wavelet", "curvelet")
_CASES = list(product(BENCHMARKS, CONDITIONS))

Fits = dict[tuple[str, str, str], np.ndarray]  # by model, condition and transform: (seeds, bands)


def plan_learning(size: Size) -> dict[tuple, Trial]:
    return _plan(size, size.learning, RIVALS, size.seeds)


def examine_learning(lab: Lab, runs: Runs) -> Findings:
    size, fits = lab.size, _fits(runs)
    found = Findings(f"{size.learning}; {size.default_note}; mean of {size.seeds} seeds")
    found.figures["fit"] = _by_band_figure(runs, fits)
    mean = {label: by_seed.mean(axis=0) for label, by_seed in fits.items()}
    finals = []
    for model, condition in _CASES:
        learned, dct, none = (mean[model, condition, transform][-1] for transform in RIVALS)
        found.measure(f"{condition}: lead", model, learned - max(dct, none))
        found.measure(f"{condition}: over none", model, learned - none)
        ends = (fits[model, condition, transform][:, -1] for transform in RIVALS)
        spreads = [f"{end.mean():.2f} ± {end.std(ddof=1):.2f}" for end in ends]
        finals.append([model, condition, *spreads, f"{learned - max(dct, none):+.2f}"])
    noise = []
    for model, transform in product(BENCHMARKS, RIVALS):
        clean, noisy = mean[model, "clean", transform], mean[model, "noise", transform]
        loss, decay = clean[-1] - noisy[-1], noisy.max() - noisy[-1]
        found.measure(f"{transform}: loss to noise", model, loss)
        found.measure(f"{transform}: decay", model, decay)
        noise.append([model, transform, clean[-1], noisy[-1], loss, decay])
    for model, condition in _CASES:
        named = {transform: runs[model, condition, transform, 0] for transform in RIVALS}
        found.figures[f"{model}-{condition.replace(' ', '-')}"] = models_figure(named)
    by_band = [[*label, ", ".join(f"{fit:.2f}" for fit in row)] for label, row in mean.items()]
    found.text += [
        "Final fit in per cent: mean ± standard deviation over seeds. The lead is that of learned "
        "over the better of the others. The pictures of models are of seed 0.",
        table(["Model", "Data", *RIVALS, "Lead"], finals),
        "Noise at 10 dB against clean data. Decay is from the noisy run's best band to its last.",
        table(["Model", "Transform", "Clean (%)", "Noisy (%)", "Points lost", "Decay"], noise),
        table(["Model", "Data", "Transform", "Mean fit after each band (%)"], by_band),
    ]
    return found


def plan_baselines(size: Size) -> dict[tuple, Trial]:
    return _plan(size, size.scale, RIVALS + BASELINES, seeds=1)


def examine_baselines(lab: Lab, runs: Runs) -> Findings:
    fits = _fits(runs)
    found = Findings(f"{lab.size.scale}; {lab.size.default_note}; one seed")
    found.figures["fit"] = _by_band_figure(runs, fits)
    rows = []
    for model, condition in _CASES:
        ends = {name: fits[model, condition, name][0, -1] for name in RIVALS + BASELINES}
        lead = ends["learned"] - max(ends[name] for name in BASELINES)
        found.measure("lead", f"{model}, {condition}", lead)
        rows.append([model, condition, *ends.values()])
    found.text += ["Final fit in per cent.", table(["Model", "Data", *RIVALS, *BASELINES], rows)]
    return found


def _plan(size: Size, scale: Scale, transforms: Sequence[str], seeds: int) -> dict[tuple, Trial]:
    # No band ends early, so that every transform has the same budget of wave solves.
    return {
        (model, condition, transform, seed): default_trial(model, size, scale)
        | CONDITIONS[condition]
        | {"sparsity.transform": transform, "inversion.seed": seed, "inversion.tolerance": 0}
        for seed, (model, condition), transform in product(range(seeds), _CASES, transforms)
    }


def _fits(runs: Runs) -> Fits:
    seeds: dict[tuple[str, str, str], list[np.ndarray]] = {}
    for label, run in runs.items():
        seeds.setdefault(label[:3], []).append(band_fits(run))
    return {label: np.array(rows) for label, rows in seeds.items()}


def _by_band_figure(runs: Runs, fits: Fits) -> Figure:
    """The mean over seeds, in a shade that spans them."""
    figure, axes = new_figure(len(BENCHMARKS), len(CONDITIONS), (4.5, 3.3))
    for case, panel in zip(_CASES, axes.flat, strict=True):
        start = start_fit(runs[*case, "learned", 0])
        named = {k[2]: np.insert(f, 0, start, axis=1) for k, f in fits.items() if k[:2] == case}
        bands = np.arange(named["learned"].shape[1])
        curves = {name: (bands, by_seed.mean(axis=0)) for name, by_seed in named.items()}
        draw_curves(panel, curves, "bands done", "fit (%)", ", ".join(case))
        for line, by_seed in zip(panel.lines, named.values(), strict=True):
            low, high = by_seed.min(axis=0), by_seed.max(axis=0)
            panel.fill_between(bands, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return figure
