"""The stages of an inversion, in their order."""

from mpifwi.inversion.settings import Settings
from mpifwi.inversion.stages.attenuation import attenuation_before
from mpifwi.inversion.stages.background import BackgroundStage
from mpifwi.inversion.stages.bands import BandStage
from mpifwi.inversion.stages.choosing import choosing_before
from mpifwi.inversion.stages.early_arrivals import EarlyArrivalStage
from mpifwi.inversion.stages.gauging import GaugingStage
from mpifwi.inversion.stages.screening import ScreeningStage
from mpifwi.inversion.stages.stage import Context, Stage

__all__ = ["BackgroundStage", "BandStage", "Context", "Stage", "stages"]


def stages(settings: Settings) -> list[Stage]:
    if settings.smoothing:
        return [EarlyArrivalStage(index) for index in range(len(settings.bands_hz))]
    ahead: list[Stage] = [ScreeningStage()] if settings.screening else []
    for index in range(len(settings.bands_hz)):
        ahead += choosing_before(index, settings)
        if not index and settings.background != "none":
            ahead += [BackgroundStage(), *choosing_before(index, settings, "choosing again")]
        ahead += [*attenuation_before(index, settings), BandStage(index)]
    return [*ahead, GaugingStage()] if settings.per_shot and settings.screening else ahead
