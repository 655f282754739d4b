"""The messages that carry requests and replies between the window and the engine's process."""

from dataclasses import dataclass
from typing import Any

from studio.backend.replies import Figure
from studio.backend.requests import Request, SessionRef
from studio.backend.transport import Payload

# To the engine.


@dataclass(frozen=True)
class Start:
    """Begin a job. The one before it has ended."""

    job: int
    session: SessionRef
    request: Request[Any]
    history_budget: int | None  # in bytes; None is the default


@dataclass(frozen=True)
class Cancel:
    """End the job under way."""


@dataclass(frozen=True)
class Answer:
    """The user's answer to `ConfirmWrites`."""

    job: int
    agreed: bool


@dataclass(frozen=True)
class CloseSession:
    """Free the run of a document that has been closed."""

    session: int


@dataclass(frozen=True)
class ReleaseBlock:
    """The window has done with a block of shared memory. Unless `reusable`, it has also closed it."""

    name: str
    reusable: bool


@dataclass(frozen=True)
class Quit:
    """Flush the models' files, and end."""


# To the window.


@dataclass(frozen=True)
class Ready:
    """The engine has started, and from now on answers at once."""


@dataclass(frozen=True)
class Finished:
    """A job has ended. The payload is its reply, or else the exception that it raised."""

    job: int
    payload: Payload
    history_bytes: int  # in use, by all the runs


@dataclass(frozen=True)
class Progress:
    """The fraction of a job that is done."""

    job: int
    fraction: float


@dataclass(frozen=True)
class Finishing:
    """A cancelled job is in code that must not be interrupted but will end, such as the compiler."""


@dataclass(frozen=True)
class ConfirmWrites:
    """A replay would write these files again, and waits for an `Answer`."""

    job: int
    files: tuple[str, ...]


@dataclass(frozen=True)
class Output:
    """Text that a model has printed."""

    text: str


@dataclass(frozen=True)
class ShowFigure:
    """A figure of a session's run; or None, as the run starts anew without its earlier figures."""

    session: int
    figure: Figure | None
