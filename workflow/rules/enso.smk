rule enso:
    input:
        enso_outputs(CHOSEN),


rule pair_hindcasts:
    """Read or simulate the hindcasts, and pair each with its month's observation."""
    input:
        downloads_of,
    output:
        "<results>/enso/{dataset}/paired.nc",
    log:
        "<logs>/enso/{dataset}/pair_hindcasts.log",
    group:
        "enso_forecasts"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        dataset=sources_of,
        seed=config["seed"],
        code=code("pair_hindcasts"),
    script:
        "../scripts/pair_hindcasts.py"


rule tabulate_models:
    """The models and their ensemble sizes."""
    input:
        "<results>/enso/{dataset}/paired.nc",
    output:
        report(
            "<results>/enso/{dataset}/table_1.csv",
            caption="../report/table_1.rst",
            category=category_of,
            subcategory="{dataset}",
            labels={"item": "table_1"},
        ),
    log:
        "<logs>/enso/{dataset}/tabulate_models.log",
    group:
        "enso_forecasts"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        label=label_of,
        code=code("tabulate_models"),
    script:
        "../scripts/tabulate_models.py"


rule fit_bma:
    """Bayesian model averaging at each lead."""
    input:
        "<results>/enso/{dataset}/paired.nc",
    output:
        "<results>/enso/{dataset}/forecasts.nc",
    log:
        "<logs>/enso/{dataset}/fit_bma.log",
    group:
        "enso_forecasts"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        leads=lambda wildcards: leads_of(DATASETS[wildcards.dataset], ENSO),
        training=split_of("bma"),
        bma=ENSO["bma"],
        code=code("fit_bma"),
    script:
        "../scripts/fit_bma.py"


rule play_enso:
    """Thin, fit and play at each lead."""
    input:
        forecasts="<results>/enso/{dataset}/forecasts.nc",
        pits="<results>/enso/{dataset}/pits.nc",
    output:
        "<results>/enso/{dataset}/games/{method}.nc",
    log:
        "<logs>/enso/{dataset}/play_{method}.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        recalibration=split_of("recalibration"),
        gap=ENSO["gap"],
        thinning=ENSO["thinning"],
        binning=ENSO["binning"],
        code=code("play_enso"),
    script:
        "../scripts/play_enso.py"


rule refit_bma:
    """The control: BMA on all the starts that recalibration draws on."""
    input:
        "<results>/enso/{dataset}/paired.nc",
        "<results>/enso/{dataset}/forecasts.nc",
    output:
        "<results>/enso/{dataset}/control.nc",
    log:
        "<logs>/enso/{dataset}/refit_bma.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        split=whole_split_of,
        gap=ENSO["gap"],
        bma=ENSO["bma"],
        code=code("refit_bma"),
    script:
        "../scripts/refit_bma.py"


rule vary_choices:
    """How the results move with the bin rule, the thinning, and a trend left in the observations."""
    input:
        "<results>/enso/{dataset}/paired.nc",
        "<results>/enso/{dataset}/pits.nc",
    output:
        "<results>/enso/{dataset}/sensitivity.csv",
    log:
        "<logs>/enso/{dataset}/vary_choices.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        split=whole_split_of,
        enso=lambda wildcards: enso_of(wildcards.dataset, "shown", "windows"),
        label=label_of,
        code=code("vary_choices"),
    script:
        "../scripts/vary_choices.py"


rule check_enso_claims:
    """Hold the paper's claims against our figures."""
    input:
        pits="<results>/enso/{dataset}/pits.nc",
        games="<results>/enso/{dataset}/games/gpme.nc",
        ours="<results>/enso/{dataset}/games/probit-gp.nc",
        control="<results>/enso/{dataset}/control.nc",
        sensitivity="<results>/enso/{dataset}/sensitivity.csv",
    output:
        page="<results>/enso/{dataset}/claims.md",
        table=claims("<results>/enso/{dataset}", category_of, "{dataset}"),
    log:
        "<logs>/enso/{dataset}/check_claims.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        dataset=sources_of,
        gap=ENSO["gap"],
        label=label_of,
        code=code("check_enso_claims"),
    script:
        "../scripts/check_enso_claims.py"
