"""Joint tests that all the columns of a term are zero."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from geospps.results.coefficients import Coefficients


def wald_table(coefficients: Coefficients, groups: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    """Wald's statistic for each group of columns: χ², or F where the variance has degrees of freedom."""
    rows = {}
    for name, group in groups.items():
        columns, errors = list(group), coefficients.errors[list(group)]
        correlation = coefficients.covariance[np.ix_(columns, columns)] / np.outer(errors, errors)
        statistic = coefficients.statistics[columns] @ np.linalg.solve(
            correlation, coefficients.statistics[columns]
        )
        degrees = np.broadcast_to(coefficients.degrees_of_freedom, len(coefficients.values))[columns].min()
        count = len(columns)
        p_value = chdtrc(count, statistic) if np.isinf(degrees) else fdtrc(count, degrees, statistic / count)
        rows[name] = {"columns": count, "statistic": statistic, "p_value": p_value}
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["columns", "statistic", "p_value"]
    ).rename_axis("term")
