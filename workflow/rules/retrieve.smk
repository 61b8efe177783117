rule retrieve_file:
    """Download and check one file. It runs on the submitting host, as compute nodes often have no internet."""
    input:
        local_source,
    output:
        file="downloads/{dataset}/files/{file}",
        origin="downloads/{dataset}/origins/{file}.json",
    log:
        "<logs>/enso/{dataset}/retrieve_{file}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=60,
    params:
        source=source_of,
        mirror=unpinned_mirror,
    script:
        "../scripts/retrieve_file.py"


rule retrieve_recording:
    """Download and check one recording of a circuit."""
    input:
        local_source,
    output:
        file="downloads/measured/{recording}.txt",
        origin="downloads/measured/{recording}.json",
    log:
        "<logs>/measured/{recording}/retrieve_recording.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=60,
    params:
        source=source_of,
        mirror=unpinned_mirror,
    script:
        "../scripts/retrieve_recording.py"
