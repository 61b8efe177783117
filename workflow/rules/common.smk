import re

from pitfit.errors import InputError
from pitfit.studies.code import digest
from pitfit.studies.enso.catalogue import dataset_named, files_of, is_el_nino, leads_of, title_of
from pitfit.studies.settings import run_label

ENVIRONMENT = "../../envs/pitfit.yaml"
CIRCUIT, ENSO = config["circuit"], config["enso"]
RECORDING = [CIRCUIT["measured"]["path"]] if CIRCUIT["measured"]["path"] else []
RECORDINGS = config["measured"]["recordings"]
MEASURED = laid_over(CIRCUIT, config["measured"]["circuit"])
REAL_DATASETS = config["real"]["datasets"]
CHOSEN = config["dataset"]

try:
    DATASETS = {name: dataset_named(config, name) for name in (CHOSEN, *REAL_DATASETS, *config["datasets"])}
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
    return digest(workflow.source_path(f"../scripts/{script}.py"))


def label_for(*parts):
    """What a result says of the run that made it: its name, and the settings in `parts` that are not the defaults."""
    return run_label(config, DEFAULTS, parts)


def enso_label(name):
    seed = ["seed"] if "simulated" in DATASETS[name] else []
    return label_for(*seed, "enso", ("datasets", name))


def chosen_label_of(wildcards):
    return enso_label(wildcards.get("dataset", CHOSEN))


def label_of(wildcards):
    """The label of the study that these wildcards name."""
    if "dataset" in wildcards.keys():
        return enso_label(wildcards.dataset)
    kind, _, name = wildcards.get("study", "measured" if "recording" in wildcards.keys() else "circuit").partition("/")
    if kind == "enso":
        return enso_label(name)
    return label_for("seed", "circuit", *([("measured", "circuit")] if kind == "measured" else []))


def figure(folder, name, category, subcategory=None):
    return _reported(f"{folder}/{name}.png", name, category, subcategory)


def claims(folder, category, subcategory=None):
    return _reported(f"{folder}/claims.csv", "claims", category, subcategory)


def _reported(path, name, category, subcategory):
    caption = f"../report/{name}.rst"
    return report(path, caption=caption, category=category, subcategory=subcategory, labels={"item": name})


def figures(folder, *names):
    return expand("{folder}/figure_{name}.{suffix}", folder=folder, name=names, suffix=["png", "pdf"])


def tables(folder, *more):
    names = ["summary.csv", "claims.md", "claims.csv", "provenance.json", *more]
    return expand("{folder}/{name}", folder=folder, name=names)


def circuit_outputs():
    return figures("<results>/circuit", 1, 2, 3, "extension") + tables("<results>/circuit")


def enso_outputs(name):
    folder = f"<results>/enso/{name}"
    return figures(folder, 4, 5, 6, 7, "extension") + tables(folder, "table_1.csv", "sensitivity.csv")


def windows_outputs(name):
    folder = f"<results>/enso/{name}"
    return figures(folder, "windows") + [f"{folder}/windows.csv"]


def appendix_outputs():
    return figures("<results>/appendix", 8) + ["<results>/appendix/claims.md", "<results>/appendix/claims.csv"]


def category_of(wildcards):
    """A data set's heading in the report."""
    return title_of(DATASETS[wildcards.get("dataset", CHOSEN)])


def enso_of(name, *left_out):
    """The settings under `enso`, with the leads that this data set is studied at."""
    return without(ENSO, *left_out) | {"leads": leads_of(DATASETS[name], ENSO)}


def without(settings, *keys):
    return {key: value for key, value in settings.items() if key not in keys}


def split_of(part):
    return lambda wildcards: DATASETS[wildcards.dataset]["split"][part]


def whole_split_of(wildcards):
    return DATASETS[wildcards.dataset]["split"]


def sources_of(wildcards):
    """What decides a data set's contents. Its split and leads do not, so changing those reads nothing again."""
    return without(DATASETS[wildcards.dataset], "split", "leads")


def source_of(wildcards):
    if "recording" in wildcards.keys():
        return without(RECORDINGS[wildcards.recording], "label", "column", "units")
    source = files_of(DATASETS[wildcards.dataset])[wildcards.file]
    return without(source, "models") if source.get("format") == "plume" else source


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
        return {"seed": config["seed"], "enso": enso_of(name), "datasets": {name: DATASETS[name]}}
    if kind == "measured":
        circuit = without(MEASURED, "simulation", "measured")
        return {"seed": config["seed"], "measured": {"circuit": circuit, "recordings": {name: RECORDINGS[name]}}}
    return {"seed": config["seed"], "circuit": CIRCUIT}


def recording_of(wildcards):
    return RECORDING if wildcards.study == "circuit" else []


def control_of(wildcards):
    return [f"<results>/{wildcards.study}/control.nc"] if wildcards.study.startswith("enso/") else []


def shown_in(wildcards):
    shown = {"circuit": CIRCUIT["shown_size"], "measured": MEASURED["shown_size"], "enso": ENSO["shown"]["game_lead"]}
    return shown[wildcards.study.partition("/")[0]]


def measured_outputs(wildcards):
    if not RECORDINGS:
        raise WorkflowError("config.yaml lists nothing under measured.recordings; copy that section from pitfit's own")
    folders = expand("<results>/measured/{recording}", recording=RECORDINGS)
    return figures(folders, 1, 2, 3, "autocorrelation", "extension") + tables(folders)
