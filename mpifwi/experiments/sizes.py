"""How large the experiments are."""

from dataclasses import dataclass

from mpifwi.experiments.benchmarks import FREQUENCIES, SPACING_M


@dataclass(frozen=True)
class Scale:
    """A benchmark on every `step`-th node, with so many frequencies in its data."""

    step: int = 1
    frequencies: int = FREQUENCIES

    def patch(self, full_size: tuple[int, int]) -> tuple[int, int]:
        """The patch that covers about the same ground."""
        return max(2, round(full_size[0] / self.step)), max(2, round(full_size[1] / self.step))

    def __str__(self) -> str:
        grid = f"{self.step * SPACING_M} m grid, {self.frequencies} frequencies"
        if self.step == 1:
            return f"Full-size {grid}"
        return f"{grid}, with frequencies and the paper's patches divided by {self.step}"


@dataclass(frozen=True)
class Size:
    """The defaults are the paper's size."""

    scale: Scale = Scale()  # of the experiments that have none of their own
    learning: Scale = Scale()
    full_data: Scale = Scale()
    timing: Scale = Scale()
    seeds: int = 3
    default_iterations: int | None = None  # per band; None leaves them to the preset
    paper_iterations: int = 20
    paper_stencil: str = "staggered8"
    timed_iterations: int = 20
    # Where set, the costliest settings are timed for one iteration on so many frequencies.
    timed_frequencies: int | None = None
    sweeps: int = 50  # of offline learning, at most

    @property
    def paper_note(self) -> str:
        return f"paper preset: {self.paper_iterations} iterations a band on {self.paper_stencil}"

    @property
    def default_note(self) -> str:
        count = self.default_iterations
        return f"default preset: {f'{count} iterations a band' if count else 'in full'}"


_QUARTER = Scale(step=4, frequencies=40)

SIZES = {
    "quick": Size(
        scale=_QUARTER,
        learning=_QUARTER,
        full_data=_QUARTER,
        timing=_QUARTER,
        seeds=2,
        default_iterations=3,
        paper_iterations=3,
        paper_stencil="compact",
        timed_iterations=5,
        timed_frequencies=2,
    ),
    "reduced": Size(
        scale=Scale(step=2),
        full_data=Scale(step=3, frequencies=86),
        paper_stencil="compact",
        timed_iterations=10,
        timed_frequencies=2,
    ),
    "full": Size(),
}
