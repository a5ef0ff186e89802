"""Methods as block programs: `program(graph, *, params..., seed) -> Found`."""
