"""The records against the header that they mirror."""

import re
from dataclasses import fields
from pathlib import Path

from wordrec.export import structs


def test_each_structure_of_the_header_has_a_record_with_its_fields():
    """C would silently give zero to a field that its record lacks."""
    header = (Path(structs.__file__).with_name("runtime") / "tables.h").read_text("utf-8")
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    declared = {
        name: set(re.findall(r"(\w+)[,;]", body))
        for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", code, re.DOTALL)
    }
    recorded = {
        record.c_name: {field.name for field in fields(record)}
        for record in structs.Struct.__subclasses__()
    }
    assert recorded == declared
