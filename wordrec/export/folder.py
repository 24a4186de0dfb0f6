"""Writing the folder that `wordrec export` gives."""

from pathlib import Path

from wordrec._support.output import check_writable
from wordrec._support.ownership import Record, marked_folder
from wordrec.errors import DataError, SettingError
from wordrec.export.c_files import c_sources
from wordrec.export.coverage import obstacles
from wordrec.export.web_files import web_files
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.detections import unguarded_note

_KIND = "export"


def export_model(
    trained: TrainedModel,
    name: str,
    folder: Path,
    target: str,
    force: bool = False,
    threshold: float | None = None,
) -> dict[str, int]:
    """Write the model, which messages call `name`, for "c" or "web". Returns its sizes in bytes."""
    reasons = obstacles(trained)
    if reasons:
        raise DataError(f"{name}: cannot be exported: {'; '.join(reasons)}")
    if threshold is None and trained.accepts_any_talk:
        raise SettingError(unguarded_note(trained))
    check_writable(folder, folder=True)

    sources = c_sources(trained, threshold)
    if target == "web":
        files = web_files(sources.files)
        sizes = {"download_bytes": sum(map(len, files.values()))}
    else:
        files = {file_name: text.encode() for file_name, text in sources.files.items()}
        sizes = {"flash_bytes": sources.flash_bytes, "ram_bytes": sources.ram_bytes}

    if not force:
        Record(folder, _KIND).check_replaceable(files)
    with marked_folder(folder, _KIND, force=force) as staged:
        for file_name, data in files.items():
            (staged / file_name).write_bytes(data)
    return sizes
