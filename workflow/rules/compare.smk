rule compare:
    input:
        figures(f"<results>/compare/{CHOSEN}", "methods"),
        f"<results>/compare/{CHOSEN}/methods.csv",


rule run_suite:
    """One method on the simulation suite."""
    output:
        "<results>/compare/suite_{method}.csv",
    log:
        "<logs>/compare/run_suite_{method}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=30,
    params:
        seed=config["seed"],
        repeats=config["compare"]["repeats"],
        archives=config["compare"]["archives"],
        label=label_for("seed", ("compare", "repeats")),
        code=code("run_suite"),
    script:
        "../scripts/run_suite.py"


ruleorder: adjust_circuit > play_circuit
ruleorder: adjust_enso > play_enso


rule adjust_circuit:
    """The adjustment, at each training size."""
    input:
        "<results>/circuit/forecasts.nc",
    output:
        "<results>/circuit/games/adjusted.nc",
    log:
        "<logs>/circuit/adjust_circuit.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        sizes=CIRCUIT["training_sizes"],
        code=code("adjust_circuit"),
    script:
        "../scripts/adjust_circuit.py"


rule adjust_enso:
    """The adjustment, at each lead."""
    input:
        "<results>/enso/{dataset}/forecasts.nc",
    output:
        "<results>/enso/{dataset}/games/adjusted.nc",
    log:
        "<logs>/enso/{dataset}/adjust_enso.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        split=whole_split_of,
        gap=ENSO["gap"],
        code=code("adjust_enso"),
    script:
        "../scripts/adjust_enso.py"


rule combine_enso:
    """The models combined by pitfit in place of BMA, with updates and without."""
    input:
        "<results>/enso/{dataset}/paired.nc",
        "<results>/enso/{dataset}/forecasts.nc",
    output:
        "<results>/enso/{dataset}/combined.nc",
        "<results>/enso/{dataset}/combined_static.nc",
    log:
        "<logs>/enso/{dataset}/combine_enso.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=4,
    params:
        split=whole_split_of,
        gap=ENSO["gap"],
        code=code("combine_enso"),
    script:
        "../scripts/combine_enso.py"


rule tabulate_methods:
    """Every method on the suite, the circuit and the ENSO leads."""
    input:
        suite=expand("<results>/compare/suite_{method}.csv", method=config["compare"]["methods"]),
        circuit=expand("<results>/circuit/games/{method}.nc", method=config["compare"]["methods"]),
        enso=expand("<results>/enso/{{dataset}}/games/{method}.nc", method=config["compare"]["methods"]),
        models=expand("<results>/enso/{{dataset}}/{name}.nc", name=["control", "combined", "combined_static"]),
    output:
        "<results>/compare/{dataset}/methods.csv",
    log:
        "<logs>/compare/{dataset}/tabulate_methods.log",
    group:
        "comparison"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        label=lambda wildcards: label_for("seed", "circuit", "enso", ("datasets", wildcards.dataset), "compare"),
        code=code("tabulate_methods"),
    script:
        "../scripts/tabulate_methods.py"


rule plot_methods:
    """The comparison as a figure."""
    input:
        "<results>/compare/{dataset}/methods.csv",
    output:
        figure("<results>/compare/{dataset}", "figure_methods", "Comparison"),
        "<results>/compare/{dataset}/figure_methods.pdf",
    log:
        "<logs>/compare/{dataset}/plot_methods.log",
    group:
        "comparison"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        code=code("plot_methods"),
    script:
        "../scripts/plot_methods.py"
