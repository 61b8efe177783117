# The circuit's rules again, on each recording. They are inherited, since a wildcard in the originals would stop
# their names from being targets.


rule measured:
    input:
        measured_outputs,


rule read_recording:
    """Take the signal out of a recording."""
    input:
        "downloads/measured/{recording}.txt",
    output:
        "<results>/measured/{recording}/series.nc",
    log:
        "<logs>/measured/{recording}/read_recording.log",
    group:
        "circuit_forecasts"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        recording=lambda wildcards: RECORDINGS[wildcards.recording],
        code=code("read_recording"),
    script:
        "../scripts/read_recording.py"


use rule run_ensembles as run_measured_ensembles with:
    input:
        "<results>/measured/{recording}/series.nc",
    output:
        "<results>/measured/{recording}/ensembles.nc",
    log:
        "<logs>/measured/{recording}/run_ensembles.log",
    params:
        seed=config["seed"],
        model=MEASURED["model"],
        ensembles=MEASURED["ensembles"],
        code=code("run_ensembles"),


use rule dress_ensembles as dress_measured_ensembles with:
    input:
        "<results>/measured/{recording}/ensembles.nc",
    output:
        "<results>/measured/{recording}/forecasts.nc",
    log:
        "<logs>/measured/{recording}/dress_ensembles.log",


use rule play_circuit as play_measured with:
    input:
        forecasts="<results>/measured/{recording}/forecasts.nc",
        pits="<results>/measured/{recording}/pits.nc",
    output:
        "<results>/measured/{recording}/games/{method}.nc",
    log:
        "<logs>/measured/{recording}/play_{method}.log",
    params:
        sizes=MEASURED["training_sizes"],
        binning=MEASURED["binning"],
        thinning=MEASURED["thinning"],
        code=code("play_circuit"),


use rule check_circuit_claims as check_measured_claims with:
    input:
        pits="<results>/measured/{recording}/pits.nc",
        games="<results>/measured/{recording}/games/gpme.nc",
    output:
        page="<results>/measured/{recording}/claims.md",
        table=claims("<results>/measured/{recording}", "Measured circuit", "{recording}"),
    log:
        "<logs>/measured/{recording}/check_claims.log",
    params:
        shown=MEASURED["shown_size"],
        label=label_of,
        code=code("check_circuit_claims"),


use rule plot_figure_1 as plot_measured_figure_1 with:
    input:
        forecasts="<results>/measured/{recording}/forecasts.nc",
        pits="<results>/measured/{recording}/pits.nc",
        games="<results>/measured/{recording}/games/gpme.nc",
    output:
        figure("<results>/measured/{recording}", "figure_1", "Measured circuit", "{recording}"),
        "<results>/measured/{recording}/figure_1.pdf",
    log:
        "<logs>/measured/{recording}/plot_figure_1.log",
    params:
        shown=MEASURED["shown_size"],
        label=label_of,
        code=code("plot_figure_1"),


use rule plot_figure_2 as plot_measured_figure_2 with:
    input:
        games="<results>/measured/{recording}/games/gpme.nc",
    output:
        figure("<results>/measured/{recording}", "figure_2", "Measured circuit", "{recording}"),
        "<results>/measured/{recording}/figure_2.pdf",
    log:
        "<logs>/measured/{recording}/plot_figure_2.log",
    params:
        shown=MEASURED["shown_size"],
        label=label_of,
        code=code("plot_figure_2"),


use rule plot_figure_3 as plot_measured_figure_3 with:
    input:
        games="<results>/measured/{recording}/games/gpme.nc",
    output:
        figure("<results>/measured/{recording}", "figure_3", "Measured circuit", "{recording}"),
        "<results>/measured/{recording}/figure_3.pdf",
    log:
        "<logs>/measured/{recording}/plot_figure_3.log",


rule plot_autocorrelation:
    """How far apart the PITs must be to count as independent."""
    input:
        pits="<results>/measured/{recording}/pits.nc",
        games="<results>/measured/{recording}/games/gpme.nc",
    output:
        figure("<results>/measured/{recording}", "figure_autocorrelation", "Measured circuit", "{recording}"),
        "<results>/measured/{recording}/figure_autocorrelation.pdf",
    log:
        "<logs>/measured/{recording}/plot_autocorrelation.log",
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
        code=code("plot_autocorrelation"),
    script:
        "../scripts/plot_autocorrelation.py"
