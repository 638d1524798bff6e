"""The base of every answer."""

from pydantic import BaseModel, ConfigDict

from lundberg.version import ENGINE_VERSION


class Record(BaseModel):
    """A frozen part of an answer. NaN and infinity are refused: an undefined value is None, with a warning."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class Notice(Record):
    """Something that the reader of an answer should know."""

    code: str
    """A stable name for programs."""
    detail: str


class Result(Record):
    """What every answer carries."""

    method: str
    """How the numbers were computed."""
    warnings: list[Notice] = []
    engine_version: str = ENGINE_VERSION
