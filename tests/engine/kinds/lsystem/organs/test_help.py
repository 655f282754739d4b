"""The editor's help has every word that `studio.organs` adds."""

from dataclasses import fields

import studio.organs
from studio.engine.kinds.lsystem.organs.anatomy import Gauge
from studio.engine.kinds.lsystem.organs.model import Sensor
from studio.engine.kinds.registry import kind_named


def test_the_help_has_the_hook_the_constants_and_all_of_a_gauge_and_a_sensor():
    entries = [entry for entry in kind_named("lpy").help if entry.topic.startswith("Organs")]
    names = {name for entry in entries for name in entry.names}
    gauges = (f"organs[name].{name}" for name in vars(Gauge) if name[0] != "_")
    assert {"Measure", "arc", "total", "**", *studio.organs.__all__, *gauges} <= names
    written = " ".join(f"{entry.signature} {entry.text}" for entry in entries)
    assert [field.name for field in fields(Sensor) if f"sensor.{field.name}" not in written] == []
