"""Predicted times of the Marmousi job on more ranks than this machine has."""

import numpy as np

from benchmarks.bench import RANKS, Bench, Case, Run, apart, seconds
from benchmarks.cases import modelled
from benchmarks.cost_model import LANES, REPEATED_PHASES, CostModel, Iteration, Network
from benchmarks.matrices import marmousi, mesh_shape, system
from benchmarks.solvers import FREQUENCY_HZ
from benchmarks.tables import at_least, paragraphs, table, targets, under
from mpifwi.files.stored.result import Result
from mpifwi.inversion.band import Band
from mpifwi.job import load_job
from mpifwi.parallel.team import Team
from mpifwi.plan.planning import planned
from mpifwi.waves.solvers.frontal import FrontalFactors
from mpifwi.waves.solvers.frontal.plan import BLOCK

NETWORKS = {"fast": Network(2e-6, 10e9), "Ethernet": Network(50e-6, 1.25e9)}
SHOWN = (1, RANKS, 16, 64, 1024)
SEARCHED = sorted({*range(1, 129), *range(128, 1025, 16)})
SLACK = 0.1


def measure(bench: Bench) -> str:
    case, _ = modelled(bench, "marmousi")
    one, two = bench.invert(case, "one-rank", ranks=1), bench.invert(case)
    default, whole = _fitted(case, one, floor := apart(_sweep_floor, marmousi(bench)))
    rows = []
    for job, model in (("Default", default), ("All frequencies of each band", whole)):
        for name, network in NETWORKS.items():
            enough = model.enough_ranks(SEARCHED, network, SLACK)
            times = [f"{model.seconds(ranks, network):.1f}" for ranks in (*SHOWN, enough)]
            frequencies = _span([each.frequencies for each in model.iterations])
            rows.append([job, frequencies, name, *times[:-1], f"{enough} ranks, {times[-1]} s"])
    header = ["Job", "Frequencies an iteration", "Network"]
    header += [*(f"On {ranks:,} (s)" for ranks in SHOWN), "More stop paying at"]

    predicted_s = default.seconds(RANKS, NETWORKS["fast"])
    paying = default.enough_ranks(SEARCHED, NETWORKS["fast"], SLACK)
    networks = "; ".join(
        f"{name}, {1e6 * network.latency_s:g} µs and {network.bytes_per_s / 1e9:g} GB/s"
        for name, network in NETWORKS.items()
    )
    return paragraphs(
        "**These are predictions**, from the phases of Marmousi on one rank, band by band. An "
        "iteration lasts as long as its busiest rank, plus its messages; ranks that split a "
        "frequency each repeat its factorisation and its modelling of all shots, and share only "
        f"its products, in vectors of {LANES} supershots. Of those, {100 * floor:.0f} % is the "
        "reading of the factors, which each repeats too.",
        table(header, rows),
        f"More ranks stop paying where no count up to {SEARCHED[-1]:,} is over {100 * SLACK:g} % "
        f"faster. The {default.serial_s:.1f} s of start-up, choosing, rank 0's work and output "
        "count as not shared. Beyond one rank for each frequency, only the products shrink.",
        f"Assumed for each rank: a core and memory bandwidth like the measured one's, and a link "
        f"of its own ({networks}). Each of the "
        f"{_span([each.products for each in default.iterations])} products of an iteration "
        "broadcasts and sums an image of "
        f"{_span([round(each.image_bytes / 1e3) for each in default.iterations])} kB, each in "
        "2 log₂(ranks) latencies and two transfers. Left out: the time to launch the ranks, "
        "a slow file system, and any change in the number of iterations with more frequencies.",
        f"As a check, {RANKS} ranks are predicted to take {predicted_s:.1f} s, and took "
        f"{two.wall_s:.1f} s. That run had no part in the fit.",
        targets(
            under(f"Error on {RANKS} ranks", 100 * abs(predicted_s / two.wall_s - 1), 20, "%"),
            at_least("Ranks that pay", paying, 48, "ranks"),
        ),
    )


def _sweep_floor(model: np.ndarray) -> float:
    """The share of a full sweep's time that fewer right-hand sides do not save."""
    matrix, sources, _ = system(model, mesh_shape(model), FREQUENCY_HZ)
    factors = FrontalFactors(matrix)
    strengths = [np.ones((sources.shape[0], count), np.complex64) for count in (LANES, BLOCK)]
    laps = [[seconds(factors.radiate, sources, each) for each in strengths] for _ in range(20)]
    few_s, full_s = np.min(laps, axis=0)
    return 1 - (1 - few_s / full_s) / (1 - LANES / BLOCK)


def _fitted(case: Case, one: Run, floor: float) -> tuple[CostModel, CostModel]:
    """Models of the job that ran, and of one that takes every frequency of each band."""
    job = case.job.with_name("as-run.toml")
    job.write_text(one.result.job)
    as_run, whole = [], []
    with planned(load_job(job), Team()) as plan:
        for index, frequencies in enumerate(plan.bands):
            iterations = _iterations(Band(plan.problem, plan.settings, index), one.result, floor)
            as_run += iterations
            whole += [each._replace(frequencies=len(frequencies)) for each in iterations]
    serial_s = one.wall_s - sum(each.waves_s(1) for each in as_run)
    return CostModel(serial_s, as_run), CostModel(serial_s, whole)


def _iterations(band: Band, result: Result, floor: float) -> list[Iteration]:
    rows = np.flatnonzero(result.history["band"] == band.index)
    drawn = [len(band.draw_frequencies(iteration)) for iteration in range(len(rows))]
    # The first iteration also plans the band's grid. Every rank does that, so it counts as serial.
    typical = slice(1 if len(rows) > 1 else 0, None)

    def frequency_s(*phases: str) -> float:
        laps = (s[rows[typical]].sum() for p, s in result.phase_seconds.items() if p in phases)
        return sum(laps) / sum(drawn[typical])

    return [
        Iteration(
            frequencies=frequencies,
            supershots=band.supershots,
            products=band.settings.inner_iterations,
            image_bytes=8 * band.grid.nz * band.grid.nx,
            repeated_s=frequency_s(*REPEATED_PHASES) + floor * frequency_s("products"),
            products_s=(1 - floor) * frequency_s("products"),
        )
        for frequencies in drawn
    ]


def _span(values: list[int]) -> str:
    return " to ".join(map(str, sorted({min(values), max(values)})))
