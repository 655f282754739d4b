"""The model of an L-system that imports `studio.organs`."""

import ast
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Scene
from studio.engine.kinds.lsystem.continuous.arcs import with_arcs
from studio.engine.kinds.lsystem.continuous.model import ContinuousModel
from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.lpy.module import ParamModule
from studio.engine.kinds.lsystem.matching.cycles import CyclicMatcher, is_marker, marker_places
from studio.engine.kinds.lsystem.organs import drawing as picture
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.anatomy import Anatomy
from studio.engine.kinds.lsystem.organs.axes import OrganLayout, Spot
from studio.engine.kinds.lsystem.organs.bending import reshape
from studio.engine.kinds.lsystem.organs.checks import CHECKED, OrganError, check
from studio.engine.kinds.lsystem.organs.forces import Forces, forces_of
from studio.engine.kinds.lsystem.organs.skeleton import skeletons
from studio.engine.kinds.lsystem.organs.walls import MeshWall
from studio.engine.kinds.lsystem.rewriting.rule_tables import strings_equal
from studio.engine.kinds.lsystem.strings.packed import String
from studio.engine.kinds.lsystem.syntax.reader import ENVIRONMENT, FORCE, GRAVITY
from studio.engine.kinds.lsystem.system import System
from studio.engine.language.code_names import mentioned_names
from studio.engine.model.view_option import View, ViewOption
from studio.engine.plantgl.vectors import Vector3


@dataclass(frozen=True)
class Sensor:
    """What a model's own environment is told of one `?E`."""

    position: Vector3
    heading: Vector3
    left: Vector3
    up: Vector3
    organ: str
    arguments: tuple[Any, ...]
    following: ParamModule | None


class _LastAnatomy:
    """The last anatomy, since a step, its measures and its picture all need the same one."""

    _timeless = True
    key: object = None
    anatomy: Anatomy
    string: String | None = None  # that it was made of, while the step that did so is under way


class _FatalOrganError(ModelError):
    """An `OrganError` that has been given its line and its time."""


def _wall_key(spot: Spot) -> tuple[object, ...]:
    # A mesh's solid is the same object for as long as its triangles are the same.
    shape = MeshWall(spot).solid if spot.has_mesh else spot.module[1]
    return spot.module[0], shape, spot.module[2:], spot.frame


