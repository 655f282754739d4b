"""`primordia python` puts this package on the path. Importing it brings in the stand-ins."""

import studio.lpy

studio.lpy.install()
