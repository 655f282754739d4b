"""L-systems in the debugger."""

from studio.engine.kinds.lsystem.probe.lsystem_probe import PROBE as PROBE
