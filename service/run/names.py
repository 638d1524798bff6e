"""The names of the POST routes. They are read from the examples, as the tables take seconds to import."""

import textwrap
from difflib import get_close_matches

from service.examples import example_file
from service.run.failures import Code, Failure

BATCH, CLAIMS, SIMULATIONS = "/v1/batch", "/v1/claims/fit", "/v1/simulations/"


def route_names() -> list[str]:
    folder = example_file(BATCH).parent
    files = (file for file in folder.rglob("*") if file.suffix in (".json", ".csv"))
    return sorted(file.relative_to(folder).with_suffix("").as_posix() for file in files)


def path_of(route: str) -> str:
    return "/v1/" + route.strip("/").removeprefix("v1/")


def is_known(path: str) -> bool:
    return path.removeprefix("/v1/") in route_names()


def unknown_route(path: str) -> Failure:
    name, names = path.removeprefix("/v1/")[:100], route_names()
    ending = [known for known in names if known.endswith(f"/{name}")]
    nearest = ending if len(ending) == 1 else get_close_matches(name.lower(), names, 1, 0.5)
    is_group = any(known.startswith(f"{name}/") for known in names)
    hint = f'; did you mean "{nearest[0]}"?' if nearest and not is_group else "."
    listing = textwrap.wrap(", ".join(names), 78, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    return Failure(Code.BAD_INPUT, f'there is no route "{name}"{hint} The routes are:', *listing)
