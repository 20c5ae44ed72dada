"""Run by the system's Python: open projects in headless QGIS, render each, and print what QGIS sees as JSON.

The layers and the view are those that QGIS's own map canvas takes from the project.
"""

import json
import os
import sys
from pathlib import Path

from qgis import core, gui
from qgis.PyQt.QtCore import QSize

application = core.QgsApplication([], True)
application.initQgis()
project, canvas = core.QgsProject.instance(), gui.QgsMapCanvas()
canvas.setObjectName("theMapCanvas")
canvas.freeze()
bridge = gui.QgsLayerTreeMapCanvasBridge(project.layerTreeRoot(), canvas)


def corners(box):
    return [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]


def render(layers, picture):
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(800, 600))
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(picture))
    return corners(settings.visibleExtent())


def describe(node):
    layer = node.layer()
    return {
        "file": layer.source().partition("|")[0],
        "name": layer.name(),
        "valid": layer.isValid(),
        "ticked": node.isVisible(),
        "renderer": layer.renderer().type(),
        "crs": layer.crs().toWkt(core.QgsCoordinateReferenceSystem.WKT_PREFERRED),
    }


seen = {}
for folder in map(Path, sys.argv[1:]):
    assert project.read(str(folder / "project.qgs")), project.error()
    bridge.setCanvasLayers()
    seen[folder.name] = {
        "title": project.title(),
        "crs": project.crs().toWkt(core.QgsCoordinateReferenceSystem.WKT_PREFERRED),
        "layers": [describe(node) for node in project.layerTreeRoot().findLayers()],
        "canvas": corners(canvas.extent()),
        "picture": render(canvas.layers(), folder / "qgis.png"),
    }
print(json.dumps(seen), flush=True)
# QGIS can crash as the interpreter tears it down.
os._exit(0)
