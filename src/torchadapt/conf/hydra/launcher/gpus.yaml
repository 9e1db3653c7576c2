# One job of a sweep on each GPU of this machine: torchadapt train -m hydra/launcher=gpus ...
defaults:
  - ray

ray:
  init:
    address: local  # a Ray of its own, on the loopback address and without usage statistics
    num_gpus: null  # null: all that CUDA_VISIBLE_DEVICES shows
    include_dashboard: false
    object_store_memory: 78643200  # the least that Ray takes: jobs exchange only their configs
    log_to_driver: false
    logging_level: ERROR
  remote:
    num_gpus: 1
    num_cpus: 0  # GPUs alone limit the jobs, which divide the cores between them
    max_calls: 1  # a new process for each job, so that its memory is given back
    max_retries: 0
