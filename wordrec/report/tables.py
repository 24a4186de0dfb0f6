"""MOVED: this module goes once its importers name the modules below."""

from wordrec.report.detection import detection_table  # noqa: F401 MOVED
from wordrec.report.study_tables import (
    detail_tables,  # noqa: F401 MOVED
    main_tables,  # noqa: F401 MOVED
    tuning_tables,  # noqa: F401 MOVED
)
from wordrec.report.table import Table  # noqa: F401 MOVED