class OrganModel(ContinuousModel):
    """An L-system with cycles, arc lengths, bends, and blobby organs that push each other."""

    _fatal = (_FatalOrganError,)
    _is_between_steps = False  # where a video should not fail for one frame

    def own_view_options(self) -> tuple[ViewOption, ...]:
        return (*super().own_view_options(), *picture.view_options(self._organ_names))

    def _prepare(self, system: System) -> None:
        super()._prepare(system)
        context = system.context
        context.matcher = CyclicMatcher(context.alphabet, context.matcher.evaluate)
        system.settle, system.reshape = self._settle, reshape
        self._solved = _LastAnatomy()
        self._view: View = {}
        self._organ_names = dict.fromkeys(name for name, _ in self._named_organs())
        self._offers_contexts = False

    @property
    def _has_forces(self) -> bool:
        return not self.program.grammar.lines.keys().isdisjoint((GRAVITY, FORCE))

    def _layout_of(self, drawing: Interpretation) -> OrganLayout:
        places, materials = (drawing.origins, drawing.frames), drawing.scene.materials
        is_own = ENVIRONMENT in self.system.namespace
        return OrganLayout(drawing.modules, *places, materials, self._has_forces, is_own)

    def _named_organs(self) -> Iterator[tuple[str, int]]:
        """The names that the text spells out, with their lines."""
        source = self.program.source
        for word in (word for run in self.program.grammar.runs for word in run):
            if word.name == "Organ" and word.arguments:
                with suppress(ValueError, SyntaxError):
                    name = ast.literal_eval(source.text[slice(*word.arguments[0])])
                    yield str(name), source.position(word.span[0])[0]

    def _check_markers(self, string: String) -> None:
        places = marker_places(string)
        for name, found in places.items():
            if len(found) != 2:
                count = "has no partner" if len(found) == 1 else f"appears {len(found)} times"
                problem = f"the marker {name} {count}; a cycle takes two, and another takes {name}*"
                raise self._fault(OrganError(problem, name), string)
        if places and not self._offers_contexts:
            self._offer_contexts()

    def _offer_contexts(self) -> None:
        """Take all rules off the quick ways of matching, which know only trees and not cycles."""
        system, matcher = self.system, self.system.context.matcher
        assert isinstance(matcher, CyclicMatcher)
        self._offers_contexts, system.inline = True, False
        for rules in system.rules.values():
            rules[:] = [matcher.persistent(bound, system.context.buffer) for bound in rules]
        system.note_changed_rules()

    def _refresh(self, string: String) -> String:
        self._check_markers(string)
        return with_arcs(string, self.system.context.alphabet)

    def _respond(self, string: String) -> String:
        """The string with an answer in each `?E`."""
        if not any(module[0] == "?E" for module in string):
            return string
        layout, anatomy = self._solve(string)
        self._solved.string = string
        if ENVIRONMENT in self.system.namespace:
            answers = self._ask_environment(layout.sensors, string)
        else:
            rows = zip(layout.sensors, anatomy.answers(layout), strict=True)
            answers = [(*row, *spot.module[5:])[: len(spot.module) - 1] for spot, row in rows]
        string = string[:]
        for spot, answer in zip(layout.sensors, answers, strict=True):
            if spot.origin >= 0 and string[spot.origin] is spot.module:
                string[spot.origin] = ("?E", *answer)
        return string

    def _ask_environment(self, spots: list[Spot], string: String) -> list[tuple[Any, ...]]:
        """The answers of the model's own environment function, one for each sensor."""
        environment = self.system.namespace[ENVIRONMENT]
        line = self.program.grammar.lines[ENVIRONMENT]
        if not callable(environment):
            raise ModelError(f"the environment is a function, not {environment!r}", line)
        alphabet, sensors = self.system.context.alphabet, []
        for spot in spots:
            position, heading, left, up = (Vector3(*row) for row in spot.vectors().tolist())
            after = string[spot.origin + 1 : spot.origin + 2]
            following = ParamModule.of(after[0], alphabet) if after else None
            name, arguments = spot.axis.spec.name, spot.module[1:]
            sensors.append(Sensor(position, heading, left, up, name, arguments, following))
        with self._with_time_in_errors():
            returned = environment(sensors)
        answers = list(returned) if hasattr(returned, "__iter__") else None
        if answers is None or len(answers) != len(spots):
            problem = "the environment must return a list with an answer for each sensor"
            got = f"{returned!r:.40}" if answers is None else f"{len(answers)} for {len(spots)}"
            raise ModelError(f"{self._now()}, {problem}; it returned {got}", line)
        return [
            tuple(a) if hasattr(a, "__len__") and not isinstance(a, str) else (a,) for a in answers
        ]

    def drawing_globals(self, parameters: Mapping[str, Any]) -> dict[str, Any] | None:
        reads_drawing = "?E" in mentioned_names(self.code) or self.system.hook("Measure")[0]
        return None if reads_drawing or self._has_forces else super().drawing_globals(parameters)

    def _arrived(self) -> None:
        """Call the `Measure` hook on the new step or, without one, check its organs."""
        hook, count = self.system.hook("Measure")
        string, self._solved.string = self._solved.string, None
        if not hook:
            if string is None:
                self._check_shapes()
            return
        if (
            string is None
            or self.system.hook("EndEach")[0]
            or not strings_equal(string, self.shown)
        ):
            self._solve(self.shown)
        definition = self.program.definitions.get("Measure")
        warn = partial(self.host.warn, line=definition.lineno if definition else 1)
        with self._with_time_in_errors():
            hook(*[self._solved.anatomy.gauges(warn)][:count])

    @contextmanager
    def _with_time_in_errors(self) -> Iterator[None]:
        """Add the time to an error in the model's own Python."""
        try:
            yield
        except Exception as error:
            fault = self.runtime.fault(error)
            fault.message = f"{self._now()}, {fault.message}"
            raise fault from error

    def _check_shapes(self) -> None:
        """Raise the error of a bad organ at its own step, whether or not that is ever drawn."""
        if self.drawing_may_alter():
            with self._with_line_in_errors(self.shown):
                for origin, module in enumerate(self.shown):
                    if module[0] in CHECKED:
                        check(module, origin)
            return
        written = self.program.module_names
        with self._with_line_in_errors(self.shown), self.host.sandbox(), redirect_stdout(None):
            try:
                drawing = Interpretation(self.system, self.shown, geometry=False)
            except OrganError:
                raise
            except Exception:  # any other fault of drawing stops only the picture
                return
            if "?E" in written or self._has_forces:
                self._anatomy_of(drawing, self.shown)
            elif any(map(is_marker, written)):
                self._layout_of(drawing)  # raises if a marker has no partner

    def _solve(self, string: String) -> tuple[OrganLayout, Anatomy]:
        with self._with_line_in_errors(string):
            with self.runtime.aside():
                drawing = Interpretation(self.system, string, geometry=False)
            return self._anatomy_of(drawing, string)

    def _anatomy_of(self, drawing: Interpretation, string: String) -> tuple[OrganLayout, Anatomy]:
        layout = self._layout_of(drawing)
        for warning in layout.warnings:
            self.host.warn(str(warning), self._line_of(warning, string))
        found = skeletons(layout)
        pushing = layout.is_pushed
        walls = layout.cavities + (layout.obstacles if pushing else [])
        forces = self._forces()
        felt = [forces(each.spine[:, n.POSITION]).tobytes() for each in found] if forces else []
        moment = FORCE in self.system.namespace and self.system.namespace["t"]
        key = [each.key for each in found], [*map(_wall_key, walls)], pushing, felt, moment
        if key != self._solved.key:
            self._solved.anatomy = Anatomy(found, walls, pushing, forces)
            self._solved.key = key
        if fault := self._solved.anatomy.fault:
            if not self._is_between_steps:
                raise fault.with_traceback(None)
            line = self._line_of(fault, string)
            self.host.warn("the organs overlap in a picture between two steps", line)
        self._organ_names.update(dict.fromkeys(skeleton.name for skeleton in found))
        return layout, self._solved.anatomy

    def _forces(self) -> Forces | None:
        names = self.system.namespace
        forces = forces_of(names, self.program.grammar.lines, names["t"])

        def guarded(points: Floats) -> Floats:
            assert forces
            with self._with_time_in_errors(), self.runtime.aside():
                return forces(points)

        return forces and guarded

    def interpret(self, geometry: bool, locate: bool = False) -> Interpretation:
        with self._with_line_in_errors(self.shown):
            drawing = super().interpret(geometry, locate)
            if geometry:
                anatomy = self._anatomy_of(drawing, self.shown)[1]
                drawing.scene = picture.with_organs(drawing.scene, anatomy, self._view)
                for name in (o.skeleton.name for o in anatomy.organs if o.has_empty_surface):
                    line = dict(self._named_organs()).get(name)
                    line = line or self.program.line_of_module("Tube")
                    self.host.warn(f"{name!r} is too thin for its size to be given a surface", line)
        return drawing

    def draw(self, view: View) -> Scene:
        self._view = view
        try:
            scene = super().draw(view)
            # Added last, as a cavity's outline is no part of what is measured.
            return picture.with_cavities(scene, self._solved.anatomy) if self._solved.key else scene
        finally:
            self._view = {}
            options = picture.view_options(self._organ_names)
            if any(view.get(o.name, o.default) != o.default for o in options):
                self._drawn = None  # measures are taken on the whole organs

    def draw_between(self, fraction: float, view: View) -> Scene:
        self._is_between_steps = True
        try:
            return super().draw_between(fraction, view)
        finally:
            self._is_between_steps = False

    @contextmanager
    def _with_line_in_errors(self, string: String) -> Iterator[None]:
        try:
            yield
        except OrganError as error:
            raise self._fault(error, string) from None

    def _fault(self, error: OrganError, string: String) -> ModelError:
        return _FatalOrganError(f"{self._now()}, {error}", self._line_of(error, string))

    def _line_of(self, error: OrganError, string: String) -> int:
        drawer = string[error.origin][0] if 0 <= error.origin < len(string) else None
        line = dict(self._named_organs()).get(error.label)
        return line or self.program.line_of_module(error.module, drawer=drawer)
