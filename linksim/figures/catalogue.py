"""Every figure by name, and drawing them side by side."""

import importlib
import io
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from linksim.basics.plotting import import_matplotlib
from linksim.errors import InputError, suggestion
from linksim.figures import delay, hardware, ofdm, paper
from linksim.files.paths import PLOT_SUFFIXES, check_output, replacing
from linksim.files.saving import write_csv
from linksim.runner.workers import count_workers, run_all

_GROUPS = {
    "paper": paper.FIGURES,
    "delay": delay.FIGURES,
    "ofdm": ofdm.FIGURES,
    "hardware": hardware.FIGURES,
}
_GROUP_OF = {name: group for group, figures in _GROUPS.items() for name in figures}


def listing() -> str:
    width = max(map(len, _GROUP_OF))
    return "\n".join(
        line
        for group, figures in _GROUPS.items()
        for line in (group, *(f"  {name:{width}}  {words}" for name, words in figures.items()))
    )


def draw_figures(
    names: Sequence[str], folder: Path, suffix: str, workers: int | None, scheduler: str | None
) -> Iterator[Path]:
    """Write each figure and its numbers, and yield its path. A name may be a group's."""
    import_matplotlib()
    from linksim.figures.sheet import HEADER

    chosen = expand(names)
    suffix = suffix.lower().removeprefix(".")
    if f".{suffix}" not in PLOT_SUFFIXES:
        raise InputError(f"--format should be png, pdf or svg, not {suffix!r}.")
    count = count_workers(workers, scheduler, most=len(chosen))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Can't make the folder {folder}: {error.strerror}. Choose another."
        ) from None
    for name in chosen:
        for ending in (f".{suffix}", ".csv"):
            check_output(folder / f"{name}{ending}", [ending])

    orders = [(name, suffix) for name in chosen]
    with closing(run_all(_render, orders, count, scheduler)) as finishing:
        for (name, _), (image, rows) in finishing:
            with replacing(folder / f"{name}.csv") as scratch:
                write_csv(scratch, HEADER, rows)
            with replacing(folder / f"{name}.{suffix}") as scratch:
                scratch.write_bytes(image)
            yield folder / f"{name}.{suffix}"


def expand(names: Sequence[str]) -> list[str]:
    chosen: list[str] = []
    for name in (name.lower().replace("_", "-") for name in names or _GROUPS):
        if name not in _GROUPS and name not in _GROUP_OF:
            raise InputError(
                f"No figure is called {name}. {suggestion(name, [*_GROUPS, *_GROUP_OF])}"
            )
        chosen += _GROUPS.get(name, [name])
    return list(dict.fromkeys(chosen))


def _render(order: tuple[str, str]) -> tuple[bytes, list[list[Any]]]:
    """The image comes back as bytes, so that a worker needs no shared disk."""
    import_matplotlib()
    from linksim.figures.sheet import Sheet
    from linksim.results.style import DPI, drawing

    name, suffix = order
    module = importlib.import_module(f"linksim.figures.{_GROUP_OF[name]}")
    image = io.BytesIO()
    with drawing(5, 4) as figure:
        getattr(module, f"draw_{name.replace('-', '_')}")(sheet := Sheet(figure))
        figure.savefig(image, format=suffix, dpi=DPI)
    return image.getvalue(), sheet.rows()
