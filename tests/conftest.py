import os
import shutil
import subprocess
import sys

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def qapp():
    """The application, on a virtual screen of its own where Xvfb is installed."""

    if sys.platform.startswith("linux") and shutil.which("Xvfb"):
        reader, writer = os.pipe()
        command = ["Xvfb", "-displayfd", str(writer), "-screen", "0", "1600x1000x24", "-terminate"]
        subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL)
        os.close(writer)
        with os.fdopen(reader) as announced:
            os.environ.update(DISPLAY=f":{announced.readline().strip()}", QT_QPA_PLATFORM="xcb")
    from studio.app.main import application

    # The server ends by itself when this process lets go of it.
    return application()


@pytest.fixture(scope="session")
def backend():
    """One engine's process for all the tests, since it takes a second to start."""
    from studio.backend.client import Backend

    with Backend() as backend:
        yield backend


@pytest.fixture
def decode():
    """Reads a video back as an array of frames."""
    import imageio_ffmpeg
    import numpy as np

    def read(path):
        frames = imageio_ffmpeg.read_frames(str(path))
        width, height = next(frames)["size"]
        return np.array([np.frombuffer(f, np.uint8).reshape(height, width, 3) for f in frames])

    return read
