"""A desktop window that shows pictures at a steady rate."""

import time

import numpy as np
from matplotlib import pyplot as plt
from numpy.typing import NDArray

from sdfscp_gym.rendering.picture import DPI, HEIGHT, WIDTH


class NoScreenError(Exception):
    """No window can be opened."""


class Window:
    """A Matplotlib window. Opening one raises `NoScreenError` if there is no screen or no GUI toolkit."""

    def __init__(self, fps: int) -> None:
        try:
            self._figure = plt.figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
        except ImportError as error:
            raise NoScreenError(error) from None
        manager = self._figure.canvas.manager
        if manager is None or self._figure.canvas.required_interactive_framework is None:
            self.close()
            raise NoScreenError(f"Matplotlib's backend is {plt.get_backend()!r}, which has no screen")

        manager.set_window_title("SDFSCP")
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(np.full((HEIGHT, WIDTH, 3), 255, np.uint8))
        self._interval = 1 / fps
        self._next_frame_at = 0.0
        manager.show()

    def show(self, image: NDArray[np.uint8]) -> None:
        """Show an image. If the user has closed the window it does nothing, so that the episode plays on."""
        if not plt.fignum_exists(self._figure.number):
            return
        self._image.set_data(image)
        self._figure.canvas.draw_idle()

        # A timeout of 0 would wait for ever.
        timeout = max(self._next_frame_at - time.monotonic(), 0.01)
        self._figure.canvas.start_event_loop(timeout)
        self._next_frame_at = time.monotonic() + self._interval

    def close(self) -> None:
        plt.close(self._figure)
