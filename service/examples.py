"""The example request of each route."""

from pathlib import Path

_HERE = Path(__file__).parent
# A wheel carries the checkout's examples/ inside this package.
_FOLDER = _HERE / "example_requests" if (_HERE / "example_requests").is_dir() else _HERE.parent / "examples"


def example_file(path: str) -> Path:
    """The file for a POST route such as `/v1/ruin/probability`: JSON, or CSV for the route that takes claims."""
    file = _FOLDER / f"{path.removeprefix('/v1/')}.json"
    return file if file.exists() else file.with_suffix(".csv")
