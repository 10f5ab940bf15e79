"""This rank's part of one Gauss-Newton problem, ½‖r − J δm‖²."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from mpifwi.inversion.attenuation import BornWithQ
from mpifwi.inversion.band import Band, Draw
from mpifwi.inversion.cost import Footprint
from mpifwi.inversion.encoding import Encoder, Table
from mpifwi.inversion.misfit import Misfit
from mpifwi.inversion.projection import Projection, source_count
from mpifwi.inversion.watching import reading
from mpifwi.parallel.team import Team
from mpifwi.waves import Born, Factors, Helmholtz
from mpifwi.waves.acquisition import SHOTS_AT_ONCE

STRONG_SHARE = 0.1  # of the traces may weigh more in the residual than in a supershot's J


@dataclass
class Sums:
    """What the step needs of all ranks, besides products with JᵀJ."""

    descent: np.ndarray  # Jᵀr
    illumination: np.ndarray
    source: np.ndarray  # its spectrum at each frequency drawn
    readings: np.ndarray  # of the choosing traces, a row for each frequency drawn
    encoded_energy: float = 0.0  # ‖r‖²
    residual_energy: float = 0.0  # over all shots
    data_energy: float = 0.0
    choosing_residual_energy: float = 0.0  # likewise, on the traces that choose settings
    choosing_data_energy: float = 0.0

    @property
    def misfit(self) -> float:
        return float(np.sqrt(self.residual_energy / (self.data_energy or 1)))

    def over(self, team: Team) -> "Sums":
        energies = [self.encoded_energy, self.residual_energy, self.data_energy]
        energies += [self.choosing_residual_energy, self.choosing_data_energy]
        images = team.sum(np.stack([self.descent, self.illumination]))
        rest = team.sum(np.concatenate([self.source, energies]))
        source, totals = rest[: -len(energies)], rest[-len(energies) :].real
        return Sums(images[0], images[1], source, team.sum(self.readings), *totals)


@dataclass(eq=False)
class _Batch:
    """Some supershots of one frequency."""

    shots: slice
    encoding: np.ndarray
    weights: np.ndarray  # squared, on J's rows
    green: np.ndarray  # empty without a projection
    born: Born | BornWithQ | None = None


@dataclass
class _Term:
    """One frequency. What does not fit in memory is None, and is made again for each product."""

    position: int
    helmholtz: Helmholtz
    projection: Projection | None = None
    factors: Factors | None = None
    batches: list[_Batch] = field(default_factory=list)


# Of one batch: its J, J δm, and that with the rows' weights, less what the source absorbs.
_Change = tuple[Born | BornWithQ, np.ndarray, np.ndarray]


class Linearisation:
    """The residual comes from every shot, so any trace can be muted or missing. It is then summed
    into supershots, as are the sources of J. `with_q` stacks each image of m with one of 1/Q."""

    def __init__(self, band: Band, team: Team, memory_bytes: float, with_q: bool = False) -> None:
        self._with_q = with_q
        self._shape = (2, *band.grid.shape) if with_q else band.grid.shape
        self._band, self._team, self._memory_bytes = band, team, memory_bytes
        self._misfit = Misfit(band.problem, band.settings)
        self._choosing = np.flatnonzero(self._misfit.roles.choosing)
        self._encoder = Encoder(band.survey)
        self._footprint = Footprint.of(band)
        self._terms: list[_Term] = []
        self._free_bytes, self._frequencies = 0.0, 0
        self._projects = band.sequential and not band.settings.as_printed

    def about(self, m: np.ndarray, frequencies: np.ndarray, iteration: int) -> Sums:
        """Linearise about the squared slowness m, and return this rank's sums."""
        self.close()
        self._frequencies = len(frequencies)
        tasks = self._team.share(len(frequencies), self._band.supershots)
        supershots = max((shots.stop - shots.start for _, shots in tasks), default=0)
        self._free_bytes = self._footprint.spare(self._memory_bytes, len(tasks), supershots)
        source, readings = np.zeros(len(frequencies), complex), np.zeros((len(frequencies), 2))
        sums = Sums(np.zeros(self._shape), np.zeros(self._shape), source, readings)
        for position, shots in tasks:
            self._add_term(sums, m, position, int(frequencies[position]), shots, iteration)
        return sums

    def normal(self, dm: np.ndarray) -> np.ndarray:
        """This rank's part of JᵀJ δm, for a raveled δm. All ranks call this together."""
        image = np.zeros(self._shape)
        with self._team.stopwatch("products"):
            for born, _, weighted in self._changes(dm):
                image += born.adjoint(weighted)
        return image.ravel()

    def curvature(self, dm: np.ndarray) -> np.ndarray:
        """Likewise of ‖J δm‖², as one number. It takes half the sweeps."""
        with self._team.stopwatch("products"):
            parts = [np.vdot(change.astype(complex), w) for _, change, w in self._changes(dm)]
        return np.real([sum(parts)])

    def close(self) -> None:
        for term in self._terms:
            if term.factors:
                term.factors.close()
        self._terms = []

    def _add_term(
        self, sums: Sums, m: np.ndarray, position: int, frequency: int, shots: slice, iteration: int
    ) -> None:
        band, clock = self._band, self._team.stopwatch
        with clock("factor"):
            term = _Term(position, Helmholtz(band.physics, m, band.omega(frequency)))
            factors = term.helmholtz.factor()
        with clock("model"):
            green = band.acquisition.record(term.helmholtz, factors)
        with clock("residual"):
            comparison = self._misfit.compare(frequency, green)
            # Every frequency counts alike, however weak the source is there.
            scale = 1 if band.settings.as_printed else 1 / (comparison.data_norm or 1)
            # J is taken for a source of spectrum 1. Each trace's own factor moves to its weight,
            # of which `strength` is taken out to keep the rest within single precision.
            row_weights = comparison.weights * (scale * np.abs(comparison.slope))
            strength = _strength(row_weights)
            adjoint_source = comparison.adjoint_source(scale * (scale / (strength or 1)))
            residual = self._encoder.table(adjoint_source.astype(np.complex64))
            encoding = self._encoding(residual, frequency, iteration)
            weights = greens = None
            if band.sequential:
                weights = self._encoder.table((row_weights / (strength or 1)) ** 2)
            if self._projects:
                term.projection = Projection(band, green, row_weights**2)
                greens = self._encoder.table(green)
            if shots.start == 0:
                sums.source[position] = comparison.source
                sums.readings[position] = reading(comparison, self._choosing)
                sums.residual_energy += (scale * comparison.residual_norm) ** 2
                sums.data_energy += (scale * comparison.data_norm) ** 2
                left, given = comparison.energies(self._choosing)
                sums.choosing_residual_energy += scale**2 * left
                sums.choosing_data_energy += scale**2 * given

        kept, at_once = self._claim(self._footprint.factors), SHOTS_AT_ONCE[m.ndim]
        with clock("products"):
            encoded = residual if band.sequential else residual @ encoding
            for first in range(shots.start, shots.stop, at_once):
                columns = slice(first, min(shots.stop, first + at_once))
                rows = (
                    self._encoder.coverage[:, None] if weights is None else _dense(weights, columns)
                )
                heard = np.empty(0) if greens is None else _dense(greens, columns)
                batch = _Batch(columns, _dense(encoding, columns), strength**2 * rows, heard)
                born = self._born(term, factors, batch)
                data = _dense(encoded, columns)
                sums.descent += born.adjoint(strength * data)
                sums.illumination += strength**2 * born.illumination()
                sums.encoded_energy += float(np.sum(np.abs(data.astype(complex)) ** 2))
                if kept and self._claim(self._footprint.field * data.shape[1]):
                    batch.born = born
                term.batches.append(batch)
        if kept:
            term.factors = factors
        else:
            factors.close()
        self._terms.append(term)

    def _encoding(self, residual: Table, frequency: int, iteration: int) -> Table:
        band = self._band
        if band.sequential:
            return sparse.eye_array(band.supershots, format="csr")
        rng = band.random(iteration, Draw.SUPERSHOTS, frequency)
        encoding = self._encoder.gaussian(band.supershots, rng)
        if band.settings.encoding == "focused":
            wavelength_m = (
                band.problem.start_m_s.min() / band.problem.data.frequencies_hz[frequency]
            )
            encoding = self._encoder.focused(encoding, residual, wavelength_m)
        return encoding

    def _changes(self, dm: np.ndarray) -> Iterator[_Change]:
        for term in self._terms:
            factors = term.factors or term.helmholtz.factor()
            yield from self._changes_of(term, factors, dm.reshape(self._shape))
            if not term.factors:
                factors.close()
        if self._projects and not self._terms:
            self._pooled(0, 0)

    def _changes_of(self, term: _Term, factors: Factors, dm: np.ndarray) -> Iterator[_Change]:
        def born(batch: _Batch) -> Born | BornWithQ:
            return batch.born or self._born(term, factors, batch)

        if term.projection is None:
            for batch in term.batches:
                change = (each := born(batch)).forward(dm)
                yield each, change, batch.weights * change
            return
        changes = {batch: born(batch).forward(dm) for batch in term.batches}
        parts = [
            term.projection.overlaps(b.shots, b.green, b.weights * changes[b]) for b in changes
        ]
        overlaps = self._pooled(term.position, np.sum(parts, axis=0))
        for batch, change in changes.items():
            left = change - term.projection.absorbed(batch.shots, batch.green, overlaps)
            yield born(batch), change, batch.weights * left

    def _pooled(self, position: int, overlaps: np.ndarray | float) -> np.ndarray:
        """The sum over the workers that split a frequency. If any do, each worker calls it once."""
        table = np.zeros((self._frequencies, source_count(self._band)), complex)
        table[position] = overlaps
        split = self._team.workers > self._frequencies
        return (self._team.sum(table) if split else table)[position]

    def _born(self, term: _Term, factors: Factors, batch: _Batch) -> Born | BornWithQ:
        born = Born(self._band.acquisition, term.helmholtz, factors, batch.encoding)
        return BornWithQ(born) if self._with_q else born

    def _claim(self, size_bytes: float) -> bool:
        fits = size_bytes <= self._free_bytes
        self._free_bytes -= size_bytes * fits
        return fits


def _strength(row_weights: np.ndarray) -> float:
    """The one weight that a supershot's J gives all traces. Too small a one would overshoot."""
    sample = row_weights[:: 1 + 2 * (len(row_weights) // 8192)]
    live = sample[sample > 0]
    return float(np.quantile(live, 1 - STRONG_SHARE) if live.size else row_weights.max())


def _dense(table: Table, columns: slice) -> np.ndarray:
    part = table[:, columns]
    return part if isinstance(part, np.ndarray) else part.toarray()
