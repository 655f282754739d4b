"""Light and space, for any model to compete for: `from studio.environment import *`."""

from studio.engine.environment.irradiance import irradiance
from studio.engine.environment.light import Light
from studio.engine.environment.sky import Sky
from studio.engine.environment.space import Space

__all__ = ["Light", "Sky", "Space", "irradiance"]
