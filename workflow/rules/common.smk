import re

from snakemake.exceptions import WorkflowError

from pitfit.errors import InputError
from pitfit.studies.code import digest
from pitfit.studies.enso.catalogue import dataset_named, files_of

ENVIRONMENT = str(ROOT / "envs/pitfit.yaml")
CIRCUIT, ENSO = config["circuit"], config["enso"]
RECORDING = [CIRCUIT["measured"]["path"]] if CIRCUIT["measured"]["path"] else []

try:
    dataset_named(config, config["dataset"])
    DATASETS = {name: dataset_named(config, name) for name in config["datasets"]}
except InputError as error:
    raise WorkflowError(str(error)) from None


wildcard_constraints:
    dataset="|".join(map(re.escape, DATASETS)),
    study="circuit|enso/[^/]+",
    method="[a-z-]+",
    file="[^/]+",


def code(script):
    """A parameter that changes with the library code that a script uses, and so reruns its rule."""
    return digest(ROOT / f"workflow/scripts/{script}.py")


def figure(folder, name, category):
    return report(f"{folder}/{name}.png", caption=f"../report/{name}.rst", category=category, labels={"item": name})


def claims(folder, category):
    return report(f"{folder}/claims.csv", caption="../report/claims.rst", category=category, labels={"item": "claims"})


def figures(folder, *names):
    return expand("{folder}/figure_{name}.{suffix}", folder=folder, name=names, suffix=["png", "pdf"])


def without(settings, *keys):
    return {key: value for key, value in settings.items() if key not in keys}


def split_of(part):
    return lambda wildcards: DATASETS[wildcards.dataset]["split"][part]


def sources_of(wildcards):
    """What decides a data set's contents. Its split does not, so changing that fetches nothing again."""
    return without(DATASETS[wildcards.dataset], "split")


def source_of(wildcards):
    return files_of(DATASETS[wildcards.dataset])[wildcards.file]


def downloads_of(wildcards):
    return [f"downloads/{wildcards.dataset}/files/{file}" for file in files_of(DATASETS[wildcards.dataset])]


def local_source(wildcards):
    source = source_of(wildcards)
    return [Path(source["path"]).expanduser()] if "path" in source else []


def unpinned_mirror(wildcards):
    """A pinned file is the same from any mirror. For the others, a new mirror means a new download."""
    return None if source_of(wildcards).keys() & {"sha256", "md5", "path"} else config["mirror"]


def origins_of(wildcards):
    name = wildcards.study.removeprefix("enso/")
    files = [] if wildcards.study == "circuit" else files_of(DATASETS[name])
    return [f"downloads/{name}/origins/{file}.json" for file in files]


def settings_of(wildcards):
    if wildcards.study == "circuit":
        return {"seed": config["seed"], "circuit": CIRCUIT}
    name = wildcards.study.removeprefix("enso/")
    return {"seed": config["seed"], "enso": ENSO, "datasets": {name: DATASETS[name]}}


def recording_of(wildcards):
    return RECORDING if wildcards.study == "circuit" else []


def shown_in(wildcards):
    return CIRCUIT["shown_size"] if wildcards.study == "circuit" else ENSO["shown"]["game_lead"]
