rule appendix:
    input:
        appendix_outputs(),


rule plot_figure_8:
    """Residuals of the normal approximation to the Poisson likelihood."""
    output:
        figure("<results>/appendix", "figure_8", "Appendix"),
        "<results>/appendix/figure_8.pdf",
    log:
        "<logs>/appendix/plot_figure_8.log",
    group:
        "appendix"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        largest_count=config["appendix"]["largest_count"],
        code=code("plot_figure_8"),
    script:
        "../scripts/plot_figure_8.py"


rule check_appendix_claims:
    """Hold the paper's claims against our figures."""
    output:
        page="<results>/appendix/claims.md",
        table=claims("<results>/appendix", "Appendix"),
    log:
        "<logs>/appendix/check_claims.log",
    group:
        "appendix"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        code=code("check_appendix_claims"),
    script:
        "../scripts/check_appendix_claims.py"
