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
    return dataset | {"observations": source, "hindcasts": [_located(entry, dataset) for entry in dataset["hindcasts"]]}


def files_of(dataset: Settings) -> dict[str, Settings]:
    return {} if "simulated" in dataset else {e["file"]: e for e in (*dataset["hindcasts"], dataset["observations"])}


def _located(hindcast: Settings, dataset: Settings) -> Settings:
    """A file that is assembled from a server's streams depends on the data set's starts and layout too."""
    if "streams" not in hindcast:
        return hindcast
    if "server" not in dataset or not {"latitude", "longitude"} <= dataset["layout"].keys():
        raise InputError(f"{hindcast['file']} has streams, which need server, layout.latitude and layout.longitude")
    return {**hindcast, "url": dataset["server"], "starts": dataset["starts"], "layout": dataset["layout"]}


def _entry(table: Settings, name: str, kind: str) -> Settings:
    if name not in table:
        raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(table)}, or add it to config.yaml")
    return table[name]
