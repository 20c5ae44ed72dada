from .census import read_tracts as read_tracts
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .points import read_points as read_points
from .polygons import read_polygons as read_polygons
from .raster import Raster as Raster
from .raster_reading import read_raster as read_raster
from .tables import read_table as read_table
