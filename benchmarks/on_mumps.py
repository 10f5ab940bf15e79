"""The default Marmousi job, to its end on `mumps`."""

from benchmarks.bench import RANKS, Bench, has_mumps
from benchmarks.cases import modelled
from benchmarks.run_tables import iteration_s, phase_table, run_table
from benchmarks.tables import at_least, paragraphs, targets

TARGET = "An iteration on `frontal`, against `mumps`"


def measure(bench: Bench) -> str:
    if not has_mumps():
        return targets(at_least(TARGET, None, 3, "times"))
    case, _ = modelled(bench, "marmousi")
    frontal, mumps = bench.invert(case), bench.invert(case, "mumps", {"solver.backend": "mumps"})
    return paragraphs(
        f"The default Marmousi job on {RANKS} ranks, with only `solver.backend` changed. The ratio "
        "is that of the mean iterations, over all bands.",
        run_table([(case, mumps)]),
        phase_table({"Rank 0": mumps}),
        targets(at_least(TARGET, iteration_s(mumps) / iteration_s(frontal), 3, "times")),
    )
