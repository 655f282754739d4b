from studio.backend.requests import GetListing, RunCommand
from studio.engine.core.errors import Cancelled

MODEL = "size = 1\nAxiom: F(size)\nderivation length: 6\nproduction:\nF(x) --> F(x) F(size)\n"


def test_a_request_sees_the_shown_step_without_ending_the_run(ui):
    ui.open(MODEL)
    player, seen = ui.window.player, []
    ui.do("run")
    for step in (2, 6, 2):
        player.seek(step)
        ui.settle()
    player.ask(GetListing(), lambda listing: seen.append(len(listing)))
    player.seek(3)
    ui.settle()
    assert seen == [4] and ui.document.frame.position == 3


def test_stop_ends_an_endless_request(ui):
    ui.open(MODEL)
    ui.do("run")
    errors = []
    ui.window.player.ask(RunCommand("while open('started', 'w'): pass"), print, errors.append)
    ui.until((ui.folder / "started").exists)
    ui.press("stop")
    ui.do("back")
    assert [type(error) for error in errors] == [Cancelled] and ui.document.frame.position == 5
