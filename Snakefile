# Snakemake takes its default target from the file it starts with, never from an included one.


include: "workflow/Snakefile"


rule default:
    default_target: True
    input:
        rules.all.input,
