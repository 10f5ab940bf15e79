"""Single-shot, supershot and noisy wavefields in Marmousi. One factorisation: always full size."""

from contextlib import closing

import numpy as np

from mpifwi.earth import Grid, Survey, angular_frequency
from mpifwi.experiments.benchmarks import SPACING_M
from mpifwi.experiments.findings import Findings, Runs, panels, table
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.trials import NOISE
from mpifwi.report.colours import Scale
from mpifwi.report.figures import draw_model
from mpifwi.waves import Acquisition, Born, Helmholtz, Physics

FREQUENCY_HZ = 22.8
SHOTS_X_M = (960, 1920, 2880)


def examine(lab: Lab, runs: Runs) -> Findings:
    true_m_s, rng = lab.true_m_s("marmousi"), np.random.default_rng(0)
    shots = true_m_s.shape[1]
    singles = np.eye(shots)[:, [x_m // SPACING_M for x_m in SHOTS_X_M]]
    encoding = np.column_stack([singles, rng.standard_normal(shots)])
    names = [*(f"shot at x = {x_m} m" for x_m in SHOTS_X_M), f"supershot of {shots} shots"]
    fields = dict(zip(names, _wavefields(true_m_s, encoding), strict=True))

    clean, snr_db = fields[names[-1]], NOISE["survey.snr_db"]
    noise = rng.standard_normal((*clean.shape, 2)) @ [1, 1j]
    noise *= 10 ** (-snr_db / 20) * np.linalg.norm(clean) / np.linalg.norm(noise)
    fields[f"the supershot with noise at {snr_db} dB"] = clean + noise

    found = Findings(f"Full-size {SPACING_M} m grid, {FREQUENCY_HZ} Hz")
    found.figures["wavefields"], axes = panels(len(fields), 2, (6.5, 2.5))
    for panel, (title, field) in zip(axes, fields.items(), strict=True):
        image = draw_model(panel, field.real, SPACING_M, Scale.about_zero([field.real]), title)
        assert image.colorbar is not None
        image.colorbar.set_label("pressure, real part")
    rows = [[name, f"{np.sqrt(np.mean(np.abs(field) ** 2)):.3g}"] for name, field in fields.items()]
    found.text += ["For a source spectrum of 1.", table(["Wavefield", "RMS pressure"], rows)]
    return found


def _wavefields(velocity_m_s: np.ndarray, encoding: np.ndarray) -> np.ndarray:
    """(supershots, nz, nx), for a source in the second row of every column."""
    nz, nx = velocity_m_s.shape
    line_m = SPACING_M * np.column_stack([np.arange(nx), np.ones(nx)])
    physics = Physics(Grid((nz, nx), SPACING_M), free_top=True)
    acquisition = Acquisition(physics, Survey.fixed_spread(line_m, line_m))
    helmholtz = Helmholtz(physics, velocity_m_s**-2.0, angular_frequency(FREQUENCY_HZ, 0))
    with closing(helmholtz.factor()) as factors:
        fields = Born(acquisition, helmholtz, factors, encoding).fields
    nodes_m = SPACING_M * np.mgrid[:nz, :nx][::-1].reshape(2, -1).T
    return (physics.mesh.sampling(nodes_m) @ fields).T.reshape(-1, nz, nx)
