"""The base of every result. A model says what it holds; printing, drawing and exporting are shared.

Subclasses are frozen dataclasses, with `eq=False, repr=False`.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from data_adapters.maps import MapLayer, draw, web_map
from geospps.design.terms import Terms
from geospps.progress import stage
from geospps.results.axes import Panel, sheet
from geospps.results.coefficients import Coefficients
from geospps.results.export import export_folder
from geospps.results.summary import Summary, summarize
from geospps.results.wald import wald_table


class Fit(ABC):
    """What every fit has."""

    _notes: Sequence[str]

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """The lines above the table."""

    @abstractmethod
    def _maps(self) -> list[MapLayer]:
        """The layers to export, the main one first."""

    @abstractmethod
    def _panels(self) -> list[Panel]:
        """The plots of `diagnose`."""

    def _view(self) -> list[MapLayer]:
        """The layers to plot, the lowest first."""
        return self._maps()[:1]

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The tables to export, by file stem. The summary shows "coefficients"."""
        return {}

    @property
    def notes(self) -> list[str]:
        """What happened to the data, and what to distrust."""
        return list(self._notes)

    def summary(self) -> Summary:
        """The fit as text, which Jupyter shows as a table."""
        return summarize(self._title(), self._facts(), self._tables().get("coefficients"), self.notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw the main map, and return the matplotlib axes."""
        return draw(self._view(), ax)

    def explore(self) -> Any:
        """The main map, on a folium web map."""
        return web_map(self._view())

    @stage("Checking")
    def diagnose(self) -> Any:
        """A matplotlib figure of the plots that matter for this fit, each with a sentence on what it shows."""
        return sheet(self._panels())

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write the styled maps, a QGIS project, the tables and a report, in place of an earlier export."""
        return self._export(folder, self._maps(), self._tables())

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the whole fit, its data included, to one file that `geospps.load` opens."""
        from geospps.storage.saving import save

        return save(self, path)

    def _export(
        self, folder: str | os.PathLike[str], maps: list[MapLayer], tables: dict[str, pd.DataFrame]
    ) -> Path:
        return export_folder(folder, maps, tables, self.summary(), self.diagnose)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class CoefficientFit(Fit):
    """What every fit with coefficients has, as in statsmodels."""

    _coefficients: Coefficients

    @property
    def params(self) -> pd.Series:
        """The estimates, by term."""
        return self._coefficients.series(self._coefficients.values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._coefficients.series(self._coefficients.errors)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values against a coefficient of zero."""
        return self._coefficients.series(self._coefficients.pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level 1 − alpha, as the columns `lower` and `upper`."""
        return self._coefficients.intervals(alpha)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        names = list(self._coefficients.names)
        return pd.DataFrame(self._coefficients.covariance, index=names, columns=names, copy=True)

    def wald_test(self, terms: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Test that all the columns of a term are zero, such as a spline's or those of some classes.

        The default is each term in turn. Given terms are tested together; the name of a layer or a column
        stands for every term that uses it.
        """
        return wald_table(self._coefficients, self._terms, terms)

    @property
    @abstractmethod
    def _terms(self) -> Terms:
        """The formula's columns, among which are those of the coefficients."""

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"coefficients": self._coefficients.table()}
