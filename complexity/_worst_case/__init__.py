"""The worst case of a method, by a linear program. It is our own result, and not the paper's.

docs/mathematics/worst-case.md has the proof. `game` says what one iteration can do, `program`
finds a certificate, and `certificate` checks it by code of its own.
"""
