"""Shows an episode as text or as a picture. No plotting library is loaded until a picture is drawn."""

from sdfscp_gym.rendering.viewer import RENDER_MODES, Viewer

__all__ = ["RENDER_MODES", "Viewer"]
