"""The worst case of Algorithm 2, by a linear program. It is our own result, and not the paper's.

docs/mathematics/worst-case.md has the proof. `facts` says what one iteration can do, `program`
finds a certificate, and `certificate` checks it by code of its own.
"""
