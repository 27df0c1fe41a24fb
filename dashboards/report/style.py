"""Matplotlib's settings for every figure, in a run's report and in a sweep."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager

PNG_DPI = 300
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e3e3",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "pdf.fonttype": 42,  # Publishers refuse the default Type 3 fonts.
    "text.parse_math": False,  # A dollar sign in a run's name is not TeX.
}
_COMMON_CHARACTERS = [*range(0x20, 0x7F), *map(ord, "−…×τα")]


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save within this. It sets the user's matplotlibrc aside, so figures always look alike."""
    # Both come with matplotlib. STIX goes with a paper set in Times.
    fonts = {"font.family": [*_small_font(), "STIXGeneral", "DejaVu Sans"]}
    with matplotlib.style.context(["default", _STYLE | fonts]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def files_of(figure: Figure) -> dict[str, bytes]:
    """By suffix."""
    png, pdf = BytesIO(), BytesIO()
    figure.savefig(png, format="png", dpi=PNG_DPI, pil_kwargs={"compress_level": 3})
    figure.set_layout_engine(None)  # The first file's layout serves both.
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"pdf": pdf.getvalue(), "png": png.getvalue()}


@cache
def _small_font() -> tuple[str, ...]:
    """STIX cut down to the common characters. Each PDF reads the whole of a font to embed a part of it."""
    path = Path(matplotlib.get_cachedir(), f"v2xlab-stix-{matplotlib.__version__}.ttf")
    if not path.exists():
        from fontTools import subset

        options = subset.Options(layout_features=["kern"], glyph_names=True, notdef_outline=True)
        options.drop_tables.append("FFTM")
        partial = path.with_suffix(f".{os.getpid()}")
        with subset.load_font(Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf"), options) as font:
            subsetter = subset.Subsetter(options)
            subsetter.populate(unicodes=_COMMON_CHARACTERS)
            subsetter.subset(font)
            try:
                font.save(partial)
                partial.replace(path)
            except OSError:
                return ()
    fontManager.ttflist.append(FontEntry(fname=str(path), name=path.stem, size="scalable", weight=400))
    return (path.stem,)
