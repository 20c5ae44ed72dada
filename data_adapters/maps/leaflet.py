"""A folium map that carries Leaflet in its page, and so draws with no network."""

import base64
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import folium
from folium.features import GeoJsonDetail
from folium.map import FitBounds

# Leaflet alone draws these. Pop-ups, icons and plug-ins need the other libraries that folium links to.
NEED_ONLY_LEAFLET = (
    folium.TileLayer,
    folium.raster_layers.ImageOverlay,
    folium.GeoJson,
    GeoJsonDetail,
    folium.LayerControl,
    FitBounds,
)


class OfflineMap(folium.Map):
    """It links to folium's usual libraries only once the user has added something that may need them."""

    def __init__(self, **options: Any) -> None:
        super().__init__(font_size="12px", **options)
        # folium's own lists are shared by every map.
        self.default_js, self.default_css = [], []
        # This style for icons links to a font.
        self.glyphicons_css = ""

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(_leaflet()), name="leaflet_in_page")
        if not all(map(_needs_only_leaflet, _descendants(self))):
            self.default_js = list(dict(folium.Map.default_js + self.default_js).items())
            self.default_css = list(dict(folium.Map.default_css + self.default_css).items())
            self.glyphicons_css = getattr(folium.Map, "glyphicons_css", "")
        return super().render(**kwargs)


class _Verbatim(folium.Element):
    """Text that is not taken for a template."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


def _needs_only_leaflet(element: Any) -> bool:
    is_glue = type(element).__module__ in ("folium.elements", "branca.element")
    is_plug_in = type(element).__module__.startswith("folium.plugins")
    return is_glue or (isinstance(element, NEED_ONLY_LEAFLET) and not is_plug_in)


def _descendants(element: Any) -> Iterator[Any]:
    for child in element._children.values():
        yield child
        yield from _descendants(child)


@cache
def _leaflet() -> str:
    folder = files("xstatic.pkg.leaflet") / "data"

    def embedded(match: re.Match[str]) -> str:
        picture = base64.b64encode((folder / "images" / match[1]).read_bytes()).decode()
        return f"url(data:image/png;base64,{picture})"

    style = re.sub(r"url\(images/([\w.-]+)\)", embedded, (folder / "leaflet.css").read_text("utf-8"))
    script = re.sub(r"//# sourceMappingURL=\S+", "", (folder / "leaflet.js").read_text("utf-8"))
    return f"<style>{style}</style>\n<script>{script}</script>"
