"""What `solve`, `validate` and `load` return."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from linksim.basics.plotting import import_matplotlib
from linksim.files import findings, json_document, saving
from linksim.files.paths import FilePath
from linksim.model.outcome import Outcome
from linksim.results import page
from linksim.results.tables import build_page
from linksim.scenario import Scenario

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Result:
    """Prints as a table, in a terminal and in a notebook. docs/results.md lists its contents."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def scenario(self) -> Scenario:
        return self._outcome.scenario

    @property
    def verdict(self) -> str | None:
        """The worst check's: "disagree", "inconclusive" or "agree". None if nothing is judged."""
        return self._outcome.verdict

    @cached_property
    def averages(self) -> list[dict[str, Any]]:
        """For each sweep point, its `at`, the PU's outage and the means over the fading."""
        return findings.entries(self._outcome, "averages")

    @cached_property
    def pooled(self) -> list[dict[str, Any]]:
        """For each sweep point, its `at` and each quantity's gap over all draws, with a verdict."""
        return findings.entries(self._outcome, "pooled")

    @cached_property
    def runs(self) -> list[dict[str, Any]]:
        """One dict for each sweep point and draw, as in the JSON output."""
        return list(json_document.records(self._outcome))

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """Every number, with an axis for each swept key and one for the draws."""
        from linksim.files.dataset import to_dataset

        dataset = to_dataset(self._outcome)
        # A deep copy would also copy every string.
        return dataset.copy(data={name: x.to_numpy().copy() for name, x in dataset.items()})

    def save(self, path: FilePath) -> None:
        """Write a `.nc`, `.csv`, `.mat` or `.json` file."""
        saving.save(self._outcome, path)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw the result, and if there is a path, save it as `.png`, `.pdf` or `.svg`."""
        import_matplotlib()
        from linksim.results.plots import plot
        from linksim.results.style import save_figure

        figure = plot(self._outcome)
        if path is not None:
            save_figure(figure, path)
        return figure

    def __repr__(self) -> str:
        return page.as_text(build_page(self._outcome))

    def _repr_html_(self) -> str:
        return page.as_html(build_page(self._outcome))
