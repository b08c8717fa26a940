"""The package has no import cycle, counting the imports in functions and those for types."""

from graphlib import TopologicalSorter

import grimp


def test_no_import_cycle():
    graph = grimp.build_graph("salmon_bayes", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len([*TopologicalSorter(imports).static_order()]) == len(imports)
