"""`Viewer`, which turns a frame into the output of an env's render mode."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.rendering.frame import Frame
from sdfscp_gym.rendering.text import draw_text

if TYPE_CHECKING:
    from sdfscp_gym.rendering.picture import Picture
    from sdfscp_gym.rendering.window import Window

RENDER_MODES = ("ansi", "rgb_array", "human")


class Viewer:
    """Renders an env's frames in one render mode.

    Args:
        mode: `ansi` for text, `rgb_array` for images, or `human` for a window.
        fps: the most frames a second that a window shows.

    Raises:
        InputError: if the mode is unknown, or `fps` is not from 1 to 1,000.
    """

    def __init__(self, mode: str, fps: int) -> None:
        self.mode = checks.choice("render_mode", mode, RENDER_MODES)
        self.fps = checks.integer("render_fps", fps, 1, 1000)
        self._picture: Picture | None = None
        self._window: Window | None = None
        self._headless = False

    def render(self, frame: Frame) -> str | NDArray[np.uint8] | None:
        """Return `frame` as text or as an image, or show it and return None."""
        if self.mode == "ansi":
            return draw_text(frame)
        if self.mode == "rgb_array":
            return self._draw(frame)
        if self._window is None and not self._headless:
            self._open_window()
        if self._window is None:
            print(draw_text(frame))
        else:
            self._window.show(self._draw(frame))
        return None

    def _draw(self, frame: Frame) -> NDArray[np.uint8]:
        if self._picture is None:
            from sdfscp_gym.rendering.picture import Picture

            self._picture = Picture()
        return self._picture.draw(frame)

    def _open_window(self) -> None:
        """Open the window, or fall back to text if there is no screen.

        That is neither an error nor a warning, because Gymnasium's checker tries this mode on servers too.
        """
        from sdfscp_gym.rendering.window import NoScreenError, Window

        try:
            self._window = Window(self.fps)
        except NoScreenError as cause:
            self._headless = True
            print(f"Frames are printed as text: {cause}. A window needs a screen, and Tk or PyQt6.", file=sys.stderr)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
        self._picture = None
        self._window = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave the figure and the window out of a pickle. They are made again when they are needed."""
        return self.__dict__ | {"_picture": None, "_window": None}
