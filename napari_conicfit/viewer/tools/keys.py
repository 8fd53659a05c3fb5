"""Keys on the canvas. They go to the dock that was used last, and a user's own bindings stay."""

from collections.abc import Callable, Mapping
from typing import Any

from napari.utils.key_bindings import coerce_keybinding


def bind_keys(viewer: Any, owner: object, actions: Mapping[str, Callable[[], None]]) -> None:
    for key, action in actions.items():
        bound = viewer.keymap.get(coerce_keybinding(key))
        if bound is None or hasattr(bound, "owner"):

            def press(viewer: Any, action: Callable[[], None] = action) -> None:
                action()

            press.owner = owner  # type: ignore[attr-defined]
            viewer.bind_key(key, press, overwrite=True)


def release_keys(viewer: Any, owner: object) -> None:
    for key, action in list(viewer.keymap.items()):
        if getattr(action, "owner", None) is owner:
            del viewer.keymap[key]
