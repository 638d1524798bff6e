import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_lock_file_names_only_pypi():
    text = (ROOT / "uv.lock").read_text()
    assert set(re.findall(r'\w+://[^/"]*', text)) == {"https://pypi.org", "https://files.pythonhosted.org"}
    sources = [package["source"] for package in tomllib.loads(text)["package"] if package["name"] != "lundberg"]
    assert all(source == {"registry": "https://pypi.org/simple"} for source in sources)


def test_lock_file_holds_the_declared_dependencies():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    packages = tomllib.loads((ROOT / "uv.lock").read_text())["package"]
    (project,) = (package for package in packages if package["name"] == "lundberg")
    assert {entry["name"] for entry in project["dependencies"]} == {re.match(r"[\w-]+", line)[0] for line in declared}
