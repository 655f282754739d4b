MODEL = """from studio.organs import *
Axiom: [ Organ("heart") SetColor(220, 40, 40) Blob(1) ] @M(0, 2.5, 0) Organ("lung") SetColor(40, 60, 220) Blob(1)
start time: 21
time unit: "day"
length unit: "mm"
"""


def test_the_view_panel_hides_and_cuts_organs(ui):
    ui.open(MODEL)
    ui.window.docks.reveal("View")
    ui.do("run")
    red, blue = ui.count(0), ui.count(2)
    assert min(red, blue) > 3000
    assert ui.window.viewport.scene.hints.caption == "Day 22"

    def choose(option, value):
        ui.window.docks.view.controls[option].field.setCurrentText(value)
        ui.settle()

    choose("show", "skeleton")
    assert ui.count(0) < red / 10
    choose("show", "surface")
    choose("lung", "hidden")
    assert ui.count(2) == 0 and ui.count(0) > 3000
    choose("cut", "z")
    assert ui.window.viewport.scene.bounds[1][2] < 0.01
