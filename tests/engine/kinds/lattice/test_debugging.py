import pytest

import studio
from studio.engine.debug.inspection import row_details, why_not
from studio.engine.debug.profile import profile
from studio.engine.debug.stepping import DebugOptions, Move, Position, move

GRAZER = """Axiom: cell()
box: (3, 3)
fields: dict(food=Field(initial=lambda x, y: 2 + x))
values: dict(energy=0)
time step: 2
derivation length: 6
Site:
    loss = 0.1 * food
    solve dfood/dt = -loss
Cell:
    site.energy += site.food
    if site.energy > 12: die()
    move(E=1)
"""


def stop_at(simulation, how, start, breakpoints=()):
    return move(simulation, Move(how, start), DebugOptions(dict(breakpoints)))


def test_the_debugger_follows_a_cell_that_moves_and_dies():
    simulation, stop, told = studio.loads(GRAZER, kind="lattice"), Position(0), []
    while len(told) < 20 and "die: the cell is removed" not in told:
        stop = stop_at(simulation, "go", getattr(stop, "position", stop), {10: ""})
        told.append(stop.account.facts[0][1])
    assert told[0] == "move E: the cell goes to (1, 0)" and told[-1] == "die: the cell is removed"
    assert set(told[1:-1]) == {"move E: rejected, the site is outside the box"}


def test_the_debugger_stops_at_a_site_and_shows_its_rates():
    simulation = studio.loads(GRAZER, kind="lattice")
    stop = stop_at(simulation, "go", Position(0), {7: "site.x == 1 and food > 2"})
    facts = {name: float(text) for name, text in stop.account.facts}
    assert stop.account.title == "Site at (1, -1)"
    assert facts == pytest.approx({"food": 3 * 0.81873, "dfood/dt": -0.3 * 0.81873}, rel=1e-3)
    inside = stop_at(simulation, "go", Position(0), {9: "loss > 0.2"})
    assert {"food", "loss", "site"} <= {each.name for each in inside.variables}


def test_inspecting_and_profiling_cover_fields_and_values():
    simulation = studio.loads(GRAZER, kind="lattice")
    shown = {each.name: each.text for each in row_details(simulation, 0).parameters}
    assert (shown["food"], shown["energy"]) == ("2", "0")
    assert "dfood/dt = -0.2" in why_not(simulation, 0, 7)
    assert "site.energy = 2" in why_not(simulation, 0, 12)
    assert "there is room" in why_not(simulation, 0, 13)
    lines = {tally.line: tally for tally in profile(simulation).tallies}
    assert lines[12].applied == lines[13].applied == 1 < lines[13].tried
    assert lines[7].way == lines[10].way == "compiled" and lines[7].tried % 9 == 0 < lines[7].tried


def test_the_debugger_follows_a_cell_of_many_sites():
    text = "Axiom: block(4, 4)\nbox: (12, 12)\npotts: Potts(volume=16)\ntable = {}\nCell:\n"
    text += "    if organism.cells == 1 and not table: divide()\n"
    simulation = studio.loads(text, kind="lattice")
    assert "cut in two" in why_not(simulation, 0, 6)
    stop = stop_at(simulation, "go", Position(0), {5: "site.volume > 1"})
    assert stop.account.facts == [("Line 6", "divide: the cell is cut in two")]
    assert list(stop.rows) == [0]


def test_the_debugger_follows_a_division_that_halves_a_value():
    text = "Axiom: cell()\nvalues: dict(mass=8)\nfinal size: 3\nCell:\n    accrete(E=1, halve=mass)"
    simulation = studio.loads(text, kind="lattice")
    stop = stop_at(simulation, "go", Position(0), {4: ""})
    assert stop.account.facts[0][1].startswith("accrete E")
    inside = stop_at(simulation, "go", Position(0), {5: ""})
    assert not [each.name for each in inside.variables if each.name.startswith("_")]
    simulation.run()
    assert simulation.table()["mass"].tolist() == [4, 2, 2]
