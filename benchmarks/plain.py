"""The `pvsize` command with its accelerations taken out, to measure them against.

`--solver scip` gets the paper's big-M model and no start. `--solver tree` is subtree
branching alone: a node's relaxation allows PV anywhere in the regions that have units, with no cap
on a region's total, and nothing is bounded from the duals.
"""

from unittest.mock import patch

import numpy as np

from pvsize.cli.main import main
from pvsize.solvers.backends import SitingSolver, siting_solver
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.search.incumbents import Candidate
from pvsize.solvers.tree.branching import split_sites
from pvsize.solvers.tree.node import Node, RelaxedNode
from pvsize.solvers.tree.search import Search


class PlainSearch(Search):
    def branch(self, node: Node, relaxed: RelaxedNode) -> None:
        if np.isinf(self.incumbents.cutoff):
            self.incumbents.attempt(Candidate(relaxed.rounded(node)))
        self.split(split_sites(self.problem, node, relaxed.optimum, None))


def plain_solver(name: str) -> SitingSolver:
    if name == "tree":
        return lambda incumbents: PlainSearch(incumbents).run()
    return siting_solver(name, plain=True)


if __name__ == "__main__":
    with (
        patch("pvsize.solvers.siting.siting_solver", plain_solver),
        patch("pvsize.solvers.siting.first_plan", lambda *_: None),
        patch.object(SubtreeUnitBounds, "binding_subtrees", lambda _: np.zeros(0, int)),
    ):
        main()
