"""Everything that decides a fit, apart from the data."""

from dataclasses import dataclass, field

from core.data.scaling import ScaleChoice
from core.model import DensityParams
from core.partition import Params, Shape

__all__ = ["Recipe", "Shape"]


@dataclass(frozen=True)
class Recipe:
    algorithm: str
    params: Params
    seed: int = 0
    scale: ScaleChoice = "auto"
    density: DensityParams = field(default_factory=DensityParams)
