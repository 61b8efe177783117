rule windows:
    input:
        windows_outputs(CHOSEN),


rule slide_window:
    """The paper's method and the control, with BMA fitted to one stretch of years after another."""
    input:
        "<results>/enso/{dataset}/paired.nc",
    output:
        "<results>/enso/{dataset}/windows.csv",
    log:
        "<logs>/enso/{dataset}/slide_window.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=15,
    params:
        split=whole_split_of,
        enso=lambda wildcards: enso_of(wildcards.dataset, "shown", "sensitivity"),
        label=label_of,
        code=code("slide_window"),
    script:
        "../scripts/slide_window.py"


rule plot_windows:
    """Bias and winnings by BMA's training window."""
    input:
        "<results>/enso/{dataset}/windows.csv",
    output:
        figure("<results>/enso/{dataset}", "figure_windows", category_of, "{dataset}"),
        "<results>/enso/{dataset}/figure_windows.pdf",
    log:
        "<logs>/enso/{dataset}/plot_windows.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        with_paper=lambda wildcards: is_el_nino(DATASETS[wildcards.dataset]),
        code=code("plot_windows"),
    script:
        "../scripts/plot_windows.py"
