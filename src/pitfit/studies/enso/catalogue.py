"""Looking up data sets and their files in the configuration."""

from collections.abc import Mapping
from typing import Any

from pitfit.errors import InputError

Settings = Mapping[str, Any]

PAPER_LEADS = list(range(1, 12))


def dataset_named(config: Settings, name: str) -> dict[str, Any]:
    """A data set's settings, with its observation source filled in."""
    dataset = dict(_entry(config["datasets"], name, "data set"))
    if "simulated" in dataset:
        if config["observations"] and name == config["dataset"]:
            raise InputError(f"data set {name!r} is simulated, so it cannot be paired with real observations")
        return dataset
    if "plume" in dataset:
        dataset = _with_plume_as_sources(dataset)
    source = config["observations"] or dataset["observations"]
    if isinstance(source, str):
        source = _entry(config["observation_sources"], source, "observations")
    sources = dataset["hindcasts"] if source["format"] == "plume" else [*dataset["hindcasts"], source]
    if len({entry["file"] for entry in sources}) < len(sources):
        raise InputError(f"data set {name!r} has two files of the same name, and one would replace the other")
    return dataset | {"observations": source, "hindcasts": [_located(entry, dataset) for entry in dataset["hindcasts"]]}


def files_of(dataset: Settings) -> dict[str, Settings]:
    """The sources to download, by their file names."""
    if "simulated" in dataset:
        return {}
    files = {entry["file"]: entry for entry in dataset["hindcasts"]}
    files.setdefault(dataset["observations"]["file"], dataset["observations"])
    return files


def leads_of(dataset: Settings, enso: Settings) -> list[int]:
    """The leads to study. A data set's own take the place of the paper's, but not of any that the user chose."""
    return dataset.get("leads", PAPER_LEADS) if enso["leads"] == PAPER_LEADS else enso["leads"]


def is_el_nino(dataset: Settings) -> bool:
    """Whether it forecasts Niño 3.4, as the paper does. A data set of anything else has a `name` of its own."""
    return "name" not in dataset and dataset.get("layout", {}).get("quantity") != "other"


def variable_of(dataset: Settings) -> str:
    """What is forecast, for titles and axes."""
    if not is_el_nino(dataset):
        return dataset.get("name") or dataset["layout"]["variable"]
    return "Niño 3.4 anomaly" if dataset.get("layout", {}).get("quantity") == "anomaly" else "Niño 3.4"


def title_of(dataset: Settings) -> str:
    return "El Niño forecasts" if is_el_nino(dataset) else f"Forecasts of {variable_of(dataset)}"


def _with_plume_as_sources(dataset: Settings) -> dict[str, Any]:
    """The plume's one file holds both the forecasts and their observations."""
    plume = dataset["plume"]
    # The checksum is that of the published copy, and says nothing of a user's own.
    keys = ("url", "sha256")
    position = (
        {"path": plume["own_copy"]} if plume.get("own_copy") else {key: plume[key] for key in keys if key in plume}
    )
    file = {"format": "plume", "file": plume["file"], **position}
    observations = file | {"label": "the plume's own", "quantity": "anomaly"}
    return {
        "observations": observations,
        **{key: value for key, value in dataset.items() if key != "plume"},
        "hindcasts": [file | {"models": plume["models"]}],
        "layout": {"quantity": "anomaly"},
    }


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
