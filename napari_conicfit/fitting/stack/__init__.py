"""`fit_stack`: objects or rings in every frame of an array or of a list of files."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.errors import FitError
from ...io.limits import FilePath
from ..fringes import check_degree, fit_fringes
from ..image import fit_image
from ..rings import fit_rings
from ..sources import calibration_of
from ..volumes import fit_volume
from .checkpoint import Checkpoint
from .frames import PER_PIXEL, Stack
from .gathering import gather
from .run import fit_frames

__all__ = ["fit_stack"]

_BLANK = np.zeros((16, 16))
_OF_A_FRAME = ("near", "example", "channel", *PER_PIXEL)  # Options that only the frames can check.


def fit_stack(
    stack: Any,
    fit: Callable[..., Any] = fit_image,
    *,
    follow: bool = False,
    series: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    checkpoint: FilePath | None = None,
    **options: Any,
) -> Any:
    """Measure objects or rings in every frame of a stack.

    Frames are read and fitted a few at a time: on local threads, or on the cluster if there is a
    ``dask.distributed`` client.

    Parameters
    ----------
    stack : array, path, or list of them
        A NumPy, dask or Zarr array; an image or video file; or a folder or a pattern, whose files
        are taken in the order of their numbers. An array's last two axes are the frame; a last
        axis of up to four is colour, and makes it the last three.
    fit : function
        `fit_image`, `fit_rings`, `fit_fringes`, or your own function of a frame that returns what
        one of them does.
    follow : bool
        Let each fit seed the next frame's, and link them as a ``track``: along a file's time, or
        else the first axis that has several frames.
    series : int, optional
        Which of each file's separate images, from 0.
    progress : function, optional
        Called in this thread as ``progress(done, total)``, several times a second. An exception
        that it raises cancels the run.
    checkpoint : path, optional
        A file that keeps each finished frame. The same call made again goes on from it.
    **options
        Passed to `fit`. ``mask`` and ``labels`` are one frame or a stack, as arrays or files.
        A file's own pixel size is used unless ``spacing`` or ``transform`` is given. ``unit``
        alone converts it, and ``unit="px"`` ignores it.

    Returns
    -------
    ConicFits, RingFits or FringeFits
        With the columns ``frame`` (a running number), ``frame_0``, ``frame_1``, … if there are
        several leading axes, ``file``, ``track``, and ``time`` in seconds if the file gives it.
        A frame that fails is a flagged row. The order of fringes is unwrapped along the axis that
        `follow` would take, with or without it.

    Examples
    --------
    >>> import numpy as np
    >>> t, y, x = np.ogrid[:3, :48, :48]
    >>> movie = np.tanh(12 - np.hypot(y - 24, x - 20 - t))
    >>> movie += np.random.default_rng(0).normal(0, 0.02, movie.shape)
    >>> fits = fit_stack(movie, kind="circle", follow=True)
    >>> fits.to_table()[["frame", "track", "center_x"]].round(1)
       frame  track  center_x
    0      0      0      20.0
    1      1      0      21.0
    2      2      0      22.0
    """
    if fit is fit_volume:
        raise FitError("fit_volume takes a series of volumes itself. Call it with the stack.")
    follow = follow and fit is not fit_fringes
    check_options(fit, follow, options)
    frames = Stack(stack, options | {"series": series}, as_stack=True)
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    outcomes = fit_frames(frames, fit, follow, progress, saved)
    return gather(outcomes, saved.notes if saved else ())


def check_options(fit: Callable[..., Any], follow: bool, options: dict[str, Any]) -> None:
    """Raise at once for what would fail in every frame."""
    if not callable(fit):
        raise FitError(f"fit must be a function such as fit_image or fit_rings, not {fit!r}.")
    try:
        inspect.signature(fit).bind(None, **options | ({"near": None} if follow else {}))
    except TypeError as error:
        raise FitError(f"{getattr(fit, '__name__', 'fit')} {error}.") from None
    calibration_of(options)
    if follow and options.get("patterns", "one") != "one":
        raise FitError("follow keeps to one pattern. Leave out follow, or patterns.")
    if fit is fit_fringes:
        check_degree(options.get("degree", 2))
    if fit in (fit_image, fit_rings):  # They check their options before they look at the pixels.
        fit(_BLANK, **{name: value for name, value in options.items() if name not in _OF_A_FRAME})
