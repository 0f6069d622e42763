"""Run by the system's Python, which has QGIS: opens the files given, and prints what QGIS makes of each as JSON.

The first argument is a JSON list of [lon, lat]. Each file is rendered alone in Web Mercator, and read at those places.
"""

import json
import sys

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

application = core.QgsApplication([], False)
application.initQgis()
mercator = core.QgsCoordinateReferenceSystem("EPSG:3857")
project = core.QgsCoordinateTransform(
    core.QgsCoordinateReferenceSystem("EPSG:4326"), mercator, core.QgsProject.instance()
)
places = [project.transform(*place) for place in json.loads(sys.argv[1])]


def opened(path):
    layer = core.QgsRasterLayer(path) if path.endswith(".tif") else core.QgsVectorLayer(path, "", "ogr")
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(mercator)
    settings.setOutputSize(QSize(400, 400))
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    settings.setExtent(core.QgsGeometry.fromMultiPointXY(places).boundingBox().buffered(30))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    pixels = [settings.mapToPixel().transform(place) for place in places]
    colours = [job.renderedImage().pixelColor(int(pixel.x()), int(pixel.y())).getRgb() for pixel in pixels]
    legend = [label for label, _ in layer.legendSymbologyItems()] if path.endswith(".tif") else []
    return {"valid": layer.isValid(), "colours": colours, "legend": legend}


print(json.dumps([opened(path) for path in sys.argv[2:]]))
application.exitQgis()
