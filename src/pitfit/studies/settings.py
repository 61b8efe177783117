"""Settings given on Snakemake's command line."""

from contextlib import suppress
from typing import Any


def restore_numbers(setting: Any, default: Any) -> Any:
    """Nested values in `--config` arrive as text. Make numbers of those whose defaults are numbers."""
    if isinstance(setting, dict) and isinstance(default, dict):
        return {name: restore_numbers(value, default.get(name)) for name, value in setting.items()}
    if isinstance(setting, list) and isinstance(default, list) and default:
        return [restore_numbers(value, default[0]) for value in setting]
    if isinstance(setting, str) and isinstance(default, int | float):
        for number in (int, float):
            with suppress(ValueError):  # the schema names what is left
                return number(setting)
    return setting
