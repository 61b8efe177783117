# Figures 4 to 7. A rule with wildcards cannot be a target, so each is written for the chosen data set, and then
# inherited for all the others.

FOLDER = f"<results>/enso/{CHOSEN}"


rule plot_figure_4:
    """PIT histograms and autocorrelations of the BMA forecasts."""
    input:
        pits=f"{FOLDER}/pits.nc",
    output:
        figure(FOLDER, "figure_4", category_of, CHOSEN),
        f"{FOLDER}/figure_4.pdf",
    log:
        f"<logs>/enso/{CHOSEN}/plot_figure_4.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        leads=ENSO["shown"]["base_leads"],
        label=chosen_label_of,
        code=code("plot_figure_4"),
    script:
        "../scripts/plot_figure_4.py"


rule plot_figure_5:
    """Test PITs before and after."""
    input:
        games=f"{FOLDER}/games/gpme.nc",
    output:
        figure(FOLDER, "figure_5", category_of, CHOSEN),
        f"{FOLDER}/figure_5.pdf",
    log:
        f"<logs>/enso/{CHOSEN}/plot_figure_5.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        leads=ENSO["shown"]["recalibrated_leads"],
        label=chosen_label_of,
        code=code("plot_figure_5"),
    script:
        "../scripts/plot_figure_5.py"


rule plot_figure_6:
    """The first three test forecasts."""
    input:
        games=f"{FOLDER}/games/gpme.nc",
    output:
        figure(FOLDER, "figure_6", category_of, CHOSEN),
        f"{FOLDER}/figure_6.pdf",
    log:
        f"<logs>/enso/{CHOSEN}/plot_figure_6.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        leads=ENSO["shown"]["recalibrated_leads"],
        label=chosen_label_of,
        code=code("plot_figure_6"),
    script:
        "../scripts/plot_figure_6.py"


rule plot_figure_7:
    """Predicted and realised performance by lead."""
    input:
        games=f"{FOLDER}/games/gpme.nc",
    output:
        figure(FOLDER, "figure_7", category_of, CHOSEN),
        f"{FOLDER}/figure_7.pdf",
    log:
        f"<logs>/enso/{CHOSEN}/plot_figure_7.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        lead=ENSO["shown"]["game_lead"],
        label=chosen_label_of,
        code=code("plot_figure_7"),
    script:
        "../scripts/plot_figure_7.py"


use rule plot_figure_4 as plot_other_figure_4 with:
    input:
        pits="<results>/enso/{dataset}/pits.nc",
    output:
        figure("<results>/enso/{dataset}", "figure_4", category_of, "{dataset}"),
        "<results>/enso/{dataset}/figure_4.pdf",
    log:
        "<logs>/enso/{dataset}/plot_figure_4.log",


use rule plot_figure_5 as plot_other_figure_5 with:
    input:
        games="<results>/enso/{dataset}/games/gpme.nc",
    output:
        figure("<results>/enso/{dataset}", "figure_5", category_of, "{dataset}"),
        "<results>/enso/{dataset}/figure_5.pdf",
    log:
        "<logs>/enso/{dataset}/plot_figure_5.log",


use rule plot_figure_6 as plot_other_figure_6 with:
    input:
        games="<results>/enso/{dataset}/games/gpme.nc",
    output:
        figure("<results>/enso/{dataset}", "figure_6", category_of, "{dataset}"),
        "<results>/enso/{dataset}/figure_6.pdf",
    log:
        "<logs>/enso/{dataset}/plot_figure_6.log",


use rule plot_figure_7 as plot_other_figure_7 with:
    input:
        games="<results>/enso/{dataset}/games/gpme.nc",
    output:
        figure("<results>/enso/{dataset}", "figure_7", category_of, "{dataset}"),
        "<results>/enso/{dataset}/figure_7.pdf",
    log:
        "<logs>/enso/{dataset}/plot_figure_7.log",
