"""No module imports itself through others.

The import contracts compare siblings, and so miss a cycle through a package's own `__init__`.
"""

import graphlib

import grimp


def test_no_module_is_in_an_import_cycle():
    graph = grimp.build_graph("studio", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "studio.engine.simulation" in imports["studio"]
    graphlib.TopologicalSorter(imports).prepare()  # raises CycleError, which names the modules
