"""Whether the defaults hold on other spacings, wavelets, geometry and geology."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from benchmarks import streamer
from benchmarks.bench import RANKS, Bench, Case, Keys, timed, write_job
from benchmarks.tables import at_least, paragraphs, table, targets

SMOOTHING_NODES = 8  # of the true slowness, to make a start


@dataclass(frozen=True, eq=False)
class Site:
    """`fine_m_s` lies on a grid of half the spacing that the survey is inverted on."""

    name: str
    description: str
    fine_m_s: np.ndarray
    spacing_m: float
    band_hz: tuple[float, float]
    survey: Keys
    top: str = "free"
    water_m: float = 0
    files: dict[str, np.ndarray] = field(default_factory=dict)


def other_surveys(bench: Bench) -> list[Case]:
    folder, survey = bench.folder("streamer"), bench.public("survey")
    job = streamer.write_streamer_job(survey, folder)
    towed = Case(
        f"The SEG-Y survey cut to a {streamer.LENGTH_M / 1000:g} km streamer, with "
        f"{100 * streamer.DEAD_SHARE:g} % dead traces and white noise {streamer.SNR_DB} dB below "
        "the median trace",
        job,
        np.load(survey / "true.npy"),
    )
    return [towed, *(_modelled(bench, site) for site in (_seabed(bench), _land(), _lens()))]


def measure(bench: Bench) -> str:
    rows, gains = [], []
    for case in other_surveys(bench):
        run = bench.invert(case)
        result, grid = run.result, run.result.grid
        before, after = case.fit(result.start_m_s), case.fit(result.velocity_m_s)
        gains.append(after - before)
        rows.append(
            [
                case.name,
                f"{grid.nz} × {grid.nx} at {grid.spacing_m:g} m",
                f"{result.bands_hz.min():.1f} to {result.bands_hz.max():.1f}",
                f"{before:.2f}",
                f"{after:.2f}",
                f"{run.wall_s:.1f}",
            ]
        )
    header = ["Survey", "Grid", "Bands (Hz)", "Start (%)", "Result (%)", "Time (s)"]
    return paragraphs(
        f"Default settings and an estimated source, on {RANKS} ranks. The last three surveys come "
        "without noise from `mpifwi model`, on a grid of half the spacing. Their starts are the "
        f"true slowness under a Gaussian of {SMOOTHING_NODES} nodes, and their water is fixed.",
        table(header, rows),
        targets(at_least("Gain in fit on the streamer", gains[0], 2, "points")),
    )


def _modelled(bench: Bench, site: Site) -> Case:
    folder = bench.folder(site.name)
    true_m_s = site.fine_m_s[::2, ::2]
    start_m_s = 1 / gaussian_filter(1 / true_m_s, SMOOTHING_NODES, mode="nearest")
    if site.water_m:
        water = np.arange(len(true_m_s)) * site.spacing_m <= site.water_m
        start_m_s[water] = true_m_s[water]
    np.save(folder / "fine.npy", site.fine_m_s)
    np.save(folder / "start.npy", start_m_s)
    for name, values in site.files.items():
        np.savetxt(folder / name, values)

    first, last = site.band_hz
    modelling = {
        "model.true": "fine.npy",
        "model.spacing_m": site.spacing_m / 2,
        "boundary.top": site.top,
        "survey.frequencies_hz": {"first": first, "last": last, "count": 2 if bench.tiny else 40},
        **site.survey,
    }
    timed("model", write_job(folder / "model.toml", modelling), "--overwrite", "-n", RANKS)
    keys = {"model.start": "start.npy", "model.spacing_m": site.spacing_m, "boundary.top": site.top}
    keys |= {"model.fixed_depth_m": site.water_m} if site.water_m else {}
    return Case(site.description, write_job(folder / "job.toml", keys), true_m_s)


def _seabed(bench: Bench) -> Site:
    path = bench.public("marmousi2/marmousi_vp_20m_176x851.bin")
    whole = np.fromfile(path, "<f4").reshape(851, 176).T.astype(float)
    whole *= 1000 if whole.max() < 10 else 1
    z, x = _fine_nodes(101, 241, 25)
    return Site(
        "seabed",
        "Marmousi2 west of the SEG-Y survey; 30 receivers on the seabed; 5 Hz Ricker",
        map_coordinates(whole**-2, [z / 20, (500 + x) / 20], order=1) ** -0.5,
        spacing_m=25,
        band_hz=(2.5, 12),
        water_m=400,
        survey={
            "survey.sources_m": {"x_first": 40, "x_step": 62, "count": 96, "z": 9},
            "survey.receivers_m": {"x_first": 105, "x_step": 200, "count": 30, "z": 415},
            "source.ricker_hz": 5,
            "source.delay_s": 0.3,
        },
    )


def _land() -> Site:
    z, x = _fine_nodes(81, 301, 5)
    thrust = x > 950 - 1.4 * z
    depth = z + 28 * np.sin(x / 130) * np.minimum(1, z / 150) + 35 * thrust
    velocities = np.array([1800, 2150, 2000, 2600, 2400, 3100, 2850, 3600.0])
    layer = np.digitize(depth, [50, 95, 130, 185, 230, 285, 340])
    times_s = 0.001 * np.arange(200)
    random = np.random.default_rng(0)
    shots_m = np.linspace(25, 1475, 40) + random.uniform(-12, 12, 40)
    return Site(
        "land",
        "Land: folds and a thrust; absorbing top; 40 uneven shots; a damped 30 Hz sine",
        gaussian_filter(velocities[layer], 1, mode="nearest"),
        spacing_m=5,
        band_hz=(9, 70),
        top="absorbing",
        survey={
            "survey.sources_m": "shots.txt",
            "survey.receivers_m": {"x_first": 6, "x_step": 12, "count": 125, "z": 1},
            "source.file": "wavelet.txt",
            "source.interval_s": 0.001,
        },
        files={
            "shots.txt": np.column_stack([shots_m, random.uniform(4, 12, 40)]),
            "wavelet.txt": np.sin(2 * np.pi * 30 * times_s) * np.exp(-70 * times_s),
        },
    )


def _lens() -> Site:
    z, x = _fine_nodes(97, 281, 12.5)
    beds = np.array([0, 90, -60, 140, -90, 170, -70, 200.0])
    bed = np.digitize(z - 0.04 * x, [220, 340, 450, 600, 720, 850, 980])
    rock = 1700 + 1.1 * (z - 150) + beds[bed]
    rock -= 400 * (np.hypot((x - 1900) / 420, (z - 560) / 75) < 1)
    return Site(
        "lens",
        "Dipping beds with a slow lens, under 150 m of water; 24 shots; 12 Hz Ricker",
        np.where(z <= 150, 1500, gaussian_filter(rock, 1, mode="nearest")),
        spacing_m=12.5,
        band_hz=(4, 28),
        water_m=150,
        survey={
            "survey.sources_m": {"x_first": 80, "x_step": 145, "count": 24, "z": 7},
            "survey.receivers_m": {"x_first": 15, "x_step": 25, "count": 140, "z": 16},
            "source.ricker_hz": 12,
            "source.delay_s": 0.1,
        },
    )


def _fine_nodes(nz: int, nx: int, spacing_m: float) -> np.ndarray:
    return np.mgrid[: 2 * nz - 1, : 2 * nx - 1] * spacing_m / 2
