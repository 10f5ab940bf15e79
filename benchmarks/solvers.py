"""Factor and solve with each backend, beside the machine's limits, and on ten times the nodes."""

from typing import NamedTuple

import numpy as np

from benchmarks import mumps_settings
from benchmarks.bench import Bench, apart, loads_mumps
from benchmarks.limits import ORDER, STREAM_BYTES, Limits
from benchmarks.matrices import SHOTS, System, marmousi, mesh_shape, system
from benchmarks.solver_trials import Solver, Trial, compare
from benchmarks.tables import NOT_AVAILABLE, Target, at_least, paragraphs, table, targets
from benchmarks.yardstick import SOLVES
from mpifwi.waves.solvers.frontal import FrontalFactors
from mpifwi.waves.solvers.frontal.plan import plan_for
from mpifwi.waves.solvers.mumps import MumpsFactors
from mpifwi.waves.solvers.superlu import SuperLUFactors

FREQUENCY_HZ = 25
DAMPING_PER_S = 0.1  # which makes every front complex, as the counts of work assume
BACKENDS = ("frontal", "mumps", "superlu")
NOISE = 0.05  # a smaller gain between two settings is not told from chance


class Race(NamedTuple):
    """All solvers on one mesh."""

    shape: tuple[int, int]
    trials: dict[str, Trial]
    flops: float  # to factor with `frontal`
    panel_bytes: float
    peak_flops: float  # the machine's best rates between these trials
    peak_bytes_per_s: float

    @property
    def nodes(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def mesh(self) -> str:
        return f"{self.shape[0]} × {self.shape[1]}"

    @property
    def mumps(self) -> dict[str, Trial]:
        return {name: trial for name, trial in self.trials.items() if name.startswith("mumps")}

    def lead(self, figure: str) -> float | None:
        """How many times as fast `frontal` is as the setting of MUMPS that is best at this."""
        times = [getattr(trial, figure) for trial in self.mumps.values()]
        return min(times) / getattr(self.trials["frontal"], figure) if times else None


def measure(bench: Bench) -> str:
    return apart(_measure, marmousi(bench), bench.tiny)


def _measure(model: np.ndarray, tiny: bool) -> str:
    shape = mesh_shape(model) // (4 if tiny else 1)
    rounds = (2, 2) if tiny else (9, 3)
    toy = system(model, np.array([40, 40]), FREQUENCY_HZ)
    solvers: dict[str, Solver] = {"frontal": FrontalFactors, "superlu": SuperLUFactors}
    if loads_mumps():
        solvers |= {"mumps": MumpsFactors, **mumps_settings.variants(toy.matrix)}
    small = _race(solvers, system(model, shape, FREQUENCY_HZ, DAMPING_PER_S), rounds[0])
    lossless = _race({"frontal": FrontalFactors}, system(model, shape, FREQUENCY_HZ), rounds[0])

    kept = {*BACKENDS, *([_best_mumps(small)] if small.mumps else [])}
    solvers = {name: solver for name, solver in solvers.items() if name in kept}
    shape = np.rint(shape * 10**0.5).astype(int)
    large = _race(solvers, system(model, shape, FREQUENCY_HZ, DAMPING_PER_S), rounds[1])

    factor_share, sweep_share = _shares(small)
    return paragraphs(
        f"Marmousi at {FREQUENCY_HZ} Hz, slightly damped, on the 9-point stencil, with {SHOTS} "
        "right-hand sides, on one core; the larger mesh keeps the points per wavelength. "
        "The backends take turns, and "
        f"each time is the least of {rounds[0]} ({rounds[1]} on the larger mesh), with solves "
        "starting from a cold cache.",
        _times(small, large),
        "*Radiate* is what the inversion uses: sparse sources, and on `frontal` one sweep in "
        "single precision. *Solve* takes dense right-hand sides to double precision, which on "
        "`frontal` takes several sweeps. *Numeric* leaves out the set-up and analysis that "
        "`mumps` repeats for each matrix; `frontal` plans once for each grid, outside these times. "
        "Memory is what one more factorisation adds to the process.",
        f"Without damping most fronts are real. On {small.mesh}, `frontal` then factors in "
        f"{1000 * lossless.trials['frontal'].factor_s:.1f} ms, and radiates in "
        f"{1000 * lossless.trials['frontal'].radiate_s:.1f} ms.",
        *([_verdict_on_mumps(small, large)] if small.mumps else []),
        f"Growth, as the exponent of N over {large.nodes / small.nodes:.1f} times the nodes:",
        _growth(small, large),
        f"Each mesh is set against the best rates between its own trials: of `zgemm` at order "
        f"{ORDER}, and of reading {STREAM_BYTES / 2**20:.0f} MiB. "
        "`frontal` is credited with 8 flops for each complex multiplication of a textbook LDLᵀ on "
        "its tree, and a radiate with one reading of the factors: its forward half is pruned.",
        _beside_limits(small, large),
        targets(
            at_least("Factor, against the best `mumps`", small.lead("factor_s"), 2, "times"),
            at_least("Factor, against its numeric part", small.lead("numeric_s"), 2, "times"),
            at_least("Radiate, against the best `mumps`", small.lead("radiate_s"), 3, "times"),
            at_least("Solve, against the best `mumps`", small.lead("solve_s"), 3, "times"),
            at_least("Factor, of matrix-multiply speed", factor_share, 55, "%"),
            at_least("Radiate, of memory bandwidth", sweep_share, 35, "%"),
            *_growth_targets(small, large),
        ),
    )


def _race(solvers: dict[str, Solver], system: System, rounds: int) -> Race:
    trials = compare(solvers, system, rounds, limits := Limits())
    sizes = plan_for(system.matrix.shape, system.matrix.offsets).sizes
    work = 8 * sizes.multiplications, 8 * sizes.entries
    return Race(system.matrix.shape, trials, *work, limits.flops, limits.bytes_per_s)


def _times(*races: Race) -> str:
    rows = []
    for race in races:
        for name in sorted({*BACKENDS, *race.trials}):
            cells = [NOT_AVAILABLE, *[""] * 5]
            if trial := race.trials.get(name):
                cells = [f"{1000 * seconds:,.1f}" for seconds in trial[:4]]
                cells += [f"{trial.memory_bytes / 1e6:,.0f}", f"{trial.residual:.0e}"]
            rows.append([race.mesh, name, *cells])
    times = [f"{name} (ms)" for name in ("Factor", "Numeric", "Radiate", "Solve")]
    return table(["Mesh", "Backend", *times, "Memory (MB)", "Residual of solve"], rows)


def _frequency_s(trial: Trial) -> float:
    return trial.factor_s + SOLVES * trial.radiate_s


def _best_mumps(race: Race) -> str:
    return min(race.mumps, key=lambda name: _frequency_s(race.trials[name]))


def _verdict_on_mumps(*races: Race) -> str:
    text = (
        f"The rows named just `mumps` have mpifwi's settings. For one factor and {SOLVES} radiates"
    )
    verdicts = []
    for race in races:
        best = _best_mumps(race)
        gain = 1 - _frequency_s(race.trials[best]) / _frequency_s(race.trials["mumps"])
        verdicts.append(
            f"on {race.mesh} **they are not the best**: `{best}` saves {100 * gain:.0f} %"
            if gain > NOISE
            else f"on {race.mesh} nothing that was tried saves over {100 * NOISE:.0f} %"
        )
    return (
        f"{text}, {'; '.join(verdicts)}. Of the orderings {', '.join(mumps_settings.ORDERINGS)}, "
        "all that this MUMPS has are tried. Only the best on the first mesh goes on to the second."
    )


def _exponent(small: Race, large: Race, growth: float) -> float:
    return np.log(growth) / np.log(large.nodes / small.nodes)


def _exponents(small: Race, large: Race, backend: str) -> list[str]:
    if backend not in small.trials:
        return [NOT_AVAILABLE, "", "", ""]
    growths = [
        getattr(large.trials[backend], figure) / getattr(small.trials[backend], figure)
        for figure in ("factor_s", "radiate_s", "solve_s", "memory_bytes")
    ]
    return [f"{_exponent(small, large, growth):.2f}" for growth in growths]


def _n_log_n(small: Race, large: Race) -> str:
    return f"{1 + _exponent(small, large, np.log(large.nodes) / np.log(small.nodes)):.2f}"


def _growth(small: Race, large: Race) -> str:
    rows = [[backend, *_exponents(small, large, backend)] for backend in BACKENDS]
    rows.append(["N^1.5 and N log N", "1.50", *[_n_log_n(small, large)] * 3])
    return table(["", "Factor", "Radiate", "Solve", "Memory"], rows)


def _growth_targets(small: Race, large: Race) -> list[Target]:
    factor, radiate, _, memory = _exponents(small, large, "frontal")
    n_log_n = f"near N log N, or N^{_n_log_n(small, large)}"
    return [
        Target("Growth of factor time", "near N^1.5", f"N^{factor}", None),
        Target("Growth of radiate time", n_log_n, f"N^{radiate}", None),
        Target("Growth of memory", n_log_n, f"N^{memory}", None),
    ]


def _rates(race: Race) -> tuple[float, float]:
    frontal = race.trials["frontal"]
    return race.flops / frontal.factor_s, race.panel_bytes / frontal.radiate_s


def _shares(race: Race) -> tuple[float, float]:
    flops, bytes_per_s = _rates(race)
    return 100 * flops / race.peak_flops, 100 * bytes_per_s / race.peak_bytes_per_s


def _beside_limits(*races: Race) -> str:
    rows = []
    for race in races:
        (flops, bytes_per_s), shares = _rates(race), _shares(race)
        factor = [f"{race.flops / 1e9:.2f}", f"{flops / 1e9:.1f}", f"{shares[0]:.0f}"]
        radiate = [f"{race.panel_bytes / 1e6:.0f}", f"{bytes_per_s / 1e9:.1f}", f"{shares[1]:.0f}"]
        rows.append([race.mesh, *factor, *radiate])
    header = ["Mesh", "Factor (GFlop)", "GFlop/s", "Of `zgemm` (%)"]
    return table([*header, "Factors (MB)", "Radiate (GB/s)", "Of bandwidth (%)"], rows)
