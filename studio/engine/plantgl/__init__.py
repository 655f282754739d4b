"""The part of PlantGL that L-Py models use, under PlantGL's own names."""

from functools import cache
from typing import Any

from studio.engine.geometry import splines
from studio.engine.geometry.tabulation import tabulate
from studio.engine.plantgl import (
    appearance,
    arrays,
    codecs,
    conics,
    curves,
    discretizers,
    functions,
    grids,
    hulls,
    interpolation,
    light,
    light_estimator,
    light_sources,
    matrices,
    measures,
    meshes,
    objects,
    patches,
    printers,
    profiles,
    shape_node,
    shapes,
    solids,
    transforms,
    vectors,
    viewer,
    voxels,
)
from studio.engine.plantgl.shapes import Scene

__all__ = ["Scene", "forget_curves", "is_lacking", "names", "submodules"]

_CONICS = (
    "nurbCircle nurbHalfCircle nurbEllipse nurbHalfEllipse nurbEllipseQuarter nurbsSphere "
    "nurbsHalfSphere nurbsEllipsoid nurbsHalfEllipsoid"
)
_PROVIDED = {
    conics: _CONICS,
    vectors: "Vector2 Vector3 Vector4 dot cross norm normSquared normL1 normLinf direction angle",
    matrices: "Matrix2 Matrix3 Matrix4",
    arrays: "Color3 Color4 Color4Array Index Index3 Index4 IndexArray Index3Array Index4Array "
    "Point2Array Point3Array Point4Array Point3Matrix Point4Matrix RealArray RealArray2",
    profiles: "NurbsPatch3D",
    objects: "Geometry SceneObject",
    curves: "Curve2D LineicModel Polyline Polyline2D BezierCurve BezierCurve2D NurbsCurve "
    "NurbsCurve2D",
    interpolation: "CSpline cspline",
    functions: "QuantisedFunction",
    patches: "BezierPatch NurbsPatch Revolution Extrusion ProfileInterpolation",
    solids: "Sphere Cylinder Cone Frustum Paraboloid Disc Box AsymmetricHull",
    meshes: "FaceSet TriangleSet QuadSet PointSet PointSet2D AmapSymbol Font Text",
    hulls: "ElevationGrid ExtrudedHull Swung",
    transforms: "Transformed Translated Scaled AxisRotated EulerRotated Oriented Tapered "
    "ScreenProjected Group IFS Transform4",
    appearance: "Appearance Material ImageTexture Texture2D Texture2DTransformation PglColorMap "
    "PglMaterialMap MonoSpectral MultiSpectral",
    shape_node: "Shape",
    shapes: "Scene",
    measures: "BoundingBox BBoxComputer SurfComputer VolComputer surface volume",
    discretizers: "Discretizer Tesselator discretize tesselate triangulation polygonization",
    codecs: "SceneCodec SceneFactory SceneFormat",
    printers: "PglFilePrinter PglStrPrinter pgl_read tobinarystring frombinarystring "
    "pglParserVerbose isPglParserVerbose get_pgl_supported_extensions pgl_support_extension",
    grids: "Point3Grid is_point_in_cone pointset_mean_direction",
    voxels: "Grid3Indexing",
    viewer: "Viewer",
}
_LIGHT = {
    light_sources: "azel2vect elaz2vect vect2azel vect2elaz estimate_dir_vectors soc_sky_sources "
    "sky_turtle sun_position sun_sources to_horizontal_irradiance to_normal_irradiance",
    light: "diffuseInterception directInterception totalInterception directionalInterception "
    "directionalInterception_from_dir_vectors scene_irradiance scene_irradiance_from_dir_vectors "
    "available_projection_methods MethodNames eShapeBased eTriangleBased eOpenGLProjection "
    "eZBufferProjection eTriangleProjection eCaribu",
    light_estimator: "LightEstimator",
}
_LIGHT_MODULES = ("", ".light", ".lightestimator", ".sky", ".sun", ".utils")
_SUBMODULES = {
    # Scripts import these to have their formats registered, which here they always are.
    **dict.fromkeys(("codec", "codec.obj", "codec.ply"), (codecs, "")),
    "scenegraph.colormap": (appearance, "PglColorMap PglMaterialMap"),
    "scenegraph.cspline": (interpolation, "CSpline cspline"),
    "scenegraph.interpolated_profile": (
        profiles,
        "CrossSection CSplineMethod InterpolatedProfile NurbsMethod",
    ),
    "scenegraph.nurbsshape": (conics, _CONICS),
    "scenegraph.nurbspatch_nd": (profiles, "NurbsPatch3D"),
}
_LACKING = (
    "BoundingSphere CurveIntersection Fit Inline KDTree3 NurbsSwung Octree Overlay "
    "Point2Grid Point4Grid PyStrPrinter Ray Skeleton SpaceColonization ZBufferEngine"
)


def forget_curves() -> None:
    """Clear the tables that equal curves share within a run, so that each run makes its own."""
    bases = splines.basis, splines.local_basis
    for table in (splines.cached_spline, splines.cached_chords, *bases, tabulate):
        table.cache_clear()


@cache
def names() -> dict[str, Any]:
    """The contents of `openalea.plantgl.all`, apart from the turtle."""
    return {
        **{name: getattr(part, name) for part, own in _PROVIDED.items() for name in own.split()},
        "Mesh": meshes.FaceSet,
        **discretizers.METHODS,
        "eStatic": 0,
        "eAnimatedScene": 1,
        "eAnimatedPrimitives": 2,
    }


def submodules() -> dict[str, dict[str, Any]]:
    """The names of the modules below `openalea.plantgl` that have their own; parents come first."""
    lights = {name: getattr(part, name) for part, own in _LIGHT.items() for name in own.split()}
    return {f"light{path}": lights for path in _LIGHT_MODULES} | {
        path: {name: getattr(module, name) for name in listed.split()}
        for path, (module, listed) in _SUBMODULES.items()
    }


def is_lacking(name: str | None) -> bool:
    """Is it a well-known name of PlantGL that is missing here?"""
    return name in _LACKING.split()
