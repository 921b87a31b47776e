"""Figures with a slider that works without a kernel."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas

from credit_lib.book.display import labelled, publish
from credit_lib.book.style import COLOURS

PLOTLY_SCRIPT = "_static/plotly.min.js"


def _rounded(values: object) -> list[float | None]:
    return [float(f"{value:.3g}") + 0.0 if np.isfinite(value) else None for value in np.asarray(values)]


def slider(
    frames: Mapping[str, pandas.DataFrame],
    name: str,
    caption: str,
    *,
    label: str,
    x: str,
    y: str,
    start: int = 0,
    x_range: tuple[float, float] | None = None,
    y_range: tuple[float, float] | None = None,
    log_y: bool = False,
) -> None:
    """Display lines that change with a slider.

    Parameters
    ----------
    frames
        For each position of the slider, a table whose index is x and whose columns are the lines.
    name
        The element's id, unique in its page.
    label, x, y
        The titles of the slider and the axes.
    x_range, y_range
        Fixed limits, so that only the lines move. With ``log_y``, those of y are powers of ten.
    """
    import plotly.io

    def lines(frame: pandas.DataFrame) -> dict[str, list[list[float | None]]]:
        return {"x": [frame.index.to_numpy(float).round(6).tolist()] * frame.shape[1],
                "y": [_rounded(values) for _, values in frame.items()]}  # fmt: skip

    first = list(frames.values())[start]
    shown = lines(first)
    data = [
        {"type": "scatter", "mode": "lines", "name": str(column), "x": shown["x"][k], "y": shown["y"][k]}
        for k, column in enumerate(first)
    ]
    steps = [{"label": key, "method": "restyle", "args": [lines(frame)]} for key, frame in frames.items()]
    layout: dict[str, Any] = {
        "sliders": [
            {"active": start, "steps": steps, "currentvalue": {"prefix": f"{label}: "}, "pad": {"t": 50}}
        ],
        "xaxis": {
            "title": {"text": x},
            "fixedrange": True,
            "range": x_range and [float(end) for end in x_range],
        },
        "yaxis": {
            "title": {"text": y},
            "fixedrange": True,
            "range": y_range,
            "type": "log" if log_y else "linear",
        },
        "colorway": COLOURS,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "margin": {"l": 70, "r": 40, "t": 30, "b": 10},
        "height": 440,
        "paper_bgcolor": "white",
    }
    if log_y:
        layout["yaxis"] |= {"dtick": 1, "exponentformat": "none"}
    figure = json.loads(json.dumps({"data": data, "layout": layout}))
    config = {"displayModeBar": False, "responsive": True}
    page = plotly.io.to_html(
        figure, config, include_plotlyjs=False, full_html=False, validate=False, div_id=name
    )
    publish({"text/html": f'<p class="exhibit-caption">{labelled(caption, False)}</p>'})
    # The site takes the HTML, and JupyterLab takes Plotly's own format.
    script = f'<script src="../{PLOTLY_SCRIPT}"></script>'
    publish({"text/html": script + page, "application/vnd.plotly.v1+json": {**figure, "config": config}})
