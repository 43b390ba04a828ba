"""Any polygon over a few units of time: a chain of matrix products, one for each slice.

For n = ⌈T⌉ the values X(t) = (S(t), …, S(t + n − 1)) are a Brownian motion on [0, 1], which is tied
to run from (s_0, …, s_{n−1}) to (s_1, …, s_n). With K its density among the paths that have not
crossed, which is a product over the slices,

    F = ∫ K((s_0, …, s_{n−1}), (s_1, …, s_n)) · (n + 1) φ_{n+1}(s_0 + … + s_n) ds_0 … ds_n.

So the cost is linear in the cuts. ``mesh`` places the nodes, ``kernel`` is the density over one
slice, ``slices`` makes its matrix, and ``product`` multiplies.
"""

from slepsym.numeric.methods.chain.method import Chain

__all__ = ["Chain"]
