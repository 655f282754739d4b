"""The one interface behind which every kind of model runs."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from studio.engine.core import display
from studio.engine.core.coloring import color_by_column
from studio.engine.core.colors import RAMPS
from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.material import Material
from studio.engine.core.scene import Scene
from studio.engine.core.table import Table
from studio.engine.history.branch_globals import LoadedGlobals
from studio.engine.history.checkpoint import Checkpoint
from studio.engine.history.timeline import Stage, Timeline
from studio.engine.language.cameras import with_default_camera
from studio.engine.language.parameters import allow_overrides
from studio.engine.language.source import Source
from studio.engine.model.runtime import Observation, Runtime
from studio.engine.model.view_option import ViewOption

if TYPE_CHECKING:
    from studio.engine.debug.provenance import Provenance


@dataclass(frozen=True)
class Sample:
    """What the plots show of one step."""

    time: float
    recorded: dict[str, Any]
    profiles: Table  # parameters along the string
    observed: dict[str, Observation] = field(default_factory=dict)


_BIRTH = "birth"
_COMMON_OPTIONS = (
    ViewOption("color", "Colour by", "model", ("model",)),  # or any column of the table
    ViewOption("color_map", "Colour map", "viridis", tuple(RAMPS)),
    ViewOption("legend", "Legend", True),
)


class Simulation(ABC):
    """A model under way. The same text, parameters and seed give the same state at each step.

    A kind implements the abstract methods, which all run with the model's runtime active.
    """

    _timeless: Any = (
        "_course",
        "_runtime",
        "_palette",
        "_warnings",
        "_scene",
        "_tuned",
        "_tracing",
    )
    _traced_for_births = False  # for a kind whose state does not know when each row was born
    _course: Timeline
    _runtime: Runtime
    _index: int
    _clock: float  # the seconds that the steps up to this one took
    _stage = 0  # which of a branch's models holds
    _origins: dict[str, LoadedGlobals]  # in a stage that another follows
    _scene: tuple[dict[str, Any], Scene] | None  # the last picture, with its view options

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        simulation = super().__new__(cls)
        simulation._course = Timeline(simulation, Stage(0, cls, arguments, keywords))
        return simulation

    def __init__(self, source: Source, parameters: Mapping[str, Any], seed: int) -> None:
        """A branch calls it again at each of its stages."""
        self._source = allow_overrides(source, parameters)
        self._parameters = dict(parameters)
        self._seed = seed
        self._length = 0
        if lasting := self._course.lasting:
            vars(self).update(lasting)
            self._runtime.reset(self._source, parameters, seed, self._runtime.namespace)
            self._course.load()
            return
        self._palette: Mapping[int, Material] | None = None
        self._tuned: dict[int, dict[str, Any]] = {}  # by stage: globals that only drawing reads
        self._warnings: dict[Diagnostic, None] = {}
        self._runtime = Runtime(self._source, parameters, seed)
        self._course.load()
        self._course.arrive()

    def __repr__(self) -> str:
        name = self._source.path.name if self._source.path else "a model"
        return f"<Simulation of {name} at step {self._index} of {self.length}>"

    def _repr_png_(self) -> bytes | None:
        """Jupyter shows this."""
        return display.portrayers[0](self)

    @property
    def index(self) -> int:
        """The number of steps taken."""
        return self._index

    @property
    def length(self) -> int:
        """The step at which the model ends."""
        return self._length if self._stopped_at is None else self._stopped_at

    @property
    def time(self) -> float:
        """Model time; the step, for a model without a clock."""
        return self.time_at(self._index)

    def time_at(self, step: float) -> float:
        """Model time at a step, or between two."""
        return float(step)

    @property
    @abstractmethod
    def state(self) -> Any:
        """What the rules rewrite: a string of modules, a map of cells, a lattice."""

    @property
    def warnings(self) -> list[Diagnostic]:
        """What the run has had to say so far, each with `.message` and `.line`."""
        return list(self._warnings)

    @property
    def smooth(self) -> bool:
        """Whether `scene_between` shows motion."""
        return False

    def moves(self, **view: Any) -> bool:
        """Whether `scene_between` shows motion with these view options."""
        return self.smooth

    @property
    def view_options(self) -> tuple[ViewOption, ...]:
        """The keywords that `scene` takes. `color` may also name any column of `table()`."""
        options = {option.name: option for option in (*_COMMON_OPTIONS[:2], *self._view_options)}
        return tuple((options | {"legend": _COMMON_OPTIONS[2]}).values())

    @property
    def _view_options(self) -> tuple[ViewOption, ...]:
        """The kind's own."""
        return ()

    def step(self) -> None:
        """Take one step."""
        self.seek(self._index)
        self._course.history.writes.permit(self._index + 1, self._index + 1)
        with self._runtime.active():
            self._course.step()

    def run(self, steps: int | None = None) -> None:
        """Go to the model's end, or to step `steps`. A model that stops itself ends the run."""
        self._run(steps, lambda: None)

    def _run(self, steps: int | None, after_step: Callable[[], None]) -> None:
        self._course.go(steps if steps is None else _checked(steps), after_step, heed_stop=True)

    def seek(self, step: int) -> None:
        """Go to any step, backwards too. From now on, checkpoints and pictures are kept."""
        self._course.history.wanted = True
        self._course.go(_checked(step), lambda: None, heed_stop=False)

    def branch(self, edited: "Simulation") -> "Simulation":
        """A new run, which is this one so far and goes on by the rules and parameters of `edited`."""
        if edited._family != self._family:
            raise ValueError("a run can branch only to a model of its own kind")
        earlier = [stage for stage in self._course.stages if stage.step < self._index]
        turn = replace(edited._course.stages[-1], step=self._index)
        branch = self._twin([*earlier, turn])
        branch.seek(self._index)
        return branch

    def summary(self) -> dict[str, Any]:
        """The kind's counts, and what the model passed to `record`."""
        with self._looking():
            counts = self._counts()
            return {**counts, **self._runtime.recorded}

    def table(self, name: str | None = None) -> Table:
        """Arrays of equal length, with a row for each module or cell."""
        table = self._plain_table(name)
        if self._traced_for_births and name is None:
            # Tracing repeats the run, which must not happen unasked to a model that writes files.
            if self._course.history.writes.files:
                self._warn(
                    "table() has no birth steps, as the model writes files; see provenance()"
                )
                return table
            try:
                births = self.provenance().birth.astype(int)
                table[f"measured_{_BIRTH}" if _BIRTH in table else _BIRTH] = births
            except ModelError as error:
                self._warn(f"table() has no birth steps: {error.message}")
        return table

    def _plain_table(self, name: str | None = None) -> Table:
        with self._looking():
            table = self._table(name)
        if table is None:
            raise ValueError(f"this kind of model has no table {name!r}")
        return table

    def provenance(self) -> "Provenance":
        """Where each row of `table()` came from."""
        from studio.engine.debug.provenance import provenance

        return provenance(self)

    def sample(self) -> Sample:
        runtime = self._runtime
        return Sample(self.time, dict(runtime.recorded), self._profiles(), dict(runtime.observed))

    def _profiles(self) -> Table:
        return {}

    def scene(self, **view: Any) -> Scene:
        """The picture of this step."""
        view = self._full_view(view)
        if self._scene is None or self._scene[0] != view:
            scene = self._seen(self._index, view) if self._course.sound else None
            if scene is None:
                births = self._birth_column(view)
                with self._looking():
                    scene = self._picture(view, self._draw, births)
            if self._course.sound:
                self._course.history.keep_picture((self._index, *view.items()), scene)
            self._scene = view, scene
        return self._scene[1]

    def scene_between(self, fraction: float, **view: Any) -> Scene:
        """The picture on the way here: just after the previous step at 0, this step at 1."""
        if fraction >= 1 or self._index == 0 or not self.moves(**view):
            return self.scene(**view)
        fraction, view = max(fraction, 0.0), self._full_view(view)
        births = self._birth_column(view)
        self._prepare_between(view)
        with self._looking(), self._moment(fraction):
            if not births or len(births[_BIRTH]) == len(self.state):
                return self._picture(view, lambda own: self._draw_between(fraction, own), births)
        return self.scene(**view)

    def recolor(self, palette: Mapping[int, Material]) -> None:
        """Draw with these indexed materials in place of the saved ones, without deriving again."""
        self._palette = dict(palette)
        self._forget_pictures()

    @abstractmethod
    def _start(self) -> None:
        """Run the model's code in the fresh `_runtime`, build step 0 and set `_length`."""

    @abstractmethod
    def _advance(self) -> None:
        """Build step `_index + 1`. After a fault, the state of `_index` must still draw."""

    @abstractmethod
    def _counts(self) -> dict[str, Any]: ...

    @abstractmethod
    def _table(self, name: str | None) -> Table | None: ...

    @abstractmethod
    def _draw(self, view: dict[str, Any]) -> Scene: ...

    def _draw_between(self, fraction: float, view: dict[str, Any]) -> Scene:
        return self._draw(view)

    def _prepare_between(self, view: dict[str, Any]) -> None:  # noqa: B027
        """Comes before `_draw_between`, while the simulation may still go to other steps."""

    def _moment(self, fraction: float) -> AbstractContextManager[None]:
        """For a kind whose table has other rows on the way to a step: have those meanwhile."""
        return nullcontext()

    def _essence(self) -> Any:
        """The state, as sequences, arrays and objects that are equal in equal runs."""
        return ()

    def _continue_from(self, other: Any) -> None:
        """Take over the state of a run of another text, whose globals and step are in place."""
        raise ModelError("this kind of model cannot branch")

    def _drawing_may_alter(self) -> bool:
        """Might the model's drawing code change its objects? Such changes are then undone."""
        return False

    def _drawn_with(self, values: Mapping[str, Any]) -> dict[str, Any] | None:
        """The globals that follow from these parameters; None unless drawing alone reads them."""
        return None

    @property
    def _family(self) -> type:
        """The class that stands for the kind of model."""
        return type(self).__mro__[type(self).__mro__.index(Simulation) - 1]

    @property
    def _stopped_at(self) -> int | None:
        return self._course.stops.get(self._stage)

    def _stop(self, step: int) -> None:
        """End the run at this step. Only a model's first stop counts."""
        self._course.stops.setdefault(self._stage, step)

    def _warn(self, message: str, line: int = 1) -> None:
        self._warnings[Diagnostic(message, line)] = None

    def _replay(self) -> None:
        """Forget the history, and come here again from the start."""
        self._course.history.writes.permit(0, self._index)
        self._course.history.forget()
        self._course.sound = False
        self._course.go(self._index, lambda: None, heed_stop=False)

    def _trial(self) -> AbstractContextManager[None]:
        """Whatever is done inside, steps included, is undone at its end."""
        return self._course.trial()

    def _altered(self) -> None:
        """Say that the state was changed from outside, as from a console."""
        self._look_away()
        self._course.altered()

    def _twin(self, stages: list[Stage] | None = None) -> "Simulation":
        """A new run of the same model at step 0, or of one that shares all but the last stage."""
        first, *later = stages or self._course.stages
        twin = Simulation.__new__(first.kind, *first.arguments, **first.keywords)
        twin._course.stages += later
        twin._course.history = self._course.history.for_twin(
            stages[-1].step if stages else math.inf
        )
        twin._course.history.writes.permit(0, self._index)
        first.kind.__init__(twin, *first.arguments, **first.keywords)
        shared = len(twin._course.stages) - bool(stages)
        twin._palette = self._palette
        twin._tuned = {stage: tuned for stage, tuned in self._tuned.items() if stage < shared}
        return twin

    def _rebranch(self, edited: "Simulation") -> None:
        """Let another model take the place of this branch's last, and go to where it takes over."""
        course, last = self._course, len(self._course.stages) - 1
        step = course.stages[last].step
        course.stages[last] = replace(edited._course.stages[-1], step=step)
        course.stops.pop(last, None)
        course.history.forget(step)
        course.history.writes.forget(step + 1)
        course.sound &= self._index < step
        self._tuned.pop(last, None)
        self._warnings = dict(edited._warnings)
        self.seek(step)

    def _retune(self, values: Mapping[str, Any]) -> bool:
        """Draw with these parameters in place of those loaded, if that needs no new derivation."""
        last = self._stage == len(self._course.stages) - 1
        before = self._tuned.get(self._stage, {})
        self._runtime.namespace.update(before)
        tuned = self._drawn_with(values) if last else None
        if tuned is not None:
            self._tuned[self._stage] = before | tuned
            self._forget_pictures()
        return tuned is not None

    def _look_away(self) -> None:
        """Drop what was drawn or measured of the present state, since it no longer holds."""
        self._scene = None

    def _forget_pictures(self) -> None:
        self._look_away()
        self._course.history.forget_pictures()

    def _seen(self, step: int, view: dict[str, Any]) -> Scene | None:
        """The picture of that step, if it is still kept."""
        return self._course.history.picture((step, *view.items()))

    def _column_names(self) -> list[str]:
        return [*self._plain_table(), *[_BIRTH] * self._traced_for_births]

    @contextmanager
    def _looking(self) -> Iterator[None]:
        """The model's code may run in here, and the development goes on as if it had not."""
        runtime = self._runtime
        with runtime.aside():
            runtime.namespace.update(self._tuned.get(self._stage, {}))
            saved = None
            if self._drawing_may_alter():
                with runtime.suspended():
                    scopes = runtime.scopes()
                engine = [v for name, v in runtime.namespace.items() if name.startswith("__")]
                roots = [self._essence(), *scopes.values()]
                saved = Checkpoint(roots, scopes, skip=[self, runtime, *engine])
            try:
                yield
            finally:
                if saved:
                    saved.restore()

    def _birth_column(self, view: dict[str, Any]) -> Table:
        traced = self._traced_for_births and view["color"] == _BIRTH
        if not traced or _BIRTH in self._plain_table():
            return {}
        return {_BIRTH: self.provenance().birth}

    def _picture(
        self, view: dict[str, Any], draw: Callable[[dict[str, Any]], Scene], more: Table
    ) -> Scene:
        """The kind draws in its own colours, and any others are laid over them."""
        own = next(option for option in self.view_options if option.name == "color")
        is_own, plain = view["color"] in own.choices, view["color_map"] == "viridis"
        scene = draw(view if is_own else view | {"color": own.default})
        if not is_own or (not plain and scene.legend and scene.legend.span):
            table = more or self._table(None) or {}
            if not is_own or view["color"] in table:
                scene = color_by_column(scene, table, view["color"], view["color_map"])
        if scene.legend and not view["legend"]:
            scene = replace(scene, legend=None)
        if isinstance(unit := self._runtime.namespace.get("length_unit"), str):
            scene = replace(scene, hints=replace(scene.hints, unit=unit))
        return with_default_camera(scene, self._source)

    def _full_view(self, view: dict[str, Any]) -> dict[str, Any]:
        options = {option.name: option for option in self.view_options}
        for name, value in view.items():
            if name not in options:
                raise ValueError(f"no view option {name!r}; there are: {', '.join(options)}")
            choices = options[name].choices
            if name == "color" and value not in choices:
                choices = () if self._may_have_column(value) else (*choices, *self._column_names())
            if choices and value not in choices:
                known = ", ".join(dict.fromkeys(choices))
                raise ValueError(f"{name} is one of {known}, not {value!r}")
        return {name: view.get(name, option.default) for name, option in options.items()}

    def _may_have_column(self, name: object) -> bool:
        """A parameter's column is missing from the table until some module has it."""
        words = re.findall(r"\w+", self._source.body) + [_BIRTH] * self._traced_for_births
        return name in words or re.fullmatch(r"p\d+", str(name)) is not None


def _checked(step: int) -> int:
    if step < 0:
        raise ValueError(f"steps count from 0, so there is no step {step}")
    return step
