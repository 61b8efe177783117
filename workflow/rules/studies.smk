# Steps that the circuits and the ENSO studies share.


rule compute_pits:
    """Where each outcome fell in its base forecast."""
    input:
        "<results>/{study}/forecasts.nc",
    output:
        "<results>/{study}/pits.nc",
    log:
        "<logs>/{study}/compute_pits.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        code=code("compute_pits"),
    script:
        "../scripts/compute_pits.py"


rule summarise_games:
    """The paper's method in one table."""
    input:
        "<results>/{study}/games/gpme.nc",
    output:
        "<results>/{study}/summary.csv",
    log:
        "<logs>/{study}/summarise_games.log",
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
        code=code("summarise_games"),
    script:
        "../scripts/summarise_games.py"


rule plot_extension:
    """Our method beside the paper's."""
    input:
        paper="<results>/{study}/games/gpme.nc",
        ours="<results>/{study}/games/probit-gp.nc",
        control=control_of,
    output:
        report(
            "<results>/{study}/figure_extension.png",
            caption="../report/figure_extension.rst",
            category="Our extension",
            labels={"study": "{study}"},
        ),
        "<results>/{study}/figure_extension.pdf",
    log:
        "<logs>/{study}/plot_extension.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        shown=shown_in,
        label=label_of,
        code=code("plot_extension"),
    script:
        "../scripts/plot_extension.py"


rule record_provenance:
    """Addresses and hashes of the inputs, settings, seed and package versions."""
    input:
        paper="<results>/{study}/games/gpme.nc",
        ours="<results>/{study}/games/probit-gp.nc",
        origins=origins_of,
        files=recording_of,
    output:
        report(
            "<results>/{study}/provenance.json",
            caption="../report/provenance.rst",
            category="Provenance",
            labels={"study": "{study}"},
        ),
    log:
        "<logs>/{study}/record_provenance.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        settings=settings_of,
        code=code("record_provenance"),
    script:
        "../scripts/record_provenance.py"
