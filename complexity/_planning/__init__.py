"""Planning: the subspace dimension, α and P_max that the theorem needs."""
