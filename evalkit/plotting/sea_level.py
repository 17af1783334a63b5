"""Drawing a map of sea level."""

from typing import TYPE_CHECKING

from evalkit.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

SEA_LEVEL_COLOUR_MAP = "RdBu_r"
_MISSING_COLOUR = "#8C8C8C"


def draw_sea_level(
    axes: "Axes", level_m: Floats, extent: tuple[float, float, float, float], limit_m: float
) -> "AxesImage":
    """Draw sea level, with highs red and lows blue, and return the image, whose values are in cm.

    Args:
        axes: where to draw.
        level_m: [row, column] on an even grid, from the south-west. NaN is drawn grey.
        extent: the image's west, east, south and north edges.
        limit_m: the colours run from minus this to plus this.
    """
    axes.set_facecolor(_MISSING_COLOUR)
    return axes.imshow(
        100 * level_m,
        origin="lower",
        extent=extent,
        cmap=SEA_LEVEL_COLOUR_MAP,
        vmin=-100 * limit_m,
        vmax=100 * limit_m,
        interpolation="nearest",
    )
