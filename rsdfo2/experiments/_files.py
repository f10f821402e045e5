"""Opening saved results."""

from os import PathLike
from typing import Any

from wellaligned._support import storage

from ._alignment import AlignmentCurve, SpectrumCurve
from ._escape import Escape
from ._losses import Losses
from ._rates import Rates
from ._scaling import Scaling
from ._subspaces import SubspaceSizes
from ._worst_case import Decay

_RESULTS = (AlignmentCurve, Decay, Escape, Losses, Rates, Scaling, SpectrumCurve, SubspaceSizes)
KINDS = {result._kind: result for result in _RESULTS}


def load(path: str | PathLike[str]) -> Any:
    """Open the result of any experiment, as its `save` method wrote it."""
    document = storage.load(path, *(storage.FileFormat(r._kind, r._version) for r in _RESULTS))
    return storage.restore(KINDS[document["kind"]], document.get("result"), path)
