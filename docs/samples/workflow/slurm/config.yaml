# Runs each shard as a Slurm job: snakemake --profile slurm -s Snakefile --config ...
# Add your site's --partition and --account here, or set SBATCH_PARTITION and SBATCH_ACCOUNT.
cluster: >-
  sbatch --parsable --job-name=cecilia-{rule} --output=logs/slurm-%j.log
  --cpus-per-task=1 --mem={resources.mem_mb} --time={resources.minutes}
cluster-status: job-state
cluster-cancel: scancel
default-resources:
  - mem_mb=1000
  - minutes=240
# The workflow itself submits at most two jobs for each trio.
jobs: 100
# A job that Slurm ends, at its time limit or with its node, goes on from its rows so far.
restart-times: 2
latency-wait: 60
