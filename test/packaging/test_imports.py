"""import-linter orders the packages. This orders the modules inside them."""

import grimp
import networkx as nx


def test_no_modules_import_each_other_even_for_types_or_inside_functions():
    graph = grimp.build_graph("orienteering_planner", cache_dir=None)
    imports = nx.DiGraph(
        (module, imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
    )
    circles = {frozenset(c) for c in nx.strongly_connected_components(imports) if len(c) > 1}
    assert circles == set()
