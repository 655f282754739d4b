"""What provenance costs, and how fluid the string view is at a million modules."""

import time

from PySide6.QtWidgets import QApplication

import studio
from studio.app.debug.string_view import StringView

TREE = """Axiom: A(1.0)
derivation length: 17
production:
A(x) --> F(x) [+(30) A(0.7 * x)] [-(30) A(0.8 * x)] /(90)
"""


def timed(label, function, times=1):
    started = time.process_time()
    for turn in range(times):
        result = function(turn)
    print(f"{label:44}{1000 * (time.process_time() - started) / times:9.1f} ms")
    return result


def main():
    QApplication(["benchmark", "-platform", "offscreen"])
    studio.loads(TREE).run()  # loads the kernels
    simulation, view = studio.loads(TREE), StringView()
    timed("Run", lambda _: simulation.run())
    print(f"{len(simulation.state):,} modules")
    past = timed("First provenance()", lambda _: simulation.provenance())
    timed("Ancestors of one module", lambda turn: past.ancestors(1000 * turn), 100)
    listing = timed(
        "String view: listing, on the worker", lambda _: simulation.timeline.probe().listing()
    )
    view.resize(900, 600)
    view.show()
    timed("String view: layout", lambda _: view.show_listing(listing))
    timed("String view: jump and paint", lambda k: (view.reveal(9973 * k), view.grab()), 100)
    timed("String view: fold and paint", lambda _: (view.toggle_fold(1), view.grab()), 20)


if __name__ == "__main__":
    main()
