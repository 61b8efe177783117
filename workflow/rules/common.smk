import re

from snakemake.exceptions import WorkflowError

from pitfit.errors import InputError
from pitfit.studies.code import digest
from pitfit.studies.enso.catalogue import dataset_named, files_of
from pitfit.studies.settings import laid_over

ENVIRONMENT = str(ROOT / "envs/pitfit.yaml")
CIRCUIT, ENSO = config["circuit"], config["enso"]
RECORDING = [CIRCUIT["measured"]["path"]] if CIRCUIT["measured"]["path"] else []
RECORDINGS = config["measured"]["recordings"]
MEASURED = laid_over(CIRCUIT, config["measured"]["circuit"])

try:
    dataset_named(config, config["dataset"])
    DATASETS = {name: dataset_named(config, name) for name in config["datasets"]}
except InputError as error:
    raise WorkflowError(str(error)) from None


wildcard_constraints:
    dataset="|".join(map(re.escape, DATASETS)),
    study="circuit|enso/[^/]+|measured/[^/]+",
    recording="[^/]+",
    seed=r"\d+",
    method="[a-z-]+",
    file="[^/]+",


def code(script):
    """A parameter that changes with the library code that a script uses, and so reruns its rule."""
    return digest(ROOT / f"workflow/scripts/{script}.py")


def figure(folder, name, category, subcategory=None):
    return _reported(f"{folder}/{name}.png", name, category, subcategory)


def claims(folder, category, subcategory=None):
    return _reported(f"{folder}/claims.csv", "claims", category, subcategory)


def _reported(path, name, category, subcategory):
    caption = f"../report/{name}.rst"
    return report(path, caption=caption, category=category, subcategory=subcategory, labels={"item": name})


def figures(folder, *names):
    return expand("{folder}/figure_{name}.{suffix}", folder=folder, name=names, suffix=["png", "pdf"])


def without(settings, *keys):
    return {key: value for key, value in settings.items() if key not in keys}


def split_of(part):
    return lambda wildcards: DATASETS[wildcards.dataset]["split"][part]


def whole_split_of(wildcards):
    return DATASETS[wildcards.dataset]["split"]


def sources_of(wildcards):
    """What decides a data set's contents. Its split does not, so changing that fetches nothing again."""
    return without(DATASETS[wildcards.dataset], "split")


def source_of(wildcards):
    if "recording" in wildcards.keys():
        return without(RECORDINGS[wildcards.recording], "label", "column", "units")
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
    kind, _, name = wildcards.study.partition("/")
    if kind == "enso":
        return [f"downloads/{name}/origins/{file}.json" for file in files_of(DATASETS[name])]
    return [f"downloads/measured/{name}.json"] if kind == "measured" else []


def settings_of(wildcards):
    kind, _, name = wildcards.study.partition("/")
    if kind == "enso":
        return {"seed": config["seed"], "enso": ENSO, "datasets": {name: DATASETS[name]}}
    if kind == "measured":
        circuit = without(MEASURED, "simulation", "measured")
        return {"seed": config["seed"], "measured": {"circuit": circuit, "recordings": {name: RECORDINGS[name]}}}
    return {"seed": config["seed"], "circuit": CIRCUIT}


def recording_of(wildcards):
    return RECORDING if wildcards.study == "circuit" else []


def control_of(wildcards):
    return [f"results/{wildcards.study}/control.nc"] if wildcards.study.startswith("enso/") else []


def shown_in(wildcards):
    shown = {"circuit": CIRCUIT["shown_size"], "measured": MEASURED["shown_size"], "enso": ENSO["shown"]["game_lead"]}
    return shown[wildcards.study.partition("/")[0]]


def measured_outputs(wildcards):
    if not RECORDINGS:
        raise WorkflowError("config.yaml lists nothing under measured.recordings; copy that section from pitfit's own")
    folders = expand("results/measured/{recording}", recording=RECORDINGS)
    tables = ["summary.csv", "claims.md", "claims.csv", "provenance.json"]
    return figures(folders, 1, 2, 3, "autocorrelation", "extension") + expand("{at}/{name}", at=folders, name=tables)
