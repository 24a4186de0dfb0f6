"""Systems x conditions x folds: running the grid, and what it shows.

`trials` says what to run, and `grid.run_grid` runs it. It asks `tuning` for each fold's settings,
and hands the folds to a `runner.Runner`. That sends `tasks` to one of the `pools`, where they take
their features from the `store`, which keeps them in the `cache`. The decisions come back as
`results`, which a `study` compares.

`scoring` makes a study of a saved model instead, and `label_check` uses the runner on its own.
"""
