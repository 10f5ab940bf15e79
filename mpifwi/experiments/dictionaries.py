"""What the dictionaries look like, and how well a few of their atoms describe an update."""

from itertools import product

import numpy as np

from mpifwi.experiments.benchmarks import BENCHMARKS
from mpifwi.experiments.findings import Findings, Runs, panels, table
from mpifwi.experiments.inversions import plan_models
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.sizes import Size
from mpifwi.experiments.trials import PAPER_PATCH, PRESETS, Trial, default_trial, paper_bands_hz
from mpifwi.files.stored.result import Result
from mpifwi.report.colours import Scale
from mpifwi.report.figures import draw_curves, draw_model, draw_mosaic, new_figure
from mpifwi.sparsity import (
    BlockTransform,
    CurveletTransform,
    Transform,
    WaveletTransform,
    dct_dictionary,
    draw_patches,
    learn_offline,
    nonlinear_approximation,
)

# Thresholds are √λ, which is what the paper's captions print as λ.
SHOWN_THRESHOLDS = (0.1, 0.2, 0.5, 0.8)
THRESHOLDS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5)
PAPER_THRESHOLD = 0.2
PERCENTS = (1, 2, 5)
PATCHES = ((10, 12), (20, 24), (30, 32))
_TRAINING_PATCHES = 10_000
_UPDATES = ("marmousi", "updates")


def plan_dictionaries(size: Size) -> dict[tuple, Trial]:
    return plan_models(size) | plan_approximation(size)


def examine_dictionaries(lab: Lab, runs: Runs) -> Findings:
    size = lab.size
    found = Findings(f"{size.scale}; {size.paper_note}; {size.default_note}")
    rows = []
    for model, preset in product(BENCHMARKS, PRESETS):
        run = runs[model, preset]
        patch = run.band_dictionaries[0].shape[1:]
        named = {"DCT": _as_atoms(dct_dictionary(patch), patch)}
        for (low, high), atoms in zip(run.bands_hz, run.band_dictionaries, strict=True):
            named[f"band {len(named)}, {low:.3g} to {high:.3g} Hz"] = atoms
        found.figures[f"{model}-{preset}"], axes = panels(len(named), 3, (4, 4.2))
        for panel, (title, atoms) in zip(axes, named.items(), strict=True):
            draw_mosaic(panel, atoms, title)
        moved = ", ".join(f"{_distance_from_dct(atoms):.2f}" for atoms in run.band_dictionaries)
        rows.append([model, preset, "{} × {}".format(*patch), moved])

    training, patch = _updates(runs[_UPDATES])[0], size.scale.patch(PAPER_PATCH["marmousi"])
    found.figures["thresholds"], axes = panels(len(SHOWN_THRESHOLDS), 2, (4, 4.2))
    by_threshold = []
    for panel, threshold in zip(axes, SHOWN_THRESHOLDS, strict=True):
        atoms = _as_atoms(_learned(training, patch, threshold, size), patch)
        draw_mosaic(panel, atoms, f"√λ = {threshold}")
        spikes = 100 * float(np.mean((atoms**2).max(axis=(1, 2)) > 0.5))
        found.measure(f"spikes at {threshold}", "marmousi", spikes)
        by_threshold.append([threshold, _distance_from_dct(atoms), spikes])
    found.text += [
        "The distance is the mean over atoms of the sine of the angle to the nearest DCT atom.",
        table(["Model", "Preset", "Patch", "Distance from the DCT after each band"], rows),
        "Learned from one Marmousi update. A spike has over half of its energy in one node.",
        table(["√λ", "Distance from the DCT", "Spikes (% of atoms)"], by_threshold),
    ]
    return found


def plan_approximation(size: Size) -> dict[tuple, Trial]:
    """A run stores the model after each band, so bands of one iteration give its updates.

    They are made with no dictionary, no total variation and on the model's own grid,
    which favours no transform.
    """
    first, second, third = paper_bands_hz(size.scale)[:3]
    lowest = [first[0], first[1] / 2]
    keys = {
        "inversion.bands_hz": 3 * [lowest] + 3 * [first] + 3 * [second] + 3 * [third],
        "inversion.iterations": 1,
        "inversion.points_per_wavelength": 0,
        "sparsity.transform": "none",
        "sparsity.total_variation": 0,
    }
    return {_UPDATES: default_trial("marmousi", size, size.scale) | keys}


