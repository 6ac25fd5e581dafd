"""Whether a batch of rows is like those that a model was fitted on.

Everything that is compared is a share of rows: of outliers, of each cluster, and within a cluster
of the rows below or above a feature's usual range, with a gap, or with a category's value. So one
test serves all of them, it assumes no distribution, and a batch's counts add up across its parts.

A fit stores a `reference`, scoring makes a `summary`, and `verdict` compares the two.
"""
