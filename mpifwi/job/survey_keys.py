"""The keys of [survey], which only `mpifwi model` reads."""

from mpifwi.keys import Key
from mpifwi.keys.values import Decibels, Frequencies, Positions, Whole

_POSITIONS = "An even line as above, a list `[[x, z], ...]`, or a table with columns x and z"

SURVEY_KEYS = [
    Key("survey.sources_m", Positions, _POSITIONS),
    Key("survey.receivers_m", Positions, _POSITIONS),
    Key(
        "survey.frequencies_hz",
        Frequencies,
        "An even range as above, or a list. The slowest wave needs 3 points per wavelength",
    ),
    Key(
        "survey.snr_db",
        Decibels,
        "Adds white Gaussian noise, at this ratio in each frequency",
        unset="No noise",
    ),
    Key(
        "survey.noise_seed",
        Whole,
        "Chooses that noise, which does not depend on the ranks",
        unset="0",
    ),
]
