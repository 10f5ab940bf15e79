"""How to invert: the job's keys, with every default filled in."""

from dataclasses import dataclass
from typing import Any

from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings.bands import BandSettings, check_bands
from mpifwi.inversion.settings.general import GeneralSettings
from mpifwi.inversion.settings.land import LandSettings, check_land
from mpifwi.inversion.settings.misfit import MisfitSettings, check_misfit
from mpifwi.inversion.settings.physics import PhysicsSettings
from mpifwi.inversion.settings.prior import PriorSettings, check_prior
from mpifwi.inversion.settings.start import StartSettings
from mpifwi.keys import keys_of
from mpifwi.waves import resolve_backend


@dataclass(frozen=True)
class Settings(
    PriorSettings,
    LandSettings,
    MisfitSettings,
    BandSettings,
    StartSettings,
    PhysicsSettings,
    GeneralSettings,
):
    """None stands for a choice that a stage has yet to make, or for nothing to do."""


def choose_settings(problem: Problem, **given: Any) -> Settings:
    """Fill in what is not given, and refuse what cannot run."""
    chosen: dict[str, Any] = {}
    for name, key in keys_of(Settings).items():
        value = given.get(name)
        if value is None:
            value = key.default_in(given.get("preset") or "default")
        chosen[name] = frozen(value(problem) if callable(value) else value)
    chosen["backend"] = resolve_backend(chosen["backend"])
    settings = Settings(**given | chosen)
    check_bands(problem, settings)
    check_land(problem, settings)
    check_misfit(problem, settings)
    check_prior(problem, settings)
    return settings


def frozen(value: Any) -> Any:
    """Lists as tuples, so that settings can be hashed."""
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value
