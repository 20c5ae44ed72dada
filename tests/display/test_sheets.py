import pytest

from tests.storage import models


@pytest.mark.parametrize("name", models.MAKERS)
def test_every_models_sheet_has_captioned_panels_with_something_in_them(name):
    panels = [panel for panel in models.fitted(name).diagnose().subfigs if panel.axes]
    assert len(panels) >= 2
    for panel in panels:
        assert panel.get_suptitle()
        assert panel.get_supxlabel().endswith(".")
        assert panel.axes[0].has_data()
