"""An installed window on an X display, worked from outside with xdotool and screenshots."""

import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import NDArray
from PIL import ImageGrab

Box = tuple[int, int, int, int]  # left, top, right, bottom
Pixels = NDArray[np.int_]
_CURSOR_PIXELS = 100  # A blinking cursor changes fewer.


def eventually(holds: Callable[[], object], seconds: float = 60) -> bool:
    """Whether the condition comes to hold in that time."""
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.2)
    return True


def is_running(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class WindowDriver:
    """The keyboard, the mouse and the screen of one running `primordia`."""

    def __init__(self, process: subprocess.Popen[bytes], variables: dict[str, str]) -> None:
        self.process, self._variables = process, variables

    def output_of(self, *command: object) -> str:
        """Run a program on the window's display."""
        words = [str(word) for word in command]
        return subprocess.run(
            words, env=self._variables, capture_output=True, text=True, timeout=60
        ).stdout

    def visible(self, title: str = "") -> list[str]:
        """The ids of the windows whose title matches, or of all, with the popups."""
        return self.output_of("xdotool", "search", "--onlyvisible", "--name", title).split()

    def focus(self, title: str) -> str:
        """Wait for a window, give it the keyboard, and return its id."""
        eventually(lambda: self.visible(title) or self.process.poll() is not None, 120)
        if not (found := self.visible(title)):
            raise TimeoutError(f"no window has the title {title!r}")
        self.output_of("xdotool", "windowfocus", "--sync", found[0], "sleep", 1)
        return found[0]

    def press(self, keys: str) -> None:
        self.output_of("xdotool", "key", "--delay", 200, *keys.split())

    def click(self, place: tuple[int, int], button: int = 1) -> None:
        self.output_of("xdotool", "mousemove", *place, "click", button)

    def screenshot(self, box: Box) -> Pixels:
        image = ImageGrab.grab(box, xdisplay=self._variables["DISPLAY"])
        return np.asarray(image.convert("RGB"), int)

    def shades(self, box: Box, channel: int) -> int:
        """The number of colours there in which that channel of RGB is clearly the strongest."""
        pixels = self.screenshot(box).reshape(-1, 3)
        strongest = pixels[:, channel] > np.delete(pixels, channel, 1).max(1) + 30
        return len(np.unique(pixels[strongest], axis=0))

    def changes(self, box: Box, action: Callable[[], object]) -> bool:
        """Whether the action changes what is shown there. Returns once that is at rest."""

        def differs(before: Pixels) -> bool:
            return bool((self.screenshot(box) != before).any(2).sum() > _CURSOR_PIXELS)

        def at_rest() -> bool:
            last = self.screenshot(box)
            time.sleep(0.5)
            return not differs(last)

        first = self.screenshot(box)
        action()
        return eventually(lambda: differs(first), 30) and eventually(at_rest, 30)

    def descendants(self) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(self.process.pid).children(recursive=True)
        return []


@contextmanager
def open_window(
    command: Sequence[str], folder: Path, models: Sequence[str], variables: dict[str, str]
) -> Iterator[WindowDriver]:
    """Open the models with fresh settings. All else that it writes, stderr too, is in the folder."""
    places = ("XDG_CONFIG_HOME", "XDG_STATE_HOME", "TMPDIR")
    variables = variables | dict.fromkeys(places, str(folder))
    with (
        open(folder / "stderr", "wb") as stderr,
        subprocess.Popen([*command, *models], cwd=folder, env=variables, stderr=stderr) as process,
    ):
        try:
            window = WindowDriver(process, variables)
            window.focus(models[-1])
            yield window
        finally:
            process.kill()
