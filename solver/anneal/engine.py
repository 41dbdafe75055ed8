"""The `anneal` engine."""

from solver.anneal.plan import anneal_plan
from solver.anneal.sequence import anneal_sequence


class AnnealEngine:
    refine_share = 0.7
    knows_bscs = cooperates = True
    plan = staticmethod(anneal_plan)
    sequence = refine = staticmethod(anneal_sequence)

    def compile(self) -> None:
        """Repairs and walks use the same kernels, so they are compiled for every engine."""
