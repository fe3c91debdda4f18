"""The commented files that `certify init` starts from."""

from certify.resources import data_path


def example(name: str, language: str) -> str:
    """Each language has the same keys and values, and its own comments."""
    folder = data_path("instruments", "examples")
    return ((folder if language == "en" else folder / language) / name).read_text(encoding="utf-8")
