"""Opening saved results."""

from os import PathLike
from typing import Any

from wellaligned._support import storage

from ._alignment import AlignmentCurve, SpectrumCurve
from ._escape import Escape
from ._losses import Losses
from ._rates import Rates
from ._result import restore
from ._scaling import Scaling
from ._subspaces import SubspaceSizes
from ._worst_case import Decay

_RESULTS = (AlignmentCurve, Decay, Escape, Losses, Rates, Scaling, SpectrumCurve, SubspaceSizes)
KINDS = {result._kind: result for result in _RESULTS}


def load(path: str | PathLike[str]) -> Any:
    """Open the result of any experiment, as its `save` method wrote it."""
    document = storage.load(path, *KINDS)
    try:
        return restore(KINDS[document["kind"]], document["result"])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({type(error).__name__}: {error})") from None
