"""The learned prior against its rivals, on dense and noisy data from three models."""

from benchmarks.bench import Bench
from benchmarks.priors import CUTS, cut, fits, spread
from benchmarks.tables import at_least, paragraphs, table, targets

PRIORS = {
    "none": {"sparsity.transform": "none"},
    "dct": {"sparsity.transform": "dct"},
    "learned": {},
    "taught": {"sparsity.teacher": "teacher.npy"},
}


def measure(bench: Bench) -> str:
    rows, aims = [], []
    for model in ("Marmousi2", "Marmousi", "Compass"):
        case = cut(bench, model, 110, 110, 10)
        # No band ends early, so that every prior has the same wave solves.
        found = {
            name: fits(bench, case, keys | {"inversion.tolerance": 0})
            for name, keys in PRIORS.items()
        }
        rows.append([model, *map(spread, found.values())])
        rival = max(found["none"].mean(), found["dct"].mean())
        aims += [
            at_least(f"{model}, lead of {name}", found[name].mean() - rival, aim, "points")
            for name, aim in (("learned", 0.3), ("taught", 0.5))
        ]
    return paragraphs(
        f"110 shots into 110 receivers, with noise at 10 dB. {CUTS} *Taught* is the learned prior "
        "with a teacher from beside the cut. A lead is over the better of `none` and `dct`.",
        table(["Model", *PRIORS], rows),
        targets(*aims),
    )