def examine_approximation(lab: Lab, runs: Runs) -> Findings:
    size, run = lab.size, runs[_UPDATES]
    found = Findings(f"{size.scale}; two consecutive updates of Marmousi")
    training, test = updates = _updates(run)
    found.figures["updates"], axes = panels(2, 2, (6.5, 2.5))
    for panel, update, title in zip(axes, updates, ("training", "test"), strict=True):
        image = draw_model(
            panel, 1e6 * update, run.spacing_m, Scale.about_zero([1e6 * test]), title
        )
        assert image.colorbar is not None
        image.colorbar.set_label("δm (s²/km²)")

    def scores(transform: Transform) -> list[float]:
        return [nonlinear_approximation(transform, test, percent / 100) for percent in PERCENTS]

    found.figures["scores"], axes = new_figure(len(PATCHES), len(PERCENTS), (4.2, 3))
    rows, best = [], np.empty(axes.shape)
    for row, patch in enumerate(map(size.scale.patch, PATCHES)):
        name = "{} × {}".format(*patch)
        fixed = {
            "dct": scores(BlockTransform(test.shape, patch, dct_dictionary(patch))),
            "wavelet": scores(WaveletTransform(test.shape)),
            "curvelet": scores(CurveletTransform(test.shape)),
        }
        dictionaries = (_learned(training, patch, threshold, size) for threshold in THRESHOLDS)
        learned = np.array([scores(BlockTransform(test.shape, patch, d)) for d in dictionaries])
        for column, percent in enumerate(PERCENTS):
            curve, levels = learned[:, column], {n: s[column] for n, s in fixed.items()}
            curves = {"learned": curve} | {n: np.full_like(curve, s) for n, s in levels.items()}
            lines = {n: (np.array(THRESHOLDS), values) for n, values in curves.items()}
            draw_curves(axes[row, column], lines, "√λ", "score", f"{name}, {percent} % kept")
            ours, case = curve[THRESHOLDS.index(PAPER_THRESHOLD)], f"{name} at {percent} %"
            best[row, column] = THRESHOLDS[curve.argmax()]
            found.measure("lead", case, ours - max(levels.values()))
            found.measure("short of best", case, curve.max() - ours)
            shown = (f"{score:.3f}" for score in (*levels.values(), ours, curve.max()))
            rows.append([name, percent, *shown, best[row, column]])
    found.measure("best threshold falls", "with patch size", (best[0] - best[-1]).mean())
    found.measure("best threshold falls", "with share kept", (best[:, 0] - best[:, -1]).mean())
    header = ["Patch", "Kept (%)", *fixed, f"learned, √λ = {PAPER_THRESHOLD}", "Best", "Best √λ"]
    found.text += [
        "The score is 1 − ‖error‖² / ‖update − mean‖², on an update that was not learned from.",
        table(header, rows),
    ]
    return found


def _updates(run: Result) -> np.ndarray:
    """The last two changes of squared slowness."""
    return np.diff(np.array(run.band_velocities[-3:], float) ** -2, axis=0)


def _learned(image: np.ndarray, patch: tuple[int, int], threshold: float, size: Size) -> np.ndarray:
    rng = np.random.default_rng(0)
    patches = draw_patches(image.astype(np.float32), patch, _TRAINING_PATCHES, rng)
    return learn_offline(patches, dct_dictionary(patch), threshold, sweeps=size.sweeps)


def _as_atoms(dictionary: np.ndarray, patch: tuple[int, int]) -> np.ndarray:
    return dictionary.T.reshape(-1, *patch)


def _distance_from_dct(atoms: np.ndarray) -> float:
    cosines = np.abs(atoms.reshape(len(atoms), -1) @ dct_dictionary(atoms.shape[1:])).max(axis=1)
    return float(np.sqrt(1 - cosines.clip(0, 1) ** 2).mean())
