"""The warning codes in the source."""

import ast
import re

from tests.stack import ROOT

# The values of the placeholder in codes that are f-strings.
_TEMPLATES = {"{}_dropped": ("missing", "negatives", "zeros"), "no_{}_threshold": ("lower", "upper")}
# Words that stand where a code would.
_NOT_CODES = {"lower"}


def codes_in_source():
    sources = (
        file.read_text("utf-8") for package in ("lundberg", "workers") for file in ROOT.glob(f"{package}/**/*.py")
    )
    trees = [ast.parse(source) for source in sources if re.search("Notice|FlatCurve", source)]
    places = (place for tree in trees for node in ast.walk(tree) for place in _places(node))
    return {code for place in places for code in _spelled(place)} - _NOT_CODES


def _places(node):
    """Where a code stands: as `code=`, or just before its sentence in a tuple, a dictionary or a helper's call."""
    match node:
        case ast.keyword(arg="code", value=code):
            yield code
        case ast.Call(func=ast.Name(id="FlatCurve"), args=[_, code, _]):
            yield code
        case ast.Call(func=ast.Name(id="_report"), args=[_, _, code, *_]):
            yield code
        case ast.Assign(targets=[ast.Subscript(value=ast.Name(id="notices" | "found"), slice=code)]):
            yield code
        case ast.Tuple(elts=[code, *rest]) if any(map(_has_sentence, rest)):
            yield code
        case ast.Dict(keys=keys, values=values):
            yield from (key for key, value in zip(keys, values, strict=True) if _has_sentence(value))


def _has_sentence(node):
    return any(isinstance(part, ast.Constant) and " " in str(part.value) for part in ast.walk(node))


def _spelled(node):
    match node:
        case ast.Constant(value=str(code)) if re.fullmatch("[a-z_]+", code):
            yield code
        case ast.IfExp(body=one, orelse=other):
            yield from (*_spelled(one), *_spelled(other))
        case ast.JoinedStr(values=parts):
            template = "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in parts)
            if re.fullmatch("[a-z_{}]+", template):
                yield from map(template.format, _TEMPLATES[template])
