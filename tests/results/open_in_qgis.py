"""Run by the system's Python: open layers in headless QGIS, render them and print what QGIS sees as JSON.

Arguments: the picture to write, a JSON list of points to read from the last layer, then the layers, top first.
"""

import json
import os
import sys

from qgis import core
from qgis.PyQt.QtCore import QSize

picture, points, *paths = sys.argv[1:]
application = core.QgsApplication([], False)
application.initQgis()
layers = [
    (core.QgsRasterLayer if path.endswith(".tif") else core.QgsVectorLayer)(path, path) for path in paths
]
base = layers[-1]

settings = core.QgsMapSettings()
settings.setLayers(layers)
settings.setDestinationCrs(base.crs())
settings.setExtent(base.extent())
settings.setOutputSize(QSize(1000, round(1000 * base.extent().height() / base.extent().width())))
job = core.QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
job.renderedImage().save(picture)

extent = base.extent()
seen = {
    "renderers": [layer.renderer().type() for layer in layers],
    "crs": [layer.crs().authid() for layer in layers],
    "bounds": [extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()],
    "values": [base.dataProvider().sample(core.QgsPointXY(*point), 1)[0] for point in json.loads(points)],
}
print(json.dumps(seen), flush=True)
# QGIS can crash as the interpreter tears it down.
os._exit(0)
