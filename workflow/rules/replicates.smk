SEEDS = list(range(config["seed"], config["seed"] + config["replicates"]["seeds"]))


rule replicates:
    input:
        figures("<results>/replicates", "replicates"),
        "<results>/replicates/summary.csv",
        "<results>/replicates/claims.md",


rule replicate_circuit:
    """The whole simulated circuit study with one seed."""
    output:
        games="<results>/replicates/seeds/circuit_{seed}.csv",
        verdicts="<results>/replicates/seeds/verdicts_{seed}.csv",
    log:
        "<logs>/replicates/circuit_{seed}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=5,
    params:
        circuit=without(CIRCUIT, "measured"),
        code=code("replicate_circuit"),
    script:
        "../scripts/replicate_circuit.py"


rule replicate_enso:
    """The whole simulated ENSO study with one seed."""
    output:
        "<results>/replicates/seeds/enso_{seed}.csv",
    log:
        "<logs>/replicates/enso_{seed}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=5,
    params:
        dataset=lambda wildcards: DATASETS["simulated"],
        enso=enso_of("simulated", "shown", "sensitivity", "windows"),
        code=code("replicate_enso"),
    script:
        "../scripts/replicate_enso.py"


rule summarise_replicates:
    """How often claims and intervals hold, and how often GPME collapses."""
    input:
        games=expand("<results>/replicates/seeds/{name}_{seed}.csv", name=["circuit", "enso"], seed=SEEDS),
        verdicts=expand("<results>/replicates/seeds/verdicts_{seed}.csv", seed=SEEDS),
    output:
        summary="<results>/replicates/summary.csv",
        page="<results>/replicates/claims.md",
    log:
        "<logs>/replicates/summarise_replicates.log",
    group:
        "replicates_summary"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        seeds=SEEDS,
        label=label_for("seed", "circuit", "enso", ("datasets", "simulated")),
        code=code("summarise_replicates"),
    script:
        "../scripts/summarise_replicates.py"


rule plot_replicates:
    """The shares as a figure."""
    input:
        "<results>/replicates/summary.csv",
    output:
        figure("<results>/replicates", "figure_replicates", "Many seeds"),
        "<results>/replicates/figure_replicates.pdf",
    log:
        "<logs>/replicates/plot_replicates.log",
    group:
        "replicates_summary"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        code=code("plot_replicates"),
    script:
        "../scripts/plot_replicates.py"
