"""Background scenes: fixed shapes, written as calls to OpenGL, that are drawn with the model."""

import re

import numpy as np

from studio.engine.core.material import Material
from studio.engine.core.scene import TriangleMesh
from studio.engine.geometry import tessellation
from studio.engine.geometry.pieces import Piece
from studio.engine.kinds.lsystem.cpfg.side_files.colors import material_of
from studio.engine.kinds.lsystem.cpfg.side_files.numbers import numbers_in

_COMMAND = re.compile(r"([A-Za-z]{3,})((?:[^A-Za-z]|(?<=[\d.])[eE])*)")
# Written by cpfg's own export, and without meaning in a background.
_VIEWING = ("clear", "light", "ortho", "perspective", "lookat", "matrixmode")
_AROUND = 24


def read_background(text: str) -> list[tuple[TriangleMesh, Material]]:
    shapes, material, stack = [], Material(), [np.eye(4)]
    for word, rest in _COMMAND.findall(text):
        values = numbers_in(rest)
        if word == "material" and len(values) == 17:
            ambient, diffuse, specular, emission = 255 * np.reshape(values[:16], (4, 4))[:, :3]
            material = material_of(
                [ambient, diffuse, emission, specular], values[16], 1 - values[7]
            )
        elif word == "pushmatrix":
            stack.append(stack[-1])
        elif word == "popmatrix" and len(stack) > 1:
            stack.pop()
        elif (matrix := _matrix(word, values)) is not None:
            stack[-1] = matrix if word.startswith("load") else stack[-1] @ matrix
        elif word not in _VIEWING:
            shapes.append((Piece("surface", _shape(word, values)).moved(stack[-1]).mesh, material))
    return shapes


def _matrix(word: str, values: list[float]) -> np.ndarray | None:
    matrix = np.eye(4)
    match word, values:
        case "loadidentity", []:
            pass
        case "loadmatrix" | "multmatrix" | "mulmatrix", _ if len(values) == 16:
            matrix = np.reshape(values, (4, 4)).T
        case "translate", [_, _, _]:
            matrix[:3, 3] = values
        case "scale", [_, _, _]:
            matrix = np.diag([*values, 1])
        case "rotate", [degrees, x, y, z]:
            from scipy.spatial.transform import Rotation

            axis = tessellation.unit(np.array([x, y, z]))
            matrix[:3, :3] = Rotation.from_rotvec(axis * degrees, degrees=True).as_matrix()
        case _:
            return None
    return matrix


def _turned_about_y(profile: object) -> TriangleMesh:
    mesh = tessellation.revolve(np.array(profile, float), _AROUND)
    return tessellation.smooth_mesh(mesh.vertices[:, (1, 2, 0)], mesh.faces)


def _extruded(base: list[tuple[float, float]], depth: float) -> TriangleMesh:
    count = len(base)
    corners = np.array([(x, y, z) for z in (0, depth) for x, y in [*base, base[0]]])
    caps = [tessellation.fan(count)[:, ::-1], tessellation.fan(count) + count + 1]
    faces = np.concatenate([tessellation.strip_faces(np.array([0]), count + 1), *caps])
    return tessellation.faceted_mesh(corners, faces)


def _shape(word: str, values: list[float]) -> TriangleMesh:
    width = 6 if word == "polygonuv" else 3
    match word, values:
        case "polygon" | "polygonuv", _ if len(values) >= 3 * width and not len(values) % width:
            corners = np.reshape(values, (-1, width))[:, :3]
            return tessellation.smooth_mesh(corners, tessellation.triangulate(corners))
        case "mesh", _ if len(values) >= 12 and not len(values) % 6:
            return tessellation.grid(np.reshape(values, (-1, 2, 3)))
        case "rectangle", [a, b]:
            return _shape("polygon", [0, 0, 0, a, 0, 0, a, b, 0, 0, b, 0])
        case "box", [a, b, c]:
            return _extruded([(0, 0), (a, 0), (a, b), (0, b)], c)
        case "prism", [a, b, c]:
            return _extruded([(0, 0), (a, 0), (0, b)], c)
        case "cone", [base, top, height]:
            return _turned_about_y([(base, 0), (top, height)])
        case "cylinder", [radius, height]:
            return _shape("cone", [radius, radius, height])
        case "sphere", [radius]:
            turn = np.linspace(0, np.pi, _AROUND // 2 + 1)
            return _turned_about_y(radius * np.stack([np.sin(turn), -np.cos(turn)], axis=1))
    raise ValueError(f"cannot read '{word}' with {len(values)} numbers here")
