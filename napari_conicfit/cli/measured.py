"""What a command has measured, ready to be written, drawn or shown."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..results.rows import Rows


@dataclass(frozen=True)
class Scene:
    """One picture's worth of fits: a frame, or a file of points."""

    title: str
    fits: Rows[Any]
    image: Callable[[], Any] = lambda: None

    @property
    def failed(self) -> bool:
        return len(self.fits) > 0 and not self.fits.ok.any()


@dataclass(frozen=True)
class Measured:
    fits: Rows[Any]
    scenes: list[Scene]
    failed: bool
    image: Callable[[], Any] = lambda: None
    """Gives the image or stack for napari."""
    summary: list[str] = field(default_factory=list)
    checkpoint: Path | None = None
    questions: Any = None
    """What is asked of each pattern of rings."""

    @property
    def has_results(self) -> bool:
        """False if nothing but failures came of it; they must not replace an earlier output."""
        return not all(scene.failed for scene in self.scenes)
