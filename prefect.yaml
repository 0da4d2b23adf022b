# Deployments for a process worker that is started in this folder. docs/deployments.md has the commands,
# and the settings for a container work pool.
name: qlof

definitions:
  work_pool: &pool
    name: local

deployments:
  - name: nightly
    description: Scan each new or changed table of a folder, a glob or an S3 prefix.
    entrypoint: qlof_flows.batch_flow
    work_pool: *pool
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    parameters:
      input: data/wine*.csv
      out: results/nightly
      settings:
        # The emulator, which is the default, refuses a long table.
        backend: exact
        scale: minmax

  - name: on-demand
    description: Scan one table.
    entrypoint: qlof_flows.scan_flow
    work_pool: *pool
    parameters:
      input: data/wine.csv
      out: results/on-demand
      settings:
        scale: minmax

  - name: one-stage
    description: Compute one stage again, from the stored stages before it.
    entrypoint: qlof_flows.stage_flow
    work_pool: *pool
    parameters:
      stage: density
      input: data/wine.csv
      settings:
        scale: minmax

  - name: new-rows
    description: Score new rows against a baseline table.
    entrypoint: qlof_flows.score_flow
    work_pool: *pool
    parameters:
      baseline: data/wine.csv
      out: results/new-rows
      settings:
        scale: minmax
