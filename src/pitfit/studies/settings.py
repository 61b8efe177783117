"""Bringing settings, however they were given, to the form that the rules expect."""

from contextlib import suppress
from typing import Any


def restore_numbers(setting: Any, default: Any) -> Any:
    """Nested values in `--config` arrive as text. Make numbers of those whose defaults are numbers."""
    if isinstance(setting, dict) and isinstance(default, dict):
        return {name: restore_numbers(value, default.get(name)) for name, value in setting.items()}
    if isinstance(setting, list) and isinstance(default, list) and default:
        return [restore_numbers(value, default[0]) for value in setting]
    if isinstance(setting, str) and isinstance(default, bool):
        return {"true": True, "false": False}.get(setting.lower(), setting)
    if isinstance(setting, str) and (isinstance(default, int | float) or default == "auto"):
        for number in (int, float):
            with suppress(ValueError):  # the schema names what is left
                return number(setting)
    return setting


def add_new_settings(config: dict[str, Any]) -> None:
    """Complete the config.yaml of pitfit 0.1.0, where it stands in place of today's."""
    config["circuit"].setdefault("thinning", 1)
    config.setdefault("measured", {"circuit": {}, "recordings": {}})
    config.setdefault("replicates", {"seeds": 30})
    if "nmme-anomalies" in config["datasets"]:
        config["datasets"]["nmme-anomalies"].setdefault("detrended", True)


def laid_over(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in changes.items():
        merged[name] = laid_over(base[name], value) if isinstance(value, dict) else value
    return merged
