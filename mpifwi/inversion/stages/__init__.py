"""The stages of an inversion, in their order."""

from mpifwi.inversion.settings import Settings
from mpifwi.inversion.stages.bands import BandStage
from mpifwi.inversion.stages.stage import Context, Stage

__all__ = ["BandStage", "Context", "Stage", "stages"]


def stages(settings: Settings) -> list[Stage]:
    return [BandStage(index) for index in range(len(settings.bands_hz))]
