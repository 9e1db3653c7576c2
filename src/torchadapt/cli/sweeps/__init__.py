"""This package runs `torchadapt train -m`, which trains one job for each combination of values.

`plan` composes the jobs' configs, and `driver` hands them to one of the `launchers`. There a `worker` trains each job
and posts its entry of the `records` in the sweep's `folder`, from which the driver gathers them into the `table`.
"""
