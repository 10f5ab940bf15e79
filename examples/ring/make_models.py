"""Write the models and the transducers of the ring example, beside this file."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

HERE = Path(__file__).parent
SPACING_MM, NODES, RING_MM, WATER_M_S = 0.7, 187, 60, 1500.0
# A made-up target 10 cm across. Each disc: x and z from the centre and radius, in mm; then m/s.
DISCS = [
    (0, 0, 50, 1470),
    (3, -2, 36, 1525),
    (-14, -10, 8, 1580),
    (16, 9, 5, 1560),
    (2, 21, 3, 1450),
]

centre_mm = SPACING_MM * (NODES - 1) / 2
z_mm, x_mm = SPACING_MM * np.indices((NODES, NODES)) - centre_mm
true_m_s = np.full((NODES, NODES), WATER_M_S)
for x, z, radius, velocity_m_s in DISCS:
    true_m_s[np.hypot(x_mm - x, z_mm - z) < radius] = velocity_m_s
np.save(HERE / "true.npy", gaussian_filter(true_m_s, 1))
np.save(HERE / "start.npy", np.full_like(true_m_s, WATER_M_S))

for name, count, turn in (("sources", 32, 0.0), ("receivers", 128, 0.5)):
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    ring_mm = centre_mm + RING_MM * np.column_stack([np.cos(angles), np.sin(angles)])
    np.savetxt(HERE / f"{name}.txt", ring_mm, "%.3f", header="x_mm z_mm", comments="")
