"""The one loader of the files under shaders/."""

from functools import cache
from pathlib import Path
from string import Template

_PACKAGE = Path(__file__).resolve().parents[1]
# The wheel holds the folder inside the package, and a checkout has it alongside.
SHADERS = _PACKAGE / "shaders" if (_PACKAGE / "shaders").is_dir() else _PACKAGE.parent / "shaders"


def load_shader(relative_path: str, /, **values: object) -> str:
    """A file's text, with each `${name}` replaced by its value. A name with no value is a KeyError."""
    try:
        return _template(relative_path).substitute(values)
    except KeyError as error:
        raise KeyError(f"shaders/{relative_path} needs a value for {error}") from None


@cache
def _template(relative_path: str) -> Template:
    return Template((SHADERS / relative_path).read_text(encoding="utf-8"))
