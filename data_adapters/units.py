"""Units of length and area, for `per=` and for legends."""

from dataclasses import dataclass

from pyproj import CRS

from data_adapters.errors import InputError
from data_adapters.notes import listed

# The label and the square metres of each.
AREAS = {
    "m2": ("m²", 1.0),
    "ha": ("ha", 1e4),
    "km2": ("km²", 1e6),
    "ft2": ("ft²", 0.3048**2),
    "acre": ("acre", 4046.8564224),
    "mi2": ("mi²", 1609.344**2),
}
SYMBOLS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft", "us survey foot": "US ft"}


@dataclass(frozen=True)
class Unit:
    """A CRS's unit of length. `metres` is None where it is not known."""

    symbol: str
    metres: float | None

    @property
    def square(self) -> str:
        return f"{self.symbol}²"

    def legible_area(self, extent: float) -> str | None:
        """A `per` that gives ordinary numbers in the legend of a map of this area."""
        hectares = extent * (self.metres or 0) ** 2 / 1e4
        return "km2" if hectares > 1000 else "ha" if hectares > 1 else None

    def squares_in(self, label: str) -> float:
        """The number of square units in the area that a label such as "events per ha" names; 1 if it names none."""
        known = dict(AREAS.values()) | {"US ft²": (1200 / 3937) ** 2}
        square_metres = known.get(f" {label}".partition(" per ")[2])
        return 1.0 if square_metres is None or self.metres is None else square_metres / self.metres**2

    def area(self, per: str | None) -> tuple[str, float]:
        """The label of the area `per`, and the number of square units in it."""
        if per is None:
            return self.square, 1.0
        key = str(per).lower().replace("²", "2").replace("^", "").replace("hectare", "ha")
        if key not in AREAS:
            raise InputError(f"per={per!r} is not known: choose from {listed(AREAS)}.")
        if self.metres is None:
            raise InputError(
                f"per={per!r} needs a CRS, and these layers have none: leave it out, or give them one with crs=."
            )
        label, square_metres = AREAS[key]
        return label, square_metres / self.metres**2


def unit_of(crs: CRS | None) -> Unit:
    if crs is None:
        return Unit("unit", None)
    if crs.is_geographic:
        return Unit("degree", None)
    axis = crs.axis_info[0]
    return Unit(SYMBOLS.get(axis.unit_name.lower(), axis.unit_name), axis.unit_conversion_factor)
