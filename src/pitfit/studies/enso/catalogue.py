"""Looking up data sets and their files in the configuration."""

from collections.abc import Mapping
from typing import Any

from pitfit.errors import InputError

Settings = Mapping[str, Any]


def dataset_named(config: Settings, name: str) -> dict[str, Any]:
    """A data set's settings, with its observation source filled in."""
    dataset = dict(_entry(config["datasets"], name, "data set"))
    if "simulated" in dataset:
        if config["observations"] and name == config["dataset"]:
            raise InputError(f"data set {name!r} is simulated, so it cannot be paired with real observations")
        return dataset
    source = _entry(config["observation_sources"], config["observations"] or dataset["observations"], "observations")
    names = [entry["file"] for entry in (*dataset["hindcasts"], source)]
    if len(set(names)) < len(names):
        raise InputError(f"data set {name!r} has two files of the same name, and one would replace the other")
    return dataset | {"observations": source}


def files_of(dataset: Settings) -> dict[str, Settings]:
    return {} if "simulated" in dataset else {e["file"]: e for e in (*dataset["hindcasts"], dataset["observations"])}


def _entry(table: Settings, name: str, kind: str) -> Settings:
    if name not in table:
        raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(table)}, or add it to config.yaml")
    return table[name]
