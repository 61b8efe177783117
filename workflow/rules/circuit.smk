rule circuit:
    input:
        circuit_outputs(),


rule make_series:
    """Integrate the Moore-Spiegel system and add noise, or read a recording."""
    input:
        RECORDING,
    output:
        "<results>/circuit/series.nc",
    log:
        "<logs>/circuit/make_series.log",
    group:
        "circuit_forecasts"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        seed=config["seed"],
        simulation=CIRCUIT["simulation"],
        measured=CIRCUIT["measured"],
        code=code("make_series"),
    script:
        "../scripts/make_series.py"


rule run_ensembles:
    """Fit the radial-basis model, and run an ensemble from each state."""
    input:
        "<results>/circuit/series.nc",
    output:
        "<results>/circuit/ensembles.nc",
    log:
        "<logs>/circuit/run_ensembles.log",
    group:
        "circuit_forecasts"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=2,
    params:
        seed=config["seed"],
        model=CIRCUIT["model"],
        ensembles=CIRCUIT["ensembles"],
        code=code("run_ensembles"),
    script:
        "../scripts/run_ensembles.py"


rule dress_ensembles:
    """Kernel dressing, blended with climatology."""
    input:
        "<results>/circuit/ensembles.nc",
    output:
        "<results>/circuit/forecasts.nc",
    log:
        "<logs>/circuit/dress_ensembles.log",
    group:
        "circuit_forecasts"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        code=code("dress_ensembles"),
    script:
        "../scripts/dress_ensembles.py"


rule play_circuit:
    """Fit and play at each training size."""
    input:
        forecasts="<results>/circuit/forecasts.nc",
        pits="<results>/circuit/pits.nc",
    output:
        "<results>/circuit/games/{method}.nc",
    log:
        "<logs>/circuit/play_{method}.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=2,
    params:
        sizes=CIRCUIT["training_sizes"],
        binning=CIRCUIT["binning"],
        thinning=CIRCUIT["thinning"],
        code=code("play_circuit"),
    script:
        "../scripts/play_circuit.py"


rule check_circuit_claims:
    """Hold the paper's claims against our figures."""
    input:
        pits="<results>/circuit/pits.nc",
        games="<results>/circuit/games/gpme.nc",
    output:
        page="<results>/circuit/claims.md",
        table=claims("<results>/circuit", "Circuit"),
    log:
        "<logs>/circuit/check_claims.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        shown=CIRCUIT["shown_size"],
        label=label_of,
        code=code("check_circuit_claims"),
    script:
        "../scripts/check_circuit_claims.py"


rule plot_figure_1:
    """Climatology, and PIT histograms before and after."""
    input:
        forecasts="<results>/circuit/forecasts.nc",
        pits="<results>/circuit/pits.nc",
        games="<results>/circuit/games/gpme.nc",
    output:
        figure("<results>/circuit", "figure_1", "Circuit"),
        "<results>/circuit/figure_1.pdf",
    log:
        "<logs>/circuit/plot_figure_1.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        shown=CIRCUIT["shown_size"],
        label=label_of,
        code=code("plot_figure_1"),
    script:
        "../scripts/plot_figure_1.py"


rule plot_figure_2:
    """Predicted and realised performance by training size."""
    input:
        games="<results>/circuit/games/gpme.nc",
    output:
        figure("<results>/circuit", "figure_2", "Circuit"),
        "<results>/circuit/figure_2.pdf",
    log:
        "<logs>/circuit/plot_figure_2.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        shown=CIRCUIT["shown_size"],
        label=label_of,
        code=code("plot_figure_2"),
    script:
        "../scripts/plot_figure_2.py"


rule plot_figure_3:
    """The first nine test forecasts."""
    input:
        games="<results>/circuit/games/gpme.nc",
    output:
        figure("<results>/circuit", "figure_3", "Circuit"),
        "<results>/circuit/figure_3.pdf",
    log:
        "<logs>/circuit/plot_figure_3.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        label=label_of,
        code=code("plot_figure_3"),
    script:
        "../scripts/plot_figure_3.py"
