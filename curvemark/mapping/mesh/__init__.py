"""Method `mesh`: the part's own triangles, laid flat."""
