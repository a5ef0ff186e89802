"""Leiden across blocks. `leiden`, `louvain` and `auto` differ only in the task of the last stage.

1. Nodes move for a few `rounds`, and `sketch` makes rough communities of the result. Where those
   are loose, the groups are too large and sparse for moves, and `walk` finds them instead.
2. The nodes are dealt into new blocks by the sketch.
3. Each block runs whole iterations of Leiden on its rows, a step each (`dealt`).
4. One task finishes on the last iteration's `parts`.

If the last two stages gain much, the deal was poor, and the nodes are dealt once more by their
result. A warm start replaces the first moves. If it proves that poor, it is given up.

Time O(m) a step, memory O(block). Hamann, Strasser, Wagner and Zeitz 2018.
"""

from local_kernels.core.hashing import mix
from local_kernels.multilevel.iteration import POOR_START, Unit
from ncluster.blocks.graph import Graph, share_rows
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.block_level import BlockLevel, Setting, original_level
from ncluster.methods.multilevel.dealt import Run, deal_level, iterate_in_blocks
from ncluster.methods.multilevel.destinations import destinations
from ncluster.methods.multilevel.parts import PartsSolved, Wanted, bring_answers_back, solve_parts
from ncluster.methods.multilevel.rounds import move_in_rounds
from ncluster.methods.multilevel.sketch import Sketch, sketch_of
from ncluster.methods.multilevel.thinning import Solver
from ncluster.methods.multilevel.walk import walk_labels


def run_in_blocks(
    graph: Graph,
    initial: Shards | None,
    setting: Setting,
    unit: Unit,
    solve: Solver,
    wanted: Wanted,
) -> tuple[Run, PartsSolved]:
    """The first labelling that `solve` gives must be its communities."""
    level = original_level(graph)

    def cycle(sketch: Sketch, setting: Setting, start: Shards | None) -> tuple[Run, PartsSolved]:
        shared = destinations(graph, sketch)
        del sketch  # as large as the graph
        dealt, dealt_level, partition = deal_level(level, shared, setting, start)
        found = iterate_in_blocks(dealt_level, partition, setting, "refined" if start else unit)
        run = Run(dealt, dealt_level, setting, found, dealt.step.kept("initial") if start else None)
        return run, solve_parts(run, solve, wanted)

    if initial:
        run, solved = cycle(sketch_of(level, share_rows(graph, initial), setting), setting, initial)
        if run.found.gain + solved.gain < POOR_START:
            return run, solved
        del run, solved
        setting = setting._replace(objective=setting.objective._replace(inertia=0.0))
    run, solved = cycle(_first_sketch(level, setting), setting, None)
    if run.found.gain + solved.gain < POOR_START:
        return run, solved
    labels = share_rows(graph, bring_answers_back(graph, run, solved)[0])
    del run, solved
    setting = setting._replace(salt=mix(1, setting.salt))
    return cycle(sketch_of(level, labels, setting), setting, None)


def _first_sketch(level: BlockLevel, setting: Setting) -> Sketch:
    partition = move_in_rounds(level, None, setting)
    sketch = sketch_of(level, partition.labels, setting, unless_loose=True)
    if not sketch.loose:
        return sketch
    del sketch
    return sketch_of(level, walk_labels(level, partition, setting).labels, setting)
