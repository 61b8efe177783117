"""A source in, and a result of the same kind out. Each operation has its entry, and one driver behind that.

    check          checking -> replaying
    fit_archive    fitting
    apply          model -> applying -> finishing
    update         model -> updating
    status         model -> status

`one_group` and `grids` are further entries to the first two. Both of those read through `archive_reader` and `inputs`,
and learn what batches share in `sharing`. The other three find each group's fit through `group_lookup`.
All five hand their work to the one map in `batches`.
"""
