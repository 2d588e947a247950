"""Inverse design: from targets to compositions.

`design_problem` states a request as constrained optimisation, `optimisers` finds one optimum of it, and
`candidates` searches for the best few distinct glasses, or explains why there are none.
"""
