"""Extremely randomised trees (Geurts et al. 2006), for the interactions among the user's predictors.

What they predict of the error is one more term of the regression, which so decides how far to trust them. Each tree
sees half of the record's stretches of time, and a training case is predicted only by the trees that did not see it.
"""

from dataclasses import dataclass

import numpy as np

from pitfit.numerics.arrays import Floats, Ints, block_slices

# They come in pairs, which share out the stretches between them.
PAIRS = 30
STRETCHES = 24
# A leaf has at least so many cases, or more if a tree would otherwise have over the most leaves.
FEWEST_IN_LEAF = 5
MOST_LEAVES = 200
# The fraction of the features among which each split is chosen.
FEATURES_TRIED = 0.5
# Features and errors are rounded, so that no rounding error of the inputs can change a split.
DECIMALS = 3
LEAF = -1
AT_ONCE = 1000


@dataclass(frozen=True, eq=False)
class Trees:
    """The nodes of all the trees, in depth-first order. A split's lower branch is the next node.

    Attributes:
        roots: Each tree's first node.
        features: The column by which each node splits, or LEAF.
        values: A split's threshold, or a leaf's prediction.
        skips: How many nodes further on a split's upper branch is.
    """

    roots: Ints
    features: Ints
    values: Floats
    skips: Ints

    @classmethod
    def fit(cls, features: Floats, errors: Floats, periods: Ints) -> tuple["Trees", Floats]:
        """The trees, and what they predict of these cases out of sample. `periods` number the cases' issue times."""
        from sklearn import config_context
        from sklearn.tree import ExtraTreeRegressor  # not at the top, since it would slow every command's start

        rounded = features.round(DECIMALS).astype(np.float32)
        errors = errors.round(DECIMALS)
        stretches = np.unique(periods * STRETCHES // (periods[-1] + 1), return_inverse=True)[1]
        rng = np.random.default_rng(0)
        halves = [rng.permutation(stretches[-1] + 1)[stretches] % 2 == 0 for _ in range(PAIRS)]
        in_leaf = max(FEWEST_IN_LEAF, len(errors) // (2 * MOST_LEAVES))
        parts = []
        totals = np.zeros(len(errors))
        state = np.random.RandomState(0)
        for seen in (*halves, *(~half for half in halves)):
            learner = ExtraTreeRegressor(min_samples_leaf=in_leaf, max_features=FEATURES_TRIED, random_state=state)
            with config_context(skip_parameter_validation=True):
                tree = learner.fit(rounded[seen], errors[seen], check_input=False).tree_
            totals[~seen] += tree.predict(rounded[~seen]).ravel()
            is_leaf = tree.children_left < 0
            # Halfway between two rounded values, a threshold is safe from rounding.
            thresholds = (np.floor(tree.threshold * 10**DECIMALS) + 0.5) / 10**DECIMALS
            values = np.where(is_leaf, tree.value.ravel(), thresholds).round(DECIMALS + 1)
            skips = np.where(is_leaf, 0, tree.children_right - np.arange(tree.node_count))
            parts.append((np.where(is_leaf, LEAF, tree.feature), values, skips))
        roots = np.cumsum([0, *(len(skips) for _, _, skips in parts[:-1])])
        return cls(roots, *(np.concatenate(arrays) for arrays in zip(*parts, strict=True))), totals / PAIRS

    def predict(self, features: Floats) -> Floats:
        """The mean of the trees, for features as (cases, columns)."""
        blocks = block_slices(len(features), AT_ONCE)
        return np.concatenate([np.empty(0), *(self._of_block(features[rows].round(DECIMALS)) for rows in blocks)])

    def _of_block(self, features: Floats) -> Floats:
        cases = np.repeat(np.arange(len(features)), len(self.roots))
        nodes = np.tile(self.roots, len(features))
        totals = np.zeros(len(features))
        while len(nodes):
            columns, values = self.features[nodes], self.values[nodes]
            if (done := columns == LEAF).any():
                totals += np.bincount(cases[done], values[done], len(features))
                cases, nodes, columns, values = (part[~done] for part in (cases, nodes, columns, values))
            nodes = nodes + np.where(features[cases, columns] <= values, 1, self.skips[nodes])
        return totals / len(self.roots)
