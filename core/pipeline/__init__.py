"""The steps that `core.training` takes around an algorithm.

`sampling` picks the rows to hold, and `mixture_fit` gives their partition a density. `labelling`
labels every row by the `label_rule`, and `rare` searches those that are left over.
`document` makes the model. `memory` says beforehand what all that will take.
"""
