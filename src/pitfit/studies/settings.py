"""Bringing settings, however they were given, to the form that the rules expect."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from typing import Any

# These choose what is drawn or tabulated, which the figure or table shows. They change no other number.
PRESENTATION = {"shown", "shown_size", "sensitivity", "windows", "label"}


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
    """Complete the config.yaml of an earlier release, where it stands in place of today's."""
    config.setdefault("run", None)
    if isinstance(config["run"], int | float):  # as `--config run=4` gives it
        config["run"] = str(config["run"])
    config.setdefault("real", {"datasets": ["nmme-anomalies"] if "nmme-anomalies" in config["datasets"] else []})
    config["enso"].setdefault("windows", {"months_apart": 12})
    config["circuit"].setdefault("thinning", 1)
    config.setdefault("measured", {"circuit": {}, "recordings": {}})
    config.setdefault("replicates", {"seeds": 30})
    if "nmme-anomalies" in config["datasets"]:
        config["datasets"]["nmme-anomalies"].setdefault("detrended", True)


def laid_over(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A copy of `base` with `changes`. Dicts are merged, and anything else is replaced."""
    merged = deepcopy(base)
    for name, value in changes.items():
        is_merged = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = laid_over(base[name], value) if is_merged else deepcopy(value)
    return merged


def likely_misspellings(config: Mapping[str, Any], defaults: Mapping[str, Any]) -> Iterator[str]:
    """A warning for each of an importing workflow's settings that is not pitfit's, but looks like one."""
    for name in config.keys() - defaults.keys():
        if alike := get_close_matches(str(name), defaults, n=1, cutoff=0.75):
            yield f"pitfit has no setting {name!r}, and leaves it to the importing workflow. Its own is {alike[0]!r}"


def run_label(config: Mapping[str, Any], defaults: Mapping[str, Any], parts: Iterable[str | tuple[str, ...]]) -> str:
    """Words to follow the name of a result's data: the run's name, and the settings that are not the defaults.

    Only the `parts` of the settings count. Each is a key, or a path of keys. With no name and no change, it is empty.
    """
    changes: list[str] = []
    for part in parts:
        path = (part,) if isinstance(part, str) else part
        setting, default = config, defaults
        for key in path:
            setting, default = setting[key], default.get(key, {})
        if path[0] == "datasets" and not default:  # the user's own, whose label says which it is
            setting = {"split": setting["split"]}
        changes += _changes(".".join(path), setting, default)
    name = f"; run {config['run']}" if config["run"] else ""
    return f"{name}; with {', '.join(changes)}" if changes else name


def _changes(name: str, setting: Any, default: Any) -> Iterator[str]:
    if isinstance(setting, dict):
        for key in [key for key in setting if key not in PRESENTATION]:
            yield from _changes(f"{name}.{key}", setting[key], default.get(key) if isinstance(default, dict) else None)
    elif setting != default:
        # A list of sources is too long to show, and an address may hold a password.
        is_shown = "{" not in str(setting) and "://" not in str(setting)
        yield f"{name} = {setting}" if is_shown else f"{name} changed"
