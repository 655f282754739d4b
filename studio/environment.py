"""Space and light, for any model to compete for: `from studio.environment import Light, Space`."""

from studio.engine.environment.light import Light
from studio.engine.environment.space import Space

__all__ = ["Light", "Space"]
