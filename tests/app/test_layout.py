def test_the_first_layout_gives_the_editor_and_the_panels_their_room(ui):
    window, docks = ui.window, ui.window.docks.by_title
    ui.open("Axiom: F")
    for _ in range(2):
        ui.do("run")
        assert (window.width(), window.height()) == (1280, 720)
        assert docks["Model"].width() >= 400 and docks["Parameters"].width() >= 270
        docks["Parameters"].setFloating(True)
        ui.press("reset_layout")
